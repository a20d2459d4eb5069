"""The one way this package compiles a function."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def compiled(function: F) -> F:
    """Compile with numba: serial and without `fastmath`, so that results repeat exactly."""
    try:
        return cast(F, numba.njit(cache=True, error_model="numpy")(function))
    except RuntimeError:  # a read-only install with no writable cache folder either
        return cast(F, numba.njit(error_model="numpy")(function))


def inlined(function: F) -> F:
    """Compile into each caller, for an inner function whose call would cost as much as its work.

    What it calls should be inlined too: a real call keeps numba from dropping the reference
    counts of its arrays, which cost a third of a plant step.
    """
    return cast(F, numba.njit(inline="always", error_model="numpy")(function))
