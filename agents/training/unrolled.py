"""What `apg` and `reinforce` share: play a batch for some steps, ascend the return, carry on."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np
import torch

from wecgym.agents.runtime.network import Features
from wecgym.agents.training.learner import Descent
from wecgym.agents.training.stakes import Stakes
from wecgym.agents.training.tape import Tape
from wecgym.envs.seeds import training_seed
from wecgym.envs.simulator import Simulator
from wecgym.envs.task import Task

_OUTLIER = 2.0  # a gradient is cut to this many times the recent size
_SATURATION = 0.1  # weight on actions beyond [-1, 1], where the clip gives no gradient


class Unrolled(Descent):
    """A learner that plays `unroll` + `tail` steps, and learns from the first `unroll`.

    The tail shows what those lead to. With `twins`, envs 2i and 2i + 1 play the same episode.
    """

    def __init__(
        self,
        task: Task,
        features: Features,
        settings: Mapping[str, Any],
        seed: int,
        simulator: Simulator,
        *,
        twins: bool,
    ) -> None:
        super().__init__(task, features, settings, seed)
        envs, self.steps = settings["envs"], settings["unroll"] + settings["tail"]
        self.simulator, self.stakes = simulator, Stakes(task, simulator)
        self.views = len(self.senses.entries)
        self.tape = Tape(self.actor(), settings["activation"], self.steps, envs * self.views)
        self.estimated: Any = None  # the estimator's memory
        self._memory, self._starting = features.blank(envs * self.views), np.ones(envs, bool)
        self._energies = np.zeros((self.steps + 1, envs))
        self._copies, self._usual = 1 + twins, np.inf
        self._earlier = np.zeros((settings["tail"] // 2, envs // 2))
        self._restart()
        # Spread the batch over the episode, so that no unroll sees only the fades.
        starts = self.generator.integers(task.steps, size=envs // self._copies)
        simulator.rows["step"] = starts.repeat(self._copies)

    @abstractmethod
    def unroll(self, progress: float) -> None:
        """Play, and take every pass of the tape back with the gradient of the return."""

    def advance(self, progress: float) -> int:
        self.tape.refresh()
        self.unroll(progress)
        envs, learned = self.settings["envs"], self.settings["unroll"]
        self.tape.leave_gradients(learned, -1 / (envs * learned))
        limit = _OUTLIER * self._usual
        size = float(torch.nn.utils.clip_grad_norm_(self.trained, min(limit, 1e30)))
        if 0 < size < np.inf:
            self._usual = size if limit == np.inf else 0.9 * self._usual + 0.1 * min(size, limit)
            self.descend(progress)
        self.optimizer.zero_grad()
        self._restart()
        return envs * self.steps

    def outputs(self, step: int) -> np.ndarray:
        """The network's, for the present observations, as pass number `step` of the tape."""
        rows, self.estimated = self.senses(self.simulator.observe(), self.estimated, self._starting)
        self._starting[:] = False
        inputs, self._memory = self.features(rows, self._memory)
        return self.tape.forward(step, inputs)

    def actions(self, outputs: np.ndarray) -> np.ndarray:
        """The envs' forces for the latest outputs, as `Agent` makes them."""
        actions = np.minimum(np.maximum(outputs * self.size, -1), 1) * self.senses.ratio
        return actions.reshape(self.settings["envs"], -1)

    def restraint(self, outputs: np.ndarray) -> np.ndarray:
        """The gradient by outputs that draws them back to where the clip leaves them be."""
        actions = outputs * self.size
        return -2 * _SATURATION * self.size * (actions - np.clip(actions, -1, 1))

    def note_energy(self, step: int) -> None:
        """Keep what the machines store before step number `step`, for `advantages`."""
        states = self.simulator.states
        self._energies[step] = np.einsum("ij,ij->i", states @ self.task.plant.energy, states) / 2

    def advantages(self, rewards: np.ndarray, per_joule: np.ndarray) -> np.ndarray:
        """(unroll, envs): how much more than its twin each env earned around each step.

        Stored energy counts as earned. Rewards just before a step count too: they cannot bias it,
        and they cancel what either twin had only put off.
        """
        rewards = rewards + np.diff(self._energies, axis=0) * per_joule
        before, tail = len(self._earlier), self.settings["tail"]
        leads = np.vstack([self._earlier, rewards[:, ::2] - rewards[:, 1::2]])
        self._earlier = leads[len(leads) - before :]
        later = np.arange(len(leads)) - before - np.arange(self.settings["unroll"])[:, None]
        window = np.interp(later, [-before - 1, 0, tail / 3, tail + 1], [0, 1, 1, 0])
        return (np.sin(np.pi / 2 * window) ** 2 @ leads).repeat(2, axis=1) * np.tile(
            [1, -1], leads.shape[1]
        )

    def _restart(self) -> None:
        simulator, copies = self.simulator, self._copies
        ended = simulator.rows["status"].reshape(-1, copies).any(axis=1)
        if ended.any():
            seeds = [training_seed(self.generator) for _ in range(ended.sum())]
            episodes = simulator.source.draw(seeds, [None] * len(seeds))
            self._starting = ended.repeat(copies)
            rows = np.flatnonzero(self._starting).tolist()
            simulator.start(rows, [episode for episode in episodes for _ in range(copies)])
            self._memory[self._starting.repeat(self.views)] = 0.0
