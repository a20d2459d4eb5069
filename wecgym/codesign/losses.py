"""A spring-and-damper PTO in a regular wave, with an efficiency and an amplitude limit.

Equation numbers are those of the flap study (docs/flap.md). For a rotation, read N m and rad.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize_scalar

from wecgym.errors import WecGymError, number
from wecgym.io.resolve import as_device


@dataclass(frozen=True)
class Gains:
    """A PTO force of -damping v - stiffness z, and the steady state it leads to.

    Attributes
    ----------
    damping, stiffness
        In N s/m and N/m.
    velocity
        Complex amplitude in m/s, with the wave's crest at time zero.
    power
        Mean output in W, after losses.
    """

    damping: float
    stiffness: float
    velocity: complex
    power: float


def delivered(absorbed: np.ndarray, efficiency: float) -> np.ndarray:
    """Output power at each instant: generation times the efficiency, motoring over it."""
    return np.where(absorbed > 0, absorbed * efficiency, absorbed / efficiency)


def output_power(
    *, damping: float, stiffness: float, omega: float, velocity: float, efficiency: float
) -> float:
    """Mean output power in W of a PTO that moves sinusoidally (Eq. 6).

    With G = |stiffness / (omega damping)| it is

        efficiency damping velocity^2 / 2 (1 - (1 / efficiency^2 - 1) (G - arctan G) / pi),

    which is negative when returning the spring's energy costs more than the damper earns.

    Parameters
    ----------
    damping, stiffness
        The PTO's gains in N s/m and N/m.
    omega, velocity
        The motion's frequency in rad/s and velocity amplitude in m/s.
    """
    reactance = number("stiffness", stiffness) / number("omega", omega, above=0)
    impedance = complex(number("damping", damping, at_least=0), -reactance)
    efficiency = number("efficiency", efficiency, above=0, at_most=1)
    return float(_output(impedance, number("velocity", velocity, at_least=0), efficiency))


def best_gains(
    device: Any,
    *,
    omega: float,
    amplitude: float,
    efficiency: float = 1.0,
    stroke_limit: float | None = None,
) -> Gains:
    """The gains that maximise `output_power` in a regular wave.

    With an efficiency of 1 this is the amplitude-limited optimum of Eqs. 1 to 3: the spring
    cancels the reactance, and the damping matches the body's or rises to hold the limit.

    Parameters
    ----------
    device
        A device, a built-in name or a path.
    omega, amplitude
        Of the wave, in rad/s and m.
    stroke_limit
        On the amplitude of the body's displacement, in m, or None.
    """
    body = as_device(device)
    omega, amplitude = number("omega", omega, above=0), number("amplitude", amplitude, above=0)
    efficiency = number("efficiency", efficiency, above=0, at_most=1)
    limit = np.inf if stroke_limit is None else number("stroke_limit", stroke_limit, above=0)
    own, force = complex(body.impedance(omega)), amplitude * complex(body.excitation(omega))
    least = abs(force) / (omega * limit)  # the total impedance that holds the limit
    if own.real <= 0 and least == 0:
        raise WecGymError(
            f"{body.name} has no damping at {omega:g} rad/s, so its best motion is unbounded: "
            "give it friction or a stroke_limit"
        )

    def pto(share: ArrayLike) -> np.ndarray:
        """The best PTO impedance whose phase cancels this share of the body's."""
        # At any phase the output peaks where the magnitudes match, and falls away on both sides.
        direction = np.exp(-1j * np.angle(own) * np.asarray(share))
        along = own * direction.conj()
        holding = np.sqrt(np.maximum(least**2 - along.imag**2, 0)) - along.real
        matched = np.abs(along + abs(own)) >= least
        return np.where(matched, abs(own), holding) * direction

    def loss(share: ArrayLike) -> np.ndarray:
        impedance = pto(share)
        return -_output(impedance, np.abs(force / (own + impedance)), efficiency)

    best = complex(max(own.real, least - own.real), -own.imag)
    if efficiency < 1:
        grid = np.linspace(0, 1, 201)
        i = int(np.argmin(loss(grid)))
        bounds = grid[max(i - 1, 0)], grid[min(i + 1, 200)]
        best = complex(pto(minimize_scalar(loss, bounds=bounds, options={"xatol": 1e-10}).x))
    velocity = force / (own + best)
    power = float(_output(best, abs(velocity), efficiency))
    return Gains(best.real, -omega * best.imag, velocity, power)


def _output(impedance: ArrayLike, speed: ArrayLike, efficiency: float) -> np.ndarray:
    """Eq. 6, multiplied out so that it holds for a pure spring too."""
    resistance, reactance = np.real(impedance), np.abs(np.imag(impedance))
    motoring = (reactance - resistance * np.arctan2(reactance, resistance)) / np.pi
    return np.square(speed) / 2 * (efficiency * (resistance + motoring) - motoring / efficiency)
