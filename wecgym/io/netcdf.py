"""NetCDF files of either generation, as xarray datasets."""

import contextlib
import io
from collections.abc import Iterator
from typing import Any

import numpy as np

from wecgym.io.foreign import unreadable
from wecgym.io.source import HDF5, MAX_BYTES, Source, check_shape, decoding

_SECONDS = {"days": 86400, "hours": 3600, "minutes": 60, "milliseconds": 1e-3}
_SECONDS |= {"microseconds": 1e-6, "nanoseconds": 1e-9}


@contextlib.contextmanager
def open_groups(source: Source) -> Iterator[dict[str, Any]]:
    """Yield the file's datasets by lower-case group name, with the root's under ""."""
    import xarray as xr

    options: dict[str, Any] = {"decode_times": False, "decode_timedelta": False}
    with decoding("NetCDF"), contextlib.ExitStack() as stack:
        if source.head.startswith((b"CDF\x01", b"CDF\x02")):
            # The C library reads zeros past the end of a cut-off file; SciPy notices.
            classic = xr.open_dataset(io.BytesIO(source.data), engine="scipy", **options)
            yield {"": stack.enter_context(classic)}
            return
        try:
            datasets = _open_netcdf4(source, stack, options)
        except (OSError, RuntimeError, AttributeError, KeyError):
            _refuse_plain_hdf5(source)
            raise
        yield datasets


def _open_netcdf4(
    source: Source, stack: contextlib.ExitStack, options: dict[str, Any]
) -> dict[str, Any]:
    import netCDF4
    import xarray as xr

    # HDF5 can keep a damaged file open, and would then misread a new copy at the same path.
    small = source.gzipped or source.path.stat().st_size <= MAX_BYTES
    memory = source.data if small else None
    root = stack.enter_context(netCDF4.Dataset(source.path.resolve(), memory=memory))
    groups = {"": root, **root.groups}
    for group in groups.values():  # xarray reads coordinates as it opens a group
        for name in group.dimensions.keys() & group.variables.keys():
            check_shape(name, group[name].shape)
    return {
        name.lower(): xr.open_dataset(xr.backends.NetCDF4DataStore(group), **options)
        for name, group in groups.items()
    }


def _refuse_plain_hdf5(source: Source) -> None:
    """Refuse a sound HDF5 file that uses what NetCDF lacks, so that it is not called damaged."""
    if not source.head.startswith(HDF5):
        return
    import h5py

    with h5py.File(source.stream()) as file:
        scales = file.visititems(lambda _, item: "DIMENSION_LIST" in item.attrs or None)
        if not scales and "_NCProperties" not in file.attrs:
            name = f"an HDF5 file of {str(list(file)[:8])[:200]}, not NetCDF"
            raise unreadable(name, "Export the table as CSV")


def floats(variable: Any) -> np.ndarray:
    """A variable's values, with NaN for its declared fill, if it is within the limit."""
    check_shape(variable.name, variable.shape)
    return np.array(variable.values, float)


def seconds(clock: Any) -> np.ndarray:
    """A variable of times, in seconds from its own start."""
    unit = str(clock.attrs.get("units", "seconds")).partition(" ")[0]
    return np.atleast_1d(floats(clock)) * _SECONDS.get(unit, 1)
