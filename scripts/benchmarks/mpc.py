"""An MPC step against the same QP through parametrised cvxpy with OSQP."""

import time

import cvxpy as cp
import gymnasium as gym
import numpy as np

from wecgym import baselines
from wecgym.envs.catalog import task_of
from wecgym.optimal.horizon import condense

_STRIDE = slice(300, 400)  # consecutive steps of each episode, so that OSQP starts warm too


def run() -> list[tuple[str, float, str]]:
    env = gym.make("WEC-Heave-v0")
    task, policy = task_of(env), baselines.make("mpc", env, margin=0.0, terminal_credit=0.0)
    model, layout = condense(task, task.preview_steps), task.layout
    force, length = task.force_scale, task.position_scale
    joule = force * length * task.dt

    u, gradient, free = (
        cp.Variable(model.steps),
        cp.Parameter(model.steps),
        cp.Parameter(model.steps),
    )
    hessian = model.gradient.forces * force**2 / joule
    position = model.position.forces * force / length @ u + free
    problem = cp.Problem(
        cp.Minimize(cp.quad_form(u, cp.psd_wrap((hessian + hessian.T) / 2)) / 2 + gradient @ u),
        [u <= 1, u >= -1, position <= 1, position >= -1],
    )

    def peer(observation: np.ndarray) -> float:
        given = model.given(layout.decode(observation))
        gradient.value = model.gradient.given @ given * force / joule
        free.value = model.position.given @ given / length
        problem.solve(solver=cp.OSQP, warm_start=True)
        return np.nan if u.value is None else float(u.value[0])

    ours, theirs, gaps = [], [], []
    for sea in range(len(task.sea)):
        observations = [env.reset(seed=sea, options={"sea": sea})[0]]
        for _ in range(_STRIDE.stop):
            observations.append(env.step(policy.predict(observations[-1])[0])[0])
        for step in (policy.predict, peer):
            step(observations[_STRIDE.start - 1])
        began = time.process_time()
        actions = [policy.predict(observation)[0][0] for observation in observations[_STRIDE]]
        between = time.process_time()
        answers = [peer(observation) for observation in observations[_STRIDE]]
        ours.append(between - began)
        theirs.append(time.process_time() - between)
        gaps += list(np.abs(np.subtract(actions, answers)))
    return [
        ("MPC steps a second, over cvxpy with OSQP", sum(theirs) / sum(ours), ">= 40"),
        ("median difference between their actions", float(np.nanmedian(gaps)), "<= 0.01"),
    ]
