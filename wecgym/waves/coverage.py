"""Whether a device's table of coefficients spans the frequencies of a sea."""

import warnings
from collections.abc import Iterable

import numpy as np

from wecgym.errors import WecGymError, WecGymWarning
from wecgym.waves.seas import SeaState

_WARN, _REFUSE = 0.02, 0.5


def check_coverage(
    seas: Iterable[SeaState], omega: np.ndarray, excitation: np.ndarray, *, nyquist: float = np.inf
) -> None:
    """Warn if over 2% of a sea's excitation lies outside the table, and refuse over half.

    Outside the table the excitation is taken to keep its last value, so a table that runs on
    until it has decayed passes whatever the tail of the sea. `nyquist` (rad/s) is the highest
    frequency that the time step can carry.
    """
    worst, culprit, aliased = 0.0, None, False
    for sea in seas:
        w, variance = sea.lines()
        power = variance * np.interp(w, omega, np.abs(excitation)) ** 2
        untabled = (w < omega[0]) | (w > omega[-1])
        share = power[untabled | (w > nyquist)].sum() / power.sum() if power.any() else 0.0
        if share > worst:
            worst, culprit = share, sea
            aliased = power[untabled].sum() < power[~untabled & (w > nyquist)].sum()
    if culprit is None or worst <= _WARN:
        return
    where = (
        "is too fast for the time step: use a smaller dt"
        if aliased
        else f"lies outside the device's table, {omega[0]:.3g} to {omega[-1]:.3g} rad/s: "
        "extend the table, or check the scale and units of the device and the sea"
    )
    message = (
        f"{worst:.0%} of the excitation in the sea with Hs {culprit.hs:.3g} m and "
        f"Tp {culprit.tp:.3g} s {where}"
    )
    if worst > _REFUSE:
        raise WecGymError(message)
    warnings.warn(message, WecGymWarning, stacklevel=2)
