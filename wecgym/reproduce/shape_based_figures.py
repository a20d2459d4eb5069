"""The figures of the shape-based reproduction."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from wecgym.reproduce.shape_based_cases import TABLE_2, WAVES, WHOLE, keeps_stroke, measured
from wecgym.scoring.runner import Trace

SHOWN = (("dp", "as in the paper"), ("shape-based", "11 terms"), ("pseudospectral", "100 nodes"))
_STYLES = {
    "optimum": "k:",
    "mpc": "C2s",
    "shape-based": "C0.-",
    "dp": "C1x",
    TABLE_2: "C4.--",
    "resistive": "C7.-",
}


def convergence(table: pd.DataFrame) -> Figure:
    """Figs. 4 and 8: energy against the size of each transcription, from their `float_row`s."""
    figure = Figure(figsize=(8, 3.6), layout="constrained")
    panels = figure.subplots(1, 2, sharey=True)
    horizons = {WHOLE: "horizon 45 s, as in the paper", "": "horizon 10 s"}
    for axes, method in zip(panels, ("shape-based", "pseudospectral"), strict=True):
        for suffix, label in horizons.items():
            rows = table.loc[method + suffix]
            sizes, units = zip(*rows.index.str.split(), strict=True)
            counts, beyond = np.array(sizes, int), ~keeps_stroke(rows)
            axes.plot(counts, rows.energy_MJ, ".-", label=label)
            (crosses,) = axes.plot(counts[beyond], rows.energy_MJ[beyond], "C3x")
        axes.axhline(table.energy_MJ["mpc", "default"], color="k", ls=":", lw=1, label="MPC")
        axes.set(xlabel=units[0], title=method)
        axes.grid(alpha=0.3)
    panels[0].set_ylabel("energy in 45 s (MJ)")
    crosses.set_label("goes beyond the stroke limit")
    panels[1].legend(loc="lower right")
    return figure


def float_histories(traces: dict[tuple[str, str], Trace]) -> Figure:
    """Figs. 6, 7, 9 and 10: energy and force on one record."""
    figure = Figure(figsize=(8, 6), layout="constrained")
    top, *rest = figure.subplots(
        1 + len(traces), sharex=True, height_ratios=[2.5] + [1] * len(traces)
    )
    for axes, colour, (method, trace) in zip(rest, ("C1", "C0", "C2"), traces.items(), strict=True):
        task = trace.episode.task
        time = task.dt * np.arange(1, task.steps + 1)
        top.plot(time, trace.signals["energy"].cumsum() / 1e6, colour, label=", ".join(method))
        axes.step(time, trace.signals["force"] / 1e3, colour, linewidth=0.8)
        axes.set_ylabel("force (kN)")
    top.set_ylabel("energy (MJ)")
    top.legend()
    top.grid(alpha=0.3)
    rest[-1].set_xlabel("time (s)")
    return figure


def wavebot_histories(traces: dict[str, Trace]) -> Figure:
    """Figs. 12 to 14: power, force and position over three periods."""
    figure = Figure(figsize=(8, 5.5), layout="constrained")
    panels = figure.subplots(3, sharex=True)
    labels = ("power (kW)", "force (kN)", "position (m)")
    for name in ("dp", TABLE_2, "shape-based"):
        signals, task = traces[name].signals, traces[name].episode.task
        window = measured(task)
        steps = np.arange(window.start, window.start + (window.stop - window.start) // 4)
        curves = (signals["energy"] / task.dt / 1e3, signals["force"] / 1e3, signals["position"])
        for axes, label, curve in zip(panels, labels, curves, strict=True):
            axes.plot(task.dt * (steps + 1), curve[steps], _STYLES[name][:2], lw=1, label=name)
            axes.set_ylabel(label)
            axes.grid(True, alpha=0.3)
    panels[-1].set_xlabel("time (s)")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure


def powers(power: pd.DataFrame) -> Figure:
    """Fig. 15: mean power (W) in each wave."""
    figure = Figure(figsize=(7, 4), layout="constrained")
    axes = figure.subplots()
    periods = [WAVES[wave][0] for wave in power.index]
    for name, style in _STYLES.items():
        axes.plot(
            periods,
            power[name],
            style,
            label=name,
            fillstyle="none" if name == "mpc" else "full",
            markersize=8,
        )
    axes.set_xticks(periods, [f"{w}\n{WAVES[w][0]:g}" for w in power.index], fontsize=8)
    axes.set(xlabel="wave, and its period (s)", ylabel="mean power (W)", ylim=(0, None))
    axes.legend()
    axes.grid(alpha=0.3)
    return figure
