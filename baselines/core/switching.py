"""A brake or a damper, imitated by whichever actuator a task has.

A force can only be held over a step, and -damping v held is unstable for a stiff damper. So the
force is chosen to leave the body with the velocity that the damper would. If the velocity starts
at v and would change by d on its own, and each newton held adds g, a damper c leaves

    v exp(-r) + d (1 - exp(-r)) / r,    r = c g.

For a light damper that is -c times the mean velocity; for a brake, the force that stops the body
within the step, without ringing. On a machine, v is the stroke's velocity, and d includes what the
further motions and the other PTOs' forces do to it.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel

from wecgym.compiled import compiled
from wecgym.envs.observation import Observation
from wecgym.envs.task import Task
from wecgym.hydro.arrays import squeezed
from wecgym.optimal.stages import stage_of

_SWEEPS = 12  # each cuts the error by about the square of the coupling between PTOs


class Switching:
    """Turns a switching controller's wish into a command, for one observation or a batch.

    `task` is the controller's own `task`, whose observations hold the whole state and a preview.
    With several PTOs, dampings and forces have a last axis for them.
    """

    def __init__(self, task: Task) -> None:
        self._task = task
        stage = stage_of(task)
        ends, layout = stage.velocities, task.layout
        gains = ends[:, stage.force]
        self._gain = squeezed(np.diag(gains))
        self._of_others = gains - np.diag(np.diag(gains))
        # The entries of an observation that decide the velocities at the end of the step.
        now = layout.slices["preview"].start + (task.preview_steps + 1) * np.arange(layout.channels)
        then = now + bool(task.preview_steps)  # if only the present wave input is known, hold it
        self._entries = np.concatenate([np.arange(stage.order), now, then])
        parts = [ends[:, at] for at in (stage.state, stage.wave, stage.next_wave)]
        self._of_entries = squeezed(np.hstack(parts).T)

    def released_velocity(self, seen: Observation) -> np.ndarray:
        """In m/s after this step, if a PTO let go while the others kept their last forces."""
        return self._unforced(seen) + squeezed(seen.forces @ self._of_others.T)

    def _unforced(self, seen: Observation) -> np.ndarray:
        return seen.values[..., self._entries] @ self._of_entries

    def held_force(
        self, seen: Observation, damping: ArrayLike, beside: ArrayLike = 0.0
    ) -> np.ndarray:
        """The force in N, within the limit, that imitates `damping` (N s/m; inf is a brake).

        A real damper of `beside` N s/m supplies part of it.
        """
        v, most = seen.velocity, self._task.max_force
        change = self._unforced(seen) - v
        wanted, real = np.multiply(damping, -self._gain), np.multiply(beside, -self._gain)
        end = v * (np.exp(wanted) - np.exp(real)) + change * exprel(wanted)
        force = (end / exprel(real) - change) / self._gain
        if self._task.ptos > 1:
            resisted = np.broadcast_to((1 - exprel(wanted)) / self._gain, force.shape)
            alone, resisted = (np.array(x, order="C", ndmin=2) for x in (force, resisted))
            return _together(alone, resisted, self._of_others, most).reshape(force.shape)
        return np.minimum(np.maximum(force, -most), most)

    def command(
        self, seen: Observation, damping: ArrayLike, latched: ArrayLike = False
    ) -> np.ndarray:
        """What `act` returns for a damper of `damping` (N s/m), or for a brake where `latched`.

        The latching actuator has its own damper, and the declutching one engages its own where
        `damping` is positive. The hybrid opens its valve as far as is needed, and its force
        supplies the rest.
        """
        task = self._task
        if task.actuator == "latching":
            return np.broadcast_to(latched, seen.velocity.shape)
        damping = np.where(latched, np.inf, damping)
        if task.actuator == "declutching":
            return np.broadcast_to(damping > 0, seen.velocity.shape)
        real = np.minimum(damping, task.damping)
        force = self.held_force(seen, damping, real)
        if task.passive:  # it takes no more of a command than holds the body, so ask for all
            force = np.where(latched, np.sign(force) * task.max_force, force)
        if task.actuator == "force":
            return force
        return np.stack(np.broadcast_arrays(force, real / task.damping), axis=-1)


@compiled
def _together(
    alone: np.ndarray, resisted: np.ndarray, of_others: np.ndarray, most: np.ndarray
) -> np.ndarray:
    """The forces of PTOs that feel each other, by Gauss-Seidel sweeps within their limits.

    Each gives its force `alone`, less `resisted` newtons for each m/s that the others add.
    Unlike a linear solve, this allows for a brake that slips, and for PTOs that share a motion.
    """
    forces = np.zeros_like(alone)
    for row in range(len(forces)):
        for _ in range(_SWEEPS):
            for i in range(len(most)):
                added = 0.0
                for j in range(len(most)):
                    added += of_others[i, j] * forces[row, j]
                force = alone[row, i] - resisted[row, i] * added
                forces[row, i] = min(max(force, -most[i]), most[i])
    return forces
