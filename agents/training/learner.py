"""What every training algorithm shares: the interface that a run drives, and torch perceptrons."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from itertools import pairwise
from typing import Any

import numpy as np
import torch
from torch import nn

from wecgym.agents.runtime.network import Features, Layers, Network
from wecgym.agents.training.features import output_size, senses_of
from wecgym.agents.training.soap import Soap
from wecgym.envs.task import Task

ACTIVATIONS = {"relu": nn.ReLU, "silu": nn.SiLU, "tanh": nn.Tanh}
OPTIMIZERS = {"soap": Soap, "adam": torch.optim.Adam}
_WARM_UP = 0.02  # share of a run


class Learner(ABC):
    """An algorithm, advanced a fraction of a second at a time.

    Attributes
    ----------
    parts
        The modules and optimisers that a checkpoint holds, by name.
    """

    parts: dict[str, Any]

    def __init__(
        self, task: Task, features: Features, settings: Mapping[str, Any], seed: int
    ) -> None:
        self.task, self.features, self.settings, self.seed = task, features, settings, seed
        self.widths = [settings["width"]] * settings["depth"]
        self.senses, self.size = senses_of(task, settings), output_size(task, settings)
        self.head = "argmax" if task.switched else "clip"

    @abstractmethod
    def advance(self, progress: float) -> int:
        """Learn a little, `progress` of the way through the run. Return the env steps taken."""

    @abstractmethod
    def actor(self) -> list[nn.Linear]:
        """The layers that lead from the features to the action."""

    def output_scale(self) -> np.ndarray:
        """What the last layer's outputs are multiplied by."""
        return np.ones_like(self.size)

    def learning_rate(self, progress: float) -> float:
        """A short warm-up, then a straight line down to zero."""
        return self.settings["learning_rate"] * min(0.05 + progress / _WARM_UP, 1 - progress)

    def noise(self, progress: float) -> float:
        """Exploration, which falls geometrically over the run."""
        return self.settings["noise"] ** (1 - progress) * self.settings["final_noise"] ** progress

    def levels(self) -> np.ndarray | None:
        """Those of the governor, if there is one."""
        return None

    def network(self) -> Network:
        """A copy of the present policy."""
        *hidden, (weights, bias) = (
            (layer.weight.detach().numpy().T.copy(), layer.bias.detach().numpy().copy())
            for layer in self.actor()
        )
        layers = (*hidden, (weights * self.output_scale(), bias * self.output_scale()))
        return Network(
            self.features,
            layers,
            self.settings["activation"],
            self.head,
            self.senses.estimates is not None,
            self.senses.local,
            self.senses.height,
            self.levels(),
            self.settings.get("base"),
        )

    def warm_start(self, layers: Layers) -> None:
        """Take the weights of a network of the same shape."""
        *hidden, (weights, bias) = layers
        last = weights / self.output_scale(), bias / self.output_scale()
        with torch.no_grad():
            for layer, (weights, bias) in zip(self.actor(), (*hidden, last), strict=True):
                layer.weight.copy_(torch.tensor(weights.T))
                layer.bias.copy_(torch.tensor(bias))


class Descent(Learner):
    """A learner that trains one perceptron by gradient descent."""

    def __init__(
        self, task: Task, features: Features, settings: Mapping[str, Any], seed: int
    ) -> None:
        super().__init__(task, features, settings, seed)
        torch.manual_seed(seed)
        self.generator = np.random.default_rng(seed)
        self.model = nn.Sequential()
        for inputs, width in pairwise([features.size, *self.widths]):
            self.model.extend([nn.Linear(inputs, width), ACTIVATIONS[settings["activation"]]()])
        last = nn.Linear(self.widths[-1], len(self.size))
        nn.init.zeros_(last.weight)
        nn.init.zeros_(last.bias)
        self.model.append(last)
        self.trained = list(self.model.parameters())
        self.optimizer = OPTIMIZERS[settings["optimizer"]](self.trained)
        self.parts = {"model": self.model, "optimizer": self.optimizer}

    def actor(self) -> list[nn.Linear]:
        return linear_layers(self.model)

    def output_scale(self) -> np.ndarray:
        return self.size

    def descend(self, progress: float) -> None:
        """Take a step along the gradients that the parameters hold, and clear them."""
        for group in self.optimizer.param_groups:
            group["lr"] = self.learning_rate(progress) * group.get("pace", 1.0)
        self.optimizer.step()
        self.optimizer.zero_grad()


def linear_layers(modules: Iterable[nn.Module]) -> list[nn.Linear]:
    return [module for module in modules if isinstance(module, nn.Linear)]
