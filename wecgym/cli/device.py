"""`wecgym device`: what a device's files hold, and what was assumed and repaired."""

import math
from pathlib import Path
from typing import Annotated

import typer

from wecgym.cli import options
from wecgym.cli.common import output
from wecgym.errors import WecGymError
from wecgym.settings import parse_settings


def command(
    path: Annotated[
        str, typer.Argument(metavar="NAME|PATH", help="A built-in device, or your BEM results.")
    ],
    device_options: options.DeviceOptions = None,
    plot: Annotated[
        Path | None, typer.Option(help="Draw the coefficients and the fit in this .png or .pdf.")
    ] = None,
    save: Annotated[
        Path | None, typer.Option(help="Save the prepared device in this .json, for --device.")
    ] = None,
) -> None:
    """Show what was read from a device's files, and what was assumed and repaired.

    Reads WAMIT (.out, or .1 with .3 and .hst), NEMOH folders, Capytaine NetCDF, BEMIO .h5,
    AQWA .AH1 and tables. Options include body, dof, heading, mass, stiffness, friction, rho,
    phase and max_omega.

    Example: wecgym device buoy.out --device-option mass=2.6e5 --plot buoy.png --save buoy.json
    """
    from wecgym.hydro.device import Device
    from wecgym.io.resolve import as_device

    if save and save.suffix.lower() != ".json":  # which also keeps it off the solver's own files
        raise WecGymError(f"--save writes JSON: end {save} in .json")
    device = as_device(path, **parse_settings("--device-option", device_options))
    mass, length, force = "kg", "m", "N"
    rows: list[tuple[str, float | None, str]] = []
    if isinstance(device, Device):
        if device.rotates:
            mass, length, force = "kg m^2", "rad", "N m"
        output.print(f"{device.name} in {device.dof}")
        rows += [
            ("added mass at infinity", device.radiation.added_mass_inf, mass),
            ("width", device.width, "m"),
            ("draught", device.draught, "m"),
            ("volume", device.volume, "m^3"),
            ("water density", device.rho, "kg/m^3"),
            ("water depth", device.depth, "m"),
            ("lowest frequency", device.coefficients.omega[0], "rad/s"),
            ("highest frequency", device.coefficients.omega[-1], "rad/s"),
            ("radiation states", device.radiation.order, ""),
            ("error of the fit", 100 * device.radiation.error, "%"),
        ]
    elif plot or save:
        raise WecGymError(f"{device.name} has no table of coefficients to plot or to save")
    else:
        output.print(f"{device.name}, a simplified device")
        rows.append(("damping", device.damping, "N s/m"))
    natural = device.natural_frequency
    rows[:0] = [
        ("mass", device.mass, mass),
        ("stiffness", device.stiffness, f"{force}/{length}"),
        ("friction", device.friction, f"{force} s/{length}"),
        ("natural period", 2 * math.pi / natural if natural else None, "s"),
    ]
    for name, value, unit in rows:
        if value is not None:
            output.print(f"  {name:<24}{value:>12,.{7 if value >= 1e4 else 4}g} {unit}".rstrip())
    if not isinstance(device, Device):
        return
    for note in device.notes:
        output.print(f"- {note}")
    if plot:
        from wecgym.io.plots import device_figure, save_figure

        save_figure(device_figure(device), plot)
        output.print(f"Wrote {plot}")
    if save:
        device.save(save)
        output.print(f"Wrote {save}")
