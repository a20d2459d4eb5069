"""Fit a stable, passive state-space model to tables of added mass and damping."""

import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wecgym.errors import WecGymWarning, integer
from wecgym.hydro.coefficients import Coefficients
from wecgym.hydro.radiation import RadiationModel
from wecgym.hydro.rational import Target, fit_order

TARGET_ERROR = 0.005
POOR_ERROR = 0.05
MAX_ORDER = 12


def fit_together(
    tables: Sequence[Coefficients], *, order: int | None = None
) -> tuple[list[RadiationModel], list[str]]:
    """Fit K = damping + i omega (added_mass - added_mass_inf) to each table, and note repairs.

    The models share `a` and `b`, and all but the first are couplings.

    The first is stable and strictly proper, K(0) = 0, and Re K >= 0 at every frequency. If the
    table as given cannot be fitted to 1%, the fit may leave out its spikes and the tail beyond
    the damping's decay, and may refit `added_mass_inf`.

    Parameters
    ----------
    order
        The number of states. By default, the smallest up to 12 with an error of 0.5% or, for a
        table too noisy for that, the order past which more states stop paying.

    Warns
    -----
    WecGymWarning
        If the error is above 5%.
    """
    if order is not None:
        integer("order", order, at_least=2, at_most=2 * MAX_ORDER)
    models, used = _search(tables, order, refit_mass=False), tables

    def better(trial: list[RadiationModel]) -> bool:
        plausible = trial[0].added_mass_inf >= min(tables[0].added_mass_inf, 0.0)
        return plausible and _error(trial) <= max(0.7 * _error(models), 2 * TARGET_ERROR)

    # Repairs, mildest first. Solvers often give a limit of added mass at odds with their table.
    for trim, refit_mass in ((False, True), (True, False), (True, True)):
        if _error(models) <= 2 * TARGET_ERROR:
            break
        parts = [_sound_part(table) for table in tables] if trim else tables
        if better(trial := _search(parts, order, refit_mass=refit_mass)):
            models, used = trial, parts
    # Last, the slow search over the poles themselves, which only a set order gets.
    stuck = order is None and _error(models) > 4 * TARGET_ERROR and len(used[0].omega) > MAX_ORDER
    if stuck and better(trial := _search(used, 8, refit_mass=True)):
        models = trial
    if _error(models) > POOR_ERROR:
        warnings.warn(
            f"the passive radiation model of order {models[0].order} misses the table by "
            f"{_error(models):.0%}. Look for irregular frequencies, negative damping or too few "
            "frequencies in the table" + (", or raise the order" if order else ""),
            WecGymWarning,
            stacklevel=3,
        )
    return models, _repairs(tables[0], used[0], models[0])


def _repairs(given: Coefficients, used: Coefficients, model: RadiationModel) -> list[str]:
    notes = []
    if len(used.omega) < len(given.omega):
        notes.append(
            f"the radiation fit uses {len(used.omega)} of {len(given.omega)} frequencies, "
            f"leaving out spikes and any above {used.omega[-1]:.3g} rad/s"
        )
    if model.added_mass_inf != given.added_mass_inf:
        notes.append(
            f"the radiation fit takes {model.added_mass_inf:.6g} as the infinite-frequency added "
            f"mass, which suits the table better than {given.added_mass_inf:.6g}"
        )
    return notes


def _search(
    tables: Sequence[Coefficients], order: int | None, *, refit_mass: bool
) -> list[RadiationModel]:
    unit = _central_frequency(tables[0])
    targets = [Target.of(table, unit, refit_mass) for table in tables]
    most = min(MAX_ORDER, *(len(table.omega) for table in tables))
    fits = []
    for n in [order] if order else range(2, most + 1):
        fits.append(fit_order(targets, n, polish=False))
        if _error(fits[-1]) <= TARGET_ERROR:
            best = fits[-1]
            break
    else:
        if order:
            fits.append(fit_order(targets, order, polish=True))
        # A state has to cut the error by a tenth, or it is only following the noise.
        best = min(fits, key=lambda fit: _error(fit) * 1.1 ** fit[0].order)
    return [model.scaled(frequency=unit, inertia=1.0) for model in best]


def _error(models: list[RadiationModel]) -> float:
    return max(model.error for model in models)


def _central_frequency(table: Coefficients) -> float:
    """The median frequency of the damping: unlike the peak's, a spike does not move it."""
    area = np.cumsum(np.maximum(table.damping, 0) * np.gradient(table.omega) / table.omega)
    if area[-1] == 0:
        return float(np.median(table.omega))
    return float(np.interp(area[-1] / 2, area, table.omega))


def _sound_part(table: Coefficients) -> Coefficients:
    """The table without what a coarse mesh or a missing lid spoils first.

    That is the spikes at irregular frequencies, and the tail where the damping has died away:
    causality fixes the added mass there, so the tail adds nothing but the mesh's errors.
    """
    w = table.omega
    # Windows are centred, so a monotonic stretch is its own median and only narrow peaks differ.
    index = np.arange(len(w))
    half = np.minimum(
        index - np.searchsorted(w, 0.92 * w), np.searchsorted(w, 1.08 * w, "right") - 1 - index
    )
    columns = np.array([table.damping, w * (table.added_mass - table.added_mass_inf)])
    smooth = np.array(
        [np.median(columns[:, i - n : i + n + 1], axis=1) for i, n in enumerate(half)]
    )
    # The last few frequencies have no room for a window, and are judged by the one before.
    damping = np.abs(smooth[w <= w[-1] / 1.08, 0])
    if not damping.any():
        return table
    spikes = np.hypot(*(columns - smooth.T)) > 0.03 * damping.max()
    keep = np.convolve(spikes, np.ones(5))[2:-2] == 0
    last = np.flatnonzero(damping > 0.03 * damping.max())[-1]
    if last < len(damping) - 1:
        keep[last + 2 :] = False
    if keep.sum() < MAX_ORDER:
        return table
    names = ("omega", "added_mass", "damping", "excitation")
    return replace(table, **{name: getattr(table, name)[keep] for name in names})
