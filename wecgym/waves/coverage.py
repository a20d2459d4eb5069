"""Whether a device's table of coefficients, and a time step, can carry a sea."""

import warnings
from collections.abc import Iterable

import numpy as np

from wecgym.errors import WecGymError, WecGymWarning
from wecgym.waves.seas import SeaState

_UNTABLED, _SMOOTHED, _REFUSE = 0.02, 0.05, 0.5


def doubts(
    seas: Iterable[SeaState], omega: np.ndarray, excitation: np.ndarray, dt: float = 0.0
) -> list[str]:
    """What is lost of the excitation's variance in the worst sea state. Over half is an error.

    Over 2% outside the table is a doubt. There the excitation is taken to keep its last value, so
    a table that runs on until it has decayed passes whatever the tail of the sea. So is over 5%
    lost to the step `dt` in s: a line between samples scales a wave by sinc(w dt / 2)^2.
    """
    untabled, smoothed = [], []
    for sea in seas:
        w, variance = sea.lines()
        power = variance * np.interp(w, omega, np.abs(excitation)) ** 2
        if power.any():
            outside = (w < omega[0]) | (w > omega[-1])
            kept = np.sinc(w * dt / (2 * np.pi)) ** 4 * (w * dt <= np.pi)
            untabled.append((power @ outside / power.sum(), sea.hs, sea.tp))
            smoothed.append((power @ ((1 - kept) * ~outside) / power.sum(), sea.hs, sea.tp))
    table = (
        f"lies outside the device's table, {omega[0]:.3g} to {omega[-1]:.3g} rad/s: "
        "extend the table, or check the scale and units of the device and the sea"
    )
    step = "is too fast for the time step, so power is understated: use a smaller dt"
    found = []
    for shares, most, where in (untabled, _UNTABLED, table), (smoothed, _SMOOTHED, step):
        share, hs, tp = max(shares, default=(0.0, 0.0, 0.0))
        message = (
            f"{share:.0%} of the excitation in the sea with Hs {hs:.3g} m and Tp {tp:.3g} s {where}"
        )
        if share > _REFUSE:
            raise WecGymError(message)
        if share > most:
            found.append(message)
    return found


def check_coverage(
    seas: Iterable[SeaState], omega: np.ndarray, excitation: np.ndarray, dt: float = 0.0
) -> None:
    """Warn of each of the `doubts`."""
    for message in doubts(seas, omega, excitation, dt):
        warnings.warn(message, WecGymWarning, stacklevel=2)
