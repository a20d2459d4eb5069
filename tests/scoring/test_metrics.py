"""Powers and forces of a result row, against what the physics says that they must be."""

import warnings

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import wecgym
from wecgym import baselines, codesign
from wecgym.benchmark import tables
from wecgym.scoring.metrics import absorbed_power
from wecgym.scoring.runner import run_episode

FRICTIONLESS = {"device": "cylinder-5m", "sea": wecgym.jonswap(1, 4)}
PLAIN_MPC = "mpc:force_weight=1e-10,terminal_credit=0"


@pytest.fixture(scope="module")
def frictionless():
    with pytest.warns(wecgym.WecGymWarning, match="swings .* friction.* copper_loss"):
        policies = {"mpc": PLAIN_MPC, "idle": lambda observation: 0.0}
        return wecgym.evaluate("WEC-Heave-v0", policies, episodes=8, **FRICTIONLESS)


def test_power_is_what_the_episode_earns_although_the_body_stores_far_more(frictionless):
    env = gym.make("WEC-Heave-v0", **FRICTIONLESS).unwrapped
    env.reset(seed=0)
    rows = frictionless[frictionless.policy == "mpc"]
    # Each fade carries 3/8 of the wave energy of its two peak periods, and the last is calm.
    per_reward = env.episode.reference_power * env.task.dt / (env.task.duration - 3.5 * 4)
    for power, reward in (("optimum_power", "optimum_reward"), ("mean_power", "total_reward")):
        assert rows[power].min() > 0
        assert rows[power].std() < 0.3 * rows[power].mean()
        assert rows[power].mean() == pytest.approx(rows[reward].mean() * per_reward, rel=0.1)


def test_a_body_that_swings_freely_yields_no_power(frictionless):
    idle = frictionless[frictionless.policy == "idle"]
    assert idle.peak_position.min() > 0
    assert not idle.mean_power.any()


def test_the_summary_and_the_optimum_tell_of_the_swing_until_there_is_a_loss(frictionless):
    assert wecgym.summarize(frictionless).note.str.contains("friction").all()
    env = gym.make("WEC-Heave-v0", **FRICTIONLESS)
    env.reset(seed=0)
    with pytest.warns(wecgym.WecGymWarning, match="friction"):
        best = wecgym.optimum(env)
    taken = np.array([env.step(action)[4]["mechanical_energy"] for action in best.actions])
    assert best.reactive_ratio == pytest.approx(-taken[taken < 0].sum() / taken.sum(), rel=1e-3)
    lossy = gym.make("WEC-Heave-v0", **FRICTIONLESS, copper_loss=1e-7)
    lossy.reset(seed=0)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert wecgym.optimum(lossy).reactive_ratio < 5


def test_a_power_matrix_has_the_same_power(frictionless):
    env = gym.make("WEC-Heave-v0", **FRICTIONLESS)
    policy = baselines.make("mpc", env, force_weight=1e-10, terminal_credit=0)
    matrix = codesign.policy_power_matrix(env, policy, realizations=2)
    assert matrix.mean_power[0] == pytest.approx(frictionless.mean_power[:4:2].mean())


@settings(max_examples=8)
@given(st.floats(-8e4, -2e4), st.floats(5e3, 2e4), st.integers(0, 100))
def test_reactive_control_absorbs_the_waves_work_less_radiation_and_friction(spring, damper, seed):
    env = gym.make("WEC-Heave-v0", sea=wecgym.bretschneider(0.3, 6), dt=0.02, duration=48.0)
    task, states = env.unwrapped.task, []
    policy = baselines.make("reactive", env, damping=damper, stiffness=spring)
    simulator = env.unwrapped._simulator
    trace = run_episode(env, policy, seed, 0, on_step=lambda: states.append(+simulator.states[0]))
    window, x = trace.episode.steady, np.array(states)
    water = trace.episode.waves[0, 1:] - x[:, 2:] @ task.device.radiation.c
    power = ((water - task.device.friction * x[:, 1]) * x[:, 1])[window.start - 1 : window.stop]
    expected = np.trapezoid(power) / (len(power) - 1)
    assert absorbed_power(trace) == pytest.approx(expected, rel=2e-3)


def test_max_force_is_the_dampers_force_as_it_engages():
    env = gym.make("WEC-Declutching-v0", duration=40.0)
    speed = env.unwrapped.layout.scale[1]

    def engage(observation):
        return int(abs(observation[1]) * speed > 0.2)

    table = wecgym.evaluate(env, {"switch": engage}, episodes=2, ceiling=False)
    for row in table.itertuples():
        observation, fastest, done = env.reset(seed=row.seed)[0], 0.0, False
        while not done:
            fastest = max(fastest, engage(observation) * abs(observation[1]) * speed)
            observation, _, _, done, _ = env.step(engage(observation))
        assert row.max_force == pytest.approx(30e6 * fastest, rel=1e-5)
        assert row.max_force > 3 * row.peak_force
    board = wecgym.summarize(table)
    assert board.max_force[0] == table.max_force.max()
    headings = " ".join(tables.leaderboard(board).columns)
    assert "98th pct force" in headings and "max force" in headings and "peak" not in headings


@pytest.mark.parametrize("waits", [0, 150])
def test_loads_of_a_terminated_episode_are_those_of_the_steps_played(waits):
    class Late:
        def reset(self):
            self.steps = 0

        def predict(self, observation):
            self.steps += 1
            return float(self.steps > waits)

    given = {"sea": wecgym.bretschneider(0.3, 6), "stroke_handling": "terminate", "ceiling": False}
    row = wecgym.evaluate("WEC-Heave-v0", Late, episodes=1, force_limit=2e5, **given).iloc[0]
    assert row.terminated
    assert row.peak_force == row.max_force == pytest.approx(2e5)
    assert row.max_stroke_fraction > 1
    assert row.mean_power <= 0


def test_a_power_matrix_seeds_a_random_policy_as_an_evaluation_does():
    class Shaky:
        def predict(self, observation, **_):
            return np.array([-0.3 * observation[1] + 0.1 * np.random.randn()]), None  # noqa: NPY002

    given = {"sea": wecgym.bretschneider(1, 6), "duration": 30}
    table = wecgym.evaluate("WEC-Heave-v0", Shaky(), episodes=2, **given)
    matrix = codesign.policy_power_matrix("WEC-Heave-v0", Shaky(), realizations=2, **given)
    assert matrix.mean_power[0] == pytest.approx(table.mean_power.mean())
