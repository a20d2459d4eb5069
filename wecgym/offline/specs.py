"""The spec from which a dataset's `recover_environment` makes its task again."""

import warnings
from dataclasses import replace
from typing import Any

import gymnasium as gym
from gymnasium.envs.registration import EnvSpec

from wecgym.envs.catalog import make_task
from wecgym.envs.registration import IDS
from wecgym.envs.spec import encoded
from wecgym.envs.task import SETTINGS, Task
from wecgym.errors import ArgumentError, WecGymError, WecGymWarning
from wecgym.storage import fingerprint


def spec_of(task: Task) -> EnvSpec | None:
    """A spec that names no file, or None and a warning if the task is more than data.

    It depends on the task alone, and not on how that was given, since Minari combines only
    datasets whose specs are equal.
    """
    try:
        kwargs = encoded(_keywords(task))
    except ArgumentError as error:
        message = f"the dataset will have no env for recover_environment, because {error}"
        warnings.warn(message, WecGymWarning, stacklevel=4)
        return None
    name = task.name if task.name in IDS else "WEC-Custom-v0"
    return replace(gym.spec(next(iter(IDS))), id=name, kwargs=kwargs)


def _keywords(task: Task) -> dict[str, Any]:
    """Its id and what differs from the id's task, which more keywords can change; or all of it."""
    changed: dict[str, Any] = {}
    while task.name in IDS:  # one setting may move the defaults of others
        try:
            with warnings.catch_warnings(action="ignore", category=WecGymWarning):
                made = make_task(task.name, **changed)
        except WecGymError:
            break
        if fingerprint(made) == fingerprint(task):
            return {"task": task.name} | changed
        more = {
            key: getattr(task, key)
            for key in SETTINGS
            if fingerprint(getattr(made, key)) != fingerprint(getattr(task, key))
        }
        if more.keys() <= changed.keys():
            break
        changed |= more
    return {"task": task}
