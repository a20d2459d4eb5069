"""The inner loop of the controllers that work out a motion and then follow it."""

import numpy as np

from wecgym.envs.observation import Observation
from wecgym.envs.task import Task


class Tracker:
    """Feedback that cancels a tracking error within one step of the sampled model."""

    def __init__(self, task: Task) -> None:
        self._step = task.plant.sampled(task.dt)

    def force(
        self,
        seen: Observation,
        waves: tuple[np.ndarray, np.ndarray],
        position: np.ndarray,
        velocity: np.ndarray,
        rate: np.ndarray | float,
    ) -> np.ndarray:
        """The force (N) that ends the step with v - `velocity` = `rate` (`position` - z).

        So an error in position, which following a velocity alone would keep for ever, decays at
        `rate` (1/s). `waves` is the wave input at the two ends of the step.
        """
        step = self._step
        z, v = (
            seen.state @ step.a[i] + step.e0[i] * waves[0] + step.e1[i] * waves[1] for i in (0, 1)
        )
        return (velocity - v + rate * (position - z)) / (step.b[1] + rate * step.b[0])
