"""Eight controllers on WaveBot off Newport, without limits: Table 5 and Fig. 10 of Coe et al."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from wecgym.reproduce import comparison_runs as runs
from wecgym.reproduce.published import FITTED_FRICTION
from wecgym.reproduce.result import Check, Reproduction, marked
from wecgym.scoring.metrics import QUANTITIES
from wecgym.waves.climate import NEWPORT
from wecgym.waves.seas import bretschneider

PERIODS = 24  # peak periods in one repeat of a record
SHOWN = 7  # the sea state of Fig. 10, which is number 15 in the paper
COLUMNS = ("CCC", "DP", "LQ", "Latch.", "MPC", "PDC3", "Res.", "SB")
CONTROLLERS = {
    "DP": "dp",
    "LQ": "lqg",
    "Latch.": "latching",
    "MPC": "mpc-foh",
    "PDC3": "pdc3",
    "SB": "shape-based",
    "CCC, sampled": "complex-conjugate",
    "Res., sampled": "resistive",
    "LQ, fitted": "lqg",
    "Latch., rule": "latching",
    "SB, Table 4": "shape-based",
}
# The paper gives its LQ a generator resistance of unstated size. These were chosen to match it.
FITTED_LQ: dict[str, Any] = {"resistance": 5e-5, "position_weight": 0.0, "noise": 1e-3}
# Columns that follow the paper's controller, where the ones above are tuned for the most power.
AS_PUBLISHED: dict[str, Callable[[runs.Record], runs.Run]] = {
    "LQ, fitted": partial(runs.simulated, name="lqg", **FITTED_LQ),
    "Latch., rule": runs.latched_by_the_rule,
    "SB, Table 4": runs.shaped_as_in_table_4,
}
_UNSTATED = ("DP", "MPC", "PDC3")  # the paper gives no grid, horizon or filters for these
STATISTICS = ("average", "peak", "peak/average")
# Table 5: for each of QUANTITIES, a row of COLUMNS for each of STATISTICS.
PAPER = np.array([
    [52.5, 38.4, 23.5, 28.8, 46.1, 26.8, 15.5, 17.7],
    [4800, 4600, 450, 390, 1800, 1300, 170, 490],
    [92.0, 119.1, 18.9, 13.6, 38.6, 48.4, 10.8, 27.9],
    [130, 170, 3.7, 0, 43, 32, 0, 13],
    [2700, 3100, 74, 0, 760, 680, 0, 190],
    [20.4, 18.1, 19.7, 0, 17.8, 21.0, 0, 15.3],
    [1300, 1600, 260, 510, 770, 690, 210, 340],
    [10000, 12000, 2100, 3600, 5700, 5400, 1100, 1800],
    [8.1, 7.7, 8.0, 7.2, 7.5, 7.7, 5.0, 5.1],
    [0.073, 0.084, 0.029, 0.033, 0.049, 0.040, 0.016, 0.030],
    [0.53, 0.53, 0.16, 0.17, 0.31, 0.28, 0.075, 0.17],
    [7.2, 6.3, 5.4, 5.2, 6.4, 7.1, 4.6, 5.7],
    [0.14, 0.15, 0.071, 0.060, 0.10, 0.076, 0.040, 0.087],
    [0.80, 0.83, 0.31, 0.40, 0.52, 0.41, 0.16, 0.48],
    [5.8, 5.5, 4.4, 6.7, 5.1, 5.4, 4.0, 5.5],
    [0.31, 0.38, 0.07, 0.21, 0.13, 0.12, 0.11, 0.28],
    [1.42, 1.83, 0.31, 1.37, 0.83, 0.58, 0.40, 1.46],
    [4.5, 4.9, 4.4, 6.6, 6.2, 4.7, 3.6, 5.3],
])  # fmt: skip
LABELS = {
    "power": "net power (W)",
    "reactive_power": "reactive power (W)",
    "force": "PTO force (N)",
    "position": "position (m)",
    "velocity": "velocity (m/s)",
    "acceleration": "acceleration (m/s²)",
}


def run(*, quick: bool = False, report: Callable[[int, int], None] | None = None) -> Reproduction:
    """Play every controller on the same record of each sea state. `quick` takes one state."""
    seas = [1] if quick else range(len(NEWPORT))
    methods: dict[str, Callable[[runs.Record], runs.Run]]
    methods = {"CCC": runs.conjugate, "Res.": runs.damped}
    methods |= {label: partial(runs.simulated, name=name) for label, name in CONTROLLERS.items()}
    methods |= AS_PUBLISHED
    rows, figures = [], {}
    samples: dict[str, list[runs.Signals]] = {label: [] for label in methods}
    for sea in seas:
        hs, tp, percent = NEWPORT[sea]
        record = runs.record_of(bretschneider(hs, tp), 6 if quick else PERIODS, seed=sea)
        played = {}
        for label, method in methods.items():
            played[label] = method(record)
            samples[label].append(played[label].sizes)
            case = {"controller": label, "hs": hs, "tp": tp, "weight": percent / 100}
            rows.append(case | _statistics(played[label]))
            if report:
                report(len(rows), len(seas) * len(methods))
        if quick or sea == SHOWN:
            figures["fig10"] = _figure_10(record, played, f"Hs {hs:.2f} m, Tp {tp:g} s")
    results = pd.DataFrame(rows)
    table, power = _table_5(results, samples), _power(results)
    figures["averages"] = _averages(table)
    tables = {"net-power": power, "table-5": table, "seas": results}
    return Reproduction(tables, figures, _checks(power, results, annual=not quick))


def _statistics(played: runs.Run) -> dict[str, float]:
    row = {f"mean_{name}": float(played.sizes[name].mean()) for name in QUANTITIES}
    row |= {f"peak_{name}": float(np.percentile(played.sizes[name], 98)) for name in QUANTITIES}
    row["mean_power"] += played.banked
    return row | {"banked_power": played.banked, "solver_failures": played.failures}


def _printed(row: np.ndarray, labels: Iterable[str]) -> list[float]:
    """The paper's value in a `row` of Table 5 for each label. "LQ, fitted" takes that of "LQ"."""
    return [row[COLUMNS.index(label.partition(",")[0])] for label in labels]


def _annual(results: pd.DataFrame, column: str) -> pd.Series:
    """The sum over the sea states, with the occurrences as printed."""
    return (results[column] * results.weight).groupby(results.controller, sort=False).sum()


def _pooled_peak(samples: list[np.ndarray]) -> float:
    """The 98th percentile of equal times in every sea state."""
    weights = np.concatenate([np.full(len(values), 1 / len(values)) for values in samples])
    return float(np.percentile(np.concatenate(samples), 98, weights=weights, method="inverted_cdf"))


def _table_5(results: pd.DataFrame, samples: dict[str, list[runs.Signals]]) -> pd.DataFrame:
    """The paper's layout, with each of its rows followed by ours.

    The paper does not say how it combines the peaks of the sea states. Pooling them agrees with
    its resistive column; the weighted sum of their own peaks is given too.
    """
    rows, columns = [], [*COLUMNS, *AS_PUBLISHED]
    for name, printed in zip(QUANTITIES, PAPER.reshape(-1, 3, len(COLUMNS)), strict=True):
        average = _annual(results, f"mean_{name}")
        peak = pd.Series({c: _pooled_peak([sea[name] for sea in samples[c]]) for c in columns})
        ours = average, peak, (peak / average).fillna(0.0)
        lines = []
        for statistic, paper, values in zip(STATISTICS, printed, ours, strict=True):
            lines.append((statistic, "paper", _printed(paper, columns)))
            lines.append((statistic, "ours", values[columns]))
        weighted = _annual(results, f"peak_{name}")
        lines.insert(4, ("peak", "ours, weighted", weighted[columns]))
        rows += [(name, statistic, source, *values) for statistic, source, values in lines]
    return pd.DataFrame(rows, columns=["quantity", "statistic", "source", *columns])


def _power(results: pd.DataFrame) -> pd.DataFrame:
    ours = _annual(results, "mean_power")
    paper = _printed(PAPER[0], ours.index)
    columns = {
        "method": [CONTROLLERS.get(label, "frequency domain") for label in ours.index],
        "paper": paper,
        "ours": ours,
        "ours/paper": ours / paper,
        "ours/CCC": ours / ours["CCC"],
    }
    return pd.DataFrame(columns).reset_index()


def _checks(power: pd.DataFrame, results: pd.DataFrame, *, annual: bool) -> list[Check]:
    """Only a whole year can be held against the paper's figures."""
    rows = power.set_index("controller")
    shares, failures = rows["ours/CCC"].drop("CCC"), int(results.solver_failures.sum())
    best = f"{shares.idxmax()} reaches {shares.max():.3f} of it"
    return [
        *(_column_checks(rows) if annual else []),
        Check("No controller exceeds complex conjugate", best, shares.max() <= 1),
        Check("No solver fails", f"{failures} failed steps", not failures),
    ]


def _column_checks(rows: pd.DataFrame) -> list[Check]:
    """A column that follows the paper must match it. One that is tuned must only keep up."""

    def matches(label: str, percent: int, **notes: str) -> Check:
        ours, paper, ratio = rows.loc[label, ["ours", "paper", "ours/paper"]]
        claim = f"{label} is within {percent}% of {paper:g} W"
        return Check(claim, f"{ours:.1f} W", abs(ratio - 1) <= percent / 100, **notes)

    def keeps_up(label: str, substituted: str = "tuned for the most power") -> Check:
        ours, paper, ratio = rows.loc[label, ["ours", "paper", "ours/paper"]]
        claim = f"{label} reaches 0.9 of {paper:g} W"
        return Check(claim, f"{ours:.1f} W", ratio >= 0.9, substituted=substituted)

    lq = ", ".join(f"{name}={value:g}" for name, value in FITTED_LQ.items())
    checks = [
        *(matches(label, 4) for label in ("CCC", "Res.", "CCC, sampled", "Res., sampled")),
        *(keeps_up(label, "the zoo's defaults; the paper gives none") for label in _UNSTATED),
        matches(
            "Latch., rule",
            10,
            stated="released a quarter of the natural period before the next peak",
            known="the paper gives no damping, and ours is tuned for each sea state",
        ),
        keeps_up("Latch."),
        matches(
            "SB, Table 4",
            10,
            stated="6 to 8 terms over 3 peak periods",
            known="these settings do not hold it back; the paper's force limit is not given",
        ),
        keeps_up("SB", "the zoo's defaults"),
        keeps_up("LQ"),
    ]
    fitted_lq = matches("LQ, fitted", 10, fitted=f"{FITTED_FRICTION}; {lq}")
    return [*marked(checks, fitted=FITTED_FRICTION), fitted_lq]


def _figure_10(record: runs.Record, played: dict[str, runs.Run], title: str) -> Figure:
    excitation = record.sampled(record.task.device.excitation(record.omega))
    shown = slice(round(12 / runs.DT))
    time = runs.DT * np.arange(len(excitation))[shown]
    figure = Figure(figsize=(8, 8), layout="constrained")
    panels = figure.subplots(4, sharex=True)
    for axes, name in zip(panels, ("velocity", "position", "force", "power"), strict=True):
        for label in ("Res.", "Latch.", "MPC", "LQ, fitted"):
            values = (played[label].sizes if name == "power" else played[label].motion)[name]
            axes.plot(time, values[shown], label=label)
        scale = 0.9 * np.abs(axes.get_ylim()).min() / np.abs(excitation[shown]).max()
        axes.plot(time, scale * excitation[shown], "k:", label="excitation, scaled")
        axes.set_ylabel(LABELS[name])
        axes.grid(alpha=0.3)
    panels[0].set_title(title)
    panels[-1].set_xlabel("time (s)")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=5)
    return figure


def _averages(table: pd.DataFrame) -> Figure:
    averages = table[table.statistic == "average"].set_index(["quantity", "source"])
    figure = Figure(figsize=(11, 6.5), layout="constrained")
    columns = sorted(averages.columns.drop("statistic"))
    panels, at = figure.subplots(2, 3, sharex=True), np.arange(len(columns))
    for axes, (name, label) in zip(panels.flat, LABELS.items(), strict=True):
        for shift, source in ((-0.2, "paper"), (0.2, "ours")):
            axes.bar(at + shift, averages.loc[(name, source), columns], 0.4, label=source)
        axes.set_xticks(at, columns, fontsize=8, rotation=60, ha="right", rotation_mode="anchor")
        axes.set_title(f"average {label}", fontsize=10)
    figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return figure
