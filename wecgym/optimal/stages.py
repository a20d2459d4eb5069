"""One step of a task's linear, lossless model: the source of every time-domain QP.

With the force held, the PTO takes exactly -u times the body's travel. The plant is passive, so
the sum of the stage costs is convex in the forces although no single stage is.
"""

from dataclasses import dataclass

import numpy as np

from wecgym.envs.task import Task
from wecgym.plant.model import Plant

# Relative to the curvature of one stage. A constant force does no work, which would otherwise
# leave a long problem singular to rounding error.
_REGULARISATION = 1e-9


@dataclass(frozen=True, eq=False)
class Stage:
    """Linear maps of s = (x[k], u[k], w[k], w[k+1], f[k], f[k+1]), in SI units.

    w is the wave input, and f the wave's surge force on a foundation.

    Attributes
    ----------
    next_state
        (order, order + 5): x[k+1].
    travel, load
        The body's travel in m, and the mean foundation force in N.
    cost
        Symmetric: s' cost s is the step's quadratic penalties less its net energy, in J.
    """

    next_state: np.ndarray
    travel: np.ndarray
    load: np.ndarray
    cost: np.ndarray

    @property
    def order(self) -> int:
        return len(self.next_state)


def stage_of(task: Task, plant: Plant | None = None) -> Stage:
    """The stage of `task`, on its nominal plant unless another is given."""
    plant, dt = plant or task.plant, task.dt
    n = plant.order
    unit = np.eye(n + 5)
    state, force, wave, surge = unit[:n], unit[n], unit[n + 1 : n + 3], unit[n + 3 :]
    next_state = plant.sampled(dt).matrix @ unit[: n + 3]
    travel = next_state[0] - state[0] + plant.relative * dt * wave.mean(axis=0)
    load = (
        plant.load_inertia * (next_state[1] - state[1]) / dt
        + plant.load_state @ (next_state + state) / 2
        - surge.mean(axis=0)
    )
    weight = dt * (task.copper_loss + task.force_weight) + _REGULARISATION * travel[n]
    cost = (
        (np.outer(force, travel) + np.outer(travel, force)) / 2
        + weight * np.outer(force, force)
        + dt * task.load_weight * np.outer(load, load)
    )
    return Stage(next_state, travel, load, cost)
