"""Hydrodynamic coefficients from Capytaine's boundary element solver (extra `bem`)."""

import contextlib
import logging
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wecgym.errors import require
from wecgym.hydro import meshes
from wecgym.hydro.coefficients import Coefficients
from wecgym.hydro.device import Device
from wecgym.waves.dispersion import GRAVITY

# Part of the cache's key: raise it when a change to the mesh, solver or fit changes results.
REVISION = 1


def solve(
    hull: Any,
    lid: Any,
    omega: ArrayLike,
    *,
    dofs: tuple[str, ...],
    centre: tuple[float, float, float] = (0.0, 0.0, 0.0),
    depth: float = np.inf,
    rho: float = 1025.0,
    heading: float = 0.0,
) -> list[Coefficients]:
    """A table for the force in each of `dofs`, when the body moves in the first.

    Parameters
    ----------
    hull, lid
        Capytaine meshes. The lid closes the waterplane and removes irregular frequencies.
    centre
        Of rotation, in m.
    heading
        Of the waves, in rad from the x axis.
    """
    capytaine = require("capytaine", "bem")
    froude_krylov = require("capytaine.bem.airy_waves", "bem").froude_krylov_force
    names = [dof.capitalize() for dof in dofs]
    w = np.asarray(omega, float)
    with _quiet():
        motions = capytaine.rigid_body_dofs(only=names, rotation_center=centre)
        # The direct method closes the Haskind relation ten times better than the source method.
        solver = capytaine.BEMSolver(method="direct")

        def radiate(**problem: Any) -> Any:
            return solver.solve(capytaine.RadiationProblem(radiating_dof=names[0], **problem))

        water = {"water_depth": depth, "rho": rho, "g": GRAVITY}
        body = capytaine.FloatingBody(hull, motions, lid_mesh=lid)
        table = np.empty((len(names), 3, len(w)), complex)
        for i, frequency in enumerate(w):
            radiated = radiate(body=body, omega=frequency, **water)
            wave = capytaine.DiffractionProblem(
                body=body, omega=frequency, wave_direction=heading, **water
            )
            scattered, incident = solver.solve(wave).forces, froude_krylov(wave)
            table[:, :, i] = [
                (radiated.added_mass[n], radiated.radiation_damping[n], scattered[n] + incident[n])
                for n in names
            ]
        # There are no irregular frequencies in the limit, and a lid would make it singular.
        limit = radiate(body=capytaine.FloatingBody(hull, motions), omega=np.inf, **water)
    # Capytaine's time dependence is exp(-i omega t).
    return [
        Coefficients(w, mass.real, damping.real, force.conj(), float(limit.added_mass[name]))
        for name, (mass, damping, force) in zip(names, table, strict=True)
    ]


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
    (table,) = solve(hull, lid, omega, dofs=("heave",), depth=depth, rho=rho)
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


def cylinder_frequencies(radius: float, draught: float, count: int) -> np.ndarray:
    """Even steps up to where a heaving cylinder's excitation is under 0.2% of its static value."""
    top = np.sqrt(GRAVITY * min(4.5 / draught, 20 / radius))
    return top / count * np.arange(1, count + 1)
