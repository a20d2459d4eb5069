"""The periodic wave records that every evaluator shares."""

from dataclasses import dataclass

import numpy as np

from wecgym.errors import WecGymError
from wecgym.hydro.device import Device
from wecgym.hydro.simplified import SimplifiedDevice
from wecgym.waves.seas import Regular, SeaState
from wecgym.waves.synthesis import amplitudes

_PEAK_PERIODS = 100 / 6  # the paper's 100 s record of its 6 s sea, at any scale
_FEWEST_PEAK_PERIODS, _MOST_PEAK_PERIODS = 8, 10_000
_CUT_OFF = 0.005  # of the peak of the excitation spectrum: the paper's appendix
_SEARCHED = 15  # multiples of the peak frequency, for the cut-off
_REGULAR_CUT_OFF = 10  # in harmonics: one wave is cheap to resolve finely


@dataclass(frozen=True, eq=False)
class Records:
    """Realisations of a sea that repeat after `period` seconds.

    Attributes
    ----------
    waves
        Complex elevation amplitudes (m) of harmonics 1, 2, ..., as (realisations, harmonics).
    """

    period: float
    waves: np.ndarray

    @property
    def fundamental(self) -> float:
        """In rad/s."""
        return 2 * np.pi / self.period

    @property
    def omega(self) -> np.ndarray:
        """Frequencies of the harmonics in rad/s."""
        return self.fundamental * np.arange(1, self.waves.shape[1] + 1)


def draw_records(
    device: Device | SimplifiedDevice,
    sea: SeaState,
    *,
    realizations: int,
    seed: int,
    period: float | None = None,
    bandwidth: int = 3,
) -> Records:
    """Fixed amplitudes with uniform phases: Lin, Huang, Xiao and Ringwood, Eqs. 7 and 8.

    The device sets only how many harmonics there are: `bandwidth` (the paper's alpha_f) times as
    many as excite it. A harmonic's phase depends on nothing but the seed and the realisation, so
    designs and methods are compared on the same waves. A regular wave is its own record.
    """
    if isinstance(sea, Regular):
        wave = np.eye(1, bandwidth * _REGULAR_CUT_OFF, dtype=complex) * sea.height / 2
        return Records(sea.period, wave)
    period = period or _PEAK_PERIODS * max(sea.tp, sea.te)
    if not _FEWEST_PEAK_PERIODS <= period / sea.tp <= _MOST_PEAK_PERIODS:
        raise WecGymError(
            f"period must be {_FEWEST_PEAK_PERIODS} to {_MOST_PEAK_PERIODS:,} peak periods, not "
            f"{period:g} s in a sea with Tp {sea.tp:.3g} s"
        )
    searched = int(_SEARCHED * period / sea.tp) + 1
    heights = amplitudes(sea, period, bandwidth * searched)
    omega = 2 * np.pi / period * np.arange(1, searched + 1)
    spectrum = np.abs(device.excitation(omega) * heights[:searched]) ** 2
    count = bandwidth * (1 + np.flatnonzero(spectrum > _CUT_OFF * spectrum.max()).max(initial=0))
    turns = [np.random.default_rng([seed, index]).random(count) for index in range(realizations)]
    return Records(period, heights[:count] * np.exp(2j * np.pi * np.array(turns)))
