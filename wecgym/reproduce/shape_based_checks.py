"""The claims of Abdelkhalik et al. (2016), on the paper's settings and on their substitutes."""

import pandas as pd

from wecgym.reproduce import shape_based_cases as cases
from wecgym.reproduce.published import FITTED_FRICTION
from wecgym.reproduce.result import Check, beside, marked
from wecgym.reproduce.shape_based_cases import TABLE_2, WHOLE

_TOO_FEW = "over 45 s, 11 terms span too narrow a band of our sea; the paper's wave is not given"
_OVERRUN = "the shortest series cannot meet both limits, and gain energy by exceeding the stroke"
_DEFAULTS = "the zoo's defaults"
_STATED, _SHORTER = "a horizon of 45 s", "a horizon of 10 s"


def float_checks(table: pd.DataFrame) -> list[Check]:
    """Section 6.1. `table` has a `float_row` for each method and setting."""
    whole, short = (_Horizon(table, suffix) for suffix in (WHOLE, ""))
    kept = short.series[cases.keeps_stroke(short.series)]
    dropped = ", ".join(short.series.index.difference(kept.index)) or "none"
    return [
        *marked([whole.rises(whole.series)], stated=_STATED, known=_OVERRUN),
        *marked([short.rises(short.series)], substituted=_SHORTER, known=_OVERRUN),
        *marked(
            [short.rises(kept)],
            substituted=f"{_SHORTER}; left out for exceeding the stroke: {dropped}",
        ),
        *beside(
            marked(whole.eleven_terms(), stated=_STATED, known=_TOO_FEW),
            marked(short.eleven_terms(), substituted=_SHORTER),
        ),
        *marked(
            [whole.catches_up("200 x 200")],
            stated="more nodes alone",
            known="what holds it back is its horizon of 1 s, not its grid",
        ),
        *marked([short.catches_up("default")], substituted=f"{_SHORTER}, 31 forces"),
    ]


class _Horizon:
    """The series and the pseudospectral result that plan over one horizon."""

    def __init__(self, table: pd.DataFrame, suffix: str) -> None:
        self.series, self.dp = table.loc[f"shape-based{suffix}"], table.loc["dp"]
        self.level = table.loc[f"pseudospectral{suffix}"].energy_MJ.iloc[-1]

    def rises(self, series: pd.DataFrame) -> Check:
        energy = series.energy_MJ
        falls = ", ".join(energy.index[energy.diff() < 0].str.removesuffix(" terms"))
        return Check(
            "Energy rises with the number of terms, to within 1% of the pseudospectral result",
            f"from {energy.iloc[0]:.2f} to {energy.iloc[-1]:.2f} MJ, against {self.level:.2f} MJ"
            + (f", but falls at {falls} terms" if falls else ""),
            not falls and abs(energy.iloc[-1] / self.level - 1) < 0.01,
        )

    def eleven_terms(self) -> list[Check]:
        eleven, dp = self.series.loc["11 terms"], self.dp.loc["as in the paper"]
        share = eleven.energy_MJ / self.level
        return [
            Check(
                "11 terms are enough (to 3%)",
                f"{share:.3f} of the pseudospectral result",
                share >= 0.97,
            ),
            Check(
                "The paper's DP takes less energy than 11 terms, with a force that switches more",
                f"{dp.energy_MJ:.2f} against {eleven.energy_MJ:.2f} MJ, "
                f"{dp.swings_per_s:.1f} against {eleven.swings_per_s:.1f} swings a second",
                dp.energy_MJ < eleven.energy_MJ and dp.swings_per_s > eleven.swings_per_s,
            ),
        ]

    def catches_up(self, setting: str) -> Check:
        share = self.dp.energy_MJ[setting] / self.level
        measured = f"{share:.3f} of the pseudospectral result"
        return Check("A finer DP catches up (to 2%)", measured, share >= 0.98)


def wavebot_checks(tables: dict[str, pd.DataFrame]) -> list[Check]:
    """Section 6.2, with no stroke as in the paper, and with the one that its motion suggests."""
    free = {"stated": "no stroke limit", "fitted": FITTED_FRICTION}
    limited = {"fitted": f"{FITTED_FRICTION}; a stroke of {cases.STROKE} m"}
    held_back = "with no limit the optimum moves far more; the paper names nothing to stop it"
    return [
        *marked(
            [_near_mpc(tables["wavebot-power-no-stroke"], TABLE_2)],
            stated="Table 2, no stroke limit",
            fitted=FITTED_FRICTION,
            known="it is above MPC, whose horizon is not given and is the shorter here",
        ),
        *marked(
            [_near_mpc(tables["wavebot-power"], "shape-based")],
            substituted=_DEFAULTS,
            **limited,
        ),
        *beside(
            marked(_rs10(tables["rs10-no-stroke"]), known=held_back, **free),
            marked(_rs10(tables["rs10"]), **limited),
        ),
    ]


def _near_mpc(power: pd.DataFrame, method: str) -> Check:
    to_mpc, to_damper = (power[method] / power[name] for name in ("mpc", "resistive"))
    return Check(
        "On WaveBot, shape-based control is within 2% of MPC and far above resistive control",
        f"{to_mpc.min():.3f} to {to_mpc.max():.3f} of MPC, "
        f"{to_damper.min():.1f} to {to_damper.max():.1f} times resistive",
        (to_mpc - 1).abs().max() < 0.02 and to_damper.min() > 1.5,
    )


def _rs10(table: pd.DataFrame) -> list[Check]:
    checks = []
    for name, row in table.dropna(subset="paper_W").iterrows():
        least = row.paper_W * (0.9 if name == "dp" else 1.0)
        checks.append(
            Check(
                f"RS10, {name}: at least {least:,.0f} W within {cases.STROKE} m (to 2%)",
                f"{row.power_W:,.0f} W within {row.max_stroke_m:.3f} m "
                f"(paper: {row.paper_W:,.0f} W)",
                row.power_W >= least and row.max_stroke_m <= cases.OVERSHOOT * cases.STROKE,
                substituted="" if name == TABLE_2 else _DEFAULTS,
            )
        )
    return checks
