"""The competitions' criterion as a price on each step, so that a short unroll can learn it.

The criterion is the energy E over a denominator D of three percentiles and a mean. Its logarithm
changes by dE / E - dD / D. A percentile moves by the change in the share of steps above it, over
their density there. Those sizes are kept for each sea state, over the latest unrolls.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from wecgym.envs.criterion import EXEMPT, PLAIN
from wecgym.envs.simulator import Simulator
from wecgym.envs.stepping import FORCES
from wecgym.envs.task import Task

_EDGES = np.arange(-10.0, 6.0, 0.02)  # of the logarithm of a signal over its size
_BLUR = 0.05  # relative: how near to a percentile a step counts as moving it
_CAP_BLUR = 0.05  # how much the mean power over its peak varies between episodes
_KEPT = 0.95  # of the statistics, from one unroll to the next
_LEAST = 0.1  # of the reference power: E is taken as no less, or the first gradients would explode
_FORCE, _STROKE, _POWER = range(3)


def for_energy(task: Task) -> Task:
    """The same episodes, with the energy for their reward."""
    return replace(task, criterion="energy", criterion_force=None, criterion_stroke=None)


class Priced(NamedTuple):
    """An unroll's worth.

    Attributes
    ----------
    rewards, slopes
        (steps, envs), and their derivatives by each step's results.
    per_joule
        For each env, the reward for 1 J that is still stored.
    level_slopes
        (envs, 2): of a step's reward, by the logarithms of any levels of force and power.
    flatness
        For each env, the mean size of the power in its sea, over the peak.
    """

    rewards: np.ndarray
    slopes: np.ndarray
    per_joule: np.ndarray
    level_slopes: np.ndarray
    flatness: np.ndarray


class Stakes:
    """Prices the results of `simulator`, which plays `task` for energy."""

    def __init__(self, task: Task, simulator: Simulator) -> None:
        self._task, self._simulator = task, simulator
        self._counts = np.zeros((3, len(task.sea), len(_EDGES)))
        self._sums = np.zeros((3, len(task.sea)))  # of steps, net energy and its size
        self._fills: dict[int, float] = {}

    def price(self, results: np.ndarray, levels: np.ndarray | None = None) -> Priced:
        """Of (steps, envs, width) results. `levels`, in N and W, are each env's peaks if given."""
        task, per_joule = self._task, self._simulator.rows["reward_per_joule"]
        slopes = np.zeros_like(results)
        if not task.competitive:
            slopes[..., 0] = 1.0
            return Priced(results[..., 0], slopes, per_joule, np.zeros(0), np.zeros(0))

        episodes = [self._simulator.episodes[i] for i in range(len(per_joule))]
        for episode in episodes:
            if episode.sea not in self._fills:
                self._fills[episode.sea] = task.steps / episode.full_steps
        seas, m = np.array([episode.sea for episode in episodes]), task.ptos
        played, sizes = np.asarray(results.any(axis=-1)), task.criterion_sizes
        columns = FORCES + np.arange(m), FORCES + 2 * m + np.arange(m), np.ones(1, int)
        units = 1 / sizes[0], 1 / sizes[1], per_joule[:, None]
        signals = [results[..., at] * unit for at, unit in zip(columns, units, strict=True)]
        self._sums *= _KEPT
        for total, values in zip(
            self._sums, (played, results[..., 0], np.abs(signals[_POWER][..., 0])), strict=True
        ):
            total += np.bincount(seas, values.sum(axis=0), len(total))
        net, gross = self._sums[1:, seas] / np.maximum(self._sums[0, seas], 1e-9)
        fills = np.array([self._fills[sea] for sea in seas])
        gross *= fills

        peaks, moves = np.empty((3, len(seas))), {}
        for which in range(3) if levels is None else [_STROKE]:
            peaks[which], moves[which] = self._moves(which, signals[which], seas, played)
        if levels is not None:
            peaks[_FORCE] = levels[:, 0] / sizes[0]
            peaks[_POWER] = levels[:, 1] * task.dt * per_joule
        flatness = gross / peaks[_POWER]
        counts = expit((1 - flatness) / _CAP_BLUR)
        denominator = PLAIN + peaks[_FORCE] + peaks[_STROKE] - np.minimum(flatness, 1.0)
        per_net = 1 / np.maximum(net, _LEAST)
        charge = np.maximum(net, 0.0) * per_net / denominator  # for each unit of the denominator
        by_peak = -charge * np.array([peaks[_FORCE], peaks[_STROKE], counts * flatness])
        per_gross = charge * counts / peaks[_POWER] * fills

        rewards = per_net * results[..., 0] + per_gross * np.abs(signals[_POWER][..., 0])
        slopes[..., 0] = per_net
        slopes[..., 1] = per_gross * per_joule * np.sign(results[..., 1])
        for which, (move, slope) in moves.items():
            rewards += by_peak[which] * move
            slopes[..., columns[which]] += by_peak[which, :, None] * slope * units[which]
        return Priced(rewards, slopes, per_net * per_joule, by_peak[[_FORCE, _POWER]].T, flatness)

    def _moves(
        self, which: int, signal: np.ndarray, seas: np.ndarray, played: np.ndarray
    ) -> tuple[np.ndarray, tuple[np.ndarray, np.ndarray]]:
        """Each env's percentile; and what each step adds to its logarithm, with the derivative."""
        size = np.abs(signal).max(axis=-1, keepdims=True)
        logs, counts = np.log(np.maximum(size[..., 0], 1e-30)), self._counts[which]
        bins = np.clip((logs - _EDGES[0]) / (_EDGES[1] - _EDGES[0]), 0, len(_EDGES) - 1).round()
        counts *= _KEPT
        counts += np.bincount(
            (seas * len(_EDGES) + bins.astype(int))[played], minlength=counts.size
        ).reshape(counts.shape)
        shares = (counts + 1e-30) / (counts + 1e-30).sum(axis=1, keepdims=True)
        peaks = _EDGES[(shares.cumsum(axis=1) >= 1 - EXEMPT).argmax(axis=1)]
        near = expit((_EDGES - peaks[:, None]) / _BLUR)
        density = (shares * near * (1 - near)).sum(axis=1)[seas] / _BLUR
        above = expit((logs - peaks[seas]) / _BLUR)
        slope = (above * (1 - above) / _BLUR / density)[..., None]
        slope = slope * np.sign(signal) * (np.abs(signal) == size) / np.maximum(size, 1e-30)
        return np.exp(peaks[seas]), (above / density, slope)
