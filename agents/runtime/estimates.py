"""The baselines' Kalman filter and forecast, as the front end of a network."""

import math
from itertools import accumulate, pairwise

import numpy as np

from wecgym.baselines.core.controller import Controller, Memory, Traits
from wecgym.envs.observation import Layout, Observation
from wecgym.envs.task import Task
from wecgym.estimation.estimator import Estimator
from wecgym.waves.seas import SeaState

_LONGEST = 200  # samples of the forecast


class Estimates(Controller):
    """In place of actions, `predict` gives what the estimator makes of the observations so far.

    Attributes
    ----------
    layout
        Of those estimates, which are in SI units: the standard observation, then the `errors` of
        the nominal mass and stiffness and, behind an actuator, each PTO's loss of strength. A
        forecast covers two natural periods in every sea.
    """

    name = "this policy"
    traits = Traits(several_ptos=True)

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self._estimator = self._filter = Estimator(task)
        lead = min(math.ceil(4 * math.pi / task.device.typical_frequency / task.dt), _LONGEST)
        full, samples = self._filter.layout, self._filter.task.preview_steps + 1
        self._weakening = task.ptos if len(task.actuator_step) else 0
        # Where each entry is found in (the filter's estimates, the errors, a zero).
        found = np.arange(len(full.scale) + 3 + self._weakening)
        columns = {name: found[part] for name, part in full.slices.items()}
        columns["errors"] = found[len(full.scale) : -1]
        for name in ("preview", "load_preview", "water_preview") if task.preview is None else ():
            each = columns[name].reshape(-1, samples)
            padded = np.pad(each, ((0, 0), (0, lead)), constant_values=-1)
            columns[name] = padded[:, :lead].ravel()
        ends = pairwise(accumulate(map(len, columns.values()), initial=0))
        slices = {name: slice(*pair) for name, pair in zip(columns, ends, strict=True)}
        self._columns = np.concatenate(list(columns.values()))
        self.layout = Layout(slices, np.ones(len(self._columns)), full.channels)

    def start(self, sea: SeaState, rows: int, tuned: dict[str, np.ndarray]) -> Memory:
        return {}

    def act(self, seen: Observation, memory: Memory) -> np.ndarray:
        lost = 1 - Estimator.strengths(memory)[:, : self._weakening]
        parts = seen.values, Estimator.errors(memory)[:, :2], lost, np.zeros((len(lost), 1))
        return np.concatenate(parts, axis=1, dtype=np.float32).take(self._columns, axis=1)

    def actions(self, batch: np.ndarray, memory: Memory) -> np.ndarray:
        return self.act(self._filter.update(self.env_task.layout.decode(batch), memory), memory)
