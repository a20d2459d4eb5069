"""A table of episodes, checked, and the rows of each policy or method in it.

A method is several policies that differ only in their training seed. Its rows are in the order of
episode and then of policy, so a column of them folds into an array of (episodes, training seeds).
A lone policy is the case of one seed.
"""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from wecgym.benchmark.results import without_ceilings
from wecgym.benchmark.shares import shares_in
from wecgym.errors import WecGymError, choice

_SAME_YARDSTICK = 1e-3  # relative; well above what solvers' versions and rounded files change
MEANS = (
    "mean_power",
    "peak_force",
    "mean_reactive_power",
    "violation_share",
    "saturation_share",
    "step_time",
)
LARGEST = ("max_stroke_fraction", "max_force", "max_force_fraction")
_OF_OPTIMUM = ("optimum_stroke_fraction", "optimum_reactive_ratio")
_NUMBERS = (*MEANS, *LARGEST, *_OF_OPTIMUM, "fatigue_load")
_CRITERIA = ("criterion", "ceiling_criterion")  # only a competition's rows have them
_NEEDED = ("policy", "seed", "sea", "weight", "score")
# What a table that was cut down to fewer columns is taken to hold.
_ASSUMED = {
    **dict.fromkeys((*_NUMBERS, "hs", "tp"), np.nan),
    **dict.fromkeys(("failed", "terminated", "is_bound"), False),
    "solver_failures": 0,
    "random": True,
    "ceiling_version": "",
}


def checked(table: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """The table with every column that is read, and what to say if it joins unlike ceilings."""
    if not isinstance(table, pd.DataFrame) or not set(_NEEDED) <= set(table) or table.empty:
        raise WecGymError(f"expected rows from evaluate, with the columns {', '.join(_NEEDED)}")
    if "task" in table and table.task.nunique() > 1:
        raise WecGymError("the table holds several tasks: take one at a time, with groupby('task')")
    if table.duplicated(["policy", "seed", "sea"]).any():
        raise WecGymError(
            "the table holds an episode twice for one policy: drop the copies, or give the "
            "policies different names"
        )
    if _varies(table, "optimum_reward"):
        raise WecGymError(
            "the table joins runs with different devices, seas or settings, since an episode "
            "has two optimums: take one at a time"
        )
    table, caveat = _with_like_ceilings(table)
    table = table.assign(**{name: value for name, value in _ASSUMED.items() if name not in table})
    shares = [share.name for share in shares_in(table)]
    table = table.astype(
        dict.fromkeys((*shares, "weight", *_NUMBERS, *criteria_in(table)), float)
        | dict.fromkeys(("policy", "ceiling_version"), str)
    )
    failed = table.failed.astype(bool) | (table.score == -np.inf)
    # JSON has no infinity, so the shares of a failed episode may have come back as NaN.
    table = table.assign(failed=failed, **{n: table[n].mask(failed, -np.inf) for n in shares})
    return table.sort_values(["seed", "sea"], kind="stable"), caveat


def criteria_in(table: pd.DataFrame) -> list[str]:
    return [name for name in _CRITERIA if name in table]


def _with_like_ceilings(table: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """Joined runs lose `attained` if it would not compare. That is no error, since `score` does."""
    versions = table.get("ceiling_version", pd.Series())
    if versions.isna().any():
        return without_ceilings(table), "attained is left out, since some rows have no ceiling"
    if _varies(table, "ceiling_reward"):
        return without_ceilings(table), "attained is left out, since an episode has two ceilings"
    mixed = versions.nunique() > 1 and not np.all(table.get("is_bound", False))
    return table, "the ceilings were found by different releases of wecgym" if mixed else ""


def _varies(table: pd.DataFrame, column: str) -> bool:
    """Whether the rows of some episode disagree on a yardstick's return."""
    if column not in table:
        return False
    best = table[column].astype(float).groupby([table.seed.values, table.sea.values])
    return bool((best.max() - best.min() > _SAME_YARDSTICK * best.max().abs() + 1e-6).any())


def rows_of(table: pd.DataFrame, policies: Iterable[str]) -> pd.DataFrame:
    """The rows of one method's policies, which must have played the same episodes."""
    listed = isinstance(policies, Iterable) and not isinstance(policies, str)
    known = list(table.policy.unique())
    names = [choice("policy", name, known) for name in policies] if listed else []
    if not names:
        raise WecGymError(
            f"expected a list of policies' names, one for each training seed, not {policies!r}"
        )
    _refuse_repeats(names, "is listed twice: give one policy for each training seed")
    rows = table[table.policy.isin(names)].sort_values(["seed", "sea", "policy"])
    played, episodes = rows.policy.value_counts(), len(_keys(rows).unique())
    if played.min() < episodes:
        raise WecGymError(
            f"{played.idxmin()!r} played {played.min()} of the {episodes} episodes of its method: "
            "evaluate every training seed with the same `seed` and `episodes`"
        )
    return rows


def grouped(table: pd.DataFrame, methods: Mapping[str, Iterable[str]]) -> dict[str, pd.DataFrame]:
    """The rows of each method, and of each policy that is in none, by name."""
    if not isinstance(methods, Mapping) or not all(isinstance(name, str) for name in methods):
        raise WecGymError(
            "methods must map each method's name to its policies, such as "
            f"{{'ppo': ['ppo-0', 'ppo-1', 'ppo-2']}}, not {methods!r}"
        )
    groups = {name: rows_of(table, policies) for name, policies in methods.items()}
    taken = [name for rows in groups.values() for name in rows.policy.unique()]
    _refuse_repeats(taken, "is in two methods: list it in one")
    alone = {name: rows for name, rows in table.groupby("policy", sort=False) if name not in taken}
    _refuse_repeats([*alone, *groups], "names a method and a policy outside it: rename the method")
    return alone | groups


def paired(
    table: pd.DataFrame, a: str | Iterable[str], b: str | Iterable[str]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rows of two policies or methods, in the episodes that both played."""
    first, second = (rows_of(table, [side] if isinstance(side, str) else side) for side in (a, b))
    if not (isinstance(a, str) and isinstance(b, str)):
        names = [*first.policy.unique(), *second.policy.unique()]
        _refuse_repeats(names, "is on both sides of the comparison: list it on one")
    if not (shared := _keys(first).isin(_keys(second))).any():
        raise WecGymError(
            f"{label(first)} and {label(second)} share no episodes: evaluate them with the "
            "same seed"
        )
    return first[shared], second[_keys(second).isin(_keys(first))]


def label(rows: pd.DataFrame) -> str:
    """The names of the policies in these rows."""
    return ", ".join(rows.policy.unique())


def by_seed(rows: pd.DataFrame, column: str) -> np.ndarray:
    """A column of one method's rows, as (episodes, training seeds)."""
    return rows[column].to_numpy().reshape(-1, rows.policy.nunique())


def episodes_in(rows: pd.DataFrame) -> pd.DataFrame:
    """A row for each episode of one method, which failed or ended early if it did for any seed."""
    flags = {name: by_seed(rows, name).max(axis=1) for name in ("failed", "terminated")}
    return rows.iloc[:: rows.policy.nunique()].assign(**flags)


def _keys(rows: pd.DataFrame) -> pd.MultiIndex:
    return pd.MultiIndex.from_frame(rows[["seed", "sea"]])


def _refuse_repeats(names: list[str], fault: str) -> None:
    if repeated := [name for name in names if names.count(name) > 1]:
        raise WecGymError(f"{repeated[0]!r} {fault}")
