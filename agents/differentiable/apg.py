"""Analytic policy gradients: back-propagate the return through the plant."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from wecgym.agents.differentiable.plant import Reversible, Slopes, Step
from wecgym.agents.runtime.network import Features
from wecgym.agents.training.stakes import Priced
from wecgym.agents.training.unrolled import Unrolled
from wecgym.envs.task import Task


class Apg(Unrolled):
    """Take each unroll in reverse, through the plant, the network and its memory.

    The energy stored at the end of an unroll counts as earned. That is only a rough value of the
    last state, so the last `tail` actions pass gradients back but are not learned from.

    Behind the estimator, gradients take the estimated state to move with the true one, and the
    forecast not to depend on the actions. For a linear plant that is exact.
    """

    simulator: Reversible

    def __init__(
        self,
        task: Task,
        features: Features,
        settings: Mapping[str, Any],
        seed: int,
        *,
        twins: bool = False,
    ) -> None:
        simulator = Reversible(task, settings["envs"])
        super().__init__(task, features, settings, seed, simulator, twins=twins)
        # Only what actions change passes gradients on: those entries of a row, and the memory.
        sensed = self._sensitivity()
        moved = np.flatnonzero(sensed.any(axis=(0, 2)))
        kept = np.r_[moved, sensed.shape[1] : len(features.update)]
        self._sensed, self._moved = sensed[:, moved].reshape(-1, sensed.shape[2]), len(moved)
        self._by_inputs, self._by_memory = features.projection[kept].T, features.update[kept].T

    def unroll(self, progress: float) -> None:
        strokes = self.task.each("position_scale")
        self.simulator.softness = self.settings["softness"] * strokes * (1 - 0.9 * progress)
        taken = [self.simulator.recorded_step(self.act(step)) for step in range(self.steps)]
        self.reverse(taken, self.price(np.array([step.results for step in taken])))

    def act(self, step: int) -> np.ndarray:
        """The actions of a step of the unroll."""
        return self.actions(self.outputs(step)).astype(float)

    def price(self, results: np.ndarray) -> Priced:
        """What the unroll was worth."""
        return self.stakes.price(results)

    def act_back(self, step: int, d_actions: np.ndarray, slopes: Slopes) -> np.ndarray:
        """`act` in reverse: the gradient by the network's inputs."""
        outputs = self.tape.outputs[step]
        d_outputs = d_actions.reshape(outputs.shape) * self.size * self.senses.ratio
        d_outputs *= np.abs(outputs * self.size) <= 1
        return self.tape.backward(step, d_outputs + self.restraint(outputs))

    def reverse(self, taken: list[Step], priced: Priced) -> None:
        """Go back over the steps, leaving the gradient of their worth on the tape."""
        simulator, slopes = self.simulator, self.simulator.no_slopes()
        worth = priced.per_joule * (simulator.rows["status"] == 0)
        slopes.states[:] = worth[:, None] * simulator.states @ self.task.plant.energy
        d_memory = self.features.blank(len(worth) * self.views)
        order, forces = slopes.states.shape[1], slopes.states.shape[1] + self.task.ptos
        for step in reversed(range(self.steps)):
            d_actions = simulator.pull_back(taken[step], slopes, priced.slopes[step])
            d_joint = self.act_back(step, d_actions, slopes) @ self._by_inputs
            if d_memory.size:
                d_joint += d_memory @ self._by_memory
                d_memory = d_joint[:, self._moved :]
            d_seen = d_joint[:, : self._moved] / self.senses.ratio
            d_seen = d_seen.reshape(len(worth), -1) @ self._sensed
            slopes.states[:] += d_seen[:, :order]
            slopes.forces[:] = d_seen[:, order:forces]
            slopes.actuators[:] += d_seen[:, forces:].reshape(slopes.actuators.shape)

    def _sensitivity(self) -> np.ndarray:
        """(views, row length, inputs): each row's derivatives by the `Slopes`' three in turn."""
        layout, order = (self.senses.estimates or self.task).layout, self.task.plant.order
        at, seen = layout.slices, layout.slices["radiation"].stop
        entries = np.r_[:seen, at["force"], at["actuator"]]
        inputs = np.r_[:seen, order : order + len(entries) - seen]
        whole = np.zeros((len(layout.scale), order + len(entries) - seen))
        whole[entries, inputs] = 1 / layout.scale[entries]
        return whole[self.senses.entries]
