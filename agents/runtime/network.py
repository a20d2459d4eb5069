"""A trained policy as plain arrays, and the NumPy code that runs it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from wecgym.agents.runtime.base import base_of
from wecgym.agents.runtime.governor import GATE
from wecgym.agents.runtime.senses import Senses
from wecgym.agents.runtime.told import told_apart
from wecgym.envs.task import Task
from wecgym.errors import WecGymError

Layers = tuple[tuple[np.ndarray, np.ndarray], ...]
"""(weights, bias) of each layer, which computes x @ weights + bias."""

# NumPy takes these more quickly than Python's floats.
_MINUS_ONE, _ZERO, _HALF, _ONE = (np.array(x, np.float32) for x in (-1, 0, 0.5, 1))


def _silu(x: np.ndarray) -> np.ndarray:
    x = x * _HALF  # x / (1 + exp(-x)), in a form that cannot overflow
    return x + x * np.tanh(x)


ACTIVATIONS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "relu": lambda x: np.maximum(x, _ZERO),
    "silu": _silu,
    "tanh": np.tanh,
}
HEADS = ("clip", "tanh", "argmax")


@dataclass(frozen=True, eq=False)
class Features:
    """A fixed linear filter from observations to the inputs of a network.

    With x = (observation, memory), the inputs are x @ projection + offset and the next memory is
    x @ update. The memory starts at zero, and is empty where the observation hides nothing.
    """

    projection: np.ndarray
    offset: np.ndarray
    update: np.ndarray

    @property
    def size(self) -> int:
        return len(self.offset)

    def blank(self, rows: int) -> np.ndarray:
        """The memory of `rows` episodes at their start."""
        return np.zeros((rows, self.update.shape[1]), np.float32)

    def __call__(self, batch: np.ndarray, memory: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The inputs for a batch of observations, and the next memory."""
        joint = np.concatenate([batch, memory], axis=1) if memory.size else batch
        return joint @ self.projection + self.offset, joint @ self.update


@dataclass(frozen=True, eq=False)
class Network:
    """Features, a perceptron, and the `head` that makes an action of its output.

    Attributes
    ----------
    estimator, local
        What the features take in place of observations: `Estimates`, or each PTO's own part.
    height
        The Hs in m to which `Senses` scale every sea, if they do.
    levels
        Those of a `Governor`, which then stands before the features and after the perceptron.
    base
        The controller to whose action this one's is added, from `tuned_base`.
    """

    features: Features
    layers: Layers
    activation: str
    head: str
    estimator: bool = False
    local: bool = False
    height: float | None = None
    levels: np.ndarray | None = None
    base: Mapping[str, Any] | None = None

    def senses(self, task: Task) -> Senses:
        """What gives the features their rows in `task`."""
        return Senses(task, self.estimator, self.local, self.height, self.levels)


class Agent:
    """A trained policy, with Stable-Baselines3's `predict`. It is always deterministic.

    Attributes
    ----------
    metadata
        How it was trained: `algorithm`, `command`, `seed`, `settings`, `task`, `steps` and more.
    """

    def __init__(
        self,
        network: Network,
        task: Task,
        metadata: Mapping[str, Any] | None = None,
        trained_scale: np.ndarray | None = None,
    ) -> None:
        self.network, self.metadata = network, dict(metadata or {})
        self._senses, self._seas = network.senses(task), told_apart(task)[1]
        self._base = base_of(network.base, task) if network.base else None
        self._controllers = [c for c in (self._senses.estimates, self._base) if c]
        layout, features = task.layout, network.features
        self._size, forces = len(layout.scale), layout.slices["force"]
        self._sizes = self._size, self._senses.entries.shape[1] if network.local else self._size
        # A released switch or a passive PTO may apply no force, so there the body must be at rest
        # too. A delayed command is in the actuator before it is a force.
        idles = task.switched or task.passive
        at = (self._senses.layout if network.local else layout).slices
        self._at_rest = np.r_[at["velocity"] if idles else slice(0), at["force"], at["actuator"]]
        # Without a limit the scales follow the sea, so convert to those that training saw.
        change = np.ones(self._size) if trained_scale is None else layout.scale / trained_scale
        ratio = np.ones(len(features.projection))
        if not network.estimator:
            ratio[: self._sizes[1]] = change[self._senses.entries[0]]
        (weights, bias), *rest = network.layers
        first = (ratio[:, None] * features.projection) @ weights, features.offset @ weights + bias
        *self._hidden, self._last = [
            (np.ascontiguousarray(w, np.float32), b.astype(np.float32)) for w, b in (first, *rest)
        ]
        self._update = (ratio[:, None] * features.update).astype(np.float32)
        self._gain = None
        if (change[forces] != 1).any() and network.levels is None:
            self._gain = np.ones(len(self._last[1]), np.float32)
            self._gain[: task.ptos] = 1 / change[forces][: len(self._gain)]
        self._state: Any = None

    def reset(self) -> None:
        """Forget the episode so far."""
        self._state = None
        for controller in self._controllers:
            controller.reset()

    def prepare(self, sea: int) -> None:
        """Do now any filter design or tuning that the first step in sea state `sea` would do."""
        for controller in self._controllers:
            controller.prepare(self._seas[sea])

    def predict(
        self,
        observation: np.ndarray,
        state: Any = None,
        episode_start: np.ndarray | None = None,
        deterministic: bool = True,
    ) -> tuple[np.ndarray, Any]:
        """Actions for one observation or a batch, and the state to pass to the next call.

        Without `state`, a policy with history carries on from its own last call. It starts afresh
        after `reset()` and where `episode_start` is true. Without `episode_start`, it does so
        where the observation shows that no force has been applied yet.

        A local policy also takes the observations of `parallel_env`'s agents, one or a batch.
        """
        x = np.asarray(observation, np.float32)
        if not 0 < x.ndim < 3 or x.shape[-1] not in self._sizes:
            raise WecGymError(
                f"this policy takes observations of {self._size} entries, not of shape "
                f"{x.shape}: load it for the env that it runs in"
            )
        state = self._state if state is None else state
        if self._base:
            own, based = state or (None, None)
            usual, based = self._base.predict(x, based, self._starts(x, episode_start))
            actions, own = self._act(x, own, episode_start)
            actions, self._state = actions + usual, (own, based)
        elif self.network.local and x.shape[-1] == self._size:
            ptos = len(self._senses.entries)
            starts = None if episode_start is None else np.repeat(episode_start, ptos)
            actions, self._state = self._act(self._senses.own_parts(x), state, starts)
            actions = actions.reshape(*x.shape[:-1], ptos)
        else:
            actions, self._state = self._act(x, state, episode_start)
        if self.network.head == "argmax":
            return actions, self._state
        return np.minimum(np.maximum(actions, _MINUS_ONE), _ONE), self._state

    def _act(self, x: np.ndarray, memory: Any, episode_start: Any) -> tuple[np.ndarray, Any]:
        """The network's own actions, before they are clipped, and its next memory."""
        network = self.network
        if network.estimator or network.height or self._update.size:
            starts = self._starts(x, episode_start)
            x, memory = self._senses(x, memory, starts)
            if self._update.size:
                x, memory = self._with_history(x, memory, starts)
        activation = ACTIVATIONS[network.activation]
        for weights, bias in self._hidden:
            x = activation(x.dot(weights) + bias)
        x = x.dot(self._last[0]) + self._last[1]
        if governor := self._senses.governor:
            outputs = np.atleast_2d(x)
            actions = governor.commands(outputs, outputs[:, GATE] > 0, memory)
            return actions.reshape(*x.shape[:-1], 1).astype(np.float32), memory
        if network.head == "argmax":
            return x.argmax(axis=-1), memory
        if network.head == "tanh":
            x = np.tanh(x)
        if network.height or self._base or self._gain is not None:
            x = np.clip(x, -1, 1) * self._senses.ratio * (1 if self._gain is None else self._gain)
        return x, memory

    def _starts(self, observation: np.ndarray, episode_start: np.ndarray | None) -> np.ndarray:
        if episode_start is not None:
            return episode_start
        return np.logical_not(observation[..., self._at_rest].any(axis=-1))

    def _with_history(
        self, observation: np.ndarray, memory: Any, starts: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        batch = observation.reshape(-1, observation.shape[-1])
        if memory is None or len(memory) != len(batch):
            memory = self.network.features.blank(len(batch))
        if np.count_nonzero(starts):
            memory = np.where(np.reshape(starts, (-1, 1)), _ZERO, memory)
        joint = np.concatenate([batch, memory], axis=1)
        return joint if observation.ndim == 2 else joint[0], joint.dot(self._update)
