"""The vector env as the learners see it."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector.utils import batch_space

from wecgym.agents.runtime.network import Features
from wecgym.agents.runtime.senses import Senses
from wecgym.agents.training.shaping import shaped
from wecgym.baselines.core.controller import Controller
from wecgym.envs.task import Task
from wecgym.envs.vector import WecVectorEnv


class TrainingEnv(gym.vector.VectorWrapper):
    """Features for observations, shaped rewards times `reward_scale`, and no info.

    Each env's first episode is cut short at a different step, so that a batch never holds only
    fades. The caller resets the envs that end, with `reset_mask`. Actions are added to those of
    any `base`.

    Attributes
    ----------
    observations
        The observations behind the latest features.
    """

    def __init__(
        self,
        task: Task,
        size: int,
        features: Features,
        reward_scale: float = 1.0,
        senses: Senses | None = None,
        base: Controller | None = None,
    ) -> None:
        super().__init__(shaped(WecVectorEnv(size, task)))
        self.single_observation_space = gym.spaces.Box(-np.inf, np.inf, (features.size,))
        self.observation_space = batch_space(self.single_observation_space, size)
        self._features, self._reward_scale = features, reward_scale
        self._memory = self._next_memory = features.blank(size)
        self._senses = senses or Senses(task)
        self._base, self._starting = base, np.ones(size, bool)
        self._left = 1 + np.arange(size)[::-1] * (task.steps - 1) // size

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        self.observations, _ = self.env.reset(seed=seed, options=options)
        rows = (options or {}).get("reset_mask", slice(None))
        self._memory[rows], self._starting[rows] = 0.0, True
        return self._observe(), {}

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        if self._senses.height:
            actions = actions * self._senses.ratio
        if self._base:
            actions = actions + self._base.predict(self.observations, None, self._starting)[0]
        self._starting[:] = False
        self.observations, rewards, terminated, truncated, _ = self.env.step(actions)
        self._memory, self._left = self._next_memory, self._left - 1
        truncated = truncated | (self._left == 0)
        return self._observe(), rewards * self._reward_scale, terminated, truncated, {}

    def _observe(self) -> np.ndarray:
        rows, _ = self._senses(self.observations, None, None)
        inputs, self._next_memory = self._features(rows, self._memory)
        return inputs
