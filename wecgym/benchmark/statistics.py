"""Weighted means with bootstrap intervals, and paired differences between policies.

Episodes are a stratified sample: each sea state has its own, often only two. The plain bootstrap
then finds half of the true variance, and its percentiles ignore how little two episodes say about
it. `interval` corrects both.
"""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtrit

from wecgym.errors import WecGymError, choice, number
from wecgym.optimal.episode import MOST_REACTIVE, swing_note

_RESAMPLES = 2000
_BLOCK = 500_000  # values resampled at once, which bounds the memory
_TIE = 1e-6  # a smaller difference in score is the solvers' rounding
_SAME_OPTIMUM = 1e-3  # relative; well above what solvers' versions and rounded files change
_BEYOND = 1.2  # of the stroke limit; the optimum may find a few percent worth their price
_MEANS = (
    "mean_power",
    "peak_force",
    "mean_reactive_power",
    "violation_share",
    "saturation_share",
    "step_time",
)
_LARGEST = ("max_stroke_fraction", "max_force", "max_force_fraction")
_OF_OPTIMUM = ("optimum_stroke_fraction", "optimum_reactive_ratio")
_NEEDED = ("policy", "seed", "sea", "weight", "score")
# What a table that was cut down to fewer columns is taken to hold.
_ASSUMED = {
    **dict.fromkeys((*_MEANS, *_LARGEST, *_OF_OPTIMUM, "hs", "tp"), np.nan),
    **dict.fromkeys(("failed", "terminated", "is_bound"), False),
    "solver_failures": 0,
    "random": True,
}


def summarize(
    table: pd.DataFrame, *, by_sea: bool = False, confidence: float = 0.95
) -> pd.DataFrame:
    """The leaderboard of a table from `evaluate`: a row for each policy, best first.

    `score` is the mean under the climate's weights, and `low` and `high` its bootstrap interval.
    Where there can be no interval they are NaN, and `note` says why. A policy with a failed
    episode scores minus infinity. docs/results.md describes every column.

    Parameters
    ----------
    by_sea
        Give a row for each policy in each sea state.
    confidence
        The probability that the interval holds the true mean.
    """
    confidence = number("confidence", confidence, above=0, below=1)
    table = _checked(table)
    policies = {name: rows for name, rows in table.groupby("policy", sort=False)}
    overall = [{"policy": name} | _summary(rows, confidence) for name, rows in policies.items()]
    board = pd.DataFrame(overall).sort_values("score", ascending=False, kind="stable")
    if not by_sea:
        return board.reset_index(drop=True)
    return pd.DataFrame(
        {"policy": name, "sea": sea, "hs": rows.hs.iloc[0], "tp": rows.tp.iloc[0]}
        | {"weight": rows.weight.sum() / policies[name].weight.sum()}
        | _summary(rows if rows.weight.any() else rows.assign(weight=1.0), confidence)
        for name in board.policy
        for sea, rows in policies[name].groupby("sea")
    )


def compare(table: pd.DataFrame, a: str, b: str, *, confidence: float = 0.95) -> pd.Series:
    """The score of policy `a` less that of `b`, paired on the episodes that both played.

    The result has `a`, `b`, `difference`, its interval `low` and `high`, `wins` (the weighted
    share of episodes in which `a` scored higher), `episodes` and `note`. The difference is NaN if
    either policy failed an episode.
    """
    confidence = number("confidence", confidence, above=0, below=1)
    table = _checked(table)
    known = list(table.policy.unique())
    first, second = (table[table.policy == choice("policy", name, known)] for name in (a, b))
    pairs = first.merge(second[["seed", "sea", "score", "failed"]], on=["seed", "sea"])
    if pairs.empty:
        raise WecGymError(f"{a} and {b} share no episodes: evaluate them with the same seed")
    gap = pairs.score_x - pairs.score_y
    pairs = pairs.assign(
        score=gap.mask(gap.abs() < _TIE, 0.0), failed=pairs.failed_x | pairs.failed_y
    )
    mean, low, high, note = _estimate(pairs, confidence)
    ahead = (pairs.score > 0).astype(float)
    wins = _mean(ahead, pairs.weight.where(pairs.score.notna() | pairs.failed, 0.0))
    difference = np.nan if pairs.failed.any() else mean
    return pd.Series(
        {"a": a, "b": b, "difference": difference, "low": low, "high": high}
        | {"wins": wins, "episodes": len(pairs), "note": note}
    )


def _checked(table: pd.DataFrame) -> pd.DataFrame:
    if not isinstance(table, pd.DataFrame) or not set(_NEEDED) <= set(table) or table.empty:
        raise WecGymError(f"expected rows from evaluate, with the columns {', '.join(_NEEDED)}")
    if "task" in table and table.task.nunique() > 1:
        raise WecGymError("the table holds several tasks: take one at a time, with groupby('task')")
    if table.duplicated(["policy", "seed", "sea"]).any():
        raise WecGymError(
            "the table holds an episode twice for one policy: drop the copies, or give the "
            "policies different names"
        )
    if "optimum_reward" in table:
        best = table.optimum_reward.astype(float).groupby([table.seed.values, table.sea.values])
        if (best.max() - best.min() > _SAME_OPTIMUM * best.max().abs() + 1e-6).any():
            raise WecGymError(
                "the table joins runs with different devices, seas or settings, since an episode "
                "has two optimums: take one at a time"
            )
    table = table.assign(**{name: value for name, value in _ASSUMED.items() if name not in table})
    table = table.astype(
        dict.fromkeys(("score", "weight", *_MEANS, *_LARGEST, *_OF_OPTIMUM), float)
    )
    failed = table.failed.astype(bool) | (table.score == -np.inf)
    # JSON has no infinity, so the score of a failed episode may have come back as NaN.
    table = table.assign(
        policy=table.policy.astype(str), failed=failed, score=table.score.mask(failed, -np.inf)
    )
    return table.sort_values(["seed", "sea"], kind="stable")


def _summary(rows: pd.DataFrame, confidence: float) -> dict[str, Any]:
    score, low, high, note = _estimate(rows, confidence)
    notes = [note]
    if beyond := int((rows.optimum_stroke_fraction > _BEYOND).sum()):
        notes.append(
            f"the sea is too rough for the limits in {beyond} of {len(rows)} episodes, where even "
            f"the optimum passes the stroke limit by over {_BEYOND - 1:.0%}"
        )
    notes += swing_notes(rows)
    bound = bool(rows.is_bound.all())
    return {
        "score": score,
        "low": low,
        "high": min(high, max(score, 1.0)) if bound else high,
        **{name: _mean(rows[name], rows.weight) for name in _MEANS},
        **{name: rows[name].max() for name in _LARGEST},
        "episodes": len(rows),
        "failed": int(rows.failed.sum()),
        "terminated": int(rows.terminated.sum()),
        "solver_failures": int(rows.solver_failures.sum()),
        "denominator": "bound" if bound else "reference",
        "note": "; ".join(filter(None, notes)),
    }


def swing_notes(rows: pd.DataFrame) -> list[str]:
    """The note on a model without losses, if a usual episode of some sea state calls for it."""
    ratio = rows.optimum_reactive_ratio.groupby(rows.sea.to_numpy()).median().max()
    return [swing_note(ratio)] if ratio > MOST_REACTIVE else []


def _mean(values: pd.Series, weights: pd.Series) -> float:
    """The weighted mean, which is NaN if any value is: pandas would skip it."""
    return float(np.average(values, weights=weights)) if weights.any() else np.nan


def _estimate(rows: pd.DataFrame, confidence: float) -> tuple[float, float, float, str]:
    """The weighted mean of `score`, its interval, and what a reader must know about them."""
    if failed := int(rows.failed.sum()):
        return -np.inf, np.nan, np.nan, f"{failed} of {len(rows)} episodes failed"
    scored = rows[rows.score.notna() & (rows.weight > 0)]
    if scored.empty:
        return np.nan, np.nan, np.nan, "no score: the optimum earns nothing"
    notes = []
    if unscored := int(rows.score.isna().sum()):
        notes.append(f"{unscored} of {len(rows)} episodes have no score and are left out")
    mean, low, high = _mean(scored.score, scored.weight), np.nan, np.nan
    # A sea state whose episodes are all the same one is known exactly.
    strata = [
        (part.score.to_numpy(), part.weight.to_numpy() / scored.weight.sum())
        for _, part in scored.groupby("sea")
        if part.random.any() or part.score.nunique() > 1
    ]
    if not strata:
        notes.append("no interval: every seed gives the same episode, as a measured record does")
    elif min(len(values) for values, _ in strata) < 2:
        notes.append("no interval: it needs two or more episodes in every sea state")
    else:
        below, above = interval(strata, confidence)
        low, high = mean - below, mean + above
    return mean, low, high, "; ".join(notes)


def interval(strata: list[tuple[np.ndarray, np.ndarray]], confidence: float) -> tuple[float, float]:
    """How far the interval reaches below and above the mean of strata of (values, weights).

    Drawing n - 1 of a stratum's n values makes the bootstrap's variance unbiased. Its percentiles
    are stretched by Student's quantile over the normal one, at Satterthwaite's degrees of freedom.
    A few values give a distribution without tails, so neither side is shorter than Student's.
    The side to which the values are skewed also gets the first term of the t statistic's
    Cornish-Fisher expansion, skewness (2 z^2 + 1) / 6.
    """
    generator = np.random.default_rng(0)
    errors, variances, third = np.zeros(_RESAMPLES), np.zeros(len(strata)), 0.0
    for i, (values, weights) in enumerate(strata):
        n = len(values)
        terms = n * weights * (values - np.average(values, weights=weights))
        variances[i] = np.mean(terms**2) / (n - 1)
        third += np.mean(terms**3) / ((n - 1) * (n - 2)) if n > 2 else 0.0
        for block in np.array_split(errors, min(_RESAMPLES, 1 + _RESAMPLES * n // _BLOCK)):
            block += generator.choice(terms, (len(block), n - 1)).mean(axis=1)
    if not ((error := variances.sum() ** 0.5) ** 3):
        return 0.0, 0.0
    sizes = np.array([len(values) for values, _ in strata])
    freedom = 1 / np.sum((variances / variances.sum()) ** 2 / (sizes - 1))
    tail = (1 + confidence) / 2
    normal, student, sides = ndtri(tail), stdtrit(freedom, tail), np.array([-1, 1])
    stretched = sides * np.quantile(errors, [1 - tail, tail]) * student / normal
    skewed = np.maximum(sides * third / error**3 * (2 * normal**2 + 1) / 6, 0.0)
    below, above = np.maximum(stretched, (student + skewed) * error)
    return float(below), float(above)
