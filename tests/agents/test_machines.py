"""Training and running policies on machines with several motions and PTOs."""

import json
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest

import wecgym
from wecgym import WecGymError, agents
from wecgym.agents.runtime import store
from wecgym.agents.runtime.estimates import Estimates
from wecgym.agents.runtime.network import Network
from wecgym.agents.training.curves import Validation
from wecgym.agents.training.features import fit_features
from wecgym.envs.catalog import make_task

SEA = wecgym.bretschneider(1.0, 6.0, heading=20.0, spread=25.0)
SENSED = {"preview": None, "full_state": False, "position_noise": (0.01, 0.02), "uncertainty": 0.1}
TINY = {"width": 16, "depth": 1, "envs": 4}
QUICK = {"baselines": [], "episodes": 1}


@pytest.fixture
def machine(coupled_machine):
    """A task on three motions and two PTOs, whose settings differ."""

    def make(seed=0, **overrides):
        usual = {"sea": wecgym.bretschneider(1.0, 6.0), "dt": 0.2, "duration": 8.0, "preview": 2.0}
        usual |= {"stroke_limit": (1.0, 0.7), "force_limit": (8e4, 2e5)}
        return make_task("WEC-Heave-v0", device=coupled_machine(seed, 3, 2), **usual | overrides)

    return make


@pytest.fixture
def train(monkeypatch):
    pytest.importorskip("stable_baselines3")
    monkeypatch.setattr("wecgym.agents.training.run.write_curve", lambda *_: None)
    return agents.train


def play(task, act):
    """The return of an episode, and its forces."""
    env = gym.make(task.name, task=task)
    observation, total, applied = env.reset(seed=0)[0], 0.0, []
    for _ in range(task.steps):
        observation, reward, *_, info = env.step(act(observation))
        total += reward
        applied.append(info["force"])
    return total, np.array(applied)


def forces(task, agent):
    return play(task, lambda observation: agent.predict(observation)[0])[1]


def saved(task, folder):
    """The file of a random linear policy."""
    features = fit_features(task, 0, history=2.0, labels=False)
    weights = np.random.default_rng(0).normal(0, 0.003, (features.size, task.ptos))
    network = Network(features, ((weights, np.zeros(task.ptos)),), "relu", "clip")
    store.save(folder / "policy.npz", network, task, {})
    return folder


@pytest.mark.parametrize(
    ("algorithm", "settings", "steps", "overrides"),
    [
        ("apg", {"unroll": 6, "tail": 2}, 32, SENSED),
        ("ppo", {"unroll": 8, "batch": 32}, 32, SENSED),
        ("sac", {"batch": 16}, 64, {}),
        ("td3", {"batch": 16}, 64, {}),
        ("dagger", {"unroll": 4, "updates": 2, "teacher": "mpc:terminal_credit=0.5"}, 16, {}),
    ],
)
def test_every_algorithm_resumes_and_its_file_earns_its_score(
    algorithm, settings, steps, overrides, machine, train, tmp_path
):
    task = machine(**overrides)
    arguments = {"out": tmp_path, "settings": TINY | settings, **QUICK}
    train(algorithm, task, steps=steps, **arguments)
    agent = train(algorithm, task, steps=2 * steps, resume=True, **arguments)
    record = json.loads((tmp_path / "run.json").read_text())
    assert [point["steps"] for point in record["curve"]] == [steps, 2 * steps]
    assert Validation(task, 1).score(agent) == pytest.approx(agent.metadata["validation"]["score"])
    assert wecgym.evaluate(task, {"agent": agent}, episodes=1, ceiling=False)["score"].item() < 1
    assert forces(task, agent).any(axis=0).all()


@pytest.mark.parametrize(
    ("name", "sea", "duration"),
    [("WEC-RM3-v0", wecgym.bretschneider(2.0, 8.0), 80.0), ("WEC-Array-v0", SEA, 40.0)],
)
def test_a_second_of_apg_beats_the_best_damper(name, sea, duration, train, tmp_path):
    task = make_task(name, sea=sea, duration=duration, preview=6.0)
    settings = {"width": 32, "depth": 2, "envs": 32, "unroll": 24}
    agent = train("apg", task, out=tmp_path, steps=40_000, settings=settings, **QUICK)
    usual = task.plant.inertias[0] * task.device.natural_frequency
    dampers = [
        play(task, lambda x, c=c: -c * task.layout.decode(x).velocities / task.force_scale)[0]
        for c in usual * np.geomspace(0.1, 10, 7)
    ]
    assert play(task, lambda x: agent.predict(x)[0])[0] > 1.1 * max(dampers) > 0


def test_the_estimates_hold_the_start_of_each_motions_forecast(machine):
    task = machine(**SENSED)
    env, estimates = wecgym.EstimatedObservation(gym.make(task.name, task=task)), Estimates(task)
    bare = gym.make(task.name, task=task)
    env.reset(seed=0), estimates.predict(bare.reset(seed=0)[0])
    for action in np.random.default_rng(0).uniform(-0.2, 0.2, (20, 2)):
        expected = env.layout.decode(env.step(action)[0])
        seen = estimates.layout.decode(estimates.predict(bare.step(action)[0])[0])
    lead = seen.previews.shape[1]
    assert 10 < lead < expected.previews.shape[1]
    np.testing.assert_allclose(seen.previews, expected.previews[:, :lead], rtol=1e-5)
    np.testing.assert_allclose(seen.state, expected.state, rtol=1e-5)


def test_scales_that_follow_the_sea_are_converted_for_each_pto(machine, tmp_path):
    trained = machine(stroke_limit=None, force_limit=None)
    other = replace(
        trained,
        position_scale=trained.each("position_scale") * [1.5, 0.8],
        force_scale=trained.each("force_scale") * [1.0, 2.5],
    )
    folder = saved(trained, tmp_path)
    first, second = (forces(task, agents.load(folder, task)) for task in (trained, other))
    np.testing.assert_allclose(first, second, atol=1e-4 * np.abs(first).max())


def test_a_policy_fits_only_its_own_machine_and_limits(machine, tmp_path):
    folder = saved(machine(), tmp_path)
    agents.load(folder, machine(copper_loss=(0.0, 1e-6), duration=20.0))
    for task, reason in [
        (machine(stroke_limit=(0.7, 1.0)), r"Pass stroke_limit=\[1.0, 0.7\]"),
        (machine(force_limit=8e4), r"Pass force_limit=\[80000.0, 200000.0\]"),
        (machine(full_state=False), "Pass full_state=True"),
        (machine(seed=1), "this one differs"),
        ("WEC-RM3-v0", "this one differs"),
        ("WEC-Array-v0", "this one differs"),
    ]:
        with pytest.raises(WecGymError, match=reason):
            agents.load(folder, task)
