"""The best return of an episode, with the whole wave known.

The problem is a sparse QP in the states and forces. Its stage costs are indefinite, so a Riccati
recursion supplies a storage function x' P[k] x that makes each of them a square without changing
their sum. The work then grows linearly with the number of steps.
"""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import piqp
from scipy import sparse

from wecgym.envs.defaults import holding_price
from wecgym.envs.episode import Episode, reactive_energy
from wecgym.envs.observation import state_scale
from wecgym.envs.task import Task
from wecgym.errors import WecGymError, WecGymWarning
from wecgym.memory import check_memory
from wecgym.optimal.stages import Stage, stage_of
from wecgym.plant.model import plant_of

_CLEARANCE = 1e-5  # share of the stroke left unused where touching the limit ends the episode
MOST_REACTIVE = 20.0  # a reactive ratio that no real PTO could afford; the ids stay below 5


@dataclass(frozen=True, eq=False)
class Optimum:
    """The best control of an episode.

    Attributes
    ----------
    total_reward
        Its return.
    is_bound
        True if no policy can beat it. Otherwise it is a reference: the optimum of the task's
        linear, lossless relaxation, with unlimited force where a damper or brake acts.
    actions
        (steps, 1), to replay in the env; None unless the action is a force.
    force, position, velocity
        In each step and at its end, in SI units.
    mean_power
        Absorbed power between the fades, in W.
    reactive_ratio
        The energy that the PTO puts into the body, over the net energy that it earns. NaN unless
        the action is a force and it earns something.
    """

    total_reward: float
    is_bound: bool
    actions: np.ndarray | None
    force: np.ndarray
    position: np.ndarray
    velocity: np.ndarray
    mean_power: float
    reactive_ratio: float = np.nan


def optimum(env: Any) -> Optimum:
    """The optimum of the episode that `env` was last reset to. The env is left as it is."""
    episode = getattr(getattr(env, "unwrapped", None), "episode", None)
    if not isinstance(episode, Episode):
        raise WecGymError("optimum takes a single wecgym env, from gym.make, that has been reset")
    best = solve(episode)
    if best.reactive_ratio > MOST_REACTIVE:
        warnings.warn(swing_note(best.reactive_ratio), WecGymWarning, stacklevel=2)
    return best


def swing_note(ratio: float) -> str:
    """What to tell a user whose optimum has a reactive ratio above `MOST_REACTIVE`."""
    return (
        f"the optimum swings {ratio:,.0f} times as much energy through the PTO as it earns, which "
        "only a machine without losses could do: give the device its friction, and the task its "
        "losses with copper_loss or force_weight (the optimum leaves out efficiency and drag)"
    )


def check_optimum_fits(task: Task) -> None:
    """Refuse an episode whose optimum would not fit in memory."""
    per_step = 1500 + 250 * (task.plant.order + 2) ** 2  # bytes, measured
    fix = "shorten duration and play more episodes instead, or lengthen dt"
    check_memory(per_step * task.steps, f"the optimum of {task.steps:,} steps", fix)


def solve(episode: Episode) -> Optimum:
    """The optimum of `episode`, on its true device."""
    task = episode.task
    check_optimum_fits(task)
    stage = stage_of(task, plant_of(episode.device))
    n = stage.order
    waves = np.vstack([episode.waves, np.zeros(task.steps + 1)])[:2]
    given = np.column_stack([waves[0, :-1], waves[0, 1:], waves[1, :-1], waves[1, 1:]])
    force, states = np.zeros(task.steps), np.zeros((task.steps, n))
    if given.any():
        force, states = _trajectory(episode, stage, given)

    stages = np.column_stack([np.vstack([np.zeros(n), states[:-1]]), force, given])
    overshoot = np.maximum(np.abs(states[:, 0]) - (task.stroke_limit or np.inf), 0.0)
    cost = np.sum(stages @ stage.cost * stages) + _price(task) * task.dt * overshoot.sum()
    mechanical = -force * (stages @ stage.travel)
    net = mechanical - task.copper_loss * task.dt * force**2
    earned = net.sum() if task.actuator == "force" and net.sum() > 0 else np.nan
    actions = np.clip(force / task.force_scale, -1, 1).astype(np.float32)[:, None]
    return Optimum(
        total_reward=float(-cost / (episode.reference_power * task.dt)) + 0.0,
        is_bound=task.bounded,
        actions=actions if task.actuator == "force" else None,
        force=force,
        position=states[:, 0],
        velocity=states[:, 1],
        mean_power=episode.absorbed_power(net, mechanical, states[:, 0], states[:, 1]),
        reactive_ratio=float(reactive_energy(mechanical).sum() / earned),
    )


def _price(task: Task) -> float:
    """Of overshoot, in W/m. An end stop or a termination limits the stroke even if it is free."""
    if task.stroke_handling == "penalty":
        return task.stroke_price
    return max(task.stroke_price, holding_price(task, task.stroke_limit))


def _storage(step: np.ndarray, cost: np.ndarray, steps: int) -> tuple[np.ndarray, np.ndarray]:
    """P[0..steps], and each stage's root r: cost + y' P[k+1] y - x' P[k] x = (r . (x, u))^2.

    Here y = step (x, u) is the next state in calm water, and P[steps] = 0.
    """
    n = len(step)
    storage, roots = np.zeros((steps + 1, n, n)), np.empty((steps, n + 1))
    for k in range(steps - 1, -1, -1):
        joint = cost + step.T @ storage[k + 1] @ step
        joint = (joint + joint.T) / 2
        roots[k] = root = joint[n] / joint[n, n] ** 0.5
        storage[k] = (joint - root[:, None] * root)[:n, :n]
    return storage, roots


def _trajectory(episode: Episode, stage: Stage, given: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Optimal forces, and the states that follow them.

    The variables are (x[k], u[k], overshoot of x[k+1]) for each step, then x[steps].
    """
    task, n, steps = episode.task, stage.order, len(given)
    # Scale by the motion that this sea can cause, so that calm seas are solved as accurately.
    force_unit = task.plant.inertia * task.device.natural_frequency**2 * task.position_scale
    unit = np.append(state_scale(task), force_unit)
    kick = np.abs(given @ stage.next_state[:, n + 1 :].T / unit[:n]).max()
    unit *= min(1.0, 10 * kick / (task.dt * task.device.natural_frequency))
    joule = unit[0] * unit[n] * task.dt * task.device.natural_frequency

    step = stage.next_state[:, : n + 1] * unit / unit[:n, None]
    drift = given @ stage.next_state[:, n + 1 :].T / unit[:n]
    cost = stage.cost[: n + 1, : n + 1] * np.outer(unit, unit) / joule
    storage, roots = _storage(step, cost, steps)

    width = n + 2
    size = steps * width + n
    linear = np.zeros((steps + 1, width))
    linear[:-1, : n + 1] = 2 * given @ stage.cost[n + 1 :, : n + 1] * unit / joule
    linear[1:, :n] += 2 * np.einsum("kij,kj->ki", storage[1:], drift)
    linear[:-1, -1] = _price(task) * task.dt * unit[0] / joule
    first = width * np.arange(steps)[:, None]
    square_root = sparse.csr_matrix(
        (roots.ravel(), (first + np.arange(n + 1)).ravel(), (n + 1) * np.arange(steps + 1)),
        shape=(steps, size),
    )

    def each_step(now: np.ndarray, then: np.ndarray) -> sparse.csc_matrix:
        """The rows `now` on each step's variables, plus `then` on the next step's."""
        this, following = sparse.eye(steps, steps + 1), sparse.eye(steps, steps + 1, k=1)
        rows = sparse.kron(this, now, "csc") + sparse.kron(following, then, "csc")
        return rows[:, :size]

    at_rest = sparse.eye(n, size)
    dynamics = each_step(np.pad(-step, ((0, 0), (0, 1))), np.eye(n, width))
    lower, upper = np.full((2, steps + 1, width), [[[-np.inf]], [[np.inf]]])
    if task.actuator == "force":
        lower[:, n], upper[:, n] = -task.max_force / unit[n], task.max_force / unit[n]
    lower[:, -1] = 0.0
    stroke: tuple[Any, Any, Any] = (None, None, None)
    if task.stroke_limit and _price(task):
        limit = task.stroke_limit * (1 - _CLEARANCE * (task.stroke_handling == "terminate"))
        pick = np.eye(width)
        rows = each_step(-pick[[-1, -1]], np.array([pick[0], -pick[0]]))
        stroke = (rows, None, np.full(2 * steps, limit / unit[0]))
    else:
        linear[:-1, -1] = 1.0  # holds the unused overshoot at zero

    solver = piqp.SparseSolver()
    solver.settings.eps_abs = solver.settings.eps_rel = 1e-9
    solver.settings.eps_duality_gap_abs = solver.settings.eps_duality_gap_rel = 1e-9
    solver.setup(
        (2 * square_root.T @ square_root).tocsc().sorted_indices(),  # or PIQP misreads it
        linear.ravel()[:size],
        sparse.vstack([at_rest, dynamics], "csc"),
        np.concatenate([np.zeros(n), drift.ravel()]),
        *stroke,
        lower.ravel()[:size],
        upper.ravel()[:size],
    )
    status = solver.solve()
    if status != piqp.PIQP_SOLVED:
        raise WecGymError(
            f"the optimum of episode {episode.seed} did not converge ({status.name}): "
            "check that the limits, the step and the sea suit the device"
        )
    solution = np.append(solver.result.x, [0.0, 0.0]).reshape(steps + 1, width)
    return solution[:-1, n] * unit[n], solution[1:, :n] * unit[:n]
