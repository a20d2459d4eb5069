"""Hydrodynamic coefficients from Capytaine's boundary element solver (extra `bem`)."""

import contextlib
import logging
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wecgym.errors import WecGymError, number, require
from wecgym.hydro import meshes
from wecgym.hydro.coefficients import Coefficients
from wecgym.hydro.device import Device
from wecgym.hydro.store import read_device
from wecgym.storage import cache_folder, fingerprint
from wecgym.waves.dispersion import GRAVITY, group_velocity, wavenumber

# Part of the cache's key: raise it when a change to the mesh, solver or fit changes results.
REVISION = 2
# Capytaine's finite-depth Green function fails below this wavenumber times depth.
_LEAST_KH = 0.14


@dataclass(frozen=True)
class Body:
    """A hull in water.

    Attributes
    ----------
    hull, lid
        Capytaine meshes. A lid closes the waterplane and removes irregular frequencies.
    dofs
        The body moves in the first, and forces are found in all.
    centre
        Of rotation, in m.
    prony
        Which of Capytaine's expansions of the finite-depth Green function to use. "python" is
        the more accurate in long waves, but in short ones it fails for a hull about as wide as
        the water is deep.
    """

    hull: Any
    lid: Any = None
    dofs: tuple[str, ...] = ("heave",)
    centre: tuple[float, float, float] = (0.0, 0.0, 0.0)
    depth: float = np.inf
    rho: float = 1025.0
    prony: str = "python"


def solve(body: Body, omega: ArrayLike) -> list[Coefficients]:
    """A table for the force in each of the body's `dofs`, in waves that travel along x."""
    w = np.asarray(omega, float)
    added_mass, damping, excitation = _sweep(body, w, headings=[0.0])
    # There are no irregular frequencies in the limit, and a lid would make it singular.
    # Only one of the expansions has this limit.
    limit = _sweep(replace(body, lid=None, prony="python"), np.array([np.inf]), headings=[])[0][
        :, 0
    ]
    return [
        Coefficients(w, added_mass[i], damping[i], excitation[i, :, 0], limit[i])
        for i in range(len(body.dofs))
    ]


def haskind_ratio(body: Body, omega: ArrayLike, *, headings: int = 8) -> np.ndarray:
    """The damping that the excitation implies over the damping computed; shape (dofs, omega).

    The Haskind relation is B_ij = k / (8 pi rho g c_g) times the integral of Re(X_i X_j*) over
    all wave headings. The body must have two planes of symmetry: `headings` cover one quadrant.
    """
    w = np.asarray(omega, float)
    angles = (np.arange(headings) + 0.5) * np.pi / (2 * headings)
    _, damping, excitation = _sweep(body, w, headings=list(angles))
    integral = 2 * np.pi * (excitation * excitation[0].conj()).real.mean(axis=-1)
    flux = body.rho * GRAVITY * group_velocity(w, body.depth)
    return wavenumber(w, body.depth) * integral / (8 * np.pi * flux) / damping


def _sweep(
    body: Body, omega: np.ndarray, *, headings: list[float]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Added mass and damping by (dof, frequency), and excitation by (dof, frequency, heading)."""
    capytaine = require("capytaine", "bem")
    froude_krylov = require("capytaine.bem.airy_waves", "bem").froude_krylov_force
    names = [dof.capitalize() for dof in body.dofs]
    added_mass, damping = np.empty((2, len(names), len(omega)))
    excitation = np.empty((len(names), len(omega), len(headings)), complex)
    with _quiet():
        motions = capytaine.rigid_body_dofs(only=names, rotation_center=body.centre)
        floating = capytaine.FloatingBody(body.hull, motions, lid_mesh=body.lid)
        green = capytaine.Delhommeau(finite_depth_prony_decomposition_method=body.prony)
        # The direct method closes the Haskind relation ten times better than the source method.
        solver = capytaine.BEMSolver(method="direct", green_function=green)
        case = {"body": floating, "water_depth": body.depth, "rho": body.rho, "g": GRAVITY}
        for i, w in enumerate(omega):
            radiated = solver.solve(
                capytaine.RadiationProblem(radiating_dof=names[0], omega=w, **case)
            )
            added_mass[:, i] = [float(radiated.added_mass[name]) for name in names]
            damping[:, i] = [float(radiated.radiation_damping[name]) for name in names]
            for j, heading in enumerate(headings):
                wave = capytaine.DiffractionProblem(wave_direction=heading, omega=w, **case)
                scattered, incident = solver.solve(wave).forces, froude_krylov(wave)
                excitation[:, i, j] = [scattered[name] + incident[name] for name in names]
    return added_mass, damping, excitation.conj()  # Capytaine's convention is exp(-i omega t)


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    """Capytaine logs advice for every frequency; the Haskind check covers the same ground."""
    logger = logging.getLogger("capytaine")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(level)


def heaving_body(
    profile: ArrayLike,
    omega: ArrayLike,
    *,
    name: str,
    depth: float = np.inf,
    rho: float = 1025.0,
    resolution: float = 1.0,
) -> Device:
    """A freely floating body of revolution, with `profile` as in `meshes.revolved`."""
    r, z = np.asarray(profile, float).T
    volume = np.pi / 3 * np.sum(np.diff(z) * (r[:-1] ** 2 + r[:-1] * r[1:] + r[1:] ** 2))
    hull, lid = meshes.revolved(profile, resolution=resolution)
    prony = "fortran" if depth < 8 * r.max() else "python"
    (table,) = solve(Body(hull, lid, depth=depth, rho=rho, prony=prony), omega)
    return Device.from_coefficients(
        # Where the damping has died away, what is left is noise of either sign.
        replace(table, damping=np.maximum(table.damping, 0.0)),
        name=name,
        mass=rho * volume,
        stiffness=rho * GRAVITY * np.pi * r[-1] ** 2,
        rho=rho,
        depth=depth,
        width=2 * r.max(),
        draught=-z.min(),
        volume=volume,
    )


def cylinder(
    radius: float,
    draught: float,
    *,
    depth: float = np.inf,
    rho: float = 1025.0,
    friction: float = 0.0,
) -> Device:
    """A freely floating vertical cylinder in heave, computed once and then cached on disk.

    Parameters
    ----------
    radius, draught, depth
        In m.
    rho
        The water's density in kg/m^3.
    friction
        In N s/m.
    """
    radius, draught = number("radius", radius, above=0), number("draught", draught, above=0)
    rho, friction = number("rho", rho, above=0), number("friction", friction, at_least=0)
    depth = np.inf if depth == np.inf else number("depth", depth, above=draught)
    path = cache_folder("bem") / f"{fingerprint(REVISION, radius, draught, depth, rho)}.json"
    try:
        device = read_device(path)
    except WecGymError:  # absent or damaged
        device = solve_cylinder(radius, draught, depth=depth, rho=rho)
        with contextlib.suppress(WecGymError):  # a read-only cache only costs time
            device.save(path)
    return replace(device, friction=friction)


def solve_cylinder(
    radius: float, draught: float, *, depth: float = np.inf, rho: float = 1025.0, count: int = 80
) -> Device:
    """A cylinder at `count` even frequencies, up to where its excitation has died away."""
    top = np.sqrt(GRAVITY * min(4.5 / draught, 20 / radius))
    omega = top / count * np.arange(1, count + 1)
    return heaving_body(
        cylinder_profile(radius, draught),
        omega[wavenumber(omega, depth) * depth > _LEAST_KH],
        name=f"cylinder-{radius:g}x{draught:g}",
        depth=depth,
        rho=rho,
    )


def cylinder_profile(radius: float, draught: float) -> list[tuple[float, float]]:
    return [(0.0, -draught), (radius, -draught), (radius, 0.0)]


def flap_body(opened: int, *, resolution: float = 1.0) -> Body:
    """The flap pitching about its hinge on the seabed, with the surge force on that hinge."""
    hull = meshes.flap(opened, resolution=resolution)
    return Body(hull, dofs=("pitch", "surge"), centre=(0.0, 0.0, -10.0), depth=10.0, rho=1000.0)
