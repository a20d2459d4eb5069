"""Leaderboards of policies or methods, and paired differences between them."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from wecgym.benchmark.estimates import estimate, gain, weighted_mean
from wecgym.benchmark.rows import (
    LARGEST,
    MEANS,
    by_seed,
    checked,
    criteria_in,
    episodes_in,
    grouped,
    label,
    paired,
)
from wecgym.benchmark.shares import ATTAINED, SCORE, Share, shares_in
from wecgym.errors import number
from wecgym.optimal.episode import MOST_REACTIVE, swing_note
from wecgym.scoring.fatigue import combined_load

_TIE = 1e-6  # a smaller difference in a share is the solvers' rounding
_BOUND_ROUNDING = 1e-4  # a bound is the answer of a solver, and may be this much too low
_BEYOND = 1.2  # of the stroke limit; the optimum may find a few percent worth their price


def summarize(
    table: pd.DataFrame,
    *,
    by_sea: bool = False,
    confidence: float = 0.95,
    methods: Mapping[str, Iterable[str]] | None = None,
) -> pd.DataFrame:
    """The leaderboard of a table from `evaluate`: a row for each policy, highest score first.

    `attained` is the mean share of the ceiling under the climate's weights, and `attained_low` and
    `attained_high` are its bootstrap interval. `score`, `low` and `high` are the same for the share
    of the optimum, and are all that a table without ceilings gives. Where there can be no interval
    its ends are NaN, and `note` says why. A policy with a failed episode has minus infinity.
    docs/results.md describes every column.

    Parameters
    ----------
    by_sea
        Give a row for each policy in each sea state.
    confidence
        The probability that the interval holds the true mean.
    methods
        Policies that differ only in their training seed, under their method's name, such as
        ``{"ppo": ["ppo-0", "ppo-1", "ppo-2"]}``. A method gets one row in their place, whose
        interval covers the training seed too. The column `training_seeds` counts them.
    """
    confidence = number("confidence", confidence, above=0, below=1)
    table, caveat = checked(table)
    policies = grouped(table, {} if methods is None else methods)

    def summary(name: str, rows: pd.DataFrame) -> dict[str, Any]:
        if methods is None:
            return _summary(rows, confidence, caveat)
        seeds = rows.policy.nunique() if name in methods else 0
        return _summary(rows, confidence, _seed_note(seeds), caveat) | {"training_seeds": seeds}

    board = pd.DataFrame({"policy": name} | summary(name, rows) for name, rows in policies.items())
    order = [share.name for share in reversed(shares_in(table))]
    board = board.sort_values(order, ascending=False, kind="stable")
    if not by_sea:
        return board.reset_index(drop=True)
    return pd.DataFrame(
        {"policy": name, "sea": sea, "hs": rows.hs.iloc[0], "tp": rows.tp.iloc[0]}
        | {"weight": rows.weight.sum() / policies[name].weight.sum()}
        | summary(name, rows if rows.weight.any() else rows.assign(weight=1.0))
        for name in board.policy
        for sea, rows in policies[name].groupby("sea")
    )


def compare(
    table: pd.DataFrame,
    a: str | Iterable[str],
    b: str | Iterable[str],
    *,
    confidence: float = 0.95,
    relative: bool = False,
) -> pd.Series:
    """What policy `a` achieved less what `b` did, paired on the episodes that both played.

    `attained_difference` is the mean difference in `attained`, with the interval `attained_low` to
    `attained_high`, and `attained_wins` is the weighted share of episodes in which `a` was ahead.
    `difference`, `low`, `high` and `wins` are the same for `score`, and are all that a table
    without ceilings gives. There are also `a`, `b`, `episodes` and `note`. A difference is NaN if
    either policy failed an episode.

    Parameters
    ----------
    a, b
        A policy's name, or a list of policies that differ only in their training seed. With a list
        the intervals cover that seed too, and `training_seeds_a` and `training_seeds_b` count them.
    confidence
        The probability that an interval holds the true value.
    relative
        Also give the mean of `a` over that of `b`, less 1: `attained_gain`, with the interval
        `attained_gain_low` to `attained_gain_high`, and `gain`, `gain_low` and `gain_high`.
    """
    confidence = number("confidence", confidence, above=0, below=1)
    table, caveat = checked(table)
    first, second = paired(table, a, b)
    episodes = episodes_in(first)
    episodes["failed"] |= episodes_in(second).failed.to_numpy()
    result: dict[str, Any] = {"a": label(first), "b": label(second)}
    notes, gaps, remarks = {}, {}, list[str]()
    for share in shares_in(table):
        ours, theirs = sides = by_seed(first, share.name), by_seed(second, share.name)
        gaps[share] = gap = _gap(ours.mean(axis=1), theirs.mean(axis=1))
        mean, low, high, notes[share] = estimate(episodes, gap, sides, share, confidence)
        ahead = (_gap(ours[:, :, None], theirs[:, None, :]) > 0).mean(axis=(1, 2))
        counted = episodes.weight.where(~np.isnan(gap) | episodes.failed, 0.0)
        result[share.difference] = np.nan if episodes.failed.any() else mean
        result |= {share.low: low, share.high: high, share.wins: weighted_mean(ahead, counted)}
        if relative:
            mean, low, high, said = gain(episodes, gap, sides, share, confidence)
            result |= {share.gain: mean, f"{share.gain}_low": low, f"{share.gain}_high": high}
            remarks += said
    seeds = {
        f"training_seeds_{side}": 0 if isinstance(given, str) else rows.policy.nunique()
        for side, given, rows in (("a", a, first), ("b", b, second))
    }
    note = _joined(*_distinct(notes, gaps), *remarks, *map(_seed_note, seeds.values()), caveat)
    result |= {"episodes": len(episodes), "note": note}
    return pd.Series(result | seeds if any(seeds.values()) else result)


def _gap(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore"):  # both may have failed, with minus infinity
        gap = a - b
    return np.where(np.abs(gap) < _TIE, 0.0, gap)


def _summary(rows: pd.DataFrame, confidence: float, *caveats: str) -> dict[str, Any]:
    episodes, bound, notes, values = episodes_in(rows), bool(rows.is_bound.all()), {}, {}
    means: dict[str, float] = {}
    for share in shares_in(rows):
        seeds = by_seed(rows, share.name)
        values[share] = seeds.mean(axis=1)
        mean, low, high, notes[share] = estimate(
            episodes, values[share], [seeds], share, confidence
        )
        high = min(high, max(mean, 1.0)) if bound else high
        means |= {share.name: mean, share.low: low, share.high: high}
    remarks = [*_distinct(notes, values), _rough_note(episodes), *swing_notes(episodes), *caveats]
    yardsticks = {"denominator": "bound" if bound else "reference"}
    if ATTAINED in notes:
        yardsticks["ceiling_version"] = ", ".join(sorted(rows.ceiling_version.unique()))
        remarks.append(_beaten_note(pd.Series(by_seed(rows, "attained").max(axis=1)), bound))
    return {
        **means,
        **{name: weighted_mean(rows[name], rows.weight) for name in (*criteria_in(rows), *MEANS)},
        **{name: rows[name].max() for name in LARGEST},
        "fatigue_load": _fatigue_load(rows),
        "episodes": len(episodes),
        "failed": int(episodes.failed.sum()),
        "terminated": int(episodes.terminated.sum()),
        "solver_failures": int(rows.solver_failures.sum()),
        **yardsticks,
        "note": _joined(*remarks),
    }


def _distinct(notes: dict[Share, tuple[str, ...]], values: dict[Share, np.ndarray]) -> list[str]:
    """The notes on the estimates. Those on `score` serve both if both lack the same episodes."""
    differ = ATTAINED in notes and (np.isnan(values[ATTAINED]) != np.isnan(values[SCORE])).any()
    return [*(notes[ATTAINED] if differ else []), *notes[SCORE]]


def _joined(*notes: str) -> str:
    return "; ".join(filter(None, dict.fromkeys(notes)))


def _seed_note(seeds: int) -> str:
    return "one training seed is too few for an interval to cover it" if seeds == 1 else ""


def _beaten_note(attained: pd.Series, bound: bool) -> str:
    if not (beaten := int((attained > 1 + (_BOUND_ROUNDING if bound else _TIE)).sum())):
        return ""
    excess = np.format_float_positional(100 * (attained.max() - 1), 2, fractional=False, trim="-")
    where = f"in {beaten} of {len(attained)} episodes, by up to {excess}%"
    if bound:
        return f"passes the bound {where}, which is more than rounding and should not be possible"
    return f"beats the ceiling {where}"


def _rough_note(rows: pd.DataFrame) -> str:
    if not (beyond := int((rows.optimum_stroke_fraction > _BEYOND).sum())):
        return ""
    return (
        f"the sea is too rough for the limits in {beyond} of {len(rows)} episodes, where even "
        f"the optimum passes the stroke limit by over {_BEYOND - 1:.0%}"
    )


def swing_notes(rows: pd.DataFrame) -> list[str]:
    """The note on a model without losses, if a usual episode of some sea state calls for it."""
    ratio = rows.optimum_reactive_ratio.groupby(rows.sea.to_numpy()).median().max()
    return [swing_note(ratio)] if ratio > MOST_REACTIVE else []


def _fatigue_load(rows: pd.DataFrame) -> float:
    """It is damage that adds up over a climate: a mean of the loads would understate the storms."""
    if not rows.weight.any():
        return np.nan
    return combined_load(rows.fatigue_load.to_numpy(), rows.weight.to_numpy() / rows.weight.sum())
