"""Stable-Baselines3's models are scored as its own evaluate_policy scores them."""

import copy
import pickle
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers

import wecgym
from wecgym import agents
from wecgym.envs.catalog import make_task
from wecgym.policies.resolver import resolve, resolve_for_batches
from wecgym.scoring.models import as_trained
from wecgym.scoring.runner import run_episode

sb3 = pytest.importorskip("stable_baselines3")
torch = pytest.importorskip("torch")

from stable_baselines3.common.evaluation import evaluate_policy  # noqa: E402
from stable_baselines3.common.monitor import Monitor  # noqa: E402
from stable_baselines3.common.vec_env import (  # noqa: E402
    DummyVecEnv,
    SubprocVecEnv,
    VecEnvWrapper,
    VecFrameStack,
    VecMonitor,
    VecNormalize,
)

pytestmark = pytest.mark.filterwarnings("error::wecgym.WecGymWarning")

SEAS = [wecgym.jonswap(1, 6), wecgym.jonswap(1.4, 7)]
TASK = make_task("WEC-Heave-v0", sea=SEAS, duration=8, preview=2)
NOISY = make_task("WEC-HeaveRealistic-v0", sea=SEAS, duration=8)


def make(task=TASK):
    return gym.make(task.name, task=task)


def same(env):
    return env


def vectorized(inner=same, outer=same, task=TASK, size=2):
    return outer(DummyVecEnv([lambda: inner(Monitor(make(task)))] * size))


def trained(envs, algorithm="PPO"):
    """A model after a few steps, whose actions depend clearly on what it sees."""
    policy = "MultiInputPolicy" if envs.observation_space.shape is None else "MlpPolicy"
    options = {"policy_kwargs": {"net_arch": [8]}, "seed": 0}
    if algorithm != "PPO":
        return getattr(sb3, algorithm)(policy, envs, buffer_size=200, **options).learn(60)
    model = sb3.PPO(policy, envs, n_steps=30, batch_size=30, n_epochs=1, **options).learn(30)
    model.policy.action_net.weight.data *= 20
    return model


def returns(model, task=TASK, **options):
    table = wecgym.evaluate(task, {"model": model}, episodes=2, ceiling=False, **options)
    assert not table.failed.any()
    return table


def assert_scored_as_in(envs, model, table):
    """`envs` holds one env, with the model's wrappers."""
    for row in table.itertuples():
        envs.seed(row.seed)
        envs.set_options({"sea": row.sea})
        expected, _ = evaluate_policy(model, envs, n_eval_episodes=1)
        assert row.total_reward == pytest.approx(expected, rel=1e-5, abs=1e-5)


def with_statistics(envs, model):
    """`envs`, with the model's statistics in its own wrappers, frozen."""
    if theirs := model.get_vec_normalize_env():
        ours = sb3.common.vec_env.unwrap_vec_normalize(envs)
        ours.obs_rms, ours.training = copy.deepcopy(vars(theirs).get("obs_rms")), False
    env = getattr(envs.unwrapped, "envs", [None])[0]
    if isinstance(env, wrappers.NormalizeObservation):
        env.obs_rms = copy.deepcopy(model.get_env().unwrapped.envs[0].obs_rms)
        env.update_running_mean = False
    return envs


class Velocity(gym.ObservationWrapper):
    def __init__(self, env):
        super().__init__(env)
        self.observation_space = gym.spaces.Box(-np.inf, np.inf, (1,))

    def observation(self, observation):
        return np.float32([self.unwrapped.layout.decode(observation).velocity])


class Smoothed(gym.ActionWrapper):
    def reset(self, **arguments):
        self.last = 0.0
        return self.env.reset(**arguments)

    def action(self, action):
        self.last = (self.last + action) / 2
        return self.last


class Bonus(gym.Wrapper):
    def step(self, action):
        observation, reward, *rest = self.env.step(action)
        return observation, reward + 1, *rest


class Repeated(gym.Wrapper):
    def step(self, action):
        self.env.step(action)
        return self.env.step(action)


class Doubled(gym.Wrapper):
    def step(self, action):
        observation, *rest = self.env.step(action)
        observation *= 2
        return observation, *rest


class Peeking(gym.ObservationWrapper):
    def observation(self, observation):
        return observation * self.unwrapped.episode.reference_power


def rescaled(env):
    return Smoothed(wrappers.RescaleAction(env, np.float32(-3), np.float32(5)))


WRAPPED = {
    "none": (same, same),
    "normalize": (same, lambda envs: VecNormalize(VecMonitor(envs), clip_obs=1.5)),
    "rewards only": (lambda env: Bonus(agents.shaped(env)), lambda e: VecNormalize(e, True, False)),
    "stack": (same, lambda envs: VecFrameStack(envs, 3)),
    "normalize, stack": (same, lambda envs: VecFrameStack(VecNormalize(envs), 3)),
    "stack, normalize": (same, lambda envs: VecNormalize(VecFrameStack(envs, 3))),
    "gym stack": (lambda env: wrappers.FrameStackObservation(env, 3), VecNormalize),
    "both stacks": (
        lambda env: wrappers.FrameStackObservation(env, 2, padding_type="zero"),
        lambda envs: VecFrameStack(envs, 2, "first"),
    ),
    "delay": (lambda env: wrappers.DelayObservation(env, 2), same),
    "gym normalize": (wrappers.NormalizeObservation, same),
    "time": (lambda env: wrappers.TimeAwareObservation(env, normalize_time=True), same),
    "dict": (
        lambda env: wrappers.TimeAwareObservation(env, flatten=False, normalize_time=True),
        VecNormalize,
    ),
    "own": (lambda env: wrappers.FrameStackObservation(rescaled(Velocity(env)), 2), same),
}


@pytest.mark.parametrize(("inner", "outer"), WRAPPED.values(), ids=WRAPPED)
def test_a_model_is_scored_through_its_wrappers(inner, outer):
    model = trained(vectorized(inner, outer))
    envs = with_statistics(vectorized(inner, outer, size=1), model)
    assert_scored_as_in(envs, model, returns(model))


@pytest.mark.parametrize(
    ("task", "algorithm", "inner", "outer"),
    [
        (NOISY, "PPO", wecgym.EstimatedObservation, VecNormalize),
        (TASK, "SAC", wrappers.NormalizeObservation, same),
        (make_task("WEC-Latching-v0", sea=SEAS, duration=4), "DQN", same, VecNormalize),
    ],
)
def test_other_tasks_and_algorithms(task, algorithm, inner, outer):
    model = trained(vectorized(inner, outer, task), algorithm)
    envs = with_statistics(vectorized(inner, outer, task, size=1), model)
    assert_scored_as_in(envs, model, returns(model, task))


def test_observations_are_estimated_once():
    task = make_task(TASK.name, sea=SEAS, duration=8, preview=2, velocity_noise=0.2)
    model = trained(vectorized(wecgym.EstimatedObservation, task=task))
    table = returns(model, task)
    assert_scored_as_in(vectorized(wecgym.EstimatedObservation, task=task, size=1), model, table)
    env = wecgym.EstimatedObservation(make(task))
    trace = run_episode(env, as_trained(model, env), int(table.seed[0]), int(table.sea[0]))
    assert trace.total_reward == pytest.approx(table.total_reward[0])


@pytest.fixture(scope="module")
def stacked():
    return trained(VecFrameStack(VecNormalize(agents.make_vec_env(TASK, 2, seed=0)), 2))


def test_scoring_changes_no_statistics_and_is_the_same_in_workers(stacked):
    before = pickle.dumps(stacked.get_vec_normalize_env())
    table = returns(stacked)
    assert returns(stacked, jobs=2).total_reward.tolist() == table.total_reward.tolist()
    assert pickle.dumps(stacked.get_vec_normalize_env()) == before
    envs = vectorized(outer=lambda envs: VecFrameStack(VecNormalize(envs), 2), size=1)
    assert_scored_as_in(with_statistics(envs, stacked), stacked, table)


def test_the_safety_filter_and_the_power_matrix_keep_the_wrappers(stacked):
    direct, resolved = (
        returns(wecgym.baselines.SafetyFilter(policy, TASK))
        for policy in (stacked, resolve(stacked, TASK))
    )
    assert direct.total_reward.tolist() == resolved.total_reward.tolist()
    with pytest.warns(wecgym.WecGymWarning, match="overshoots"):
        matrix = wecgym.codesign.policy_power_matrix(TASK, stacked, realizations=1)
    assert matrix.mean_power.tolist() == pytest.approx(returns(stacked).mean_power.tolist())


def test_a_teacher_keeps_the_wrappers_in_each_env(stacked):
    env, rows = make(), []
    for sea in (0, 1):
        policy, state = as_trained(stacked, TASK), None
        observation, _ = env.reset(seed=sea, options={"sea": sea})
        for _ in range(10):
            action, state = policy.predict(observation, state)
            rows.append((observation, action))
            observation = env.step(action)[0]
    teacher, state = resolve_for_batches(stacked, TASK), None
    for pair in zip(rows[:10], rows[10:], strict=True):
        observations, expected = map(np.array, zip(*pair, strict=True))
        actions, state = teacher.predict(observations, state)
        np.testing.assert_allclose(actions, expected, atol=1e-6)


def test_the_statistics_matter():
    model = trained(vectorized(outer=VecNormalize))
    assert not np.allclose(returns(model).total_reward, returns(model.policy).total_reward, 0.1)


def test_a_batch_keeps_each_envs_frames_apart_across_resets(stacked):
    settings = {"sea": SEAS, "duration": 8, "preview": 2, "stroke_handling": "terminate"}
    ours, theirs = (
        agents.make_vec_env(TASK.name, 3, seed=1, stroke_limit=0.03, **settings) for _ in range(2)
    )
    theirs = with_statistics(VecFrameStack(VecNormalize(theirs), 2), stacked)
    policy, state, starts, staggered = resolve(stacked, TASK), None, np.ones(3, bool), False
    bare, wrapped = ours.reset(), theirs.reset()
    for _ in range(60):
        actions, state = policy.predict(bare, state, starts)
        np.testing.assert_array_equal(actions, stacked.predict(wrapped, deterministic=True)[0])
        (bare, _, starts, _), wrapped = ours.step(actions), theirs.step(actions)[0]
        staggered |= starts.any() and not starts.all()
    assert staggered


@pytest.mark.parametrize("algorithm", ["PPO", "SAC"])
def test_a_reloaded_model_needs_its_statistics(algorithm, tmp_path):
    model = trained(vectorized(outer=VecNormalize), algorithm)
    model.save(file := tmp_path / "model.zip")
    model.get_env().save(tmp_path / "statistics.pkl")
    with pytest.raises(wecgym.WecGymError, match=rf"{algorithm}.load.*env=VecNormalize.load"):
        returns(type(model).load(file))
    with pytest.warns(wecgym.WecGymWarning, match="new statistics"):
        returns(type(model).load(file, vectorized(outer=VecNormalize)))
    if algorithm == "PPO":
        with pytest.warns(wecgym.WecGymWarning, match="scored without it"):
            returns(type(model).load(file, make()))
    envs = VecNormalize.load(tmp_path / "statistics.pkl", agents.make_vec_env(TASK))
    again = returns(type(model).load(file, envs))
    assert again.total_reward.tolist() == returns(model).total_reward.tolist()


@pytest.mark.parametrize(
    ("algorithm", "outer"),
    [("PPO", same), ("SAC", same), ("PPO", lambda envs: VecNormalize(envs, norm_obs=False))],
)
def test_a_reloaded_model_that_needs_none_is_scored_in_any_sea(algorithm, outer, tmp_path):
    other = make_task(TASK.name, sea=wecgym.jonswap(0.8, 5), duration=8, preview=2)
    model = trained(vectorized(outer=outer), algorithm)
    model.save(tmp_path / "model.zip")
    model = type(model).load(tmp_path / "model.zip")
    assert_scored_as_in(vectorized(task=other, size=1), model, returns(model, other))


def test_a_reloaded_model_needs_its_other_wrappers(stacked, tmp_path):
    stacked.save(tmp_path / "stacked.zip")
    with pytest.raises(wecgym.WecGymError, match="VecFrameStack is missing"):
        returns(sb3.PPO.load(tmp_path / "stacked.zip"))
    trained(vectorized(rescaled)).save(tmp_path / "rescaled.zip")
    with pytest.warns(wecgym.WecGymWarning, match="action space is .* from -3 to 5"):
        returns(sb3.PPO.load(tmp_path / "rescaled.zip"))


@pytest.mark.parametrize(
    ("wrapper", "message"), [(Repeated, "Repeated"), (Doubled, "Doubled"), (Peeking, "episode")]
)
def test_a_wrapper_that_cannot_be_repeated_is_refused(wrapper, message):
    with pytest.raises(wecgym.WecGymError, match=f"{message}.*calls model.predict"):
        returns(sb3.PPO("MlpPolicy", wrapper(make())))


def test_a_wrapper_that_cannot_be_tried_is_named():
    class Own(VecEnvWrapper):
        def reset(self):
            return self.venv.reset()

        def step_wait(self):
            return self.venv.step_wait()

    model = sb3.PPO("MlpPolicy", vectorized(outer=Own))
    with pytest.warns(wecgym.WecGymWarning, match="without the Own"):
        warned = returns(model)
    assert returns(model.policy).total_reward.tolist() == warned.total_reward.tolist()


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning", "ignore:.*fork:RuntimeWarning")
def test_envs_in_other_processes_are_asked_for_their_wrappers():
    envs = VecNormalize(SubprocVecEnv([lambda: Monitor(make())], "fork"))
    model = trained(envs)
    alone = with_statistics(vectorized(outer=VecNormalize, size=1), model)
    assert_scored_as_in(alone, model, returns(model))
    envs.close()
    assert_scored_as_in(alone, model, returns(model))
    envs = SubprocVecEnv([lambda: rescaled(make())], "fork")
    with pytest.raises(wecgym.WecGymError, match="DummyVecEnv"), pytest.warns(match="Smoothed"):
        returns(sb3.PPO("MlpPolicy", envs))
    envs.close()


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_a_model_file_is_named_with_the_way_to_score_it_and_never_unpickled(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model, trap = trained(vectorized()), Trap(tmp_path / "ran")
    model.save("model.zip")
    torch.save(trap, "model.pt")
    torch.save(trap, "weights")
    Path("model.pkl").write_bytes(pickle.dumps(trap, 0))
    Path("model.bin").write_bytes(pickle.dumps(trap))
    kinds = {"model.pt": "PyTorch", "weights": "PyTorch", "model.pkl": "pickle"}
    for file, kind in (kinds | {"model.bin": "pickle"}).items():
        with pytest.raises(wecgym.WecGymError, match=f"is a {kind}.*--policy mine.py:act"):
            returns(file)
    assert not trap.path.exists()

    with pytest.raises(wecgym.WecGymError, match=r"--policy mine\.py:model") as caught:
        returns("model.zip")
    Path("advised.py").write_text(str(caught.value).split("`")[1])
    assert_scored_as_in(vectorized(size=1), model, returns("advised.py:model"))


def test_make_vec_env_gives_the_logger_the_returns_that_monitors_would(tmp_path):
    logged = []
    for envs in (agents.make_vec_env(TASK, 2, shaping=True), vectorized(agents.shaped)):
        model = sb3.PPO("MlpPolicy", envs, n_steps=2 * TASK.steps, batch_size=80, seed=0)
        model.set_logger(sb3.common.logger.configure(str(tmp_path), ["csv"]))
        model.learn(1)
        logged.append(np.genfromtxt(tmp_path / "progress.csv", delimiter=",", names=True))
    ours, theirs = logged
    assert ours["rolloutep_len_mean"] == TASK.steps
    assert ours["rolloutep_rew_mean"] == pytest.approx(theirs["rolloutep_rew_mean"])
