"""Nonlinear MPC against linear MPC, and against a general optimiser on the env itself."""

import numpy as np
import pytest
from scipy.optimize import minimize

import wecgym
from wecgym import baselines
from wecgym.envs.catalog import make_task
from wecgym.envs.env import WecEnv
from wecgym.envs.simulator import Simulator
from wecgym.scoring.runner import run_episode

SEA = wecgym.bretschneider(1.4, 7.0)


def play(task, name, **parameters):
    trace = run_episode(WecEnv(task), baselines.make(name, task, **parameters), 0, 0)
    assert trace.solver_failures == 0
    return trace


@pytest.mark.parametrize(
    ("name", "overrides"),
    [
        ("WEC-Heave-v0", {"sea": SEA, "force_limit": 6e4}),
        ("WEC-Heave-v0", {"sea": SEA, "copper_loss": 1e-6}),
        ("WEC-Flap-v0", {"efficiency": 1.0}),
    ],
)
def test_on_a_linear_lossless_task_it_is_mpc(name, overrides):
    task = make_task(name, duration=60.0, **overrides)
    ours, theirs = play(task, "nmpc"), play(task, "mpc")
    assert ours.total_reward == pytest.approx(theirs.total_reward, rel=2e-3)
    assert np.abs(ours.signals["position"]).max() < 1.001 * task.stroke_limit


def test_with_losses_and_drag_a_general_optimiser_gains_little_on_it():
    sea = wecgym.bretschneider(1.0, 5.0)
    task = make_task("WEC-Heave-v0", sea=sea, duration=16, preview=16, efficiency=0.8, drag=6e3)
    trace, steps = play(task, "nmpc", blur=0, loss_weight=1), task.steps
    simulator = Simulator(task, 2 * steps + 1)
    simulator.start(range(2 * steps + 1), [trace.episode] * (2 * steps + 1))
    nudges = 1e-4 * np.vstack([np.zeros(steps), np.eye(steps), -np.eye(steps)])

    def loss(actions):
        simulator.rewind(slice(None))
        total = sum(simulator.step(a[:, None].copy())[0][0] for a in (actions + nudges).T)
        return -total[0], (total[steps + 1 :] - total[1 : steps + 1]) / 2e-4

    start = trace.signals["active_force"] / task.force_scale
    best = -minimize(loss, start, jac=True, method="BFGS", options={"maxiter": 80}).fun
    assert 0.98 * best < trace.total_reward <= best
    assert play(task, "mpc", force_weight=0).total_reward < 0.9 * best


def test_on_the_realistic_task_it_beats_tuned_mpc_and_spares_the_end_stops():
    task = make_task("WEC-HeaveRealistic-v0", sea=SEA, duration=100.0)
    ours = play(task, "nmpc", blur=0.12, loss_weight=0.85, margin=0.025)
    assert ours.total_reward > 1.05 * play(task, "mpc").total_reward
    assert 0.9 < np.abs(ours.signals["position"]).max() < 1.01


@pytest.mark.parametrize("bad", [{"blur": -1}, {"margin": 1}, {"horizon": 9}, {"horizon": 0.2}])
def test_bad_parameters_are_refused(bad):
    with pytest.raises(wecgym.WecGymError, match=next(iter(bad))):
        baselines.make("nmpc", "WEC-HeaveRealistic-v0", **bad)


def test_in_a_storm_it_plans_within_its_force_as_mpc_does():
    env = WecEnv("WEC-Heave-v0", device="flap-2", sea=wecgym.jonswap(3, 11), duration=88.0)
    plain, ours = (
        run_episode(env, baselines.make(name, env, force_weight=0.0), 1, 0)
        for name in ("mpc", "nmpc")
    )
    assert abs(plain.signals["position"]).max() > 1.01 * env.task.stroke_limit
    assert ours.total_reward > plain.total_reward - 0.05 * abs(plain.total_reward)
