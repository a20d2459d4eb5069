"""`apg` behind a governor, which has levels to learn and bursts to time."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from scipy.special import expit

from wecgym.agents.differentiable.apg import Apg
from wecgym.agents.differentiable.plant import Slopes
from wecgym.agents.runtime.governor import FORCE_LEVEL, FREE, GATE, SAVINGS, Governor
from wecgym.agents.runtime.network import Features
from wecgym.agents.training.stakes import Priced
from wecgym.envs.criterion import EXEMPT
from wecgym.envs.task import Task

_FIRST_PRICE = 3.0  # of a burst, in steps' worth of the mean reward
_HAGGLE = 0.05  # how far that price's logarithm moves in an unroll, at most
_LEVEL_PACE = 3.0  # of their learning rate, over the network's
# The criterion has a poorer optimum with a high level. So for this share of a run, the power's
# level is also pushed towards its mean, this hard.
_PUSHED, _PUSH = 0.7, 3.0
_DEBT = 2.0  # bursts that a policy should be ahead: the fade-out leaves time to spare
_GATE_WEIGHT = 0.3  # of the gate's noisy gradient, beside the exact ones


class Governed(Apg):
    """The effort, the strength and the levels learn through the plant.

    Whether to burst has no gradient. So it is drawn at random, and learns as in `reinforce`, from
    twins. Each burst is charged a price, which rises while the policy spends more than its 2%.
    """

    def __init__(
        self, task: Task, features: Features, settings: Mapping[str, Any], seed: int
    ) -> None:
        super().__init__(task, features, settings, seed, twins=True)
        assert self.senses.governor is not None
        self._governor: Governor = self.senses.governor
        self._logs = torch.nn.Parameter(
            torch.from_numpy(np.log(self._governor.levels[:, 2:])).float().ravel()
        )
        self._prices = torch.full((len(self._governor.levels),), np.log(_FIRST_PRICE))
        self.optimizer.add_param_group({"params": [self._logs]})
        self.optimizer.param_groups[-1]["pace"] = _LEVEL_PACE
        self.trained.append(self._logs)
        self.parts["levels"] = torch.nn.ParameterList(
            [self._logs, torch.nn.Parameter(self._prices)]
        )
        with torch.no_grad():
            self.actor()[-1].bias[GATE] = np.log(EXEMPT) / self.size[GATE]
        shape = self.steps, settings["envs"]
        self._bursts, self._saved, self._d_gates = (np.zeros(shape) for _ in range(3))
        self._push, self._d_levels = 0.0, np.zeros((settings["envs"], 2))
        self._slopes = np.zeros((*shape, FORCE_LEVEL + 2))

    def levels(self) -> np.ndarray:
        levels = self._governor.levels
        levels[:, 2:] = self._logs.detach().exp().reshape(-1, 2)
        return levels.copy()

    def unroll(self, progress: float) -> None:
        self.levels()
        if self.estimated:  # so that twins pay one price
            self.estimated["saved"][1::2] = self.estimated["saved"][::2]
        self._push = _PUSH * max(1 - progress / _PUSHED, 0.0)
        super().unroll(progress)
        gradient = np.zeros((len(self._prices), 2))
        np.add.at(gradient, self.estimated["nearest"], self._d_levels)
        self._logs.grad = torch.from_numpy(
            -gradient.ravel() / self._bursts[: self.settings["unroll"]].size
        ).float()

    def act(self, step: int) -> np.ndarray:
        self.note_energy(step)
        outputs, memory = self.outputs(step) * self.size, self.estimated
        chance = expit(outputs[:, GATE])
        wanted = self.generator.random(len(chance)) < chance
        self._saved[step], left = memory["saved"], memory["left"].copy()
        actions = self._governor.commands(outputs, wanted, memory)
        self._bursts[step], self._slopes[step] = left - memory["left"], self._governor.slopes
        self._d_gates[step] = (wanted - chance) * (left > 0)
        return actions

    def price(self, results: np.ndarray) -> Priced:
        self.note_energy(self.steps)
        nearest, unroll = self.estimated["nearest"], self.settings["unroll"]
        priced = self.stakes.price(results, self._governor.levels[nearest, 2:])
        spare = np.tanh((self._saved[0] + _DEBT) / SAVINGS)
        charged = np.exp(self._prices.numpy()[nearest] - spare) * self._bursts
        advantages = self.advantages(priced.rewards - charged, priced.per_joule)
        self._d_gates[:unroll] *= _GATE_WEIGHT * advantages
        self._d_gates[unroll:] = 0.0
        self._d_levels = unroll * priced.level_slopes
        self._d_levels[:, 1] += unroll * self._push * np.log(np.maximum(priced.flatness, 0.1))
        count = np.maximum(np.bincount(nearest, minlength=len(self._prices)), 1)
        self._prices -= _HAGGLE * torch.from_numpy(np.bincount(nearest, spare, len(count)) / count)
        return priced

    def act_back(self, step: int, d_actions: np.ndarray, slopes: Slopes) -> np.ndarray:
        governor, d_command = self._governor, d_actions / self.task.force_scale
        d_all = d_command * governor.undo[-1] * self._slopes[step]
        slopes.states[:] += d_all[:, FREE, None] * governor.travel
        slopes.actuators[:, 0] += d_command * governor.undo[:-1]
        if step < self.settings["unroll"]:
            self._d_levels += d_all[:, FORCE_LEVEL:]
        d_all[:, GATE] = self._d_gates[step]
        return self.tape.backward(step, d_all[:, : GATE + 1] * self.size)
