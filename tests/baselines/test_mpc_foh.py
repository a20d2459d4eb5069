import cvxpy as cp
import numpy as np
import pytest
from scipy.signal import lsim

import wecgym
from wecgym import baselines
from wecgym.envs.catalog import make_task
from wecgym.envs.env import WecEnv
from wecgym.scoring.metrics import score
from wecgym.scoring.runner import run_episode


@pytest.mark.parametrize("name", ["Heave", "Simplified"])
def test_the_first_move_solves_the_papers_problem_built_by_simulating_ramps(name):
    task = make_task(f"WEC-{name}-v0", stroke_limit=None, force_limit=1e5)
    env, plant, dt, n = WecEnv(task), task.plant, task.dt, 20
    env.reset(seed=1)
    for _ in range(120):
        observation = env.step(np.zeros(1))[0]
    seen = task.layout.decode(observation)
    system = (
        plant.a,
        np.column_stack([plant.b, plant.e]),
        np.eye(plant.order)[1:2],
        np.zeros((1, 2)),
    )

    def velocity(force, wave, state):  # lsim joins the samples with straight lines
        return lsim(system, np.column_stack([force, wave]), dt * np.arange(n + 1), state)[1][1:]

    calm = np.zeros(n + 1)
    free = velocity(calm, seen.preview[: n + 1], seen.state)
    forced = np.column_stack([velocity(unit, calm, None) for unit in np.eye(n + 1)[1:]])
    weights, u = dt * np.append(np.ones(n - 1), 0.5), 1e5 * cp.Variable(n)
    work = weights[:, None] * forced
    cost = cp.quad_form(u, (work + work.T) / 2, assume_PSD=True) + (weights * free) @ u
    cost += 1e-7 * weights @ cp.square(u / 1e5) * 1e10
    cost += 1e-7 * dt * cp.sum_squares(cp.diff(cp.hstack([0, u])) / dt / 1e5) * 1e10
    cp.Problem(cp.Minimize(cost / 1e4), [cp.abs(u / 1e5) <= 1]).solve(solver=cp.CLARABEL)

    given = {"force_weight": 1e-7, "rate_weight": 1e-7, "terminal_credit": 0.0}
    policy = baselines.make("mpc-foh", task, horizon=n * dt, **given)
    assert policy.predict(observation)[0] * 1e5 == pytest.approx(u.value[0] / 2, rel=1e-4)


@pytest.mark.parametrize(
    ("name", "settings"), [("Heave", {}), ("Simplified", {}), ("Flap", {"efficiency": 1.0})]
)
def test_it_comes_close_to_the_optimum_within_the_stroke(name, settings):
    env = WecEnv(make_task(f"WEC-{name}-v0", duration=100, **settings))
    trace = run_episode(env, baselines.make("mpc-foh", env), 0, len(env.task.sea) // 2)
    assert score(trace.total_reward, wecgym.optimum(env)) > 0.97
    assert abs(trace.signals["position"]).max() < 1.001 * env.task.stroke_limit
    assert trace.solver_failures == 0


def test_the_rate_weight_smooths_the_force():
    env = WecEnv(make_task("WEC-Heave-v0", duration=60))
    rates = []
    for weight in (0.0, 1e-8, 1e-6):
        trace = run_episode(env, baselines.make("mpc-foh", env, rate_weight=weight), 0, 5)
        rates.append(np.diff(trace.signals["force"]).std())
        assert trace.solver_failures == 0
    assert rates[0] > 1.1 * rates[1] > 1.2 * rates[2]
