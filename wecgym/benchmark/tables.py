"""Summaries as text for people, and tables as CSV, Markdown and LaTeX. Names stay text in each."""

import re
from collections.abc import Iterable
from itertools import combinations

import numpy as np
import pandas as pd

from wecgym.benchmark.statistics import compare

_PREFIXES = {-2: "\N{MICRO SIGN}", -1: "m", 0: "", 1: "k", 2: "M", 3: "G"}
_ALL_PAIRS = 6  # with more policies, each is compared with the best and with the one above it
_LATEX = {
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "*": "{*}"},
    **{"[": "{[}", "]": "{]}", "\N{MICRO SIGN}": r"$\mu$"},
}


def prefixed(values: Iterable[float], unit: str) -> tuple[float, str]:
    """A divisor that puts the largest of `values` between 1 and 1000, and the unit it gives."""
    largest = max((abs(value) for value in values if np.isfinite(value)), default=0.0)
    step = int(np.clip(np.log10(largest) // 3, -2, 3)) if largest else 0
    return 1000.0**step, _PREFIXES[step] + unit


def figure(value: float, pattern: str = ".3f") -> str:
    """A number as text. Only the score of a failure is minus infinity."""
    if not np.isfinite(value):
        return "failed" if value < 0 else "-"
    return format(value, pattern if abs(value) < 1e6 else ".2e")


def _interval(low: float, high: float, sign: str = "") -> str:
    if not np.isfinite(low):
        return "-"
    # A narrow interval gets more figures, so that it does not read as exact.
    digits = next((n for n in (3, 4) if round(low, n) != round(high, n)), 5)
    return f"{low:{sign}.{digits}f} to {high:{sign}.{digits}f}"


def _column(label: str, values: pd.Series, unit: str) -> dict[str, list[str]]:
    """In the unit and with the decimals that give a middling value three figures."""
    middle = values[values.abs() > 0].abs().median()
    scale, unit = prefixed([middle], unit)
    pattern = ".0f" if middle >= 100 * scale else ".1f" if middle >= 10 * scale else ".2f"
    return {f"{label} ({unit})": [figure(value / scale, pattern) for value in values]}


def leaderboard(board: pd.DataFrame, *, rotates: bool = False) -> pd.DataFrame:
    """The result of `summarize` as text, with the limits beside the score."""
    force, unit = "torque" if rotates else "force", unit_of(rotates)
    columns = {
        "policy": list(board.policy),
        "score": [figure(value) for value in board.score],
        "95% interval": [_interval(row.low, row.high) for row in board.itertuples()],
        "max stroke": [figure(value, ".1%") for value in board.max_stroke_fraction],
        "time past limit": [figure(value, ".2%") for value in board.violation_share],
        **_column("power", board.mean_power, "W"),
        **_column(f"98th pct {force}", board.peak_force, unit),
        **(_column(f"max {force}", board.max_force, unit) if board.max_force.notna().any() else {}),
        "step (ms)": [figure(1e3 * value) for value in board.step_time],
    }
    if board.max_stroke_fraction.isna().all():
        del columns["max stroke"], columns["time past limit"]
    for name in ("failed", "terminated", "solver_failures"):
        if board[name].any():
            columns[name.replace("_", " ")] = [str(count) for count in board[name]]
    return pd.DataFrame(columns)


def unit_of(rotates: bool) -> str:
    return "N m" if rotates else "N"


def remarks(board: pd.DataFrame) -> list[str]:
    """What must be said beside a leaderboard: what a score is a share of, and each note."""
    lines = [
        "Score: the share of the optimum's return. The optimum is a bound: no policy can pass 1."
        if (board.denominator == "bound").all()
        else "Score: the share of the optimum's return. The optimum is a reference, not a bound: "
        "it solves the linear, lossless task."
    ]
    for note, rows in board[board.note != ""].groupby("note", sort=False):
        who = "All policies" if len(rows) == len(board) > 1 else ", ".join(rows.policy)
        lines.append(f"{who}: {note}.")
    return lines


def by_sea(breakdown: pd.DataFrame) -> pd.DataFrame:
    """`summarize(by_sea=True)` as text, with a star where the stroke limit was passed."""
    rows = [
        [str(sea), f"{hs:.3g}", f"{tp:.3g}", f"{part.weight.iloc[0]:.1%}"]
        + [figure(row.score) + "*" * (row.violation_share > 0) for row in part.itertuples()]
        for (sea, hs, tp), part in breakdown.groupby(["sea", "hs", "tp"])
    ]
    return pd.DataFrame(
        rows, columns=["sea", "Hs (m)", "Tp (s)", "weight", *breakdown.policy.unique()]
    )


def differences(table: pd.DataFrame, board: pd.DataFrame) -> pd.DataFrame:
    """`compare` for pairs of the policies that have a score, the better one first."""
    names = list(board.policy[np.isfinite(board.score)])
    pairs = [
        compare(table, names[i], names[j])
        for i, j in combinations(range(len(names)), 2)
        if len(names) <= _ALL_PAIRS or i in (0, j - 1)
    ]
    columns = ["a", "b", "difference", "low", "high", "wins", "episodes", "note"]
    return pd.DataFrame(pairs, columns=columns)


def paired(pairs: pd.DataFrame) -> pd.DataFrame:
    """`differences` as text."""
    rows = [
        [
            *(row.a, row.b, figure(row.difference, "+.3f"), _interval(row.low, row.high, "+")),
            figure(row.wins, ".0%"),
            "yes" if row.low > 0 else "no" if np.isfinite(row.low) else "-",
        ]
        for row in pairs.itertuples()
    ]
    columns = ["policy", "against", "difference", "95% interval", "episodes won", "clear lead"]
    return pd.DataFrame(rows, columns=columns)


def printable(text: str) -> str:
    """Text on one line, without control characters."""
    return "".join(sign if sign.isprintable() else " " for sign in text)


def markdown(text: pd.DataFrame, notes: Iterable[str] = (), *, names: int = 1) -> str:
    """A table of text whose first `names` columns are set to the left, and notes below it."""

    def escaped(cell: str) -> str:
        cell = re.sub(r"[\\`*_\[\]|~$]", r"\\\g<0>", printable(cell))
        return cell.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")

    head, *body = (
        f"| {' | '.join(map(escaped, row))} |" for row in (text.columns, *text.to_numpy())
    )
    rule = "|" + "---|" * names + "--:|" * (text.shape[1] - names)
    below = [re.sub(r"^(\d*)([#+.)=-])", r"\1\\\2", escaped(note).lstrip()) for note in notes]
    return "\n\n".join(["\n".join([head, rule, *body]), *below]) + "\n"


def latex(text: pd.DataFrame, notes: Iterable[str] = (), *, names: int = 1) -> str:
    """As `markdown`: a `tabular` for the booktabs package, with the notes as comments."""

    def escaped(cell: str) -> str:
        cell = "".join(_LATEX.get(sign, sign) for sign in printable(cell))
        return re.sub(r"(?<!\S)-(?=\d)", "$-$", cell)

    head, *body = (
        " & ".join(map(escaped, row)) + r" \\" for row in (text.columns, *text.to_numpy())
    )
    align = "l" * names + "r" * (text.shape[1] - names)
    lines = [f"% {escaped(note)}" for note in notes]
    lines += [f"\\begin{{tabular}}{{{align}}}", r"\toprule", head, r"\midrule", *body]
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", ""])
