"""Refuse work that would not fit in memory, before it starts."""

import contextlib
import math
from pathlib import Path

from wecgym.errors import WecGymError

_SMALL = 1e8  # bytes that are not worth asking the system about
# A container's limit, under versions 2 and 1 of Linux's control groups.
_GROUPS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def check_memory(needed: float, what: str, fix: str) -> None:
    """Raise unless this process can take `needed` more bytes for `what`."""
    if needed > _SMALL and needed > (free := _free()):
        raise WecGymError(
            f"{what} needs about {needed / 1e9:,.1f} GB of memory, and this process can have "
            f"{max(free, 0) / 1e9:,.1f} GB more: {fix}"
        )


def _free() -> float:
    """The least that the machine, a container and `ulimit -v` leave."""
    import psutil

    process = psutil.Process()
    used, left = process.memory_info(), [psutil.virtual_memory().available]
    for path in _GROUPS:
        with contextlib.suppress(OSError, ValueError):  # no such file, or "max"
            left.append(int(Path(path).read_text()) - used.rss)
    if hasattr(psutil, "RLIMIT_AS"):
        limit = process.rlimit(psutil.RLIMIT_AS)[0]
        left.append(math.inf if limit == psutil.RLIM_INFINITY else limit - used.vms)
    return min(left)
