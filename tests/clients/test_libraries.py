"""Gymnasium's wrappers and workers, TorchRL and Minari."""

from functools import partial

import gymnasium as gym
import numpy as np
import pytest

import wecgym

HEAVE = "WEC-Heave-v0"


def length(env):
    env.reset(seed=0)
    return next(step for step in range(1, 10_000) if env.step([0.0])[3])


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
@pytest.mark.parametrize("built", [False, True])
def test_an_unknown_keyword_is_a_type_error_and_our_own(make, built):
    task = gym.make(HEAVE).unwrapped.task if built else HEAVE
    with pytest.raises(TypeError, match="unexpected keyword argument 'durration'") as caught:
        make(HEAVE, task=task, durration=5)
    assert isinstance(caught.value, wecgym.WecGymError)
    assert "Did you mean 'duration'" in str(caught.value)


@pytest.mark.parametrize(("arguments", "steps"), [({}, 1000), ({"duration": 4}, 20)])
def test_time_aware_observation_runs_to_one_at_the_last_step(arguments, steps):
    env = gym.wrappers.TimeAwareObservation(gym.make(HEAVE, **arguments), normalize_time=True)
    env.reset(seed=0)
    times, ends = zip(*((r[0][-1], r[3]) for r in map(env.step, [[0.0]] * steps)), strict=True)
    np.testing.assert_allclose(times, np.arange(1, steps + 1) / steps, rtol=1e-6)
    assert ends.index(True) == steps - 1


def test_duration_sets_the_length_unless_a_shorter_limit_is_asked_for():
    spec = gym.make(HEAVE, duration=2).spec
    assert length(gym.make(spec, duration=4)) == 20
    assert length(gym.make(HEAVE, duration=300)) == 1500
    assert length(gym.make(spec, max_episode_steps=3)) == 3


def test_the_id_with_its_module_works_in_a_spawned_worker():
    # Only gym.make is sent, so nothing but the id can make the worker import wecgym.
    make = partial(gym.make, f"wecgym:{HEAVE}", duration=4)
    theirs = gym.vector.AsyncVectorEnv([make], context="spawn")
    ours = gym.make(HEAVE, duration=4)
    np.testing.assert_array_equal(theirs.reset(seed=1)[0][0], ours.reset(seed=1)[0])
    assert theirs.step(np.ones((1, 1)))[1][0] == ours.step(np.ones(1))[1]
    theirs.close()


@pytest.mark.parametrize("name", [HEAVE, f"wecgym:{HEAVE}", "WEC-Latching-v0"])
@pytest.mark.parametrize("frame_skip", [1, 2])
def test_torchrl_plays_the_same_episode(name, frame_skip):
    torchrl = pytest.importorskip("torchrl.envs")
    theirs = torchrl.GymEnv(
        name, duration=4, frame_skip=frame_skip, categorical_action_encoding=True
    )
    theirs.set_seed(5)
    rollout = theirs.rollout(100)
    ours = gym.make(name, duration=4)
    ours.reset(seed=5)
    ours.reset()  # TorchRL seeds by a reset of its own
    actions = np.repeat(rollout["action"].numpy(), frame_skip, axis=0)
    assert len(actions) == ours.unwrapped.task.steps
    rewards = np.reshape([ours.step(action)[1] for action in actions], (-1, frame_skip))
    np.testing.assert_allclose(rollout["next", "reward"][:, 0], rewards.sum(1), rtol=1e-5)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning", "ignore:.*fork:RuntimeWarning")
def test_torchrl_runs_several_envs_across_resets():
    torchrl = pytest.importorskip("torchrl.envs")
    envs = torchrl.GymEnv(HEAVE, num_envs=2, duration=2, episode_info=True)
    envs.set_seed(5)
    rollout = envs.rollout(25, break_when_any_done=False)
    envs.close()
    ours = gym.make(HEAVE, duration=2)
    ours.reset(seed=int(rollout["next", "seed"][1, 12]))
    rewards = [ours.step(action)[1] for action in rollout["action"][1, 10:20].numpy()]
    np.testing.assert_allclose(rollout["next", "reward"][1, 10:20, 0], rewards, rtol=1e-5)


@pytest.mark.filterwarnings("ignore:.*is set to None")
def test_a_minari_dataset_recovers_its_env_and_replays_in_it(tmp_path, monkeypatch):
    minari = pytest.importorskip("minari")
    pytest.importorskip("jax")  # for the DataCollector, and no part of the offline extra
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))

    env = gym.make(HEAVE, sea=wecgym.jonswap(1, 6), duration=4, episode_info=True)
    collector = minari.DataCollector(env, record_infos=True)
    collector.action_space.seed(0)
    for start in ({"seed": 1}, {"seed": 2**64 - 1}, {"options": {"minari_autoseed": False}}):
        collector.reset(**start)
        for _ in range(20):
            collector.step(collector.action_space.sample())
    collector.create_dataset("heave/random-v0")

    dataset = minari.load_dataset("heave/random-v0")
    recovered = dataset.recover_environment()
    assert dataset.total_episodes == 3
    for episode in dataset:
        first, _ = recovered.reset(seed=int(episode.infos["seed"][0]))
        observations, rewards, *_, infos = zip(*map(recovered.step, episode.actions), strict=True)
        np.testing.assert_array_equal(episode.observations, [first, *observations])
        np.testing.assert_array_equal(episode.rewards, rewards)
        np.testing.assert_array_equal(episode.infos["energy"][1:], [i["energy"] for i in infos])
    assert length(dataset.recover_environment(duration=8)) == 40
