"""Users' seas: recognise the format from the content and hand the file to its reader."""

import os
from collections.abc import Sequence

from wecgym.errors import choice, integer, number
from wecgym.io import ndbc, table
from wecgym.io.cdip import read_cdip
from wecgym.io.grid import read_grid
from wecgym.io.sea_table import read_sea_table
from wecgym.io.source import NETCDF, Notes, Source, as_path, reading, refuse_options
from wecgym.io.states import PERIODS
from wecgym.io.wecsim import read_wecsim
from wecgym.waves.climate import Climate
from wecgym.waves.reduction import reduce_climate
from wecgym.waves.seas import Jonswap, Tabulated


def load_sea(
    path: str | os.PathLike[str],
    *,
    states: int | None = None,
    site: int | str | None = None,
    period: str | None = None,
    gamma: float | None = None,
    frequency_unit: str | None = None,
    record: str | None = None,
    variable: str | None = None,
    columns: str | Sequence[str] | None = None,
    sheet: str | int | None = None,
    decimal: str | None = None,
) -> Climate:
    """Read a buoy record, a spectrum, a measured elevation or a scatter table.

    An option that does not apply to the file is an error.

    Parameters
    ----------
    path
        An NDBC text file, a CDIP NetCDF file, a WEC-Sim .mat file, or a table as text or .xlsx.
        Any may be gzipped.
    states
        Reduce the file to at most this many weighted sea states, with the same energy flux.
        By default every state is kept.
    site
        Which site to read, in a file with several: its index from 0, its name, or its place as
        the error lists it, such as "54.5N,3W".
    period
        What a scatter table's periods are, if it does not say: "tp", "te", "tz" or "tm01".
    gamma
        JONSWAP peakedness of seas given by height and period. The default is 1, which is
        Bretschneider's spectrum.
    frequency_unit
        "Hz", "rad/s" or "s", for a spectrum that does not say.
    record
        "elevation" or "spectra", for a CDIP or .mat file.
    variable
        The matrix to read, in a .mat file with several.
    columns
        A table's headings in order, such as "time (s),-,elevation (cm)"; - skips a column.
    sheet
        The name of the worksheet, in a workbook with several tables.
    decimal
        "." or ",", where a table's numbers (such as 1,234) leave it open.

    Returns
    -------
    Climate
        Sea states with weights that sum to 1. Its `notes` say what was assumed and repaired.
    """
    path = as_path(path)
    if states is not None:
        integer("states", states, at_least=1)
    if site is not None and not isinstance(site, str):
        site = integer("site", site)
    if period is not None:
        period = choice("period", str(period).lower(), PERIODS)
    if record is not None:
        choice("record", record, ("elevation", "spectra"))
    if gamma is not None:
        gamma = number("gamma", gamma, at_least=1, at_most=20)
    unit = table.frequency_unit(frequency_unit)
    tabular = {"period": period, "columns": columns, "sheet": sheet, "decimal": decimal}
    notes = Notes(path.name)
    with reading(path):
        source = Source(path)
        if source.head.startswith(b"MATLAB") and b"MAT-file" in source.head[:30]:
            refuse_options("a .mat file", **tabular, site=site)
            climate = read_wecsim(
                source, notes, variable=variable, record=record, frequency_unit=unit
            )
        elif source.head.startswith(NETCDF):
            refuse_options(
                "a CDIP file", **tabular, site=site, frequency_unit=unit, variable=variable
            )
            climate = read_cdip(source, notes, record=record)
        else:
            grid = read_grid(source, notes, sheet=sheet, decimal=decimal)
            refuse_options("a table", record=record, variable=variable)
            if columns is None and ndbc.heading_rows(grid):
                refuse_options("an NDBC file", site=site, period=period, frequency_unit=unit)
                climate = ndbc.read_ndbc(grid, notes, gamma=gamma or 1.0)
            else:
                climate = read_sea_table(
                    grid,
                    notes,
                    columns=columns,
                    frequency_unit=unit,
                    period=period,
                    gamma=gamma,
                    site=site,
                )
        if not any(isinstance(sea, Jonswap) for sea in climate):
            refuse_options("a spectrum or an elevation", period=period, gamma=gamma)
        if not any(isinstance(sea, Tabulated) for sea in climate):
            refuse_options("a file without a spectrum", frequency_unit=unit)
    return climate if states is None else reduce_climate(climate, states)
