"""Tables of hydrodynamic coefficients against frequency."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True, eq=False)
class Coefficients:
    """One force's response to one motion and to the wave: SI units, exp(+i omega t).

    Attributes
    ----------
    omega
        Positive, increasing frequencies in rad/s.
    added_mass, damping
        The radiation force is -(i omega added_mass + damping) times the velocity.
    excitation
        Complex force per metre of wave elevation at the origin.
    added_mass_inf
        Added mass at infinite frequency.
    """

    omega: np.ndarray
    added_mass: np.ndarray
    damping: np.ndarray
    excitation: np.ndarray
    added_mass_inf: float

    def excitation_at(self, omega: ArrayLike) -> np.ndarray:
        """The excitation at any frequency; zero above the table."""
        return np.interp(np.asarray(omega, float), self.omega, self.excitation, right=0.0)
