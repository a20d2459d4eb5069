import copy

import cvxpy as cp
import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import wecgym
from wecgym import baselines
from wecgym.io.resolve import as_device
from wecgym.optimal.dense import RecedingQP
from wecgym.optimal.episode import solve
from wecgym.optimal.horizon import condense
from wecgym.scoring.runner import run_episode


def test_it_comes_within_a_percent_of_the_optimum_and_holds_the_stroke():
    env = gym.make("WEC-Heave-v0")
    for sea in (0, 4, 7):
        trace = run_episode(env, baselines.make("mpc", env), sea, sea)
        assert 0.99 < trace.total_reward / wecgym.optimum(env).total_reward <= 1 + 1e-5
        assert np.abs(trace.signals["position"]).max() <= 1
        assert trace.solver_failures == 0


@pytest.mark.parametrize("hs", [1.0, 6.0])
def test_its_force_is_cvxpys_whether_or_not_the_stroke_can_be_held(hs):
    env = gym.make("WEC-Heave-v0", sea=wecgym.bretschneider(hs, 7.0))
    task, policy = env.unwrapped.task, baselines.make("mpc", env, margin=0.0)
    model, force = condense(task, 40), task.force_limit
    observation, _ = env.reset(seed=0)
    overshoots = []
    for step in range(300):
        action, _ = policy.predict(observation)
        if step > 100 and step % 20 == 0:
            given, u = model.given(env.unwrapped.layout.decode(observation)), cp.Variable(40)
            position = force * model.position.forces @ u + model.position.given @ given
            excess = cp.pos(cp.abs(position) - 1)
            overshoots.append(
                cp.Problem(cp.Minimize(cp.norm(excess)), [cp.abs(u) <= 1]).solve(cp.CLARABEL)
            )
            if overshoots[-1] < 1e-6:
                energy = cp.quad_form(u, cp.psd_wrap(force * model.gradient.forces)) / 2
                cost = cp.Minimize(energy + model.gradient.given @ given @ u)
                cp.Problem(cost, [cp.abs(u) <= 1, cp.abs(position) <= 1]).solve(cp.CLARABEL)
                assert action[0] == pytest.approx(u.value[0], abs=5e-3)
            else:
                pinned = [cp.abs(u) <= 1, u[0] == np.clip(action[0], -1 + 1e-7, 1 - 1e-7)]
                least = cp.Problem(cp.Minimize(cp.norm(excess)), pinned).solve(cp.CLARABEL)
                assert least == pytest.approx(overshoots[-1], rel=1e-3, abs=1e-6)
        observation = env.step(action)[0]
    assert (max(overshoots) > 0.1) == (hs > 1)


def test_a_solver_failure_is_counted_and_answered_with_damping(monkeypatch):
    env = gym.make("WEC-Heave-v0", duration=20.0)
    monkeypatch.setattr(RecedingQP, "solve", lambda *_: None)
    trace = run_episode(env, baselines.make("mpc", env), 0, 0)
    assert trace.solver_failures == 100
    assert trace.total_reward > 0


def test_a_copy_of_the_policy_carries_on():
    env = gym.make("WEC-Heave-v0")
    policy, (observation, _) = baselines.make("mpc", env), env.reset(seed=0)
    for _ in range(100):
        observation = env.step(policy.predict(observation)[0])[0]
    twin = copy.deepcopy(policy)
    assert twin.predict(observation)[0] == pytest.approx(policy.predict(observation)[0], abs=1e-5)


def test_conflicting_soft_rows_share_the_violation_by_least_squares():
    solver = RecedingQP(np.array([[4.0]]), soft=np.array([[1.0], [10.0]]), boxed=False)
    x = solver.solve(np.zeros(1), np.array([-1e30, 10.0]), np.array([0.0, 1e30]))
    assert x == pytest.approx(100 / 101, rel=1e-4)


@pytest.mark.parametrize("name", ["mpc", "nmpc", "projected-gradient"])
def test_without_limits_plans_stay_where_the_buoyancy_is_linear(name):
    env = gym.make("WEC-Simplified-v0", stroke_limit=None, force_limit=None, duration=40.0)
    trace = run_episode(env, baselines.make(name, env), 0, 0)
    assert np.abs(trace.signals["position"]).max() < 1.21
    assert trace.total_reward > 0


def test_crediting_the_stored_energy_rescues_a_short_preview():
    env = gym.make("WEC-Heave-v0", sea=wecgym.bretschneider(1.0, 6.0), preview=1.0, duration=60.0)
    bare = baselines.make("mpc", env, terminal_credit=0.0, force_weight=0.0)
    returns = [run_episode(env, p, 0, 0).total_reward for p in (bare, baselines.make("mpc", env))]
    scores = np.divide(returns, wecgym.optimum(env).total_reward)
    assert scores[0] < 0.7 and scores[1] > 0.88


FAMILY = ["mpc", "mpc-foh", "mpc-cvxpy", "nmpc", "pseudospectral", "shape-based"]


def mean_score(env, policy, episodes=2, sea=0):
    scores = []
    for seed in range(episodes):
        total = run_episode(env, policy, seed, sea).total_reward
        scores.append(total / solve(env.unwrapped.episode).total_reward)
    return np.mean(scores)


@pytest.mark.parametrize("name", FAMILY)
def test_the_credit_is_tuned_for_a_body_that_stores_much(name):
    env = gym.make("WEC-WaveBot-v0", sea=wecgym.bretschneider(0.1, 2.5), duration=40.0)
    plain = baselines.make(name, env, terminal_credit=0.0)
    assert plain.tuned_parameters(0) == {"force_weight": 0.0, "terminal_credit": 0.0}
    assert mean_score(env, plain, 1) < 0.993
    assert mean_score(env, baselines.make(name, env), 1) > 0.997


def test_nothing_is_added_where_the_plain_plan_is_as_good_as_the_optimum():
    tuned = baselines.make("mpc", "WEC-Heave-v0").tuned_parameters(7)
    assert tuned == {"force_weight": 0.0, "terminal_credit": 0.0}


def test_a_body_without_friction_is_not_swung_for_gains_beyond_the_horizon():
    env = gym.make("WEC-Heave-v0", device="cylinder-5m", sea=wecgym.jonswap(1, 4))
    assert mean_score(env, baselines.make("mpc", env, force_weight=0.0), 4) < 0.7
    assert mean_score(env, baselines.make("mpc", env), 4) > 0.9


def test_nor_is_a_heavy_body_in_a_sea_far_too_short_for_it():
    heavy = as_device("cylinder-5m").scaled(3)
    env = gym.make("WEC-Heave-v0", device=heavy, sea=wecgym.bretschneider(1, 6))
    assert mean_score(env, baselines.make("mpc", env, force_weight=0.0)) < 0
    assert mean_score(env, baselines.make("mpc", env)) > 0.6


@given(st.floats(0, 1), st.integers(0, 100))
def test_the_credited_gradient_is_that_of_the_envs_energy_and_what_is_left_stored(credit, seed):
    env = gym.make("WEC-Heave-v0", stroke_limit=None, force_limit=1e5).unwrapped
    task, random = env.task, np.random.default_rng(seed)
    forces, change = 2e4 * random.uniform(-1, 1, (2, 10))

    def cost(forces):
        env.reset(seed=seed)
        for _ in range(100):
            observation = env.step([0.0])[0]
        infos = [env.step([force / 1e5])[4] for force in forces]
        stored = task.plant.stored_energy(infos[-1]["position"], infos[-1]["velocity"])
        return -sum(info["energy"] for info in infos) - credit * stored, observation

    model = condense(task, 10)
    gradient, given = model.credited(task.plant, credit), cost(forces)[1]
    slopes = gradient.forces @ forces + gradient.given @ model.given(task.layout.decode(given))
    expected = (cost(forces + change)[0] - cost(forces - change)[0]) / 2
    assert slopes @ change == pytest.approx(expected, rel=1e-4, abs=0.01)
