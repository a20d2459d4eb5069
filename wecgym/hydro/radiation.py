"""A stable, passive state-space model of the radiation force."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True, eq=False)
class RadiationModel:
    """x' = a x + b v, and the radiation force is -(added_mass_inf v' + c x).

    Attributes
    ----------
    a, b, c
        Shapes (order, order), (order,) and (order,).
    error
        Relative error of the fit to the table.
    """

    a: np.ndarray
    b: np.ndarray
    c: np.ndarray
    added_mass_inf: float
    error: float

    @property
    def order(self) -> int:
        return len(self.b)

    def response(self, omega: ArrayLike) -> np.ndarray:
        """c (i omega - a)^-1 b, which fits damping + i omega (added_mass - added_mass_inf)."""
        s = 1j * np.asarray(omega, float)[..., None, None]
        return np.linalg.solve(s * np.eye(self.order) - self.a, self.b) @ self.c
