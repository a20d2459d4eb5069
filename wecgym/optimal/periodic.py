"""The best periodic motion in a periodic wave: Fourier pseudo-spectral control.

Lin, Huang, Xiao and Ringwood, Eqs. 15 to 18, with the force and load penalties of the flap study.
"""

from dataclasses import dataclass
from functools import cached_property

import daqp
import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from wecgym.errors import InfeasibleError, WecGymError, integer, number
from wecgym.hydro.device import Device
from wecgym.hydro.simplified import SimplifiedDevice

_SAMPLES = 64  # per period of the highest harmonic, so that a peak is missed by 0.1% at most
_LEAST_DAMPING = 1e-9  # of the largest: a table may hold zeros
# Motions that cost nothing, such as a steady offset, get a small cost so that the solver does not
# cycle. It is not taken off the power, which therefore changes only in second order.
_LEAST_CURVATURE = 1e-5  # of a typical one
_OFFSET_CURVATURE = 0.03  # of the first harmonic's
_MOST_ENTRIES = 4e7  # of the constraint matrix, which the solver holds a few copies of
_DAQP_SOLVED, _DAQP_INFEASIBLE = 1, -1


@dataclass(frozen=True, eq=False, repr=False)
class PeriodicOptimum:
    """One period of the best motion. The signals are sampled at `time`, in SI units.

    Attributes
    ----------
    fundamental
        In rad/s.
    harmonics
        For each signal, its mean and then the complex amplitudes of harmonics 1, 2, ...
    stroke_limit, force_limit
        The limits that hold at the collocation points.
    """

    fundamental: float
    harmonics: dict[str, np.ndarray]
    stroke_limit: float | None
    force_limit: float | None

    def __repr__(self) -> str:
        return f"PeriodicOptimum(mean_power={self.mean_power:.6g}, excess={self.excess:.2g})"

    @property
    def mean_power(self) -> float:
        """What the PTO absorbs in W, with no penalty or loss taken off."""
        return 0.0 - float(np.vdot(self.harmonics["force"], self.harmonics["velocity"]).real) / 2

    @cached_property
    def excess(self) -> float:
        """The worst overshoot of either limit between collocation points, as a share of it."""
        limits = {"position": self.stroke_limit, "force": self.force_limit}
        peaks = [np.abs(self._signal(name)).max() / x for name, x in limits.items() if x]
        return float(max([1.0, *peaks]) - 1)

    @property
    def time(self) -> np.ndarray:
        """Evenly spaced over one period, in s."""
        return np.linspace(0, 2 * np.pi / self.fundamental, self._size, endpoint=False)

    @property
    def position(self) -> np.ndarray:
        """What the stroke limit bounds: for a simplified device, the height above the surface."""
        return self._signal("position")

    @property
    def velocity(self) -> np.ndarray:
        """Of the body."""
        return self._signal("velocity")

    @property
    def force(self) -> np.ndarray:
        """Of the PTO on the body."""
        return self._signal("force")

    @property
    def excitation(self) -> np.ndarray:
        """The wave's force on the body held still."""
        return self._signal("excitation")

    @property
    def load(self) -> np.ndarray:
        """The foundation force, signed as in the env; zero for a device without one."""
        return self._signal("load")

    @property
    def _size(self) -> int:
        return _SAMPLES * (len(self.harmonics["force"]) - 1)

    def _signal(self, name: str) -> np.ndarray:
        return sampled(self.harmonics[name], self._size)


def sampled(harmonics: np.ndarray, size: int) -> np.ndarray:
    """`size` samples of one period, from a mean and harmonics 1, 2, ... along the last axis."""
    return (fft.irfft(harmonics, size, norm="forward") + harmonics[..., :1].real) / 2


def periodic_optimum(
    device: Device | SimplifiedDevice,
    fundamental: float,
    waves: ArrayLike,
    *,
    stroke_limit: float | None = None,
    force_limit: float | None = None,
    force_weight: float = 0.0,
    load_weight: float = 0.0,
    collocation: int = 4,
) -> PeriodicOptimum:
    """Maximise mean(-u v - force_weight u^2 - load_weight f^2) over periodic motions.

    u is the PTO force, v the velocity and f the foundation force. The model is linear, so each
    harmonic of each is affine in the same harmonic of the displacement, and the Hessian is
    diagonal. Only the limits couple the harmonics.

    Parameters
    ----------
    fundamental
        In rad/s.
    waves
        Complex elevation amplitudes (m) of harmonics 1, 2, ..., with exp(+i omega t). The motion
        has as many harmonics: pad with zeros to about three times the waves' highest frequency,
        since motion against a limit is not sinusoidal.
    stroke_limit, force_limit
        In m and N, or None.
    force_weight, load_weight
        In W/N^2. `force_weight` is also the PTO's copper loss.
    collocation
        Points at which the limits are imposed, per period of the highest harmonic.

    Raises
    ------
    InfeasibleError
        If no motion made of these harmonics meets both limits.
    """
    fundamental = number("fundamental", fundamental, above=0)
    collocation = integer("collocation", collocation, at_least=3, at_most=_SAMPLES)
    limits = {
        signal: number(name, limit, above=0)
        for signal, name, limit in (
            ("position", "stroke_limit", stroke_limit),
            ("force", "force_limit", force_limit),
        )
        if limit is not None
    }
    weights = {
        "force": number("force_weight", force_weight, at_least=0),
        "load": number("load_weight", load_weight, at_least=0),
    }
    if load_weight and getattr(device, "foundation", None) is None:
        raise WecGymError(f"load_weight needs a foundation force, and {device.name} has none")
    elevation = np.append(0j, waves)
    if np.ndim(waves) != 1 or len(elevation) < 2 or not np.isfinite(elevation).all():
        raise WecGymError("waves must be the finite complex amplitudes of harmonics 1, 2, ...")

    omega = fundamental * np.arange(len(elevation))
    gain, offset = _signals(device, omega, elevation)

    # The mean of what is maximised is Re(conj(slope) z) - curvature |z|^2 / 2 in each harmonic.
    curvature = np.maximum((gain["force"] * gain["velocity"].conj()).real, 0.0)
    slope = gain["velocity"].conj() * offset["excitation"] / 2
    for name, weight in weights.items():
        if weight:
            curvature += weight * np.abs(gain[name]) ** 2
            slope -= weight * gain[name].conj() * offset[name]
    curvature[0] *= 2  # the mean square of a constant has no factor 1/2
    least = _LEAST_DAMPING * (curvature[1:] / omega[1:] ** 2).max()
    if least <= 0:
        raise WecGymError(f"{device.name} has no damping in this wave: give it some friction")
    curvature = np.maximum(curvature, least * np.maximum(omega, fundamental) ** 2)
    z = slope / curvature

    size = collocation * (len(omega) - 1)
    if any(np.abs(sampled(gain[s] * z + offset[s], size)).max() > x for s, x in limits.items()):
        typical = np.average(curvature, weights=np.abs(slope) ** 2 + 1e-300)
        curvature = np.maximum(curvature, _LEAST_CURVATURE * typical)
        curvature[0] = max(curvature[0], _OFFSET_CURVATURE * curvature[1])
        rows = [(gain[s] / x, offset[s] / x) for s, x in limits.items()]
        z = _nearest_within_limits(slope / curvature, curvature, rows, size)
    harmonics = {name: gain[name] * z + offset[name] for name in gain}
    return PeriodicOptimum(fundamental, harmonics, stroke_limit, force_limit)


def _signals(
    device: Device | SimplifiedDevice, omega: np.ndarray, elevation: np.ndarray
) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """Each signal's harmonics as gain * displacement + offset; omega[0] is zero."""
    zero, rate = np.zeros_like(elevation), 1j * omega
    excitation = device.excitation(omega) * elevation
    gain = {
        "position": zero + 1,
        "velocity": rate,
        "force": np.append(device.stiffness, rate[1:] * device.impedance(omega[1:])),
        "excitation": zero,
        "load": zero,
    }
    offset = dict.fromkeys(gain, zero) | {"force": -excitation, "excitation": excitation}
    if isinstance(device, SimplifiedDevice):
        offset["position"] = -elevation
    elif (table := device.foundation) is not None:
        gain["load"] = rate * (rate * table.added_mass_at(omega) + table.damping_at(omega))
        offset["load"] = -table.excitation_at(omega) * elevation
    return gain, offset


def _nearest_within_limits(
    free: np.ndarray, curvature: np.ndarray, rows: list[tuple[np.ndarray, np.ndarray]], size: int
) -> np.ndarray:
    """Minimise sum(curvature |z - free|^2) with each gain z + offset within +-1 at `size` times."""
    count = len(free)
    if 2 * count * size * len(rows) > _MOST_ENTRIES:
        raise WecGymError(
            f"{count - 1} harmonics are too many for the pseudo-spectral method: use a shorter "
            "period and more realizations"
        )
    scale = curvature**-0.5
    scale /= max(np.linalg.norm(gain * scale) for gain, _ in rows)
    turns = np.exp(2j * np.pi / size * np.arange(size))
    basis = turns[np.outer(np.arange(size), np.arange(count)) % size]
    # Viewed as floats, the conjugate of a row acts on interleaved real and imaginary parts.
    matrix = np.vstack([(basis * (gain * scale)).conj().view(float) for gain, _ in rows])
    centre = np.concatenate([sampled(gain * free + offset, size) for gain, offset in rows])
    problem = (np.eye(2 * count), np.zeros(2 * count), matrix, 1 - centre, -1 - centre)
    # Near the edge of feasibility progress is slow, and DAQP's defaults take that for cycling.
    for patience in ({}, {"cycle_tol": 1000, "progress_tol": 0.0}):
        sense = np.zeros(len(centre), np.intc)
        step, _, status, _ = daqp.solve(*problem, sense, iter_limit=1000 * count, **patience)
        if status in (_DAQP_SOLVED, _DAQP_INFEASIBLE):
            break
    if status == _DAQP_INFEASIBLE and len(rows) > 1:
        raise InfeasibleError(
            "no control keeps the body within stroke_limit with a force within force_limit in "
            "this wave: raise either limit"
        )
    if status <= 0:
        raise WecGymError(
            f"the pseudo-spectral problem was not solved (DAQP status {status}): check that the "
            "limits are in m and N"
        )
    return free + scale * step.view(complex)
