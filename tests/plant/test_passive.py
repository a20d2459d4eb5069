"""A passive PTO: that it never delivers power, and its motion against answers found otherwise."""

import pickle
from dataclasses import replace
from unittest.mock import patch

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import wecgym
from wecgym import codesign
from wecgym.agents.differentiable.plant import Reversible
from wecgym.envs.catalog import make_task
from wecgym.envs.env import WecEnv
from wecgym.envs.rules import rules_of, transition_of
from wecgym.plant import kernel
from wecgym.plant.linearisation import jacobians
from wecgym.storage import fingerprint

SEA, CALM = wecgym.bretschneider(1.5, 6), wecgym.bretschneider(0, 6)
NONLINEAR = {"drag": 3e3, "stroke_handling": "end_stop", "stroke_limit": 0.1, "efficiency": 0.8}
seeds = st.integers(0, 10**6)


def play(task, actions, **options):
    env = WecEnv(task)
    env.reset(seed=1, options=options)
    infos = [env.step(action)[4] for action in actions]
    return {key: np.array([info[key] for info in infos]) for key in infos[0]}


def held_actions(seed, steps, width):
    hold = 1 + seed % 20
    return np.random.default_rng(seed).uniform(-1, 1, (steps, width)).repeat(hold, axis=0)[:steps]


def check_sub_steps(task, seed, tolerance):
    """Each step is made one sub-step. A plain PTO that holds the same forces must do the same."""
    actions = held_actions(seed, task.steps, task.ptos + (task.actuator == "hybrid"))
    with patch("wecgym.envs.rules.substeps", lambda task: 1):
        passive = play(task, actions)
        held = passive["active_force"].reshape(task.steps, -1) / task.force_scale
        plain = play(replace(task, passive=False), np.hstack([held, actions[:, task.ptos :]]))
    taken = passive.get("pto_mechanical_energy", passive["mechanical_energy"])
    assert taken.min() >= -tolerance * taken.max()
    share = held / actions[:, : task.ptos]
    assert 0 <= share.min() <= share.max() <= 1 + 1e-12
    for key in ("position", "velocity", "energy"):
        assert np.abs(passive[key] - plain[key]).max() < 1e-3 * np.abs(plain[key]).max(), key


@given(seeds, st.integers(1, 4), st.integers(1, 4), st.sampled_from([{}, NONLINEAR]))
def test_no_sub_step_of_a_machine_delivers_power(coupled_machine, seed, motions, ptos, overrides):
    overrides = {"sea": SEA, "dt": 0.02, "duration": 8.0, "force_limit": 3e4} | overrides
    device = coupled_machine(seed, motions, ptos)
    task = make_task("WEC-Heave-v0", device=device, preview=0.0, passive=True, **overrides)
    # Where PTOs share motions, the kernel may stop before they have quite shared out the load.
    check_sub_steps(task, seed, 1e-4 if ptos > motions else 1e-9)


@settings(max_examples=4)
@given(seed=seeds)
@pytest.mark.parametrize("name", ["Simplified", "Hybrid", "HeaveRealistic", "Flap"])
def test_no_sub_step_of_a_task_delivers_power(name, seed):
    task = make_task(f"WEC-{name}-v0", dt=0.025, duration=12.0, preview=0.0, passive=True)
    check_sub_steps(task, seed, 1e-9)


def test_opposite_commands_on_one_stroke_do_not_press_against_each_other():
    one = make_task("WEC-Heave-v0", sea=CALM, duration=2.0)
    pair = replace(one.device, ptos=[wecgym.PTO((1,))] * 2)
    task = make_task("WEC-Heave-v0", device=pair, sea=CALM, duration=2.0, passive=True)
    forces = play(task, [[1.0, -1.0]] * 5, position=0.2)["force"]
    assert forces == pytest.approx(np.tile([0.2 * pair.stiffness, 0], (5, 1)), abs=1.0)


def test_a_damper_earns_what_it_does_without_the_keyword():
    misses = []
    for dt in (0.2, 0.05):
        earned = []
        for passive in (False, True):
            env = gym.make("WEC-Heave-v0", sea=SEA, dt=dt, duration=50.0, passive=passive)
            task, velocity, energy = env.unwrapped.task, 0.0, 0.0
            env.reset(seed=0)
            for _ in range(task.steps):
                info = env.step([-4e4 * velocity / task.force_scale])[4]
                velocity, energy = info["velocity"], energy + info["energy"]
            earned.append(energy)
        misses.append(abs(earned[1] / earned[0] - 1))
    assert misses[0] < 0.01
    assert misses[1] < misses[0] / 4


@pytest.mark.parametrize("dt", [0.1, 0.003])
def test_a_constant_command_is_a_ratchet_with_dry_friction(dt):
    """Let go at 1 m, the float falls against the command, rises freely, and is held for good."""
    task = make_task("WEC-Simplified-v0", sea=CALM, dt=dt, duration=10.0, passive=True)
    d, force = task.device, 0.25 * task.device.stiffness
    decay = (d.damping + d.friction) / (2 * d.mass)
    omega = np.sqrt(d.stiffness / d.mass - decay**2)
    t, half = dt * np.arange(1, task.steps + 1), np.pi / omega

    def swing(t):
        return np.exp(-decay * t) * (np.cos(omega * t) + decay / omega * np.sin(omega * t))

    lowest = 0.25 + 0.75 * swing(half)
    position = np.where(
        t < half, 0.25 + 0.75 * swing(t), lowest * swing(np.minimum(t - half, half))
    )
    assert 0 < position[-1] < 0.25
    played = play(task, np.full((task.steps, 1), force / task.force_scale), position=1.0)
    # The force may end up to a sub-step from the turn, and that impulse swings the float so far.
    tolerance = 0.25 * omega * rules_of(task)["substep"][0]
    assert played["position"] == pytest.approx(position, abs=tolerance)
    assert played["energy"].sum() == pytest.approx(force * (1 - lowest), rel=tolerance / 10)
    held = {key: values[t > 3 * half] for key, values in played.items()}
    assert np.ptp(held["position"]) < 1e-5
    assert np.abs(held["velocity"]).max() < 1e-5
    for key in ("force", "active_force", "max_force"):
        assert held[key] == pytest.approx(d.stiffness * held["position"], rel=1e-4)


@pytest.mark.parametrize("name", ["Latching", "Declutching"])
def test_it_changes_nothing_on_a_switched_actuator(name):
    task, actions = make_task(f"WEC-{name}-v0", duration=10.0), np.arange(100) // 7 % 2
    np.testing.assert_equal(play(replace(task, passive=True), actions), play(task, actions))


@pytest.mark.parametrize("overrides", [{}, NONLINEAR | {"stroke_limit": 0.3}])
@pytest.mark.parametrize("regime", ["obeyed", "cut", "stopped", "turned"])
@pytest.mark.parametrize("shape", [(1, 1), (3, 2)])
def test_gradients_agree_with_finite_differences(coupled_machine, shape, regime, overrides):
    """The first PTO is in the regime, and any other resists its own motion."""
    settings = {"sea": SEA, "dt": 0.1, "force_limit": 1e5, "copper_loss": 1e-6} | overrides
    task = make_task("WEC-Heave-v0", device=coupled_machine(4, *shape), passive=True, **settings)
    speed, action, share = {
        "obeyed": (0.8, -0.1, (0.999, 1.001)),
        "cut": (0.8, 0.1, (-0.001, 0.001)),
        "stopped": (0.03, -0.9, (0.01, 0.9)),
        "turned": (-0.005, -0.9, (0.01, 0.9)),
    }[regime]
    m, order, simulator = task.ptos, task.plant.order, Reversible(task, 1)
    simulator.start([0], simulator.source.draw([0], [0]))
    point = np.append(np.zeros(order), np.append(action, [-0.05] * (m - 1)))
    point[0], point[m : 2 * m] = -0.2, np.append(speed, [0.5] * (m - 1))
    unit = np.append(task.state_scale, np.ones(m))

    def step(point):
        simulator.rewind([0])
        simulator.states[0] = point[:order]
        before = simulator.recorded_step(point[None, order:])
        results = before.results.T
        return np.append(simulator.states[0], results[:2]), before, results

    nudges = 1e-7 * np.diag(unit)
    measured = np.array([step(point + d)[0] - step(point - d)[0] for d in nudges]).T / 2e-7
    _, before, results = step(point)
    force = np.ravel(results[simulator.columns["force"]])[0]
    assert share[0] < force / (action * 1e5) < share[1]

    weights = np.random.default_rng(0).normal(size=order) / task.state_scale
    slopes = simulator.no_slopes()
    slopes.states[0] = weights
    pulled = slopes.states, simulator.pull_back(before, slopes, np.eye(1, simulator.width))
    expected = np.append(weights, 1.0) @ measured[:-1]
    assert np.hstack(pulled)[0] * unit == pytest.approx(expected, abs=1e-4 * abs(expected).max())

    rules = rules_of(task)
    transitions = transition_of(rules, task.plant)[None]
    work = kernel.workspace(transitions)
    work[kernel.ACTIVE, :m] = 1e5 * point[order:]
    work[[kernel.WAVE, kernel.NEXT_WAVE], : shape[0]] = simulator.episodes[0].waves[:, :2].T
    found = jacobians(rules, transitions, 0, point[:order], work)
    found *= np.append(task.state_scale, task.max_forces)
    miss = found - np.delete(measured, order, axis=0)
    sizes = np.append(task.state_scale, np.abs(measured[-1]).max() + 1)
    assert np.abs(miss / sizes[:, None]).max() < 1e-4


def test_the_single_vector_and_pettingzoo_envs_agree():
    pytest.importorskip("pettingzoo")
    arguments = {"sea": SEA, "duration": 8.0, "passive": True}
    actions = held_actions(3, 39, 4)
    single = play(make_task("WEC-Array-v0", **arguments), actions)["pto_energy"]
    envs = gym.make_vec("WEC-Array-v0", 2, **arguments)
    farm = wecgym.parallel_env("WEC-Array-v0", **arguments)
    envs.reset(seed=1)
    farm.reset(seed=1)
    for action, energies in zip(actions, single, strict=True):
        np.testing.assert_equal(envs.step(np.tile(action, (2, 1)))[4]["pto_energy"][0], energies)
        infos = farm.step(dict(zip(farm.agents, action[:, None], strict=True)))[4]
        assert [info["energy"] for info in infos.values()] == pytest.approx(energies)
    assert single.min() > -1e-9 * single.max()


def test_the_keyword_is_described_stored_and_checked():
    plain, env = make_task("WEC-Heave-v0"), gym.make("WEC-Heave-v0", passive=True)
    task = env.unwrapped.task
    assert "passive True" in task.describe()
    assert "passive" not in plain.describe()
    assert (plain.bounded, task.bounded) == (True, False)
    assert fingerprint(task) != fingerprint(plain)
    assert pickle.loads(pickle.dumps(task)).passive
    assert gym.make(type(env.spec).from_json(env.spec.to_json())).unwrapped.task.passive
    with pytest.raises(wecgym.WecGymError, match="passive must be True or False"):
        gym.make("WEC-Heave-v0", passive="yes")


def test_the_evaluators_of_optimal_power_refuse_it():
    with pytest.raises(wecgym.WecGymError, match="passive"):
        codesign.mean_power("cylinder", SEA, passive=True)
    with pytest.raises(wecgym.WecGymError, match="passive"):
        codesign.power_matrix("cylinder", SEA, passive=True)
