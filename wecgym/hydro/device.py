"""A floating body with one degree of freedom, described by its hydrodynamic coefficients."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from wecgym.hydro.coefficients import Coefficients
from wecgym.hydro.radiation import RadiationModel


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Device:
    """A body for the Cummins plant. For a rotation, read kg m^2, N m and rad throughout.

    Attributes
    ----------
    mass, stiffness, friction
        Dry mass (kg), hydrostatic plus any mooring stiffness (N/m), and linear friction (N s/m).
    width, draught, volume
        Size (m, m, m^3), where known.
    foundation, foundation_radiation
        The surge force that the motion and the wave put on a hinge, where known. The model
        shares `a` and `b` with `radiation`, so the plant needs no more states for it.
    notes
        What a reader assumed or repaired.
    """

    name: str = field(compare=False)
    coefficients: Coefficients
    radiation: RadiationModel
    mass: float
    stiffness: float
    friction: float = 0.0
    dof: str = "heave"
    rho: float = 1025.0
    g: float = 9.81
    depth: float = np.inf
    width: float | None = None
    draught: float | None = None
    volume: float | None = None
    foundation: Coefficients | None = None
    foundation_radiation: RadiationModel | None = None
    notes: tuple[str, ...] = field(default=(), compare=False)

    def added_mass(self, omega: ArrayLike) -> np.ndarray:
        """Added mass in kg."""
        return np.interp(omega, self.coefficients.omega, self.coefficients.added_mass)

    def radiation_damping(self, omega: ArrayLike) -> np.ndarray:
        """Radiation damping in N s/m."""
        return np.interp(omega, self.coefficients.omega, self.coefficients.damping)

    def excitation(self, omega: ArrayLike) -> np.ndarray:
        """Complex force in N per metre of wave elevation, exp(+i omega t)."""
        return self.coefficients.excitation_at(omega)

    def impedance(self, omega: ArrayLike) -> np.ndarray:
        """Intrinsic impedance, force over velocity, in N s/m."""
        w = np.asarray(omega, float)
        reactance = w * (self.mass + self.added_mass(w)) - self.stiffness / w
        return self.radiation_damping(w) + self.friction + 1j * reactance

    @cached_property
    def natural_frequency(self) -> float:
        """Undamped resonance in rad/s."""
        w = (self.stiffness / (self.mass + self.radiation.added_mass_inf)) ** 0.5
        for _ in range(50):
            w = (w + (self.stiffness / (self.mass + float(self.added_mass(w)))) ** 0.5) / 2
        return w
