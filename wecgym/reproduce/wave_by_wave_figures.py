"""The figures of the wave-by-wave reproduction, numbered as in the paper."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from wecgym.codesign.evaluators import WAVE_BY_WAVE
from wecgym.codesign.half_waves import HalfWaves, LonguetHiggins
from wecgym.optimal.periodic import PeriodicOptimum


def _figure(width: float, height: float) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")


def trajectories(free: PeriodicOptimum, limited: PeriodicOptimum) -> Figure:
    """Fig. 3: the first 50 s of a record, with and without the stroke limit."""
    figure = _figure(8, 5.5)
    wave, *rows = figure.subplots(4, 1, sharex=True)
    wave.plot(limited.time, limited.excitation / 1e3, "k")
    wave.set(ylabel="excitation (kN)", xlim=(0, 50))
    signals = (("position", "m", 1), ("velocity", "m/s", 1), ("force", "kN", 1e3))
    for axes, (name, unit, size) in zip(rows, signals, strict=True):
        axes.plot(free.time, getattr(free, name) / size, "0.65", label="complex conjugate")
        axes.plot(limited.time, getattr(limited, name) / size, label="pseudo-spectral")
        axes.set(ylabel=f"{name} ({unit})")
    rows[-1].set(xlabel="time (s)")
    figure.legend(*rows[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return figure


def local_damping(table: pd.DataFrame) -> Figure:
    """Fig. 5."""
    figure = _figure(11, 2.8)
    cases = table.groupby(["stroke", "friction"], sort=False)
    panels = figure.subplots(1, len(cases), sharey=True)
    for axes, ((stroke, friction), rows) in zip(panels, cases, strict=True):
        grid = 100 * rows.pivot(index="amplitude", columns="duration", values="error").abs()
        top = 100 * table.error.abs().max()
        mesh = axes.pcolormesh(grid.columns, grid.index / 1e3, grid, vmin=0, vmax=top)
        axes.set_title(f"stroke {stroke:g} m, {friction / 1e3:g} kN s/m", fontsize="medium")
        axes.set(xlabel="duration (s)")
    panels[0].set(ylabel="amplitude (kN)")
    figure.colorbar(mesh, ax=panels, label="error of local damping (%)")
    return figure


def independence(table: pd.DataFrame) -> Figure:
    """Fig. 6."""
    figure = _figure(9, 2.8)
    cases = table.groupby("stroke")
    panels = figure.subplots(1, len(cases), sharey=True)
    for axes, (stroke, rows) in zip(panels, cases, strict=True):
        for hs, line in rows.groupby("hs"):
            axes.plot(line.tp, 100 * line.error, "o-", label=f"Hs {hs:g} m")
        axes.axhspan(-3, 3, color="0.92")
        axes.set(xlabel="Tp (s)", title=f"stroke {stroke:g} m")
    panels[0].set(ylabel="WG/N from pseudo-spectral (%)")
    panels[-1].legend(fontsize="small")
    return figure


def distributions(counted: HalfWaves, model: LonguetHiggins) -> Figure:
    """Fig. 7."""
    figure = _figure(8, 3.2)
    edges = (np.linspace(0, 80e3, 33), np.linspace(0, 7, 36))
    cell = np.prod([x[1] for x in edges])
    counts = np.histogram2d(counted.amplitude, counted.duration, edges)[0]
    amplitude, duration = ((x[1:] + x[:-1]) / 2 for x in edges)
    densities = {
        "counted in records (WG)": counts / len(counted.duration) / cell,
        "Longuet-Higgins (LH)": model.density(amplitude[:, None], duration),
    }
    levels = 1e3 * np.linspace(0, max(d.max() for d in densities.values()), 13)
    panels = figure.subplots(1, 2, sharey=True)
    for axes, (title, density) in zip(panels, densities.items(), strict=True):
        filled = axes.contourf(duration, amplitude / 1e3, 1e3 * density, levels, cmap="Blues")
        axes.set(xlabel="duration (s)", title=title)
    panels[0].set(ylabel="amplitude (kN)")
    figure.colorbar(filled, ax=panels, label="probability per kN s", format="%.3f")
    return figure


def nine_seas(table: pd.DataFrame) -> Figure:
    """Fig. 9."""
    figure = _figure(9, 3.2)
    axes = figure.subplots()
    bars = {"pseudo-spectral": table.ps_kw}
    bars |= {name.upper().replace("-", "/"): table[name] * table.ps_kw for name in WAVE_BY_WAVE}
    axes.set(ylabel="mean power (kW)", xlabel="Hs (m), Tp (s)")
    _grouped(figure, bars, [f"{hs:g}, {tp:g}" for hs, tp in zip(table.hs, table.tp, strict=True)])
    return figure


def fidelity(table: pd.DataFrame) -> Figure:
    """Fig. 11. A case with no feasible control has no bar."""
    figure = _figure(12, 3.4)
    figure.subplots().set(
        ylabel="from pseudo-spectral (%)", xlabel="radius x draught (m), r_z and r_u"
    )
    labels = [f"{c.radius}x{c.draught}\n{c.r_z:g}\n{c.r_u:g}" for c in table.itertuples()]
    _grouped(figure, {"WG": table.wg_percent, "LH": table.lh_percent}, labels)
    return figure


def _grouped(figure: Figure, bars: dict[str, pd.Series], labels: list[str]) -> None:
    axes, places, width = figure.axes[0], np.arange(len(labels)), 0.8 / len(bars)
    for i, (name, heights) in enumerate(bars.items()):
        axes.bar(places + (i + 0.5) * width - 0.4, heights, width, label=name)
    axes.set_xticks(places, labels)
    axes.legend()


def radius_sweep(table: pd.DataFrame) -> Figure:
    """Fig. 12."""
    figure = _figure(6, 3.6)
    axes = figure.subplots()
    for method in table.columns[1:]:
        (line,) = axes.plot(table.radius, table[method] / 1e3, label=method)
        best = table[method].idxmax()
        axes.plot(table.radius[best], table[method][best] / 1e3, "o", color=line.get_color())
    axes.set(xlabel="radius (m)", ylabel="mean power / cube root of volume (kW/m)", ylim=0)
    axes.legend()
    return figure
