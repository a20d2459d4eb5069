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

from wecgym.hydro import bem, builtin
from wecgym.hydro.device import Device

WAVEBOT = [(0.0, -0.53), (0.35, -0.53), (0.88, -0.16), (0.88, 0.0)]


def cylinder(radius: float, draught: float) -> Device:
    """A body of Lin et al., whose friction is 500 N s/m times the radius squared."""
    profile = [(0.0, -draught), (radius, -draught), (radius, 0.0)]
    omega = bem.cylinder_frequencies(radius, draught, 160)
    return replace(bem.heaving_body(profile, omega, name=""), friction=500 * radius**2)


def wavebot() -> Device:
    """Sandia's WaveBot, from Coe et al."""
    device = bem.heaving_body(WAVEBOT, np.arange(1, 201) * 0.075, name="", rho=1000.0)
    return replace(device, mass=858.0, friction=200.0)


RECIPES: dict[str, Callable[[], Device]] = {
    "cylinder": partial(cylinder, 2.0, 2.0),
    "wavebot": wavebot,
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
