"""Compute the built-in devices with Capytaine: python scripts/make_devices.py [NAME ...]

Published scores and trained policies depend on the shipped files, fit included. Write to
another folder with --out to compare, and give a changed device a new name.
"""

import argparse
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from scipy.interpolate import CubicSpline

from wecgym.hydro import bem, builtin
from wecgym.hydro.coefficients import Coefficients
from wecgym.hydro.device import Device
from wecgym.waves.dispersion import GRAVITY

WAVEBOT = [(0.0, -0.53), (0.35, -0.53), (0.88, -0.16), (0.88, 0.0)]


def cylinder(radius: float, draught: float) -> Device:
    """A body of Lin et al., whose friction is 500 N s/m times the radius squared."""
    return replace(bem.solve_cylinder(radius, draught, count=160), friction=500 * radius**2)


def moored_cylinder() -> Device:
    """The body of "Optimal Active Control and Optimization of a Wave Energy Converter"."""
    device = bem.solve_cylinder(5.0, 9.0, depth=42.85, rho=1000.0, count=160)
    return replace(device, stiffness=device.stiffness + 240e3)


def wavebot() -> Device:
    """Sandia's WaveBot, from Coe et al."""
    device = bem.heaving_body(WAVEBOT, np.arange(1, 201) * 0.075, name="", rho=1000.0)
    return replace(device, mass=858.0, friction=200.0)


def flap(opened: int) -> Device:
    """The flap with its top `opened` flaps open. Inertia and buoyancy are its paper's Table 1."""
    body = bem.flap_body(opened)
    omega = np.r_[np.arange(2, 25) / 10, 2.6, 2.8, np.arange(12, 21) / 4]
    pitch, surge = (splined(table, np.arange(8, 201) / 40) for table in bem.solve(body, omega))
    volume, mass, centroid = 72.0, 36e3, 3.97
    return Device.from_coefficients(
        pitch,
        foundation=surge,
        name="",
        dof="pitch",
        mass=904.4e3,
        stiffness=(body.rho * volume - mass) * GRAVITY * centroid,
        rho=body.rho,
        depth=body.depth,
        width=20.0,
        draught=10.0,
        volume=volume,
    )


def splined(table: Coefficients, omega: np.ndarray) -> Coefficients:
    """A finer table, for a horizontal motion in finite depth, without solving more frequencies."""

    def spline(values: np.ndarray, power: int) -> np.ndarray:
        # Dividing by the long-wave power law keeps small values accurate.
        return CubicSpline(table.omega, values / table.omega**power)(omega) * omega**power

    columns = spline(table.added_mass, 0), spline(table.damping, 3), spline(table.excitation, 1)
    return Coefficients(omega, *columns, table.added_mass_inf)


RECIPES: dict[str, Callable[[], Device]] = {
    "cylinder": partial(cylinder, 2.0, 2.0),
    "cylinder-1x1": partial(cylinder, 1.0, 1.0),
    "cylinder-2x1": partial(cylinder, 2.0, 1.0),
    "cylinder-3x2": partial(cylinder, 3.0, 2.0),
    "cylinder-5m": moored_cylinder,
    "wavebot": wavebot,
    **{f"flap-{opened}": partial(flap, opened) for opened in range(4)},
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(RECIPES))
    parser.add_argument("--out", type=Path, default=builtin.FOLDER, help="folder to write to")
    arguments = parser.parse_args()
    for name in arguments.names or RECIPES:
        device = replace(RECIPES[name](), name=name)
        device.save(arguments.out / f"{name}.json")
        print(device, flush=True)


if __name__ == "__main__":
    main()
