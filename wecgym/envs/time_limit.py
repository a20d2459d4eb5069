"""The entry point of the ids, which shows the length of an episode where wrappers look for it."""

from operator import attrgetter
from typing import Any

import gymnasium as gym

from wecgym.envs.env import WecEnv


class OwnTimeLimit(gym.wrappers.TimeLimit):
    """A `TimeLimit` that only states the task's steps, as `TimeAwareObservation` needs.

    The env ends its episodes itself, so every call goes straight to it. The limit is kept out of
    the spec, where it would cut short the episodes of `gym.make(spec, duration=longer)`.
    """

    step: Any = property(attrgetter("env.step"))
    reset: Any = property(attrgetter("env.reset"))
    spec: Any = property(attrgetter("env.spec"))


def make_env(**arguments: Any) -> gym.Env:
    """`WecEnv(**arguments)`, with its time limit on show."""
    env = WecEnv(**arguments)
    return OwnTimeLimit(env, env.task.steps)


make_env.metadata = WecEnv.metadata  # type: ignore[attr-defined]  # gym.make reads the render modes
