"""The claims of the active-control paper, on the paper's settings and on their substitutes."""

from dataclasses import replace

import numpy as np
import pandas as pd

from wecgym.envs.catalog import make_task
from wecgym.reproduce.active_control_cases import BRAKE_DAMPER, DAMPER, FORCE, OURS, PAPER, Settings
from wecgym.reproduce.result import Check, beside, marked

_FEW_TENS = 50  # iterations, within which the paper says that its step converges
_CLOSE = 0.99  # of IPOPT's objective
_NATURAL = 6.0  # s, the body's period
_UNSTABLE = "with a soft damper the constant step is too long, and the descent diverges"
_BRAKE = "the brake holds any force; with twice the G, Method 2 is ahead at every period"
_SOFTER = "our best dampers are softer, and we have not found why"

Tables = dict[str, pd.DataFrame]


def checks(tables: Tables) -> list[Check]:
    """Of Figs. 3 to 5, and of the damper of WEC-Declutching-v0."""
    return [
        *beside(_constant_step(tables["convergence"]), _adaptive_step(tables["solvers"])),
        *beside(
            marked(_methods(tables, PAPER), stated="a step of 2 / G, plans applied whole"),
            marked(_methods(tables, OURS), substituted="an adaptive step, plans made again"),
        ),
        *marked([_flattens(tables["horizons-paper"])], stated="a step of 2 / G"),
        *marked([_flattens(tables["horizons"])], substituted="an adaptive step"),
        _declutching(tables["declutching-damper"]),
    ]


def _reaches(ratio: pd.Series, **notes: str) -> Check:
    measured = f"{ratio.min():.4f} to {ratio.max():.4f} in {len(ratio)} plans"
    claim = "Projected gradient reaches IPOPT's objective within 1%"
    return Check(claim, measured, (ratio >= _CLOSE).all(), **notes)


def _faster(plans: pd.DataFrame, **notes: str) -> Check:
    speed = plans.ipopt_seconds.sum() / plans.gradient_seconds.sum()
    return Check("It is at least 10 times faster", f"{speed:.0f} times", speed >= 10, **notes)


def _constant_step(history: pd.DataFrame) -> list[Check]:
    """Its speed is taken at the fewest iterations with which every plan matches IPOPT."""
    plans = history[history.constant].groupby("iterations")
    matches = plans.ratio.min() >= _CLOSE
    enough = matches.idxmax() if matches.any() else matches.index[-1]
    slow = f"it takes {enough} iterations to get there" if matches.any() else ""
    step = "a step of 2 / G"
    return [
        _reaches(
            plans.get_group(_FEW_TENS).ratio, stated=f"{step}, {_FEW_TENS} iterations", known=slow
        ),
        _faster(plans.get_group(enough), stated=step, known=slow),
    ]


def _adaptive_step(solvers: pd.DataFrame) -> list[Check]:
    return marked(
        [_reaches(solvers.ratio), _faster(solvers)], substituted="an adaptive step, 200 iterations"
    )


def _methods(tables: Tables, settings: Settings) -> list[Check]:
    """Fig. 4."""
    periods, pto, latching = (
        tables[name + settings.ending] for name in ("periods", "pto", "latching-damper")
    )
    rises, *best = _dampers(pto, latching)
    return [
        *_periods(periods.set_index("tp")),
        replace(rises, known=_UNSTABLE if settings.step else ""),
        *best,
    ]


def _periods(table: pd.DataFrame) -> list[Check]:
    first, second = table.method_1_kw / table.method_2_kw, table.method_2_kw / table.no_control_kw
    gain = table.latching_kw / table.no_control_kw
    lead = table[["method_1_kw", "method_2_kw"]].min(axis=1) / table.latching_kw
    behind = ", ".join(f"{tp:g}" for tp in lead.index[~(lead > 1)])
    return [
        Check(
            "Method 1 > Method 2 > no control at every period",
            f"Method 1 is {first.min():.3f} to {first.max():.2f} times Method 2, which is "
            f"{second.min():.2f} to {second.max():.1f} times no control",
            first.min() > 1 and second.min() > 1,
        ),
        Check(
            "Active control beats latching at every period",
            f"the weaker method is {lead.min():.2f} to {lead.max():.1f} times latching"
            + (f", and behind at Tp {behind} s" if behind else ""),
            not behind,
            # Only a loss that a stronger force would make good is explained.
            known=_BRAKE if (table.method_2_double_force_kw > table.latching_kw).all() else "",
        ),
        Check(
            "Latching gains most in waves longer than the natural period",
            f"{gain.iloc[0]:.2f} times no control at Tp {gain.index[0]:g} s, "
            f"{gain.iloc[-1]:.1f} times at {gain.index[-1]:g} s",
            gain[gain.index > _NATURAL].min() > gain[gain.index <= _NATURAL].max(),
        ),
    ]


def _dampers(pto: pd.DataFrame, latching: pd.DataFrame) -> list[Check]:
    grid = pto.pivot(index="force_limit", columns="damping")
    # Against the best power, because a descent that diverges leaves none to take a share of.
    changes = [grid.method_1_kw.diff(axis=axis) for axis in (0, 1)]
    worst = np.nanmin(changes) / grid.method_1_kw.max(axis=None)
    always_on = grid.method_2_kw.loc[FORCE]
    return [
        Check(
            "Method 1 never loses by a larger force or damper (to 1%)",
            f"the least change between neighbours is {worst:+.1%} of the best power",
            worst > -0.01,
        ),
        Check(
            "Method 2 loses by too large a damper",
            f"{always_on.iloc[-1]:.0f} kW at {always_on.index[-1] / 1e3:g} kN s/m, "
            f"against {always_on.max():.0f} kW",
            always_on.iloc[-1] < always_on.max(),
        ),
        _best_at("Method 2", always_on, DAMPER),
        _best_at("Latching", latching.set_index("damping").kw, BRAKE_DAMPER),
    ]


def _best_at(method: str, power: pd.Series, damping: float) -> Check:
    return Check(
        f"{method} is best with a damper of {damping / 1e3:g} kN s/m",
        f"{power[damping]:.0f} kW there; best at {power.idxmax() / 1e3:g}, {power.max():.0f} kW",
        power.idxmax() == damping,
        known=_SOFTER if power.idxmax() < damping else "",
    )


def _flattens(table: pd.DataFrame) -> Check:
    horizons = table.pivot(index="horizon", columns="interval", values="kw")
    share = (horizons.loc[24] / horizons.max()).min()
    return Check(
        "Power flattens by a horizon of three peak periods (to 5%)",
        f"24 s gives {share:.1%} of the best horizon's power, or more",
        share >= 0.95,
    )


def _declutching(table: pd.DataFrame) -> Check:
    scores = table.set_index("damping").score
    enough = scores.index[scores >= 0.97 * scores.max()].min()
    chosen = make_task("WEC-Declutching-v0").damping
    return Check(
        "WEC-Declutching-v0 has the least damper that scores within 3% of the best",
        f"that is {enough / 1e6:g} MN s/m, and the task has {chosen / 1e6:g}",
        enough == chosen,
    )
