"""Recorded datasets, as Minari itself reads them."""

import os
import shlex
import signal
import sys
import weakref
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import wecgym
from wecgym import WecGymError, WecGymWarning, baselines, record_dataset
from wecgym.cli import main
from wecgym.envs.catalog import make_task
from wecgym.envs.seeds import episode_seeds
from wecgym.offline.specs import spec_of
from wecgym.storage import fingerprint
from wecgym.waves.seas import Jonswap

minari = pytest.importorskip("minari")
HEAVE, ID = "WEC-Heave-v0", "heave/test-v0"
SHORT = {"episodes": 2, "duration": 4}


@pytest.fixture(autouse=True)
def ctrl_c_interrupts():
    """A process that was started in the background inherits a Ctrl-C that does nothing."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


@pytest.fixture(autouse=True)
def root(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MINARI_DATASETS_PATH", "datasets")
    return tmp_path / "datasets"


def damper(observation):
    return -0.3 * observation[1]


def assert_replays(dataset, env=None):
    env = env or dataset.recover_environment()
    notes = dataset.storage.get_episode_metadata(range(len(dataset)))
    for episode, note in zip(dataset, notes, strict=True):
        first, info = env.reset(seed=note["seed"])
        seen, rewards, ends, cuts, infos = zip(*map(env.step, episode.actions), strict=True)
        assert all(map(env.action_space.contains, episode.actions))
        assert np.array_equal(episode.observations, [first, *seen])
        assert np.array_equal(episode.rewards, rewards)
        assert np.array_equal([episode.terminations, episode.truncations], [ends, cuts])
        assert ends[-1] or cuts[-1]
        assert np.array_equal(episode.infos["force"], [i["force"] for i in (info, *infos)])
        assert {*episode.infos["sea"]} == {note["options"]["sea"]} == {info["sea"]}
        assert {*episode.infos["seed"]} == {note["seed"]}
        assert note["rewards_sum"] == pytest.approx(sum(rewards))


def test_the_command_records_what_a_plain_loop_earns_and_needs_no_file_after(root, monkeypatch):
    table = root.parent / "sea.csv"
    table.write_text("hs,tp,weight\n0.8,5,1\n1.4,7,1\n")
    line = (
        f"wecgym record {HEAVE} --policy resistive:damping=2e4 --episodes 3 --dataset {ID} "
        "--sea sea.csv --stroke-limit 0.7 --set duration=8 --seed 5"
    )
    monkeypatch.setattr(sys, "argv", shlex.split(line))
    monkeypatch.setattr("warnings.showwarning", None)  # main replaces it
    with pytest.raises(SystemExit) as stop:
        main()
    assert not stop.value.code
    env = gym.make(HEAVE, sea="sea.csv", stroke_limit=0.7, duration=8)
    table.unlink()

    dataset = minari.load_dataset(ID)
    assert (dataset.total_episodes, dataset.total_steps) == (3, 120)
    assert_replays(dataset)
    for episode in dataset:
        policy, total = baselines.make("resistive", env, damping=2e4), 0.0
        observation, _ = env.reset(seed=episode.infos["seed"][0])
        for _ in range(40):
            observation, reward, *_ = env.step(policy.predict(observation)[0])
            total += reward
        assert episode.rewards.sum() == pytest.approx(total, rel=1e-12) and total > 0
        assert episode.infos["seed"][0] < episode_seeds("tuning", 1)[0]
    own = minari.list_local_datasets()[ID]["wecgym"]
    assert (own["command"], own["seed"], own["version"]) == (line, 5, 1)
    assert own["packages"]["wecgym"] == wecgym.__version__
    assert dataset.recover_environment(duration=20).unwrapped.task.steps == 100


@pytest.mark.filterwarnings("ignore::wecgym.WecGymWarning")
@pytest.mark.parametrize("name", ["Hybrid", "Latching", "HeaveRealistic", "machine"])
def test_noisy_episodes_replay_with_every_kind_of_action(name, coupled_machine):
    own = {"device": coupled_machine(0, 3, 2)} if name == "machine" else {}
    env = gym.make(HEAVE if own else f"WEC-{name}-v0", duration=4, **own)
    action = np.ones(env.action_space.shape)
    assert_replays(record_dataset(env, lambda _: action, ID, episodes=2, noise=0.5))


def test_an_episode_may_end_early_and_a_policy_may_overwrite_its_observation():
    def rough(observation):
        observation[:] = 0
        return 7.0

    limit = {"stroke_handling": "terminate", "stroke_limit": 0.05}
    dataset = record_dataset(HEAVE, rough, ID, **SHORT, **limit)
    assert_replays(dataset)
    assert dataset[0].terminations[-1] and len(dataset[0]) < 20
    assert (dataset[0].actions == 1).all()


def test_noise_has_the_size_asked_for_and_the_seed_repeats_it():
    def actions(task, name, seed):
        made = record_dataset(task, lambda _: 0, name, episodes=1, noise=0.2, seed=seed)
        return made[0].actions

    task = make_task(HEAVE, duration=100)
    forces = actions(task, "a-v0", 1)
    assert forces.std() == pytest.approx(0.2, rel=0.1) and abs(forces.mean()) < 0.03
    assert np.array_equal(forces, actions(task, "b-v0", 1))
    assert not np.array_equal(forces, actions(task, "c-v0", 2))
    flips = actions(make_task("WEC-Latching-v0", duration=100), "d-v0", 1)
    assert flips.mean() == pytest.approx(0.2, abs=0.05)


def test_a_policy_is_prepared_and_keeps_its_state_but_no_old_episode_is_held():
    seas, episodes = [], []

    class Counter:
        def prepare(self, sea):
            seas.append(sea)

        def predict(self, observation, state=None, episode_start=None, deterministic=True):
            assert episode_start[0] == (state is None)
            assert not any(earlier() is not None for earlier in episodes[:-1])
            return np.array([(state or 0) / 32]), (state or 0) + 1

    from minari.dataset._storages.hdf5_storage import HDF5Storage

    def watched(storage, buffers, write=HDF5Storage.update_episodes):
        episodes.append(weakref.ref(buffers[0].observations))
        write(storage, buffers)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(HDF5Storage, "update_episodes", watched)
        dataset = record_dataset(HEAVE, Counter, ID, episodes=3, duration=4)
    assert seas == [episode.infos["sea"][0] for episode in dataset] and len(episodes) == 3
    assert np.array_equal(dataset[2].actions[:, 0], np.arange(20) / 32)


def test_datasets_of_one_task_combine_however_it_was_given(root, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(root))
    one = record_dataset(HEAVE, damper, "a-v0", **SHORT)
    other = record_dataset(gym.make(HEAVE, duration=4.0), damper, "b-v0", episodes=1, seed=1)
    both = minari.combine_datasets([one, other], "c-v0")
    assert len({episode.infos["seed"][0] for episode in both}) == 3


@settings(max_examples=10)
@given(
    name=st.sampled_from([HEAVE, "WEC-HeaveRealistic-v0", "WEC-Hybrid-v0"]),
    changes=st.fixed_dictionaries(
        {},
        optional={
            "stroke_limit": st.floats(0.3, 2),
            "preview": st.none(),
            "sea": st.just(wecgym.jonswap(1, 6)),
        },
    ),
    edits=st.sampled_from([{}, {"name": "my task"}, {"stroke_limit": 0.4}]),
)
def test_a_spec_gives_the_task_again(name, changes, edits):
    task = replace(make_task(name, **changes), **edits)
    spec = gym.envs.registration.EnvSpec.from_json(spec_of(task).to_json())
    assert fingerprint(gym.make(spec).unwrapped.task) == fingerprint(task)


def test_a_sea_that_is_code_is_recorded_without_an_env():
    class Swell(Jonswap):
        pass

    env = gym.make(HEAVE, sea=Swell(1.0, 6.0, 3.3), duration=4)
    with pytest.warns(WecGymWarning, match="no env for recover_environment.*Swell"):
        dataset = record_dataset(env, damper, ID, episodes=1)
    assert dataset.env_spec is None
    assert_replays(dataset, env)


def failing(after, how):
    calls = iter(range(10**6))
    return lambda observation: how() if next(calls) >= after else 0.1


@pytest.mark.parametrize(
    ("how", "error", "words"),
    [
        (lambda: 1 / 0, WecGymError, "failed in the episode of seed.*ZeroDivisionError"),
        (lambda: np.inf, WecGymError, "must be finite"),
        (lambda: signal.raise_signal(signal.SIGINT), KeyboardInterrupt, None),
    ],
)
def test_a_stopped_recording_keeps_its_whole_episodes_under_another_id(how, error, words, root):
    with pytest.raises(error, match=words):
        record_dataset(HEAVE, failing(5, how), ID, **SHORT)
    assert not os.listdir(root)
    for kept in ("heave/test-partial-v0", "heave/test-partial2-v0"):
        with pytest.warns(WecGymWarning, match=kept), pytest.raises(error, match=words):
            record_dataset(HEAVE, failing(25, how), ID, **SHORT)
    assert minari.load_dataset(kept).total_steps == 20
    assert_replays(minari.load_dataset(kept))
    assert ID not in minari.list_local_datasets() and os.listdir(root) == ["heave"]


def test_ctrl_c_waits_for_a_write_and_a_failed_write_leaves_nothing(root, monkeypatch):
    def full(storage):
        raise OSError(28, "No space left on device")

    inside = "minari.dataset.minari_storage.MinariStorage.get_size"
    monkeypatch.setattr(inside, full)
    with pytest.raises(WecGymError, match="No space left"):
        record_dataset(HEAVE, damper, ID, **SHORT)
    assert not os.listdir(root)

    monkeypatch.setattr(inside, lambda storage: signal.raise_signal(signal.SIGINT))
    with pytest.warns(WecGymWarning, match="1 finished"), pytest.raises(KeyboardInterrupt):
        record_dataset(HEAVE, damper, ID, **SHORT)
    assert_replays(minari.load_dataset("heave/test-partial-v0"))


def test_an_id_that_is_taken_is_never_overwritten():
    def rival(observation):
        if not minari.list_local_datasets():
            record_dataset(HEAVE, damper, ID, episodes=1, duration=4)
        return 0.0

    with pytest.raises(WecGymError, match="this dataset is heave/test-other-v0"):
        record_dataset(HEAVE, rival, ID, **SHORT)
    for taken, words in ((ID, "exists already"), (f"{ID}/inner-v0", "not a namespace")):
        with pytest.raises(WecGymError, match=words):
            record_dataset("no task is built", damper, taken, **SHORT)
    sizes = {key: found["total_episodes"] for key, found in minari.list_local_datasets().items()}
    assert sizes == {ID: 1, "heave/test-other-v0": 2}


@pytest.mark.parametrize(
    "bad", ["mpc", "", "../up-v0", "a b-v0", "x/y-v0", "aa//bb/c-v0", "data/a-v0", "a" * 300, None]
)
def test_a_malformed_id_is_refused(bad):
    with pytest.raises(WecGymError, match="is no dataset id"):
        record_dataset(HEAVE, damper, bad, **SHORT)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"episodes": 0}, "episodes must be"),
        ({"episodes": 10**9}, "episodes must be"),
        ({"episodes": 10**6, "duration": 1e5}, "GB free"),
        ({"noise": -1}, "noise must be"),
        ({"noise": 2, "task": "WEC-Latching-v0"}, "at most 1"),
        ({"policy": lambda _: 0.5, "task": "WEC-Latching-v0"}, "0 or 1"),
        ({"policy": "mcp"}, "unknown policy"),
        ({"description": 3}, "must be text"),
    ],
)
def test_bad_input_is_refused_and_leaves_nothing(given, words, root):
    with pytest.raises(WecGymError, match=words):
        record_dataset(**{"task": HEAVE, "policy": damper, "dataset_id": ID, **SHORT} | given)
    assert not os.listdir(root)


def test_without_minari_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "minari", None)
    with pytest.raises(WecGymError, match="'offline' extra"):
        record_dataset(HEAVE, damper, ID, **SHORT)
