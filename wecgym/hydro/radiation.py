"""A stable, passive state-space model of the radiation force."""

from dataclasses import dataclass

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from wecgym.errors import WecGymError, number
from wecgym.hydro.coefficients import frozen_array


@dataclass(frozen=True, eq=False, repr=False)
class RadiationModel:
    """x' = a x + b v, and the radiation force is -(added_mass_inf v' + c x).

    Attributes
    ----------
    a, b, c
        Shapes (order, order), (order,) and (order,). A fit's states have the velocity's unit.
    error
        Relative root-mean-square error of the fit to the table.
    """

    a: np.ndarray
    b: np.ndarray
    c: np.ndarray
    added_mass_inf: float
    error: float

    def __post_init__(self) -> None:
        for name in ("a", "b", "c"):
            object.__setattr__(self, name, frozen_array(name, getattr(self, name)))
        n = self.b.size
        if (self.a.shape, self.b.shape, self.c.shape) != ((n, n), (n,), (n,)):
            raise WecGymError(
                "a radiation model's a, b and c need shapes (n, n), (n,) and (n,), not "
                f"{self.a.shape}, {self.b.shape} and {self.c.shape}"
            )
        if (np.linalg.eigvals(self.a).real >= 0).any():
            raise WecGymError("the radiation model is unstable; leave it out, and Device fits one")
        object.__setattr__(self, "added_mass_inf", number("added_mass_inf", self.added_mass_inf))
        object.__setattr__(self, "error", number("error", self.error, at_least=0))

    def __repr__(self) -> str:
        return f"<RadiationModel of order {self.order}, error {self.error:.2%}>"

    @property
    def order(self) -> int:
        return len(self.b)

    def response(self, omega: ArrayLike) -> np.ndarray:
        """c (i omega - a)^-1 b, which fits damping + i omega (added_mass - added_mass_inf)."""
        s = 1j * np.asarray(omega, float)[..., None, None]
        return np.linalg.solve(s * np.eye(self.order) - self.a, self.b) @ self.c

    def is_passive(self) -> bool:
        """Whether the damping is non-negative, to rounding, at every frequency."""
        if not self.c.any():
            return True
        response = self.response(sign_probes(self.a, self.b, self.c))
        return bool(response.real.min() >= -1e-12 * np.abs(response).max())

    def scaled(self, *, frequency: float, inertia: float) -> "RadiationModel":
        """The model with its frequencies and added masses multiplied by these."""
        return RadiationModel(
            self.a * frequency,
            self.b * frequency,
            self.c * (inertia * frequency),
            self.added_mass_inf * inertia,
            self.error,
        )


def sign_probes(a: np.ndarray, b: np.ndarray, c: np.ndarray) -> np.ndarray:
    """Frequencies that between them show every sign the real part of the response takes.

    The real part is -c a (omega^2 + a^2)^-1 b, a rational function of omega^2 whose zeros are
    the eigenvalues of a pencil. Its sign is constant between neighbouring zeros.
    """
    n = len(b)
    poles = np.abs(np.linalg.eigvals(a))
    unit = np.exp(np.log(poles).mean())
    a, b, c = a / unit, b / np.linalg.norm(b), c / np.linalg.norm(c)
    pencil = np.block([[-a @ a, b[:, None]], [c @ a, 0.0]])
    zeros = scipy.linalg.eigvals(pencil, np.diag([1.0] * n + [0.0]))
    # Rounding can turn two close real zeros into a complex pair, so take every real part.
    squares = zeros.real[np.isfinite(zeros) & (zeros.real > 0)]
    edges = np.unique(np.concatenate([unit * np.sqrt(squares), poles]))
    between = np.sqrt(edges[:-1] * edges[1:])
    return np.concatenate([[edges[0] / 2], edges, between, [2 * edges[-1]]])
