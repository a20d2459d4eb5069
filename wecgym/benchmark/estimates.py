"""A weighted mean over episodes and training seeds, or a ratio of two, with its interval."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from wecgym.benchmark.bootstrap import interval
from wecgym.benchmark.shares import Share


class Estimate(NamedTuple):
    """A figure, the ends of its interval, and what a reader must know about them."""

    mean: float
    low: float = np.nan
    high: float = np.nan
    notes: tuple[str, ...] = ()


def weighted_mean(values: pd.Series | np.ndarray, weights: pd.Series) -> float:
    """It is NaN if any value is: pandas would skip it."""
    return float(np.average(values, weights=weights)) if weights.any() else np.nan


def estimate(
    episodes: pd.DataFrame,
    values: np.ndarray,
    methods: Sequence[np.ndarray],
    share: Share,
    confidence: float,
) -> Estimate:
    """The weighted mean of a value for each episode.

    Parameters
    ----------
    episodes
        A row for each, with its `sea`, `weight`, and whether it is `random` and `failed`.
    values
        A method's mean over its training seeds, or the difference of two such means.
    methods
        What each of those means was taken of, as (episodes, training seeds).
    """
    total = len(episodes)
    if failed := int(episodes.failed.sum()):
        return Estimate(-np.inf, notes=(f"{failed} of {total} episodes failed",))
    if not (kept := ~np.isnan(values) & (episodes.weight.to_numpy() > 0)).any():
        return Estimate(np.nan, notes=(f"no {share.noun}: the {share.yardstick} earns nothing",))
    notes = []
    if unscored := int(np.isnan(values).sum()):
        notes.append(f"{unscored} of {total} episodes have no {share.noun} and are left out")
    scored, values = episodes[kept], values[kept]
    mean, low, high = weighted_mean(values, scored.weight), np.nan, np.nan
    weights, random = scored.weight.to_numpy() / scored.weight.sum(), scored.random.to_numpy()
    # A sea state whose episodes are all the same one is known exactly.
    strata = [
        (values[at], weights[at])
        for _, at in sorted(scored.groupby("sea", observed=True).indices.items())
        if random[at].any() or np.ptp(values[at]) > 0
    ]
    seeds = [weights @ method[kept] for method in methods if method.shape[1] > 1]
    if not strata and not seeds:
        notes.append("no interval: every seed gives the same episode, as a measured record does")
    elif any(len(part) < 2 for part, _ in strata):
        notes.append("no interval: it needs two or more episodes in every sea state")
    else:
        below, above = interval(strata, confidence, seeds)
        low, high = mean - below, mean + above
        if not strata:
            notes.append("the interval covers the training seed alone, since the waves never vary")
    return Estimate(mean, low, high, tuple(notes))


def gain(
    episodes: pd.DataFrame,
    gap: np.ndarray,
    methods: Sequence[np.ndarray],
    share: Share,
    confidence: float,
) -> Estimate:
    """The mean of a over that of b, less 1, from `gap` = a - b and `methods` = (a, b).

    The interval is Fieller's: every g for which the interval of a - (1 + g) b holds zero. So it
    allows for the error in b, and holds zero just when the interval of the difference does.
    """
    a, b = methods
    base = np.where(np.isnan(gap), np.nan, b.mean(axis=1))
    divisor = estimate(episodes, base, [b], share, confidence)
    if not np.isfinite(divisor.mean):
        return Estimate(np.nan)
    if divisor.mean <= 0:
        return Estimate(np.nan, notes=(f"no gain: the {share.noun} of b is not above zero",))

    def excess(g: float) -> Estimate:
        return estimate(episodes, gap - g * base, [a, (1 + g) * b], share, confidence)

    mean = excess(0.0).mean / divisor.mean
    if divisor.low <= 0:
        note = f"no interval for the gain: the {share.noun} of b may be zero"
        return Estimate(mean, notes=(note,))
    if np.isnan((centre := excess(mean)).low):
        return Estimate(mean)
    low = _crossing(lambda g: -excess(g).low, mean, centre.low / divisor.mean)
    high = _crossing(lambda g: excess(g).high, mean, centre.high / divisor.mean)
    return Estimate(mean, low, high)


def _crossing(margin: Callable[[float], float], start: float, step: float) -> float:
    """Where a margin that is positive at `start` reaches zero, in the direction of `step`."""
    if abs(step) < 1e-12 * (1 + abs(start)):  # only rounding, whose sign means nothing
        return start
    while margin(start + step) > 0:
        step *= 2
    return float(brentq(margin, start, start + step, xtol=1e-9 * abs(step)))
