import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from wecgym import baselines
from wecgym.envs.catalog import make_task
from wecgym.envs.env import WecEnv
from wecgym.errors import WecGymError, WecGymWarning
from wecgym.scoring.runner import run_episode

TASK = make_task("WEC-Heave-v0", duration=20, preview=4)


def play(name="mpc-cvxpy", task=TASK, **parameters):
    policy = baselines.make(name, task, **parameters)
    trace = run_episode(WecEnv(task), policy, 2, len(task.sea) // 2)
    assert trace.solver_failures == 0
    return trace.signals


@pytest.mark.parametrize("name", ["Heave", "Simplified", "Flap"])
def test_unextended_it_is_mpc(name):
    task = make_task(f"WEC-{name}-v0", duration=40, efficiency=1.0)
    ours, plain = play(task=task)["force"], play("mpc", task)["force"]
    assert ours == pytest.approx(plain, abs=1e-3 * abs(plain).max())


@pytest.mark.filterwarnings("ignore:.*not DPP")
def test_the_direct_way_agrees_with_clarabel():
    def forces(weight):  # a parameter of the user's own rules the direct way out
        return play(
            velocity_limit=1.2,
            force_rate_limit=2e5,
            constraints=lambda plan: [plan.force <= 4e4, plan.force[-1] == 0],
            cost=lambda plan: weight * cp.sum_squares(plan.velocity - plan.wave / 1e5),
        )["force"]

    direct = forces(200.0)
    assert direct.max() == pytest.approx(4e4, rel=1e-4)
    assert direct == pytest.approx(forces(cp.Parameter(nonneg=True, value=200.0)), abs=100)


@settings(max_examples=5)
@given(st.floats(0.5, 0.9), st.floats(2e4, 1e5))
def test_the_ready_limits_hold_and_bind(speed, rate):
    assert abs(play(velocity_limit=speed)["velocity"]).max() == pytest.approx(speed, rel=1e-3)
    force = play(force_rate_limit=rate)["force"]
    assert abs(np.diff(force, prepend=0)).max() / TASK.dt == pytest.approx(rate, rel=1e-3)


def test_a_quadratic_cost_of_ones_own_equals_the_force_weight():
    own = play(force_weight=0, cost=lambda plan: 1e-6 * plan.dt * cp.sum_squares(plan.force))
    assert own["force"] == pytest.approx(play("mpc", force_weight=1e-6)["force"], abs=10)


def test_constraints_that_are_not_linear_or_that_change_with_the_wave():
    force = play(constraints=lambda plan: cp.norm(plan.force[:2] / 3e4) <= 1)["force"]
    assert 2e4 < abs(force).max() < 3.001e4

    policy = baselines.make(
        "mpc-cvxpy", TASK, constraints=lambda plan: cp.multiply(plan.wave, plan.force) / 1e9 <= 0
    )
    trace = run_episode(WecEnv(TASK), policy, 2, 4)
    product = trace.signals["force"] * trace.episode.waves[0, 1:] / 1e9
    assert product.min() < -0.1 < product.max() < 1e-5


def test_impossible_constraints_warn_and_count():
    policy = baselines.make("mpc-cvxpy", TASK, constraints=lambda plan: [plan.force >= 1e6])
    observation, _ = WecEnv(TASK).reset(seed=0)
    with pytest.warns(WecGymWarning, match="found no plan"):
        action, _ = policy.predict(observation)
    assert np.isfinite(action).all()
    assert policy.failures == 1


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"constraints": [1]}, "must be a function"),
        ({"constraints": lambda plan: None}, "entry 1 is None"),
        ({"constraints": lambda plan: [cp.abs(plan.force) >= 1]}, "constraint 1 is not convex"),
        ({"constraints": lambda plan: [plan.force[0] == cp.Variable(boolean=True)]}, "integer"),
        ({"cost": lambda plan: -cp.sum_squares(plan.force)}, "convex"),
        ({"cost": lambda plan: plan.force}, "scalar"),
        ({"velocity_limit": 0}, "velocity_limit must be"),
    ],
)
def test_bad_extensions_are_refused(parameters, message):
    with pytest.raises(WecGymError, match=message):
        baselines.make("mpc-cvxpy", TASK, **parameters)


@pytest.mark.parametrize("name", ["Heave", "Simplified", "WaveBot", "Hybrid", "Flap"])
def test_the_ready_limits_take_the_direct_way(name):
    limits = {"velocity_limit": 1.0, "force_rate_limit": 1e5}
    policy = baselines.make("mpc-cvxpy", f"WEC-{name}-v0", **limits)
    _, solver = policy.start_one(policy.task.sea[0], {})
    assert solver is not None
