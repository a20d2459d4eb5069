"""The sea states that an agent can tell apart. It is told Hs and Tp, and no more."""

from dataclasses import replace

import numpy as np

from wecgym.envs.task import Task
from wecgym.waves.climate import Climate


def told_apart(task: Task) -> tuple[Task, np.ndarray]:
    """The task with only the first sea state of each Hs and Tp; and which stands for each state."""
    if not task.sea_known:
        return task, np.zeros(len(task.sea), int)
    kinds: dict[tuple[float, float], int] = {}
    which = np.array([kinds.setdefault((sea.hs, sea.tp), len(kinds)) for sea in task.sea])
    if len(kinds) == len(task.sea):
        return task, which
    firsts = [task.sea[i] for i in np.unique(which, return_index=True)[1]]
    return replace(task, sea=Climate(firsts, np.bincount(which, task.sea.weights))), which
