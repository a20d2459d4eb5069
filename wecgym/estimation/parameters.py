"""The errors in a device's mass, stiffness and friction, and the force that they cause.

Each error is a common factor on a whole matrix. It is stated as the error in the largest entry,
so on a body with one motion it is the error in kg, N/m or N s/m.
"""

import numpy as np

from wecgym.envs.task import Task
from wecgym.hydro.arrays import matrices, vectors
from wecgym.plant.kernel import packed
from wecgym.plant.model import AnyDevice


def _matrices(device: AnyDevice) -> np.ndarray:
    n = len(np.atleast_2d(device.mass))
    return np.array([matrices(x, n) for x in (device.mass, device.stiffness, device.friction)])


def parameter_sizes(device: AnyDevice) -> np.ndarray:
    """The largest entry of the mass, of the stiffness and of the friction."""
    return np.abs(_matrices(device)).max(axis=(1, 2))


def parameter_spread(task: Task) -> np.ndarray:
    """The largest errors in those three."""
    return task.uncertainty * parameter_sizes(task.device)


def per_error(device: AnyDevice) -> np.ndarray:
    """(3, n, n): what a unit of each error adds to its matrix."""
    sizes = parameter_sizes(device)
    return _matrices(device) / np.where(sizes, sizes, 1.0)[:, None, None]


def error_forces(task: Task, before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """(3, n, columns): the mean force on each motion over a step, for a unit of each error.

    `before` and `after` are (order, columns): the plant's states at the two ends of some steps, or
    maps that give them. The force resists the motion, and `held_push` gives its effect.
    """
    (q0, v0), (q1, v1) = (np.split(task.plant.motions @ x, 2) for x in (before, after))
    position = (q0 + q1) / 2 - (v1 - v0) * task.dt / 12  # the mean of the cubic through both ends
    return -per_error(task.device) @ np.array([(v1 - v0) / task.dt, position, (v0 + v1) / 2])


def held_push(task: Task) -> np.ndarray:
    """(order, n): the state that a unit force on each motion, held for a step, causes."""
    plant, step = task.plant, task.plant.sampled(task.dt)
    return vectors(step.b if plant.relative else step.e0 + step.e1, plant.channels)


class ErringStep:
    """One step of a task's plant, for any errors in its parameters."""

    def __init__(self, task: Task) -> None:
        step, push = task.plant.sampled(task.dt), held_push(task)
        self._nominal = packed(step)
        rows = np.vstack([push, push[: task.ptos]])  # of the next state and of the travels
        self._pushes = np.pad(rows.T, ((0, 0), (0, self._nominal.shape[1] - len(rows))))
        after = np.hstack([step.matrix, push])
        self._forces = error_forces(task, np.eye(*after.shape), after).swapaxes(1, 2)

    def packed(self, errors: np.ndarray) -> np.ndarray:
        """The step as the kernel reads it, for each row of three `errors`."""
        forces, n = np.tensordot(errors, self._forces, 1), len(self._pushes)
        # The errors' forces also answer the motion that they cause themselves.
        return (
            self._nominal
            + forces[:, :-n] @ np.linalg.inv(np.eye(n) - forces[:, -n:]) @ self._pushes
        )
