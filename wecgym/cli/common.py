"""What the commands share: consoles, progress bars and tables."""

import contextlib
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.progress import Progress, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

if TYPE_CHECKING:
    import pandas as pd

# Markup is off, so that users' file and policy names print as they are.
output = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
errors = Console(markup=False, highlight=False, emoji=False, soft_wrap=True, stderr=True)


@contextlib.contextmanager
def progress(label: str) -> Iterator[Callable[[int, int], None]]:
    """Yield `report(done, total)`, which draws a bar on standard error.

    Where that is not a terminal, it prints a line at every tenth of the work instead.
    """
    if errors.is_terminal:
        columns = (*Progress.get_default_columns(), TimeElapsedColumn())
        with Progress(*columns, console=errors, redirect_stdout=False) as bar:
            task = bar.add_task(label, total=None)
            yield lambda done, total: bar.update(task, completed=done, total=total)
        return
    shown = 0

    def report(done: int, total: int) -> None:
        nonlocal shown
        if 10 * done // max(total, 1) > shown:
            shown = 10 * done // max(total, 1)
            errors.print(f"{label}: {done}/{total}")

    yield report


def print_table(frame: "pd.DataFrame", title: str | None = None, *, tight: bool = False) -> None:
    """Print a table at its full width, with floats to four significant figures.

    Columns are three spaces apart, or two if `tight`.
    """
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=tight, show_edge=False)
    for name, dtype in frame.dtypes.items():
        table.add_column(Text(str(name)), justify="right" if dtype.kind in "fiu" else "left")
    for row in frame.itertuples(index=False):
        table.add_row(*(Text(_cell(value)) for value in row))
    if title:
        output.print(title)
    Console(width=1000).print(table)


def _cell(value: object) -> str:
    if isinstance(value, float):
        return "-" if value != value else f"{value:,.0f}" if abs(value) >= 1e3 else f"{value:.4g}"
    return "-" if value is None else str(value)
