"""What a reproduction returns."""

from dataclasses import dataclass, field

import pandas as pd
from matplotlib.figure import Figure


@dataclass(frozen=True)
class Check:
    """A claim, the figure measured for it, and whether it holds."""

    claim: str
    measured: str
    holds: bool


@dataclass(frozen=True)
class Reproduction:
    """Tables (ours beside the paper's) and figures, each under a name fit for a file."""

    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    figures: dict[str, Figure] = field(default_factory=dict)
    checks: list[Check] = field(default_factory=list)
