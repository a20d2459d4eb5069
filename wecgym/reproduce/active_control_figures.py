"""The figures of the active-control reproduction."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

_POWER = "mean power (kW)"
_METHODS = {
    "method_1_kw": "Method 1",
    "method_2_kw": "Method 2",
    "latching_kw": "optimal latching",
    "no_control_kw": "no control",
}


def _finish(axes: Axes, title: str, legend: str | None = None) -> None:
    axes.set_title(title, loc="left", fontsize="medium")
    axes.legend(title=legend, fontsize="small", title_fontsize="small")
    axes.grid(alpha=0.3)


def convergence(history: pd.DataFrame, signals: dict[str, np.ndarray]) -> Figure:
    """Fig. 3: the objective against iterations, and a stretch of Method 1."""
    figure = Figure(figsize=(9, 6), layout="constrained")
    panels = figure.subplot_mosaic("ab;cc")
    titles = {"a": "(a) the paper's constant step", "b": "(b) adaptive step with momentum"}
    for letter, title in titles.items():
        axes = panels[letter]
        for (hs, tp), curve in history[history.constant == (letter == "a")].groupby(["hs", "tp"]):
            axes.semilogx(curve.iterations, curve.ratio, ".-", label=f"Hs {hs:g} m, Tp {tp:g} s")
        axes.axhline(1, color="k", linewidth=0.8)
        axes.set(xlabel="iterations", ylabel="energy / IPOPT's", ylim=(0, 1.05))
        _finish(axes, title)

    axes, shown = panels["c"], slice(400)
    wave, velocity = signals["excitation"][shown], signals["velocity"][shown]
    time, (force, valve) = 0.1 * np.arange(len(wave)), signals["actions"][shown].T
    axes.fill_between(time, (valve + 1) / 2, step="pre", color="0.8", label="valve $u_2$")
    axes.step(time, force, "k", linewidth=0.8, label="force $u_1$")
    axes.plot(time, velocity / np.abs(velocity).max(), label="velocity")
    axes.plot(time, wave / np.abs(wave).max(), "--", label="excitation")
    axes.set(xlabel="time (s)", ylabel="share of the largest", xlim=(0, 1.17 * time[-1]))
    _finish(axes, "(c) Method 1, Hs 2 m, Tp 8 s")
    return figure


def sweeps(pto: pd.DataFrame, periods: pd.DataFrame) -> Figure:
    """Fig. 4: power against the damper and the force, and against the peak period."""
    figure = Figure(figsize=(11, 3.8), layout="constrained")
    *panels, last = figure.subplots(1, 3)
    top = 1.05 * pto.method_1_kw.max()
    for axes, letter, method in zip(panels, "ab", (1, 2), strict=True):
        for force, curve in pto.groupby("force_limit"):
            power = curve[f"method_{method}_kw"]
            axes.semilogx(curve.damping / 1e3, power, ".-", label=f"{force / 1e3:.0f}")
        axes.set(xlabel="damper (kN s/m)", ylabel=_POWER, ylim=(0, top), xlim=(1, None))
        _finish(axes, f"({letter}) Method {method}", "G (kN)")
    for column, label in _METHODS.items():
        last.plot(periods.tp, periods[column], ".-", label=label)
    last.set(xlabel="peak period (s)", ylabel=_POWER, ylim=(0, 1.25 * top))
    _finish(last, "(c) Hs 2 m")
    return figure


def horizons(table: pd.DataFrame) -> Figure:
    """Fig. 5: power against the horizon, for each control interval."""
    figure = Figure(figsize=(6, 3.6), layout="constrained")
    axes = figure.subplots()
    for interval, curve in table.groupby("interval"):
        axes.plot(curve.horizon, curve.kw, ".-", label=f"{interval:g} s")
    axes.set(xlabel="horizon (s)", ylabel=_POWER, ylim=(0, None))
    _finish(axes, "Method 1, Hs 2 m, Tp 8 s", "control interval")
    return figure


def declutching(table: pd.DataFrame) -> Figure:
    """The score of declutching control against the task's damper."""
    figure = Figure(figsize=(6, 3.6), layout="constrained")
    axes = figure.subplots()
    axes.semilogx(table.damping / 1e6, table.score, ".-", label="declutching")
    axes.set(xlabel="damper (MN s/m)", ylabel="score", ylim=(0, 1))
    _finish(axes, "WEC-Declutching-v0, tuning seeds")
    return figure
