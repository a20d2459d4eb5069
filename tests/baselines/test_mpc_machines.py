"""The MPC family on machines with several motions and PTOs."""

from dataclasses import replace
from types import SimpleNamespace

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import minimize

import wecgym
from wecgym import baselines
from wecgym.envs import task as task_module
from wecgym.envs.catalog import make_task
from wecgym.envs.env import WecEnv
from wecgym.envs.simulator import Simulator
from wecgym.estimation.estimator import Estimator
from wecgym.estimation.parameters import parameter_sizes
from wecgym.optimal.dense import RecedingQP, ShiftedQP
from wecgym.optimal.episode import solve
from wecgym.optimal.trajectory.newton import Plan
from wecgym.plant.terms import DRAG, END_STOP
from wecgym.policies.resolver import portable
from wecgym.scoring.runner import run_episode

SEA = wecgym.bretschneider(1.4, 6.0)
LIMITS = {"stroke_limit": (0.5, 0.8), "force_limit": (9e4, 6e4)}
PLAIN = {"force_weight": 1e-7, "terminal_credit": 0.5}


@pytest.fixture(scope="module")
def machine(coupled_machine):
    """`make(**settings)`: a task for three motions and two unlike PTOs."""
    device = coupled_machine(1, 3, 2)
    usual = {"dt": 0.2, "duration": 24.0, "preview": 4.0, "copper_loss": (1e-7, 3e-7)} | LIMITS
    return lambda **settings: make_task("WEC-Heave-v0", device=device, sea=SEA, **usual | settings)


def play(task, name, sea=0, **parameters):
    trace = run_episode(WecEnv(task), baselines.make(name, task, **parameters), 0, sea)
    assert trace.solver_failures == 0
    return trace


def reach(task, trace):
    return np.max(np.abs(trace.signals["position"]) / task.each("stroke_limit"))


def test_the_forces_of_mpc_are_cvxpys_with_the_states_as_unknowns(machine):
    task = machine()
    env, step, plant = WecEnv(task), task.plant.sampled(task.dt), task.plant
    policy = baselines.make("mpc", task, margin=0.0, force_weight=0.0)
    observation, binding = env.reset(seed=0)[0], np.zeros(2, bool)
    strokes, most = (np.tile(limit, (20, 1)).T for limit in LIMITS.values())
    for k in range(80):
        action = policy.predict(observation)[0]
        if k > 30 and k % 12 == 0:
            seen, scaled = task.layout.decode(observation), cp.Variable((2, 20))
            # The positions are linear in the forces: simulate the wave, and each force alone.
            states = np.zeros((21, plant.order, 41))
            states[0, :, 40] = seen.state
            for i in range(20):
                states[i + 1] = step.a @ states[i]
                states[i + 1, :, 2 * i : 2 * i + 2] += step.b * 1e5
                states[i + 1, :, 40] += (
                    step.e0 @ seen.preview[:, i] + step.e1 @ seen.preview[:, i + 1]
                )
            u, travel = scaled.flatten("F"), np.diff(states[:, :2], axis=0).reshape(40, 41)
            copper = np.diag(np.tile(task.each("copper_loss"), 20)) * 1e5 * task.dt
            work = (travel[:, :40] + travel[:, :40].T) / 2 + copper
            position = states[1:, :2].reshape(40, 41) @ cp.hstack([u, 1.0])
            limits = [cp.abs(position) <= strokes.ravel("F"), cp.abs(scaled) <= most / 1e5]
            cost = cp.quad_form(u, work) + travel[:, 40] @ u
            cp.Problem(cp.Minimize(cost), limits).solve(cp.CLARABEL)
            assert action * task.max_forces / 1e5 == pytest.approx(scaled.value[:, 0], abs=2e-3)
            binding |= [limit.dual_value.max() > 1e-4 for limit in limits]
        observation = env.step(action)[0]
    assert binding.all()


def test_mpc_cvxpy_is_mpc_and_its_plan_has_a_column_for_each_pto(machine):
    task = machine()
    ours, plain = (play(task, name, **PLAIN).signals["force"] for name in ("mpc-cvxpy", "mpc"))
    assert ours == pytest.approx(plain, abs=1e-3 * abs(plain).max())

    def shared(plan):
        assert plan.position.shape == (20, 2) and plan.wave.shape == (20, 3)
        return [plan.force[:, 0] + plan.force[:, 1] <= 3e4]

    force = play(task, "mpc-cvxpy", constraints=shared, force_rate_limit=1e5, **PLAIN).signals[
        "force"
    ]
    assert force.sum(axis=1).max() == pytest.approx(3e4, rel=1e-3)
    assert abs(np.diff(force, axis=0)).max(axis=0) == pytest.approx([2e4, 2e4], rel=1e-3)


@pytest.mark.parametrize(("name", "tolerance"), [("mpc-foh", 0.02), ("nmpc", 3e-3)])
def test_the_others_earn_what_mpc_does_within_each_limit(machine, name, tolerance):
    task = machine()
    ours, plain = (play(task, each, **PLAIN) for each in (name, "mpc"))
    assert ours.total_reward == pytest.approx(plain.total_reward, rel=tolerance)
    assert 0.99 < reach(task, ours) < 1.001


@pytest.mark.parametrize(
    ("task", "name"),
    [("RM3", "mpc"), ("RM3", "mpc-foh"), ("RM3", "mpc-cvxpy"), ("RM3", "nmpc"), ("Array", "mpc")],
)
def test_on_the_two_tasks_it_comes_within_a_percent_of_the_optimum(task, name):
    task = make_task(f"WEC-{task}-v0", duration=90.0 if task == "RM3" else 200.0)
    trace = play(task, name, 1, force_weight=0.0)
    assert 0.99 < trace.total_reward / solve(trace.episode).total_reward <= 1 + 1e-5
    assert reach(task, trace) < 1.001


def gain_of_a_general_optimiser(task, trace):
    """The return that BFGS reaches on the env itself from the trace's forces, over the trace's."""
    size = task.steps * task.ptos
    simulator = Simulator(task, 2 * size + 1)
    simulator.start(range(2 * size + 1), [trace.episode] * (2 * size + 1))
    nudges = 1e-4 * np.vstack([np.zeros(size), np.eye(size), -np.eye(size)])

    def loss(actions):
        simulator.rewind(slice(None))
        each = (actions + nudges).reshape(len(nudges), task.steps, -1).swapaxes(0, 1)
        total = sum(simulator.step(step.copy())[0][0] for step in each)
        return -total[0], (total[size + 1 :] - total[1 : size + 1]) / 2e-4

    start = (trace.signals["active_force"] / task.force_scale).ravel()
    best = minimize(loss, start, jac=True, method="BFGS", options={"maxiter": 25})
    return -best.fun / trace.total_reward


def to_the_end(task, model, **parameters):
    """An episode of `task` under `nmpc` for the task `model`, whose plans end where it does."""
    policy = baselines.make("nmpc", model, **parameters)
    steps = iter(range(task.steps, 0, -1))
    memory = policy.start(SEA, 1, {})

    def predict(observation, **_):
        policy.steps = left = next(steps)
        (own,) = memory["own"]
        problem, (path, duals, gains) = own.problem, own.plan
        waves = problem.waves[:, : left + 1].copy()
        problem = problem._replace(
            waves=waves, costs=problem.costs[:left], limits=problem.limits[:left]
        )
        plan = Plan(path[: left + 1], duals[: left + 1], gains[:left])
        memory["own"][0] = replace(own, problem=problem, plan=plan)
        return policy.actions(observation[None], memory)[0], None

    trace = run_episode(WecEnv(task), SimpleNamespace(predict=predict), 0, 0)
    assert policy.failures == 0
    return trace


SHORT = {"duration": 8.0, "preview": 8.0, "stroke_limit": None, "force_limit": 3e5}


def test_nmpc_models_each_ptos_efficiency_and_drag(machine):
    task = machine(efficiency=(0.95, 0.7), drag=(2e4, 4e3), **SHORT)
    ours, swapped = (
        to_the_end(task, model, blur=0, loss_weight=1)
        for model in (task, replace(task, efficiency=(0.7, 0.95)))
    )
    assert gain_of_a_general_optimiser(task, ours) < 1.01
    assert swapped.total_reward < 0.97 * ours.total_reward


def test_nmpc_models_any_term_that_acts_within_the_stroke(machine, monkeypatch):
    """Here a soft end stop that starts near the middle stands for a term that is new."""
    stiffening = replace(END_STOP, values=lambda _: (0.1, 1e5, 0.0), rate=DRAG.rate)
    task, traces = machine(**SHORT), []
    for ignored in (True, False):
        monkeypatch.setattr(task_module, "TERMS", (replace(stiffening, beyond_limit=ignored),))
        traces.append(to_the_end(task, task))
    assert gain_of_a_general_optimiser(task, traces[1]) < 1.005
    assert traces[0].total_reward < 0.9 * traces[1].total_reward


def test_told_the_errors_of_its_model_nmpc_acts_as_it_would_with_the_true_one(machine, monkeypatch):
    task = machine(uncertainty=0.3, stroke_limit=None, force_limit=3e5)
    true = replace(task, device=play(task, "nmpc", force_weight=1e-6).episode.device)
    errors = parameter_sizes(true.device) - parameter_sizes(task.device)
    env = WecEnv(task)
    env.reset(seed=0)
    values = task.layout.decode([env.step(np.zeros(2))[0] for _ in range(50)][-1][None])

    def forces(task, errors):
        monkeypatch.setattr(Estimator, "errors", staticmethod(lambda _: errors[None]))
        policy = baselines.make("nmpc", task, force_weight=1e-6)
        return policy.act(values, policy.start(SEA, 1, {}))

    right = forces(true, 0 * errors)
    miss, nominal = (np.linalg.norm(forces(task, x) - right) for x in (errors, 0 * errors))
    assert miss < 0.1 * nominal


@pytest.mark.parametrize(("motions", "ptos", "hs"), [(3, 2, 5.0), (2, 3, 1.4), (2, 3, 5.0)])
def test_the_shifted_warm_start_changes_no_force(coupled_machine, monkeypatch, motions, ptos, hs):
    """Not in a storm, where the stroke gives way, nor where one bound follows from others."""
    device, sea = coupled_machine(2, motions, ptos), wecgym.bretschneider(hs, 6.0)
    settings = {
        "dt": 0.2,
        "duration": 24.0,
        "preview": 4.0,
        "stroke_limit": 0.5,
        "force_limit": 5e4,
    }
    task = make_task("WEC-Heave-v0", device=device, sea=sea, **settings)
    shifted = play(task, "mpc", **PLAIN).signals["force"]
    monkeypatch.setattr(ShiftedQP, "solve", RecedingQP.solve)
    assert shifted == pytest.approx(play(task, "mpc", **PLAIN).signals["force"], abs=50)


def test_a_policys_name_may_hold_a_list_of_gains():
    named = "resistive:damping=[1e4,2e4,3e4,4e4]"
    assert portable(named, make_task("WEC-Array-v0")).settings == {"damping": [1e4, 2e4, 3e4, 4e4]}


def test_nmpc_settles_the_arrays_many_limits_when_the_end_is_credited():
    task = make_task("WEC-Array-v0", duration=60.0)
    given = {"force_weight": 7e-9, "terminal_credit": 0.9999, "margin": 5e-4}
    observation, _ = (env := WecEnv(task)).reset(seed=0, options={"sea": 5})
    linear, newton = (
        baselines.make(n, env, **given).predict(observation)[0] for n in ("mpc", "nmpc")
    )
    assert newton == pytest.approx(linear, abs=1e-3)
