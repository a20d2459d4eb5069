"""What a network is shown of a batch of observations."""

from typing import Any

import numpy as np

from wecgym.agents.runtime.estimates import Estimates
from wecgym.agents.runtime.governor import Governor
from wecgym.agents.runtime.told import told_apart
from wecgym.envs.task import Task
from wecgym.errors import WecGymError

_CALM = np.float32(1e-4)  # the least `ratio`


class Senses:
    """Rows for a network: the observations, their estimates, or each PTO's own part of them.

    With a `height` in m, every signal is shown as it would be in a sea of that Hs, and actions are
    to be scaled back. One network then serves seas that differ several-fold, and learns in all.

    Attributes
    ----------
    ratio
        (rows, 1) or 1: each latest row's Hs over `height`.
    layout
        Of a row.
    entries
        (rows for each env, row length): where a row's entries sit in an observation or estimate.
    estimates, governor
        What gives the estimates, if anything; and the same if it is a `Governor`.
    """

    def __init__(
        self,
        task: Task,
        estimator: bool = False,
        local: bool = False,
        height: float | None = None,
        levels: np.ndarray | None = None,
    ) -> None:
        seen = told_apart(task)[0]
        self.governor = None if levels is None else Governor(seen, levels)
        self.estimates = self.governor or (Estimates(seen) if estimator else None)
        self.layout, self.local = (self.estimates or task).layout, local
        self.entries = np.arange(len(self.layout.scale))[None]
        if local:
            layouts, entries = zip(*task.local_layouts(), strict=True)
            if task.actuator != "force" or len(set(map(len, entries))) > 1:
                raise WecGymError(
                    "a local policy needs actuator='force', and PTOs that each move as many "
                    "bodies, so that one network can serve them all: drop local"
                )
            self.layout, self.entries = layouts[0], np.array(entries)
        self.height = height
        self.ratio: Any = np.float32(1.0)
        seen_layout, signals = self.layout if local else task.layout, np.ones(self.entries.shape[1])
        self._hs = seen_layout.slices["hs"]
        self._per_height = np.float32(seen_layout.scale[self._hs.start] / (height or 1.0))
        for name in {"hs", "tp", "errors", "saved"} & self.layout.slices.keys():
            signals[self.layout.slices[name]] = 0.0
        self._signals = signals.astype(np.float32)
        self._size = len(task.layout.scale)

    def own_parts(self, observations: np.ndarray) -> np.ndarray:
        """A row for each PTO of each of the whole machine's observations."""
        return observations[..., self.entries].reshape(-1, self.entries.shape[1])

    def __call__(self, observations: np.ndarray, state: Any, starts: Any) -> tuple[np.ndarray, Any]:
        """The rows, and the estimator's state. The arguments are those of `predict`."""
        if self.local and observations.shape[-1] == self._size:
            observations = self.own_parts(observations)
        rows = observations
        if self.estimates:
            rows, state = self.estimates.predict(observations, state, starts)
        if self.height:
            self.ratio = np.maximum(observations[..., self._hs] * self._per_height, _CALM)
            rows = rows * (1 + self._signals * (1 / self.ratio - 1))
        return rows, state
