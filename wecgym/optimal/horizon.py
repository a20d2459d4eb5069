"""The stages of a short horizon, condensed into dense maps of the forces."""

from dataclasses import dataclass

import numpy as np

from wecgym.envs.observation import Observation
from wecgym.envs.task import Task
from wecgym.memory import check_memory
from wecgym.optimal.stages import Stage, stage_of
from wecgym.plant.model import Plant

_BLOCK = 256  # inputs followed at once, which bounds the memory
_COPIES = 25  # of a map, that the largest controller and its solvers were measured to hold


@dataclass(frozen=True, eq=False)
class Affine:
    """A vector equal to `forces @ u + given @ g`, for g = `Horizon.given(seen)`."""

    forces: np.ndarray
    given: np.ndarray


@dataclass(frozen=True, eq=False)
class Horizon:
    """Predictions over `steps` held forces u, in SI units.

    Attributes
    ----------
    position, velocity
        At the end of each step.
    travel
        Of the body during each step: the PTO takes -u * travel.
    gradient
        Of the cost, which is the quadratic penalties less the net energy in J. So the cost is
        u' gradient.forces u / 2 + u' gradient.given g, plus a constant.
    """

    steps: int
    position: Affine
    velocity: Affine
    travel: Affine
    gradient: Affine

    def given(self, seen: Observation) -> np.ndarray:
        """What one observation fixes: the state and the previews."""
        end = self.steps + 1
        return np.concatenate((seen.state, seen.preview[:end], seen.load_preview[:end]))

    def credited(self, plant: Plant, credit: float) -> Affine:
        """`gradient`, where the share `credit` of the energy stored at the end counts as earned.

        The body can store no more than the work done on it, so the cost stays convex.
        """
        forces, given = self.gradient.forces, self.gradient.given
        for size, end in ((plant.stiffness, self.position), (plant.inertia, self.velocity)):
            forces = forces - credit * size * np.outer(end.forces[-1], end.forces[-1])
            given = given - credit * size * np.outer(end.forces[-1], end.given[-1])
        return Affine(forces, given)


def condense(task: Task, steps: int) -> Horizon:
    """The nominal model of `task` over `steps` steps, with the states eliminated."""
    stage = stage_of(task)
    channels = 2 if task.plant.load_state.any() or task.plant.load_inertia else 1
    size = steps + stage.order + channels * (steps + 1)
    check_horizon_fits(steps, size)
    maps = np.empty((4, steps, size))
    for first in range(0, size, _BLOCK):
        inputs = np.eye(steps + stage.order + 2 * (steps + 1), min(_BLOCK, size - first), -first)
        maps[..., first : first + _BLOCK] = _responses(stage, steps, inputs)
    return Horizon(steps, *(Affine(m[:, :steps].copy(), m[:, steps:].copy()) for m in maps))


def check_horizon_fits(steps: int, inputs: int) -> None:
    """Refuse a horizon whose dense maps, of `inputs` numbers, would not fit in memory."""
    fix = "shorten the preview, give the controller a shorter horizon, or lengthen dt"
    check_memory(_COPIES * 8 * steps * inputs, f"a horizon of {steps:,} steps", fix)


def _responses(stage: Stage, steps: int, inputs: np.ndarray) -> np.ndarray:
    """Position, velocity, travel and gradient at each step, for columns of (u, x[0], w, f)."""
    n = stage.order
    s = np.empty((steps, n + 5, inputs.shape[1]))
    wave, surge = inputs[steps + n :].reshape(2, steps + 1, -1)
    s[:, n:] = np.stack([inputs[:steps], wave[:-1], wave[1:], surge[:-1], surge[1:]], axis=1)
    s[0, :n] = inputs[steps : steps + n]
    for k in range(steps - 1):
        s[k + 1, :n] = stage.next_state @ s[k]
    slopes = 2 * stage.cost[: n + 1] @ s  # in (x[k], u[k]); the adjoint adds the later steps'
    for k in range(steps - 2, -1, -1):
        slopes[k] += stage.next_state[:, : n + 1].T @ slopes[k + 1, :n]
    return np.array([*(row @ s for row in (*stage.next_state[:2], stage.travel)), slopes[:, n]])
