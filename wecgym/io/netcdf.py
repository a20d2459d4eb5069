"""NetCDF files of either generation, as xarray datasets."""

import contextlib
import io
from collections.abc import Iterator
from typing import Any

import numpy as np

from wecgym.io.source import MAX_BYTES, Source, check_shape, decoding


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
        import netCDF4

        # HDF5 can keep a damaged file open, and would then misread a new copy at the same path.
        small = source.gzipped or source.path.stat().st_size <= MAX_BYTES
        memory = source.data if small else None
        root = stack.enter_context(netCDF4.Dataset(source.path.resolve(), memory=memory))
        groups = {"": root, **root.groups}
        for group in groups.values():  # xarray reads coordinates as it opens a group
            for name in group.dimensions.keys() & group.variables.keys():
                check_shape(name, group[name].shape)
        yield {
            name.lower(): xr.open_dataset(xr.backends.NetCDF4DataStore(group), **options)
            for name, group in groups.items()
        }


def floats(variable: Any) -> np.ndarray:
    """A variable's values, with NaN for its declared fill, if it is within the limit."""
    check_shape(variable.name, variable.shape)
    return np.array(variable.values, float)
