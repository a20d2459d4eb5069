"""Tables of hydrodynamic coefficients against frequency."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from wecgym.errors import WecGymError, number


def frozen_array(name: str, values: ArrayLike, dtype: DTypeLike = float) -> np.ndarray:
    """A finite, read-only copy: devices are cached and shared, so no one may change them."""
    try:
        array = np.asarray(values).astype(dtype, order="C", casting="same_kind")
    except (TypeError, ValueError) as error:
        raise WecGymError(f"{name} must be an array of {np.dtype(dtype).name} numbers") from error
    if not np.isfinite(array).all():
        raise WecGymError(f"{name} holds NaN or infinite values; drop or fill those entries")
    array.flags.writeable = False
    return array


@dataclass(frozen=True, eq=False, repr=False)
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

    def __post_init__(self) -> None:
        for name in ("omega", "added_mass", "damping", "excitation"):
            column = frozen_array(
                name, getattr(self, name), complex if name == "excitation" else float
            )
            object.__setattr__(self, name, column)
            if column.ndim != 1 or column.shape != self.omega.shape:
                raise WecGymError(
                    f"{name} must hold one value per frequency, not an array of shape "
                    f"{column.shape} for {self.omega.size} frequencies"
                )
        if len(self.omega) < 2 or self.omega[0] <= 0 or (np.diff(self.omega) <= 0).any():
            raise WecGymError("omega must hold at least two positive, increasing frequencies")
        object.__setattr__(self, "added_mass_inf", number("added_mass_inf", self.added_mass_inf))

    def __repr__(self) -> str:
        low, high = self.omega[[0, -1]]
        return f"<Coefficients at {len(self.omega)} frequencies from {low:.3g} to {high:.3g} rad/s>"

    def added_mass_at(self, omega: ArrayLike) -> np.ndarray:
        """The added mass at any frequency; above the table it nears its limit as 1 / omega^2."""
        w = np.asarray(omega, float)
        inside = np.interp(w, self.omega, self.added_mass)
        tail = (self.omega[-1] / np.maximum(w, self.omega[-1])) ** 2
        return tail * inside + (1 - tail) * self.added_mass_inf

    def damping_at(self, omega: ArrayLike) -> np.ndarray:
        """The damping at any frequency; outside the table it falls to zero quadratically."""
        w = np.asarray(omega, float)
        below = np.minimum(w / self.omega[0], 1.0)
        above = self.omega[-1] / np.maximum(w, self.omega[-1])
        return np.interp(w, self.omega, self.damping) * (below * above) ** 2

    def excitation_at(self, omega: ArrayLike) -> np.ndarray:
        """The excitation at any frequency; held below the table and zero above it."""
        return np.interp(np.asarray(omega, float), self.omega, self.excitation, right=0.0)

    def scaled(self, *, frequency: float, inertia: float, excitation: float) -> "Coefficients":
        """The table with its frequencies, added masses and excitation multiplied by these."""
        return Coefficients(
            self.omega * frequency,
            self.added_mass * inertia,
            self.damping * (inertia * frequency),
            self.excitation * excitation,
            self.added_mass_inf * inertia,
        )
