"""Shape-based control beside DP, pseudospectral control and MPC: Abdelkhalik et al. (2016)."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from wecgym.reproduce import shape_based_cases as cases
from wecgym.reproduce import shape_based_figures as plots
from wecgym.reproduce.result import Check, Reproduction
from wecgym.scoring.runner import Trace

PAPER_RS10 = {"shape-based": 1176.0, cases.TABLE_2: 1176.0, "dp": 1531.1}  # W
# The paper's grid and horizon, with a force that switches between its limits.
PAPER_DP = {"positions": 50, "velocities": 50, "forces": 2, "hold": 1, "horizon": 1.0}
_OVERSHOOT = 1.02  # of the stroke limit, up to which it counts as kept


def run(*, quick: bool = False, report: Callable[[int, int], None] | None = None) -> Reproduction:
    """Play every method on the simplified float, then on WaveBot in the waves of Table 1."""
    terms = (3, 11, 30) if quick else (2, 3, 4, 5, 6, 8, 11, 15, 20, 30)
    nodes = (10, 100) if quick else (10, 20, 50, 100, 200)
    seeds, waves = range(1 if quick else 6), ["RS10"] if quick else list(cases.WAVES)
    methods: dict[tuple[str, str], dict[str, Any]] = {
        **{("shape-based", f"{n} terms"): {"terms": n} for n in terms},
        **{("pseudospectral", f"{n} nodes"): {"nodes": n} for n in nodes},
        ("dp", "as in the paper"): PAPER_DP,
        ("dp", "with 31 forces"): PAPER_DP | {"forces": 31},
        **{(name, "default"): {} for name in ("dp", "mpc", "resistive")},
    }
    task, total = cases.float_task(), len(methods) + len(waves)
    floats: dict[tuple[str, str], list[Trace]] = {}
    wavebot: dict[str, dict[str, Trace]] = {}
    for method, parameters in methods.items():
        floats[method] = cases.play(task, method[0], parameters, seeds)
        if report:
            report(len(floats), total)
    for wave in waves:
        wavebot[wave] = cases.wavebot_traces(wave)
        if report:
            report(len(floats) + len(wavebot), total)

    energy = pd.DataFrame([cases.float_row(traces) for traces in floats.values()])
    energy.index = pd.MultiIndex.from_tuples(floats, names=["method", "setting"])
    power = pd.DataFrame(
        [cases.wavebot_row(wavebot[w]) for w in waves], pd.Index(waves, name="wave")
    )
    rs10 = _rs10(power.loc["RS10"], wavebot["RS10"])
    tables = {"simplified": energy, "wavebot-power": power, "rs10": rs10}
    series, collocated = (energy.energy_MJ[name] for name in ("shape-based", "pseudospectral"))
    held = energy.max_stroke_m["shape-based"] <= _OVERSHOOT * (task.stroke_limit or np.inf)
    figures = {
        "fig4-convergence": plots.convergence(terms, series, held, nodes, collocated),
        "fig7-float": plots.float_histories({m: floats[m][0] for m in plots.SHOWN}),
        "fig12-rs10": plots.wavebot_histories(wavebot["RS10"]),
        "fig15-power": plots.powers(power),
    }
    tables = {name: table.reset_index() for name, table in tables.items()}
    return Reproduction(tables, figures, _float_checks(energy, held) + _wavebot_checks(power, rs10))


def _rs10(power: pd.Series, traces: dict[str, Trace]) -> pd.DataFrame:
    stroke = {name: np.abs(trace.signals["position"]).max() for name, trace in traces.items()}
    columns = {
        "power_W": power,
        "paper_W": pd.Series(PAPER_RS10),
        "max_stroke_m": pd.Series(stroke),
    }
    return pd.DataFrame(columns, power.index).rename_axis("method")


def _float_checks(table: pd.DataFrame, held: pd.Series) -> list[Check]:
    """`held` marks the series that keep the stroke. The energy of the others is not comparable."""
    energy, swings = table.energy_MJ, table.swings_per_s
    series, level = energy["shape-based"][held], energy["pseudospectral"].iloc[-1]
    eleven, paper_dp = ("shape-based", "11 terms"), ("dp", "as in the paper")
    return [
        Check(
            "Energy rises with the number of terms, to within 1% of the pseudospectral result",
            f"from {series.iloc[0]:.2f} to {series.iloc[-1]:.2f} MJ, against {level:.2f} MJ; "
            f"left out for exceeding the stroke: {', '.join(held.index[~held]) or 'none'}",
            bool(series.is_monotonic_increasing and abs(series.iloc[-1] / level - 1) < 0.01),
        ),
        Check(
            "11 terms are enough (to 3%)",
            f"{energy[eleven] / level:.3f} of the pseudospectral result",
            bool(energy[eleven] >= 0.97 * level),
        ),
        Check(
            "The paper's DP takes less energy than 11 terms, with a force that switches more",
            f"{energy[paper_dp]:.2f} against {energy[eleven]:.2f} MJ, "
            f"{swings[paper_dp]:.1f} against {swings[eleven]:.1f} swings a second",
            bool(energy[paper_dp] < energy[eleven] and swings[paper_dp] > swings[eleven]),
        ),
        Check(
            "A finer DP catches up (to 2%)",
            f"{energy['dp', 'default'] / level:.3f} of the pseudospectral result",
            bool(energy["dp", "default"] >= 0.98 * level),
        ),
    ]


def _wavebot_checks(power: pd.DataFrame, rs10: pd.DataFrame) -> list[Check]:
    to_mpc, to_damper = (power["shape-based"] / power[name] for name in ("mpc", "resistive"))
    checks = [
        Check(
            "On WaveBot, shape-based control is within 2% of MPC and far above resistive control",
            f"{to_mpc.min():.3f} to {to_mpc.max():.3f} of MPC, "
            f"{to_damper.min():.1f} to {to_damper.max():.1f} times resistive",
            bool((to_mpc - 1).abs().max() < 0.02 and to_damper.min() > 1.5),
        )
    ]
    for name, paper in PAPER_RS10.items():
        least, row = paper * (0.9 if name == "dp" else 1.0), rs10.loc[name]
        checks.append(
            Check(
                f"RS10, {name}: at least {least:,.0f} W within {cases.STROKE} m (to 2%)",
                f"{row.power_W:,.0f} W within {row.max_stroke_m:.3f} m (paper: {paper:,.0f} W)",
                bool(row.power_W >= least and row.max_stroke_m <= _OVERSHOOT * cases.STROKE),
            )
        )
    return checks
