"""Shape-based control beside DP, pseudospectral control and MPC: Abdelkhalik et al. (2016)."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from wecgym.reproduce import shape_based_cases as cases
from wecgym.reproduce import shape_based_figures as plots
from wecgym.reproduce.result import Reproduction
from wecgym.reproduce.shape_based_cases import WHOLE
from wecgym.reproduce.shape_based_checks import float_checks, wavebot_checks
from wecgym.scoring.runner import Trace

PAPER_RS10 = {"shape-based": 1176.0, cases.TABLE_2: 1176.0, "dp": 1531.1}  # W
# The paper's grid and horizon, with a force that switches between its limits.
PAPER_DP = {"positions": 50, "velocities": 50, "forces": 2, "hold": 1, "horizon": 1.0}
_STROKES = {"": cases.STROKE, "-no-stroke": None}  # by the ending of their tables' names


def run(*, quick: bool = False, report: Callable[[int, int], None] | None = None) -> Reproduction:
    """Play every method on the simplified float, then on WaveBot in the waves of Table 1."""
    methods = _float_methods(quick)
    seeds, waves = range(1 if quick else 6), ["RS10"] if quick else list(cases.WAVES)
    done = itertools.count(1)

    def count() -> None:
        if report:
            report(next(done), len(methods) + len(_STROKES) * len(waves))

    floats: dict[tuple[str, str], list[Trace]] = {}
    for (method, setting), parameters in methods.items():
        task = cases.float_task(whole=method.endswith(WHOLE))
        floats[method, setting] = cases.play(task, method.removesuffix(WHOLE), parameters, seeds)
        count()
    energy = pd.DataFrame([cases.float_row(traces) for traces in floats.values()])
    energy.index = pd.MultiIndex.from_tuples(floats, names=["method", "setting"])
    tables = {"simplified": energy}
    figures = {
        "fig4-convergence": plots.convergence(energy),
        "fig7-float": plots.float_histories({m: floats[m][0] for m in plots.SHOWN}),
    }

    for ending, stroke in _STROKES.items():
        traces = {}
        for wave in waves:
            traces[wave] = cases.wavebot_traces(wave, stroke)
            count()
        rows = [cases.wavebot_row(traces[wave]) for wave in waves]
        power = tables[f"wavebot-power{ending}"] = pd.DataFrame(rows, pd.Index(waves, name="wave"))
        tables[f"rs10{ending}"] = _rs10(power.loc["RS10"], traces["RS10"])
        figures[f"fig12-rs10{ending}"] = plots.wavebot_histories(traces["RS10"])
        figures[f"fig15-power{ending}"] = plots.powers(power)

    checks = float_checks(energy) + wavebot_checks(tables)
    return Reproduction({name: t.reset_index() for name, t in tables.items()}, figures, checks)


def _float_methods(quick: bool) -> dict[tuple[str, str], dict[str, Any]]:
    """The parameters of each method and setting on the float."""
    terms = (3, 11, 30) if quick else (2, 3, 4, 5, 6, 8, 11, 15, 20, 30)
    more = (60,) if quick else (45, 60)  # a longer horizon needs them
    nodes = (10, 100) if quick else (10, 20, 50, 100, 200)
    return {
        **{(f"shape-based{WHOLE}", f"{n} terms"): {"terms": n} for n in terms + more},
        **{(f"pseudospectral{WHOLE}", f"{n} nodes"): {"nodes": n} for n in nodes if n >= 50},
        **{("shape-based", f"{n} terms"): {"terms": n} for n in terms},
        **{("pseudospectral", f"{n} nodes"): {"nodes": n} for n in nodes},
        ("dp", "as in the paper"): PAPER_DP,
        ("dp", "200 x 200"): PAPER_DP | {"positions": 200, "velocities": 200},
        ("dp", "with 31 forces"): PAPER_DP | {"forces": 31},
        **{(name, "default"): {} for name in ("dp", "mpc", "resistive")},
    }


def _rs10(power: pd.Series, traces: dict[str, Trace]) -> pd.DataFrame:
    stroke = {name: np.abs(trace.signals["position"]).max() for name, trace in traces.items()}
    columns = {
        "power_W": power,
        "paper_W": pd.Series(PAPER_RS10),
        "max_stroke_m": pd.Series(stroke),
    }
    return pd.DataFrame(columns, power.index).rename_axis("method")
