"""Optimal active control of a heaving cylinder by projected gradient: Figs. 3, 4 and 5."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from wecgym.baselines.projected_gradient import ProjectedGradient
from wecgym.envs.catalog import make_task
from wecgym.errors import require
from wecgym.reproduce import active_control_cases as cases
from wecgym.reproduce import active_control_figures as figures
from wecgym.reproduce.active_control_cases import DAMPER, FORCE, kilowatts, paper_task, play
from wecgym.reproduce.result import Check, Reproduction

Rows = list[dict[str, Any]]
SEAS = [(1.0, 8.0), (2.0, 8.0), (3.0, 8.0), (2.0, 6.0), (2.0, 10.0)]  # Hs and Tp in Fig. 3


@dataclass(frozen=True)
class _Grid:
    record: float = cases.RECORD  # s
    seas: tuple[tuple[float, float], ...] = tuple(SEAS)
    strokes: tuple[float | None, ...] = (None, 4.0)
    periods: tuple[float, ...] = (4, 5, 6, 7, 8, 10, 12, 14)
    forces: tuple[float, ...] = (0.1, 0.3, 1.0, 2.0, 4.0)  # times the paper's
    dampers: tuple[float, ...] = (10e3, 30e3, 95.1e3, 280e3, 600e3, 1200e3)
    horizons: tuple[float, ...] = (3, 5, 8, 12, 16, 24, 32, 40, 50)
    intervals: tuple[float, ...] = (0.5, 1.0, 2.0)
    clutches: tuple[float, ...] = (0.5e6, 2e6, 5e6, 10e6, 20e6, 30e6, 50e6, 100e6)
    episodes: int = 4
    duration: float = 300.0  # s, of those episodes


_QUICK = _Grid(
    record=50,
    seas=((2, 8),),
    strokes=(None,),
    periods=(5, 10),
    forces=(1,),
    dampers=(95.1e3, DAMPER),
    horizons=(5, 24, 32),
    intervals=(2,),
    clutches=(2e6, 30e6),
    episodes=1,
    duration=50,
)


def run(*, quick: bool = False, report: Callable[[int, int], None] | None = None) -> Reproduction:
    """Compare the solvers, then the methods, then sweep the PTO and the horizon."""
    require("casadi", "nlp")
    grid, product = _QUICK if quick else _Grid(), itertools.product
    jobs: dict[str, list[Callable[[], Rows]]] = {
        "solvers": [partial(cases.against_ipopt, list(grid.seas), s) for s in grid.strokes],
        "convergence": [partial(_convergence, *sea) for sea in grid.seas],
        "periods": [partial(_period, grid, tp) for tp in grid.periods],
        "pto": [partial(_pto, grid, *case) for case in product(grid.forces, grid.dampers)],
        "latching-damper": [partial(_latching, grid, damping) for damping in grid.dampers],
        "horizons": [
            partial(_horizon, grid, *case) for case in product(grid.horizons, grid.intervals)
        ],
        "declutching-damper": [partial(_declutching, grid, damping) for damping in grid.clutches],
    }
    tables, done = {}, itertools.count(1)
    for name, parts in jobs.items():
        rows = []
        for job in parts:
            rows += job()
            if report:
                report(next(done), sum(map(len, jobs.values())))
        tables[name] = pd.DataFrame(rows)
    snippet = play(paper_task(), "projected-gradient", grid.record)
    drawn = {
        "fig3": figures.convergence(tables.pop("convergence"), tables["solvers"], snippet),
        "fig4": figures.sweeps(tables["pto"], tables["periods"]),
        "fig5": figures.horizons(tables["horizons"]),
        "declutching": figures.declutching(tables["declutching-damper"]),
    }
    return Reproduction(tables, drawn, _checks(tables))


def _convergence(hs: float, tp: float) -> Rows:
    task, rows = paper_task(), []
    for step, count in itertools.product((None, cases.PAPER_STEP), (2, 5, 10, 20, 50, 100, 200)):
        power = cases.plan(ProjectedGradient(task, step=step, iterations=count), hs, tp)[0]
        rows.append({"hs": hs, "tp": tp, "constant": bool(step), "iterations": count, "kw": power})
    return rows


def _active(grid: _Grid, method: int, **settings: Any) -> dict[str, np.ndarray]:
    return play(
        paper_task(**settings), "projected-gradient", grid.record, method=method, interval=5
    )


def _period(grid: _Grid, tp: float) -> Rows:
    first, second = (_active(grid, method, tp=tp) for method in (1, 2))
    latching = play(paper_task("Latching", tp=tp), "optimal-latching", grid.record)
    plain = play(paper_task("Declutching", tp=tp, damping=DAMPER), "resistive", grid.record)
    return [
        {
            "tp": tp,
            "method_1_kw": kilowatts(first),
            "method_2_kw": kilowatts(second),
            "latching_kw": kilowatts(latching),
            "no_control_kw": kilowatts(plain),
            "method_1_force_saturated": cases.saturated(first["actions"][:, 0]),
            "method_1_valve_saturated": cases.saturated(first["actions"][:, 1]),
            "method_2_force_saturated": cases.saturated(second["actions"][:, 0]),
            "method_1_peak_position": float(np.abs(first["position"]).max()),
        }
    ]


def _pto(grid: _Grid, force: float, damping: float) -> Rows:
    row = {"force_limit": force * FORCE, "damping": damping}
    return [row | {f"method_{m}_kw": kilowatts(_active(grid, m, **row)) for m in (1, 2)}]


def _latching(grid: _Grid, damping: float) -> Rows:
    signals = play(paper_task("Latching", damping=damping), "optimal-latching", grid.record)
    return [{"damping": damping, "kw": kilowatts(signals)}]


def _horizon(grid: _Grid, horizon: float, interval: float) -> Rows:
    task = paper_task(force_limit=0.3 * FORCE, damping=0.3 * FORCE)
    row = {"horizon": horizon, "interval": interval}
    # Fewer iterations do: with this small force nearly every control soon lies on a bound.
    signals = play(task, "projected-gradient", grid.record, iterations=50, **row)
    return [row | {"kw": kilowatts(signals)}]


def _declutching(grid: _Grid, damping: float) -> Rows:
    score = cases.declutching_score(damping, grid.episodes, duration=grid.duration)
    return [{"damping": damping, "score": score}]


def _checks(tables: dict[str, pd.DataFrame]) -> list[Check]:
    solvers, periods = tables["solvers"], tables["periods"]
    speed = solvers.ipopt_seconds.sum() / solvers.gradient_seconds.sum()
    first, second = (
        periods.method_1_kw / periods.method_2_kw,
        periods.method_2_kw / periods.no_control_kw,
    )
    latching = (periods.latching_kw / periods.no_control_kw).set_axis(periods.tp)
    pto = tables["pto"].pivot(index="force_limit", columns="damping")
    worst = np.nanmin([pto.method_1_kw.pct_change(axis=axis) for axis in (0, 1)])
    always_on = pto.method_2_kw.loc[FORCE]
    horizons = tables["horizons"].pivot(index="horizon", columns="interval", values="kw")
    share = (horizons.loc[24] / horizons.max()).min()
    scores = tables["declutching-damper"].set_index("damping").score
    enough = scores.index[scores >= 0.97 * scores.max()].min()
    chosen = make_task("WEC-Declutching-v0").damping
    return [
        Check(
            "Projected gradient reaches IPOPT's objective within 1%",
            f"{solvers.ratio.min():.4f} to {solvers.ratio.max():.4f} in {len(solvers)} plans",
            bool((solvers.ratio >= 0.99).all()),
        ),
        Check("It is at least 10 times faster", f"{speed:.0f} times", bool(speed >= 10)),
        Check(
            "Method 1 > Method 2 > no control at every period",
            f"Method 1 is {first.min():.3f} to {first.max():.2f} times Method 2, which is "
            f"{second.min():.2f} to {second.max():.1f} times no control",
            bool(first.min() > 1 and second.min() > 1),
        ),
        Check(
            "Latching gains most in waves longer than the natural period",
            f"{latching.iloc[0]:.2f} times no control at Tp {latching.index[0]:g} s, "
            f"{latching.iloc[-1]:.1f} times at {latching.index[-1]:g} s",
            bool(latching[latching.index > 6].min() > latching[latching.index <= 6].max()),
        ),
        Check(
            "Method 1 never loses by a larger force or damper (to 1%)",
            f"the least change between neighbours is {worst:+.1%}",
            bool(worst > -0.01),
        ),
        Check(
            "Method 2 loses by too large a damper",
            f"{always_on.max():.0f} kW at {always_on.idxmax() / 1e3:g} kN s/m (paper: 280), "
            f"{always_on.iloc[-1]:.0f} kW at {always_on.index[-1] / 1e3:g}",
            bool(always_on.iloc[-1] < always_on.max()),
        ),
        Check(
            "Power flattens by a horizon of three peak periods (to 5%)",
            f"24 s gives {share:.1%} of the best horizon's power, or more",
            bool(share >= 0.95),
        ),
        Check(
            "WEC-Declutching-v0 has the least damper that scores within 3% of the best",
            f"that is {enough / 1e6:g} MN s/m, and the task has {chosen / 1e6:g}",
            bool(enough == chosen),
        ),
    ]
