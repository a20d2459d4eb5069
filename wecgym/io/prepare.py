"""From what a reader found to a device: complete it, repair it and fit it."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from wecgym.errors import WecGymError
from wecgym.hydro.device import ROTATIONS, Device
from wecgym.hydro.fit import POOR_ERROR
from wecgym.io import physics, repair
from wecgym.io.raw import RIGID, Raw, Request
from wecgym.io.source import Notes

_USELESS_FIT = 0.5


def prepare(
    raw: Raw,
    request: Request,
    given: Mapping[str, float],
    notes: Notes,
    *,
    phase: str | None,
    added_mass_inf: float | None,
    order: int | None,
) -> Device:
    """The device, with the user's `given` mass, stiffness, friction and size before the file's."""
    dof = request.dof
    raw = _in_water(raw, request, notes)
    rows = repair.usable_rows(raw, notes)
    notes.insert(
        0,
        f"Read {dof} from {raw.origin}, at {len(rows):,} usable frequencies from "
        f"{raw.omega[rows[0]]:.3g} to {raw.omega[rows[-1]]:.3g} rad/s.",
    )
    mass, stiffness = _hydrostatics(raw, rows, dof, given, notes)
    if "friction" not in given and raw.friction:
        notes.append(f"Took the file's friction, {raw.friction:.5g}.")
    sign = physics.phase_sign(raw, rows, dof, phase, notes)
    table = repair.repaired(raw, rows, sign, added_mass_inf, notes)
    consistent = physics.check_units(raw, rows, dof, notes)
    volume = raw.volume
    if volume is None and raw.mass and dof in RIGID[:3]:
        volume = raw.mass / raw.rho
        notes.append(f"Took the volume, {volume:.5g} m^3, to be what the file's mass displaces.")
    try:
        device = Device.from_coefficients(
            table,
            name=re.sub(r"(?i)(?<=.)\.([a-z]\w{1,3}|(?<!\d\.)[123])(\.gz)?$", "", notes.name),
            mass=mass,
            stiffness=stiffness,
            friction=given.get("friction", raw.friction or 0.0),
            dof=dof,
            rho=raw.rho,
            g=raw.g,
            depth=raw.depth or np.inf,
            width=given.get("width"),
            draught=given.get("draught", raw.draught),
            volume=volume,
            order=order,
        )
    except (np.linalg.LinAlgError, RuntimeError) as error:
        raise WecGymError(f"no radiation model fits the table ({error}). Look it over") from error
    model = device.radiation
    if not model.error < (_USELESS_FIT if consistent else POOR_ERROR):
        raise WecGymError(
            f"the best passive radiation model misses the table by {model.error:.0%}, so its "
            "added mass and damping cannot belong together. Check their units, frequency_unit= "
            "and, for a table, normalized="
        )
    notes += [f"{note[0].upper()}{note[1:].rstrip('.')}." for note in device.notes]
    notes.append(f"Fitted {model.order} passive radiation states, to {model.error:.2%}.")
    return replace(device, notes=tuple(notes))


def _in_water(raw: Raw, request: Request, notes: Notes) -> Raw:
    """The coefficients for the requested density, to which every one is proportional."""
    for name in ("g", "depth"):
        own, asked = getattr(raw, name), getattr(request, name)
        if own and asked and not np.isclose(own, asked, rtol=0.01):
            raise WecGymError(f"the file was computed for {name} {own:g}: leave {name}= out")
    if raw.depth is None and request.depth is None:
        notes.append("Assumed deep water; depth= changes that.")
    raw = replace(raw, depth=raw.depth or request.depth)
    if request.rho is None or request.rho == raw.rho:
        return raw
    notes.append(f"Rescaled the file from a density of {raw.rho:g} to {request.rho:g} kg/m^3.")
    names = ("added_mass", "damping", "excitation", "froude_krylov", "added_mass_inf")
    values = {name: getattr(raw, name) for name in (*names, "mass", "stiffness", "rho")}
    ratio = request.rho / raw.rho
    scaled = {name: value * ratio for name, value in values.items() if value is not None}
    return replace(raw, **{**scaled, "rho": request.rho})


def _hydrostatics(
    raw: Raw, rows: np.ndarray, dof: str, given: Mapping[str, float], notes: Notes
) -> tuple[float, float]:
    turns = dof in ROTATIONS
    mass = given.get("mass", raw.mass)
    if mass is None and raw.volume and dof in RIGID[:3]:
        mass = raw.rho * raw.volume
        notes.append(
            f"Assumed that the body floats freely, so its mass is the displaced {mass:.6g} kg; "
            "mass= changes that."
        )
    stiffness = given.get("stiffness", raw.stiffness)
    implied = physics.long_wave_stiffness(raw, rows, dof)
    needs = []
    if mass is None:
        needs.append("mass= (the inertia about the axis, kg m^2)" if turns else "mass= (kg)")
    if stiffness is None or not (stiffness > 0 or "stiffness" in given):
        hint = f"; the long-wave excitation suggests {implied:.4g}" if implied else ""
        needs.append(f"stiffness= ({'N m/rad' if turns else 'N/m'}, with any mooring{hint})")
    if needs or mass is None or stiffness is None:
        raise WecGymError(
            f"the file does not give all that {dof} needs: pass {' and '.join(needs)}"
        )
    if implied and "stiffness" not in given and abs(stiffness / implied - 1) > 0.015:
        (notes.warn if abs(stiffness / implied - 1) > 0.1 else notes.append)(
            f"The file's stiffness, {stiffness:.5g}, is {stiffness / implied - 1:+.1%} off the "
            f"{implied:.5g} that the long-wave excitation implies, as if for another density or "
            "with a mooring; stiffness= replaces it."
        )
    return mass, stiffness
