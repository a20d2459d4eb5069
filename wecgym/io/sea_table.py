"""Plain tables of a sea: a spectrum, an elevation record or a scatter table."""

from collections.abc import Sequence

import numpy as np

from wecgym.errors import WecGymError
from wecgym.io import scatter, states
from wecgym.io.elevation import measured_climate
from wecgym.io.grid import Grid
from wecgym.io.source import Notes
from wecgym.io.table import (
    FREQUENCY,
    METRES,
    SECONDS,
    Column,
    Quantity,
    Table,
    factor,
    find_table,
    spelt,
    unheaded_rows,
)
from wecgym.waves.climate import Climate

_TIME = Quantity(
    "t|time|times|timestamp|datetime|date|elapsedtime",
    SECONDS | spelt({"ms": 1e-3, "min minutes": 60, "h hr hours": 3600, "utc": 1}),
)
_ELEVATION = Quantity(
    "(?:free|sea|water)?(?:surface|wave)?(?:elevation|elev)|z?etat?|z|heave|waterlevel|"
    "(?:vertical)?displacement",
    METRES,
)
_PER_HERTZ = spelt({"m2hz m2hz1 m2perhz mmhz": 1, "cm2hz": 1e-4, "ft2hz": 0.3048**2})
_PER_RADIAN = spelt({"m2srad m2rads m2srad1 m2radsec m2secrad m2sperrad": 1})
_DENSITY = Quantity(
    "[se](?:f|w|omega)?|psd|(?:wave)?spectrum|(?:power|wave)?(?:spectral|variance|energy){0,2}density",
    _PER_HERTZ | _PER_RADIAN | {"m2s": 1},
)


def read_sea_table(
    grid: Grid,
    notes: Notes,
    *,
    columns: str | Sequence[str] | None,
    frequency_unit: str | None,
    period: str | None,
    gamma: float | None,
) -> Climate:
    """Whichever kind of table the headings, or else the numbers, show this to be."""
    quantities = (_TIME, _ELEVATION, FREQUENCY, _DENSITY, *scatter.QUANTITIES)
    table = find_table(grid, quantities, columns)
    if table and (clock := table.matches(_TIME)) and (surface := table.find(_ELEVATION)):
        return _elevation(table, clock, surface, notes)
    if table and table.matches(FREQUENCY) and (density := table.find(_DENSITY)):
        return _spectrum(table, density, frequency_unit, notes)
    matrix = None if columns else scatter.find_matrix(grid)
    listed = table and table.matches(scatter.HEIGHT)
    # Labels of a matrix's axes can look like headings, but they stand over no numbers.
    if table and listed and not (matrix and matrix[0] <= table.rows[0] and len(matrix[1]) > 3):
        return scatter.read_list(table, notes, period=period, gamma=gamma)
    if matrix:
        return scatter.read_matrix(grid, *matrix, notes, period=period, gamma=gamma or 1.0)
    rows = unheaded_rows(grid)
    if table is None and len(rows) > 1:
        used = np.flatnonzero(np.isfinite(grid.values[rows[:50]]).any(axis=0)).tolist()
        above = grid.words.get(rows[0] - 1, {})
        if len(used) in (2, 3) and not set(used) <= set(above):
            return _unheaded(grid, rows, used, frequency_unit, notes)
    row = (table.rows[0] if table else rows[0] if len(rows) else 1) - 1
    raise grid.error(
        max(row, 0),
        "found no sea here. A table needs the headings time and elevation, frequency and "
        "density, or Hs and Tp; pass columns= if it has others, such as columns='time,elevation'",
    )


def _elevation(table: Table, clocks: list[Column], surface: Column, notes: Notes) -> Climate:
    clock = next((column for column in clocks if column.name != "date"), clocks[0])
    if not surface.unit:
        notes.append("Assumed that the elevation is in metres.")
    time, metres = table.seconds(clock, _TIME), factor(surface, _ELEVATION)
    if table.grid.words.get(table.rows[0], {}).get(clock.index):  # times of day pass midnight
        time[1:] += 86400 * np.cumsum(np.abs(np.diff(time) + 86400) < 3600)
    return measured_climate(time, table.raw(surface), notes, metres=metres)


def _spectrum(table: Table, column: Column, unit: str | None, notes: Notes) -> Climate:
    stated = "Hz" if column.unit in _PER_HERTZ else "rad/s" if column.unit in _PER_RADIAN else None
    _, omega, unit = table.frequencies(unit, notes)
    if stated is None:
        if unit == "s":
            raise WecGymError(
                f"against period, {column.heading!r} could be per Hz or per rad/s: pass "
                "columns='period,density (m2/Hz)' or columns='period,density (m2 s/rad)'"
            )
        notes.append(f"Assumed that the density is per {unit}, like the frequency.")
    density = table.raw(column)
    density = np.where(np.isin(np.abs(density), states.FILLS), np.nan, density)
    per_radian = 1 / (2 * np.pi) if (stated or unit) == "Hz" else 1.0
    return states.one_spectrum(omega, density * factor(column, _DENSITY) * per_radian, notes)


def _unheaded(
    grid: Grid, rows: np.ndarray, used: list[int], unit: str | None, notes: Notes
) -> Climate:
    """Bare numbers: an elevation swings about zero, and a density does not."""
    second = grid.numbers(rows, used[:2])[:, 1]
    swings = min(np.mean(second < 0), np.mean(second > 0)) > 0.1
    if swings and len(used) == 2 and unit is None:
        notes.append("Took the unnamed columns as time in s and elevation in m.")
        return measured_climate(grid.values[rows, used[0]], second, notes)
    if unit is None or swings:
        raise grid.error(
            rows[0],
            "the columns have no headings. For a spectrum pass frequency_unit='Hz' or "
            "frequency_unit='rad/s'; otherwise pass columns='time,elevation' or "
            "columns='hs,tp,weight'",
        )
    notes.append("Took the unnamed columns as frequency and spectral density.")
    table = Table(grid, rows, {used[0]: "frequency", used[1]: "density"})
    return _spectrum(table, table.matches(_DENSITY)[0], unit, notes)
