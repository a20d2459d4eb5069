"""The two shares that results give of a return, and their columns in a summary."""

from dataclasses import dataclass

import pandas as pd


@dataclass(frozen=True)
class Share:
    """A return over that of a yardstick.

    Attributes
    ----------
    name
        Its column, in a table of episodes and in a summary.
    noun, yardstick
        What a sentence calls it, and what it is a share of.
    prefix
        Of the columns that derive from it, such as the ends of its interval.
    """

    name: str
    noun: str
    yardstick: str
    prefix: str

    @property
    def low(self) -> str:
        return f"{self.prefix}low"

    @property
    def high(self) -> str:
        return f"{self.prefix}high"

    @property
    def difference(self) -> str:
        return f"{self.prefix}difference"

    @property
    def gain(self) -> str:
        return f"{self.prefix}gain"

    @property
    def wins(self) -> str:
        return f"{self.prefix}wins"


ATTAINED = Share("attained", "attained share", "ceiling", "attained_")
SCORE = Share("score", "score", "optimum", "")


def shares_in(frame: pd.DataFrame) -> list[Share]:
    """Those that a table of episodes or a summary has, with the one to lead with first."""
    return [ATTAINED, SCORE] if ATTAINED.name in frame else [SCORE]


def shares_to_show(board: pd.DataFrame) -> list[Share]:
    """As `shares_in` for a summary, but only the first under a bound, where the two are equal."""
    return shares_in(board)[: 1 if is_bound(board) else None]


def is_bound(board: pd.DataFrame) -> bool:
    """Whether every share in a summary is of a proven bound."""
    return bool((board.denominator == "bound").all())


def ranked(board: pd.DataFrame) -> pd.DataFrame:
    """A summary in the order of its leading share, as people read it."""
    lead = shares_in(board)[0].name
    return board.sort_values(lead, ascending=False, kind="stable", ignore_index=True)
