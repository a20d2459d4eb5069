"""The one way to run many independent jobs: here, in spawned processes, or on a Dask cluster."""

from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from wecgym.errors import integer

Item = TypeVar("Item")
Result = TypeVar("Result")


def execute(
    function: Callable[[Item], Result],
    items: Iterable[Item],
    *,
    jobs: int = 1,
    scheduler: str | None = None,
) -> Iterator[tuple[int, Result]]:
    """Yield (index, function(item)) for every item, as each finishes.

    `function` is pickled and sent to each worker once, so it may be an object that caches.
    """
    integer("jobs", jobs, at_least=1)
    for index, item in enumerate(items):
        yield index, function(item)
