"""A plain table of one degree of freedom's coefficients, with a row for each frequency."""

import re
from collections.abc import Sequence

import numpy as np

from wecgym.errors import WecGymError, choice
from wecgym.io.cells import squash
from wecgym.io.grid import Grid
from wecgym.io.raw import RIGID, Raw, Request
from wecgym.io.source import Notes, refuse_options
from wecgym.io.table import FREQUENCY, Column, Quantity, Table, factor, find_table, spelt
from wecgym.waves.dispersion import GRAVITY


def _prefixed(units: str) -> dict[str, float]:
    """The units, with their kilo and mega multiples."""
    multiples = (("", 1.0), ("k", 1e3), ("m", 1e6))
    return {prefix + unit: size for unit in units.split() for prefix, size in multiples}


_INDEX = r"(?:\d\d?|z|zz)?(?:w|omega)?"
_TONNES = "t tonne tonnes tm2"
_ADDED_MASS = Quantity(
    f"(?:heave|pitch|surge)?(?:added(?:mass|inertia)|a|am|ma|mu){_INDEX}(?:over)?(?:rho)?",
    spelt({"kg kgm2": 1, _TONNES: 1e3}),
)
_DAMPING = Quantity(
    f"(?:heave|pitch|surge)?(?:(?:radiation|rad|wave)?damping|b|brad|br){_INDEX}"
    "(?:over)?(?:rho(?:w|omega)?)?",
    _prefixed("nsm nms nmsrad nmrads") | spelt({"kgs kgm2s": 1, "ts": 1e3}),
)
_FORCE = f"(?:(?:wave)?(?:excitation|exciting)(?:force|moment)?|force|f?exc?|fe|f|x){_INDEX}"
_FORCE_UNITS = _prefixed("n nm nmm")


def _part(names: str) -> Quantity:
    part = f"(?:{names})"
    return Quantity(f"(?:{part}{_FORCE}|{_FORCE}{part}|{part})(?:over)?(?:rhog)?", _FORCE_UNITS)


_REAL, _IMAGINARY = _part("re|real"), _part("im|imag|imaginary")
_SIZES = "abs|mag|magnitude|mod|modulus|amp|amplitude"
_MODULUS = Quantity(f"{_part(_SIZES).names}|{_FORCE}(?:over)?(?:rhog)?", _FORCE_UNITS)
_ANGLES = "(?:phase(?:angle)?|angle|arg|pha|ph|phi)"
_PHASE = Quantity(
    f"{_ANGLES}{_FORCE}|{_FORCE}{_ANGLES}|{_ANGLES}",
    spelt({"rad radian radians": 1, "deg degree degrees": np.pi / 180}),
)
_QUANTITIES = (FREQUENCY, _ADDED_MASS, _DAMPING, _REAL, _IMAGINARY, _MODULUS, _PHASE)
_NEEDS = (
    "A table needs the headings omega, added_mass, damping, and excitation_re and excitation_im "
    "or excitation_abs and phase; pass columns= if it has others"
)


def read_device_table(
    grid: Grid,
    request: Request,
    notes: Notes,
    *,
    columns: str | Sequence[str] | None,
    angle_unit: str | None,
    normalized: bool,
) -> Raw:
    """The coefficients under their headings; `normalized` ones are divided as WAMIT's are."""
    table = find_table(grid, _QUANTITIES, columns)
    if table is None:
        raise grid.error(0, f"found no WAMIT output and no table of coefficients. {_NEEDS}")
    request.pick_body(["the table"], notes)
    refuse_options("a table, which has one wave heading", heading=request.heading)
    if not table.matches(_ADDED_MASS):
        raise WecGymError(f"no column among {table.listed()} is the added mass. {_NEEDS}")
    column, omega, _ = table.frequencies(request.frequency_unit, notes)
    table = table.without(column)
    rho, g = request.density(None, notes), request.g or GRAVITY
    length = np.float64(request.length_scale or 1.0)
    arm = length if request.dof in RIGID[3:] else 1.0

    if not normalized and not any("rho" in squash(name) for name in table.headings.values()):
        refuse_options("a table that is not normalized", length_scale=request.length_scale)
    in_parts = table.matches(_REAL) or table.matches(_IMAGINARY)
    if in_parts or not table.matches(_PHASE):
        refuse_options("an excitation that is not given by its phase", angle_unit=angle_unit)

    def values(quantity: Quantity, what: str, divisor: str, size: float) -> np.ndarray:
        """A column, multiplied back by whatever its heading, such as B/(rho omega), divides by."""
        column = table.find(quantity)
        if column is None:
            raise WecGymError(f"no column among {table.listed()} is the {what}. {_NEEDS}")
        stated = re.search("rho.*", column.name)
        divisor = stated[0] if stated else divisor if normalized else ""
        if not divisor:
            return table.values(column, quantity)
        again = {"rho": 1.0, "rhog": g}.get(divisor, omega)
        return table.raw(column) * rho * again * size

    inertia, area = length**3 * arm**2, length**2 * arm
    if in_parts:
        real = values(_REAL, "excitation's real part", "rhog", area)
        excitation = real + 1j * values(_IMAGINARY, "excitation's imaginary part", "rhog", area)
    else:
        excitation = values(_MODULUS, "excitation", "rhog", area) + 0j
        if phase := table.find(_PHASE):
            excitation *= np.exp(1j * _radians(table, phase, angle_unit, notes))
        else:
            notes.warn(f"Found no phase among {table.listed()}, so took it as zero.")
    return Raw(
        origin="a table",
        omega=omega,
        added_mass=values(_ADDED_MASS, "added mass", "rho", inertia),
        damping=values(_DAMPING, "damping", "rhoomega", inertia),
        excitation=excitation,
        sign=1,
        sign_is_certain=False,
        rho=rho,
        g=g,
    )


def _radians(table: Table, column: Column, unit: str | None, notes: Notes) -> np.ndarray:
    angles = table.raw(column)
    if unit is not None:
        size = _PHASE.units[choice("angle_unit", unit, ("deg", "rad"))]
        if _PHASE.units.get(column.unit, size) != size:
            notes.warn(f"Read {column.heading!r} in {unit}, as asked, against its heading.")
        return angles * size
    if column.unit:
        return angles * factor(column, _PHASE)
    # An unwrapped phase in radians can pass 2 pi as well, but not by this much.
    if np.nanmax(np.abs(angles), initial=0.0) > 45:
        notes.append("Took the phase in degrees, from its size.")
        return np.radians(angles)
    raise WecGymError(
        f"the column {column.heading!r} could be in degrees or in radians: pass "
        "angle_unit='deg' or angle_unit='rad'"
    )
