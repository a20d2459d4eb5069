"""The classical controller whose actions a residual policy corrects."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from wecgym import baselines
from wecgym.agents.runtime.told import told_apart
from wecgym.baselines.core.controller import Controller
from wecgym.envs.task import Task


def tuned_base(name: str, parameters: Mapping[str, Any], task: Task) -> dict[str, Any]:
    """A controller of the zoo as JSON data, with its tuned values in each sea state of `task`."""
    controller = baselines.make(name, told_apart(task)[0], **parameters)
    tuned = [
        {"hs": sea.hs, "tp": sea.tp, "values": controller.tuned_parameters(i)}
        for i, sea in enumerate(controller.task.sea)
    ]
    return {"name": name, "parameters": dict(parameters), "tuned": tuned}


def base_of(record: Mapping[str, Any], task: Task) -> Controller:
    """That controller again. It tunes itself only in a sea state that the record lacks."""
    controller = baselines.make(record["name"], told_apart(task)[0], **record["parameters"])
    for i, sea in enumerate(controller.task.sea):
        for known in record["tuned"]:
            if np.allclose([known["hs"], known["tp"]], [sea.hs, sea.tp], rtol=1e-6, atol=0):
                controller.adopt(i, known["values"])
    return controller
