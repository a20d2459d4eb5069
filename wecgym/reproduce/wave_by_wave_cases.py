"""The computations behind each table and figure of Lin, Huang, Xiao and Ringwood."""

import itertools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from wecgym.codesign import half_waves
from wecgym.codesign.designs import cylinder, sweep
from wecgym.codesign.evaluators import WAVE_BY_WAVE, Design, Estimate, Evaluator, estimate
from wecgym.waves.climate import CLIMATES
from wecgym.waves.seas import SeaState, bretschneider

PERIOD = 100.0  # of every record, in s
SEA = bretschneider(1.0, 6.0)
BODIES = {(1, 1): 2.51, (2, 1): 2.21, (2, 2): 1.78, (3, 2): 1.66}  # Table 1: resonance in rad/s
PS = "pseudospectral"


@dataclass(frozen=True)
class Effort:
    """Records in each case, and the step through each grid."""

    realizations: int
    stride: int

    def run(self, design: Design, sea: SeaState, method: str, *, times: int = 1) -> Estimate:
        """On `times` the usual number of records."""
        evaluator = Evaluator(method, realizations=times * self.realizations, period=PERIOD)
        return estimate(design, sea, evaluator)

    def power(self, design: Design, sea: SeaState, method: str, *, times: int = 1) -> float:
        """In W; NaN where the limits are infeasible."""
        return self.run(design, sea, method, times=times).mean_power


def resonances() -> pd.DataFrame:
    """Table 1, in rad/s."""
    rows = [
        (radius, draught, paper, cylinder(radius, draught).natural_frequency)
        for (radius, draught), paper in BODIES.items()
    ]
    table = pd.DataFrame(rows, columns=["radius", "draught", "paper", "ours"])
    return table.assign(difference_percent=100 * (table.ours / table.paper - 1))


def section_3_5(effort: Effort) -> pd.DataFrame:
    """Every method on the paper's first example, in kW.

    `ours_kw` is for the draught of 2 m that the paper states, and `draught_1m_kw` for the body of
    this radius in its co-design study.
    """
    paper = {"complex-conjugate": 14.52, PS: 10.21, "mpc": 10.15, "lh-a": 9.98}
    methods = ["complex-conjugate", PS, "mpc", "global-mpc", *WAVE_BY_WAVE]
    table = pd.DataFrame({"method": methods, "paper_kw": [paper.get(m, np.nan) for m in methods]})
    stated, shallow = (
        np.array([effort.power(design, SEA, method, times=4) / 1e3 for method in methods])
        for design in (Design(cylinder(2, draught), stroke_limit=1.0) for draught in (2, 1))
    )
    return table.assign(
        ours_kw=stated,
        paper_over_ps=table.paper_kw / paper[PS],
        ours_over_ps=stated / stated[1],
        draught_1m_kw=shallow,
        draught_1m_over_ps=shallow / shallow[1],
    )


def problem_sizes() -> pd.DataFrame:
    """The sizes of the paper's two problems in section 3.5, and what its appendix makes them.

    They follow from the body's shape and not from any power, so they tell which body was run.
    """
    rows = [("paper", 114, 1120)]
    harmonics, omega = 2 * np.pi / PERIOD * np.arange(1, 100), np.linspace(0.1, 5, 1000)
    for draught in (2, 1):
        body = cylinder(2, draught)
        # A.2: three times the harmonics up to where the excitation falls to 0.5% of its peak.
        spectrum = np.abs(body.excitation(harmonics)) ** 2 * SEA.spectrum(harmonics)
        components = 3 * (np.flatnonzero(spectrum >= 0.005 * spectrum.max())[-1] + 1)
        # A.1: 140 s in the longest listed step that fits 20 times in the half-power period.
        size = np.abs(body.impedance(omega))
        period = 2 * np.pi / omega[size <= 2**0.5 * size.min()][-1]
        step = max(dt for dt in (0.1, 0.125, 0.16, 0.2) if dt < period / 20)
        rows.append((f"draught {draught} m", int(components), round(140 / step)))
    return pd.DataFrame(rows, columns=["source", "ps_components", "mpc_steps"])


def local_damping(effort: Effort) -> pd.DataFrame:
    """Fig. 5: a half wave's closed-form energy against that with the whole radiation kernel."""
    body = cylinder(3, 2)
    grid = itertools.product(
        np.linspace(20e3, 300e3, 15)[:: effort.stride], np.linspace(1, 5, 17)[:: effort.stride]
    )
    amplitude, duration = np.array(list(grid)).T
    waves = half_waves.HalfWaves(amplitude, duration, np.ones(len(duration)))
    parts = []
    # A stroke, a multiple of the friction, and the error in percent that the paper stays under.
    for stroke, factor, bound in ((0.5, 1, 5), (1.0, 1, 5), (1.5, 1, 5), (1.0, 2, 4), (1.0, 4, 2)):
        device = replace(body, friction=factor * body.friction)
        local = half_waves.analytical_energy(device, waves, stroke)
        exact = half_waves.numerical_energy(device, waves, stroke, None)
        panel = {"stroke": stroke, "friction": device.friction, "paper_percent": bound}
        columns = {"amplitude": amplitude, "duration": duration, "error": local / exact - 1}
        parts.append(pd.DataFrame(panel | columns))
    return pd.concat(parts, ignore_index=True)


def independence(effort: Effort) -> pd.DataFrame:
    """Fig. 6: half waves solved one by one (WG/N) against the whole record."""
    rows = []
    grid = itertools.product(
        (0.5, 1.0, 1.5), (0.6, 1.0, 1.4)[:: effort.stride], (4, 5, 6, 7, 8)[:: effort.stride]
    )
    for stroke, hs, tp in grid:
        design, sea = Design(cylinder(3, 2), stroke_limit=stroke), bretschneider(hs, tp)
        apart, whole = (effort.power(design, sea, method, times=2) for method in ("wg-n", PS))
        rows.append((stroke, hs, tp, apart / whole - 1))
    return pd.DataFrame(rows, columns=["stroke", "hs", "tp", "error"]).assign(paper_percent=3)


def distributions(effort: Effort) -> tuple[half_waves.HalfWaves, half_waves.LonguetHiggins]:
    """Fig. 7: the half waves of many records, and the Longuet-Higgins model of them."""
    device = cylinder(2, 2)
    evaluator = Evaluator(realizations=250 * effort.realizations, period=PERIOD)
    sets = half_waves.generated(device, evaluator.records(Design(device), SEA))
    amplitude = np.concatenate([waves.amplitude for waves in sets])
    duration = np.concatenate([waves.duration for waves in sets])
    counted = half_waves.HalfWaves(amplitude, duration, np.ones(len(duration)))
    return counted, half_waves.LonguetHiggins.of(device, SEA)


def compare_distributions(
    counted: half_waves.HalfWaves, model: half_waves.LonguetHiggins
) -> pd.DataFrame:
    """Means of each, and the share of half waves that last over twice the model's mean."""
    amplitude, duration = np.meshgrid(
        (np.arange(200) + 0.5) / 200 * 5 * model.amplitude,
        (np.arange(300) + 0.5) / 300 * 3 * model.duration,  # cut where the evaluators cut it
    )
    grid = (amplitude, duration, model.density(amplitude, duration))
    rows = []
    for source, waves in (("WG", counted), ("LH", half_waves.HalfWaves(*grid))):
        values = (waves.amplitude / 1e3, waves.duration, waves.duration > 2 * model.duration)
        rows.append((source, *(np.average(x, weights=waves.weight) for x in values)))
    return pd.DataFrame(rows, columns=["source", "amplitude_kn", "duration_s", "long_share"])


def nine_seas(effort: Effort) -> pd.DataFrame:
    """Fig. 9: pseudo-spectral power in kW, and each variant's ratio to it."""
    design = Design(cylinder(2, 2), stroke_limit=1.5)
    rows = []
    for sea in CLIMATES["wheat-island"][:: effort.stride]:
        exact = effort.power(design, sea, PS, times=4)
        ratios = [effort.power(design, sea, method, times=4) / exact for method in WAVE_BY_WAVE]
        rows.append((sea.hs, sea.tp, exact / 1e3, *ratios))
    return pd.DataFrame(rows, columns=["hs", "tp", "ps_kw", *WAVE_BY_WAVE])


def fidelity(effort: Effort) -> pd.DataFrame:
    """Fig. 11: WG and LH against pseudo-spectral, for four bodies and six pairs of limits."""
    rows = []
    cases = list(itertools.product(BODIES, (0.75, 0.5), (np.inf, 0.75, 0.5)))
    for (radius, draught), r_z, r_u in cases[:: effort.stride]:
        device, stroke = cylinder(radius, draught), r_z * draught
        force = None if np.isinf(r_u) else r_u * device.stiffness * stroke
        design = Design(device, stroke_limit=stroke, force_limit=force)
        energy = "a" if force is None else "n"
        exact, wg, lh = (effort.run(design, SEA, m) for m in (PS, f"wg-{energy}", f"lh-{energy}"))
        rows.append(
            {
                "radius": radius,
                "draught": draught,
                "r_z": r_z,
                "r_u": r_u,
                "ps_kw": exact.mean_power / 1e3,
                "ps_excess_percent": 100 * exact.excess,
                "wg_percent": 100 * (wg.mean_power / exact.mean_power - 1),
                "lh_percent": 100 * (lh.mean_power / exact.mean_power - 1),
                "lh_dropped": lh.dropped,
            }
        )
    return pd.DataFrame(rows)


def sized(radius: float) -> Design:
    """Section 5.4: the draught is half the radius, and the stroke equals the draught."""
    return Design(cylinder(radius, radius / 2), stroke_limit=radius / 2)


def radius_sweep(effort: Effort) -> pd.DataFrame:
    """Fig. 12: mean power over the cube root of the volume, in W/m."""
    radii = {"radius": np.linspace(1, 5, 17)[:: effort.stride]}
    settings: dict[str, Any] = {"realizations": effort.realizations, "period": PERIOD}
    limited = sweep(sized, radii, "wheat-island", methods=[PS, "wg-a"], **settings)
    free = sweep(
        lambda radius: Design(sized(radius).device),
        radii,
        "wheat-island",
        methods=["complex-conjugate"],
        **settings,
    )
    table = pd.concat([limited, free])
    wide = table.pivot(index="radius", columns="method", values="power_per_length")
    return wide.rename_axis(columns=None).reset_index()
