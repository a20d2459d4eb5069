"""The stages of a short horizon, condensed into dense maps of the forces."""

from dataclasses import dataclass

import numpy as np

from wecgym.envs.observation import Observation
from wecgym.envs.task import Task
from wecgym.optimal.stages import stage_of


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


def condense(task: Task, steps: int) -> Horizon:
    """The nominal model of `task` over `steps` steps, with the states eliminated."""
    stage = stage_of(task)
    n = stage.order
    channels = 2 if task.plant.load_state.any() or task.plant.load_inertia else 1
    unit = np.eye(steps + n + 2 * (steps + 1))  # of (u, x[0], w, f)
    state = unit[steps : steps + n]
    wave, surge = unit[steps + n :].reshape(2, steps + 1, -1)
    stages, states = [], []
    for k in range(steps):
        stages.append(np.vstack([state, unit[k], wave[k : k + 2], surge[k : k + 2]]))
        state = stage.next_state @ stages[-1]
        states.append(state[:2])
    s, x = np.array(stages), np.array(states)
    gradient = 2 * np.tensordot(s[:, :, :steps], stage.cost @ s, axes=([0, 1], [0, 1]))

    def split(rows: np.ndarray) -> Affine:
        return Affine(
            rows[:, :steps].copy(), rows[:, steps:][:, : n + channels * (steps + 1)].copy()
        )

    return Horizon(steps, split(x[:, 0]), split(x[:, 1]), split(stage.travel @ s), split(gradient))
