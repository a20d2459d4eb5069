"""A floating body with one degree of freedom, described by its hydrodynamic coefficients."""

import os
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from wecgym.errors import WecGymError, number
from wecgym.hydro.coefficients import Coefficients
from wecgym.hydro.radiation import RadiationModel

ROTATIONS = ("roll", "pitch", "yaw")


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

    def __post_init__(self) -> None:
        positive = ["mass", "rho", "g"] + ["depth"] * bool(self.depth != np.inf)
        positive += [n for n in ("width", "draught", "volume") if getattr(self, n) is not None]
        for name in positive:
            object.__setattr__(self, name, number(name, getattr(self, name), above=0))
        for name in ("stiffness", "friction"):
            object.__setattr__(self, name, number(name, getattr(self, name), at_least=0))
        object.__setattr__(self, "notes", tuple(self.notes))
        number("mass plus added_mass_inf", self.mass + self.radiation.added_mass_inf, above=0)
        coupling = self.foundation_radiation
        if (self.foundation is None) != (coupling is None):
            raise WecGymError("give both foundation and foundation_radiation, or neither")
        if coupling is not None and not (
            np.array_equal(coupling.a, self.radiation.a)
            and np.array_equal(coupling.b, self.radiation.b)
        ):
            raise WecGymError(
                "foundation_radiation must share a and b with radiation; "
                "Device.from_coefficients fits the two together"
            )

    def __repr__(self) -> str:
        return (
            f"<Device {self.name!r} in {self.dof}: mass {self.mass:.4g}, stiffness "
            f"{self.stiffness:.4g}, friction {self.friction:.4g}, radiation order "
            f"{self.radiation.order} (error {self.radiation.error:.2%})>"
        )

    @classmethod
    def from_coefficients(
        cls,
        coefficients: Coefficients,
        *,
        name: str,
        mass: float,
        stiffness: float,
        friction: float = 0.0,
        dof: str = "heave",
        rho: float = 1025.0,
        g: float = 9.81,
        depth: float = np.inf,
        width: float | None = None,
        draught: float | None = None,
        volume: float | None = None,
        foundation: Coefficients | None = None,
        notes: tuple[str, ...] = (),
        order: int | None = None,
    ) -> "Device":
        """Make a device by fitting its radiation model, with `order` states if that is given."""
        from wecgym.hydro.fit import fit_together  # scipy.optimize is slow to import

        tables = [coefficients] if foundation is None else [coefficients, foundation]
        (radiation, *coupling), repairs = fit_together(tables, order=order)
        return cls(
            name=name,
            coefficients=coefficients,
            radiation=radiation,
            mass=mass,
            stiffness=stiffness,
            friction=friction,
            dof=dof,
            rho=rho,
            g=g,
            depth=depth,
            width=width,
            draught=draught,
            volume=volume,
            foundation=foundation,
            foundation_radiation=coupling[0] if coupling else None,
            notes=(*notes, *repairs),
        )

    @property
    def rotates(self) -> bool:
        """Whether the motion is an angle."""
        return self.dof.lower() in ROTATIONS

    def added_mass(self, omega: ArrayLike) -> np.ndarray:
        """Added mass in kg."""
        return self.coefficients.added_mass_at(omega)

    def radiation_damping(self, omega: ArrayLike) -> np.ndarray:
        """Radiation damping in N s/m."""
        return self.coefficients.damping_at(omega)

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
        """The lowest undamped resonance in rad/s; zero without stiffness."""
        if self.stiffness == 0:
            return 0.0
        top = self.coefficients.omega[-1]
        w = np.concatenate([[0.0], self.coefficients.omega, top * 2.0 ** np.arange(1, 30)])
        for _ in range(8):
            first = int(np.argmax(w**2 * (self.mass + self.added_mass(w)) >= self.stiffness))
            w = np.linspace(w[first - 1], w[first], 65)
        return float(w[32])

    def scaled(self, factor: float) -> "Device":
        """The Froude-similar device, `factor` times as long, in water `factor` times as deep.

        Times grow as factor^0.5 and masses as factor^3. Each angle or moment in a coefficient
        adds one power. Friction scales like radiation damping.
        """
        length = number("factor", factor, above=0)
        frequency = length**-0.5
        arm = length if self.rotates else 1.0
        inertia, coupling = length**3 * arm**2, length**3 * arm
        foundation, model = self.foundation, self.foundation_radiation
        return replace(
            self,
            name=self.name if length == 1 else f"{self.name} x{length:g}",
            coefficients=self.coefficients.scaled(
                frequency=frequency, inertia=inertia, excitation=length**2 * arm
            ),
            radiation=self.radiation.scaled(frequency=frequency, inertia=inertia),
            mass=self.mass * inertia,
            stiffness=self.stiffness * inertia / length,
            friction=self.friction * inertia * frequency,
            depth=self.depth * length,
            width=self.width and self.width * length,
            draught=self.draught and self.draught * length,
            volume=self.volume and self.volume * length**3,
            foundation=foundation
            and foundation.scaled(frequency=frequency, inertia=coupling, excitation=length**2),
            foundation_radiation=model and model.scaled(frequency=frequency, inertia=coupling),
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the tables and the fit as JSON, which `wecgym.load_device` reads back exactly."""
        from wecgym.hydro.store import write_device  # that module imports this one

        write_device(self, path)
