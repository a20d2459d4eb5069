"""REINFORCE, with the return of a twin on the same waves in place of a critic."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import expit

from wecgym.agents.runtime.network import Features
from wecgym.agents.training.stakes import for_energy
from wecgym.agents.training.unrolled import Unrolled
from wecgym.envs.simulator import Simulator
from wecgym.envs.task import Task


class Reinforce(Unrolled):
    """Two envs play each episode, and the network learns towards the one that earns more.

    Most of a return's variance comes from the waves, which the twins share. On a force they explore
    in opposite directions. On a switch each draws its own, and the network sharpens as it learns.
    It needs no model and no gradient of the plant, but it does need to play a wave twice.
    """

    def __init__(
        self, task: Task, features: Features, settings: Mapping[str, Any], seed: int
    ) -> None:
        simulator = Simulator(for_energy(task), settings["envs"])
        super().__init__(task, features, settings, seed, simulator, twins=True)

    def unroll(self, progress: float) -> None:
        simulator, envs = self.simulator, self.settings["envs"]
        results = np.empty((self.steps, envs, simulator.width))
        # The gradient of the logarithm of each action's likelihood, by the outputs.
        scores = np.empty_like(self.tape.outputs)
        explore = self._switches if self.task.switched else self._forces
        for step in range(self.steps):
            self.note_energy(step)
            actions = explore(self.outputs(step), self.noise(progress), scores[step])
            simulator.step_into(actions, results[step])
        self.note_energy(self.steps)
        priced = self.stakes.price(results)
        advantages = self.advantages(priced.rewards, priced.per_joule).repeat(self.views, axis=1)
        for step, advantage in enumerate(advantages):
            d_outputs = advantage[:, None] * scores[step]
            if not self.task.switched:
                d_outputs = d_outputs / 2 + self.restraint(self.tape.outputs[step])
            self.tape.backward(step, d_outputs)

    def _forces(self, outputs: np.ndarray, spread: float, score: np.ndarray) -> np.ndarray:
        draws = self.generator.standard_normal(
            (self.settings["envs"] // 2, 1, score.size // self.settings["envs"])
        )
        draws = (draws * [[1.0], [-1.0]]).reshape(score.shape)
        score[:] = draws / spread
        return self.actions(outputs + spread * draws)

    def _switches(self, outputs: np.ndarray, spread: float, score: np.ndarray) -> np.ndarray:
        chance = expit((outputs[:, 1] - outputs[:, 0]) / spread)
        closed = self.generator.random(len(chance)) < chance
        score[:, 1] = (closed - chance) / spread
        score[:, 0] = -score[:, 1]
        return closed[:, None].astype(float)
