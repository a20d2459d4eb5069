"""Rougher seas to train in, so that a policy has met a storm before it is caught in one."""

from dataclasses import replace

import numpy as np

from wecgym.envs.task import Task
from wecgym.waves.climate import Climate

_SHARE = 0.25  # of the episodes


def with_storms(task: Task, factor: float) -> Task:
    """The task with each sea state also at `factor` times its height, and at the root of that.

    The periods grow as the root of the height, so that the waves are no steeper.
    """
    if factor == 1:
        return task
    seas = [*task.sea, *task.sea.scaled(factor**0.5), *task.sea.scaled(factor)]
    weights = np.outer([1 - _SHARE, _SHARE / 2, _SHARE / 2], task.sea.weights).ravel()
    return replace(task, sea=Climate(seas, weights))
