"""Frequency-domain estimates of how hard a sea drives a device."""

from dataclasses import dataclass

import numpy as np

from wecgym.plant.model import AnyDevice
from wecgym.waves.seas import SeaState


@dataclass(frozen=True)
class Forcing:
    """The regular wave with the variance and the energy frequency of a sea's excitation force.

    Attributes
    ----------
    amplitude, omega
        In N and rad/s.
    resistance
        The device's total damping at `omega`, in N s/m.
    impedance
        The size of its impedance there, in N s/m.
    """

    amplitude: float
    omega: float
    resistance: float
    impedance: float

    def best_power(self, stroke: float) -> float:
        """Mean power (W) of the best sinusoidal motion within `stroke` (m)."""
        velocity = min(self.amplitude / (2 * self.resistance), self.omega * stroke)
        return (self.amplitude * velocity - self.resistance * velocity**2) / 2


def forcing(device: AnyDevice, sea: SeaState) -> Forcing:
    """Reduce the excitation of `device` in `sea` to one regular wave."""
    omega, variance = sea.lines()
    variance = variance * np.abs(device.excitation(omega)) ** 2
    total = float(variance.sum())
    w = total / float((variance / omega).sum()) if total > 0 else 2 * np.pi / sea.tp
    floor = 1e-4 * device.stiffness / device.natural_frequency
    impedance = device.impedance(w)
    return Forcing((2 * total) ** 0.5, w, max(float(impedance.real), floor), float(abs(impedance)))
