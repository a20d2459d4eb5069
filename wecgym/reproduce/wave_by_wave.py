"""Lin, Huang, Xiao and Ringwood, Fast optimal control performance evaluation for wave energy
control co-design."""

from collections.abc import Callable

import pandas as pd

from wecgym.codesign.studies import trajectory
from wecgym.reproduce import wave_by_wave_cases as cases
from wecgym.reproduce import wave_by_wave_figures as draw
from wecgym.reproduce.result import Check, Reproduction, marked
from wecgym.reproduce.wave_by_wave_cases import PS

_EXACT = 1e-3  # percent: an error that is only rounding
_HYDRO = 4  # percent: how far two boundary element solutions of one body may differ
_OTHER_BODY = "the paper's figures are those of a draught of 1 m"
_GENERALLY = 'the paper says "generally", and its grid is only in the figure'
_STUDIES = (
    cases.section_3_5,
    cases.local_damping,
    cases.independence,
    cases.nine_seas,
    cases.fidelity,
    cases.radius_sweep,
)


def run(*, quick: bool = False, report: Callable[[int, int], None] | None = None) -> Reproduction:
    """Table 1, section 3.5 and Figs. 3, 5 to 7, 9, 11 and 12. `quick` thins every grid."""
    effort = cases.Effort(realizations=1, stride=4) if quick else cases.Effort(8, 1)
    results = []
    for done, study in enumerate(_STUDIES, 1):
        results.append(study(effort))
        if report:
            report(done, len(_STUDIES))
    example, damping, independence, seas, fidelity, sizes = results
    counted, model = cases.distributions(effort)
    free, limited = (
        trajectory("cylinder", cases.SEA, stroke_limit=stroke, period=cases.PERIOD)
        for stroke in (None, 1.0)
    )
    tables = {
        "table-1-resonances": cases.resonances(),
        "section-3-5": example,
        "section-3-5-sizes": cases.problem_sizes(),
        "fig-5-local-damping": _summary(damping, ["stroke", "friction"], 5),
        "fig-6-independence": _summary(independence, ["stroke"], 3),
        "fig-7-distributions": cases.compare_distributions(counted, model),
        "fig-9-nine-seas": seas,
        "fig-11-fidelity": fidelity,
        "fig-12-radius": sizes,
    }
    figures = {
        "fig-3-trajectories": draw.trajectories(free, limited),
        "fig-5-local-damping": draw.local_damping(damping),
        "fig-6-independence": draw.independence(independence),
        "fig-7-distributions": draw.distributions(counted, model),
        "fig-9-nine-seas": draw.nine_seas(seas),
        "fig-11-fidelity": draw.fidelity(fidelity),
        "fig-12-radius": draw.radius_sweep(sizes),
    }
    checks = [
        *_body_checks(tables["table-1-resonances"], example, tables["section-3-5-sizes"]),
        *_ratio_checks(example),
        *_assumption_checks(damping, independence, tables["fig-7-distributions"]),
        *_fidelity_checks(seas, fidelity),
        *_size_checks(sizes),
    ]
    return Reproduction(tables, figures, checks)


def _summary(table: pd.DataFrame, by: list[str], usual: int) -> pd.DataFrame:
    """The error over each panel of a figure, which the paper finds generally under `usual`%."""
    errors = table.assign(error=100 * table.error.abs()).groupby(by, sort=False).error
    summary = errors.agg(median_error_percent="median", worst_error_percent="max")
    summary[f"share_under_{usual}_percent"] = errors.agg(lambda error: (error < usual).mean())
    summary["paper_percent"] = table.groupby(by, sort=False).paper_percent.first()
    summary["share_under_paper"] = _under(table).groupby([table[key] for key in by]).mean()
    return summary.reset_index()


def _under(table: pd.DataFrame) -> pd.Series:
    return 100 * table.error.abs() < table.paper_percent


def _within(claim: str, percent: pd.Series, limit: float, **notes: str) -> Check:
    worst = percent.abs().max(skipna=False)
    return Check(f"{claim} within {limit:g}%", f"at worst {worst:.1f}%", worst <= limit, **notes)


def _error_check(claim: str, rows: pd.DataFrame, known: str = "") -> Check:
    """The one standard for Figs. 5 and 6: every case is under the error that the paper quotes."""
    under, worst = _under(rows), 100 * rows.error.abs().max(skipna=False)
    return Check(
        f"{claim} within {rows.paper_percent.max():g}%",
        f"at worst {worst:.1f}%, and within it in {under.sum()} of {len(rows)} cases",
        under.all(),
        known=known,
    )


def _body_checks(
    resonances: pd.DataFrame, example: pd.DataFrame, sizes: pd.DataFrame
) -> list[Check]:
    """Section 3.5 on the body that the paper states, and on the one that it seems to have run."""
    bodies = {
        "draught 2 m": (example.ours_kw, {"stated": "draught 2 m", "known": _OTHER_BODY}),
        "draught 1 m": (example.draught_1m_kw, {"fitted": "draught 1 m"}),
    }
    counts, powers, problems = sizes.set_index("source"), [], []
    claim = "Section 3.5: the appendix's rules give its {} components and {} MPC steps"
    for body, (kw, notes) in bodies.items():
        percent = 100 * (kw / example.paper_kw - 1)[example.paper_kw.notna()]
        powers.append(_within("Section 3.5: its four powers match", percent, _HYDRO, **notes))
        paper, ours = counts.loc["paper"], counts.loc[body]
        measured = "{} and {}".format(*ours)
        problems.append(Check(claim.format(*paper), measured, ours.equals(paper), **notes))
    resonant = _within("The four resonances match the paper's", resonances.difference_percent, 2)
    return [resonant, *powers, *problems]


def _ratio_checks(example: pd.DataFrame) -> list[Check]:
    table, checks = example.set_index("method"), []
    for top, bottom in ((PS, "complex-conjugate"), ("mpc", PS), ("lh-a", PS)):
        paper, ours = (table[c][top] / table[c][bottom] for c in ("paper_kw", "ours_kw"))
        claim = f"{top} / {bottom} is within 0.03 of the paper's {paper:.3f}"
        checks.append(Check(claim, f"{ours:.3f}", abs(ours - paper) <= 0.03))
    for top, bottom, limit in (("wg-a", PS, 5), ("global-mpc", "mpc", 1)):
        percent = 100 * (table.ours_kw[[top]] / table.ours_kw[bottom] - 1)
        checks.append(_within(f"Section 3.5: {top} matches {bottom}", percent, limit))
    return checks


def _assumption_checks(
    damping: pd.DataFrame, independence: pd.DataFrame, distributions: pd.DataFrame
) -> list[Check]:
    error = 100 * damping.error.abs()
    stroke, friction = damping.stroke, damping.friction
    exact = (error < _EXACT)[friction == friction.min()].groupby(stroke).mean()
    worst = error[stroke == stroke[friction.idxmax()]].groupby(friction).max()
    counted, model = distributions.set_index("source").long_share
    return [
        Check(
            "Fig. 5: local damping is exact on more of the grid as the stroke grows",
            ", ".join(f"{share:.0%}" for share in exact),
            (exact.diff().dropna() > 0).all(),
        ),
        Check(
            "Fig. 5: its worst error falls as friction rises",
            ", ".join(f"{value:.1f}%" for value in worst),
            worst.is_monotonic_decreasing,
        ),
        *(
            _error_check(
                f"Fig. 5: at {r0 / 1e3:g} kN s/m, local damping is right", rows, _GENERALLY
            )
            for r0, rows in damping.groupby("friction")
        ),
        _error_check("Fig. 6: independent half waves match the record", independence),
        Check(
            "Fig. 7: records hold fewer long half waves than the LH model",
            f"{counted:.1%} against {model:.1%} last over twice the mean",
            counted < model,
        ),
    ]


def _fidelity_checks(seas: pd.DataFrame, fidelity: pd.DataFrame) -> list[Check]:
    wg, lh = (100 * (seas[[f"{x}-a", f"{x}-n"]].stack() - 1) for x in ("wg", "lh"))
    feasible = fidelity.dropna(subset="ps_kw")
    unforced = feasible[feasible.r_u > 1]
    return [
        _within("Fig. 9: WG matches pseudo-spectral in the nine seas", wg, 5),
        _within("Fig. 9: LH matches it", lh, 10),
        Check("Fig. 9: LH reads low", f"{lh.mean():+.1f}% on average", lh.mean() < 0),
        Check(
            "Fig. 9: WG is closer than LH",
            f"{wg.abs().mean():.1f}% against {lh.abs().mean():.1f}% on average",
            wg.abs().mean() < lh.abs().mean(),
        ),
        _within("Fig. 11: WG matches it for every body and limit", feasible.wg_percent, 5),
        _within("Fig. 11: LH matches it", feasible.lh_percent, 10),
        _within("Fig. 11: with no force limit, LH matches it", unforced.lh_percent, 6),
    ]


def _size_checks(sizes: pd.DataFrame) -> list[Check]:
    best = sizes.set_index("radius").idxmax()
    exact, quick, free = best[PS], best["wg-a"], best["complex-conjugate"]
    checks = [
        Check(
            "Fig. 12: WG/A and pseudo-spectral choose the same radius, from 2 to 3 m",
            f"{quick:g} m and {exact:g} m",
            quick == exact and 2 <= exact <= 3,
        ),
        Check(
            "Fig. 12: complex conjugate chooses the smallest",
            f"{free:g} m",
            free == sizes.radius.min(),
        ),
    ]
    return marked(checks, substituted="9 equal seas; the weights of its 99 are only in a figure")
