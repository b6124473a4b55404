"""Parts of a report or a printed summary as plain data, for whichever medium shows them."""

from collections.abc import Sequence
from dataclasses import dataclass

from pomdpfsc.support.display.pictures import Picture

# A label and its text, as one line of a summary.
Line = tuple[str, str]


@dataclass(frozen=True)
class Table:
    head: Sequence[str]
    rows: Sequence[Sequence[str]]
    caption: str = ""


@dataclass(frozen=True, eq=False)
class ReportSection:
    """Without a heading, it continues the section before it."""

    heading: str = ""
    text: str = ""
    tables: Sequence[Table] = ()
    picture: Picture = ()
