"""CSV in which users' names stay text."""

import csv
import io
from collections.abc import Iterable, Iterator

from pomdpfsc.formats.numbers import is_decimal

_ESCAPED = ("=", "+", "-", "@", "'")


def cell(value: object) -> object:
    """A spreadsheet runs a cell that starts with = + - or @, unless an apostrophe precedes it.

    A name that starts with an apostrophe gets one too, so removing one always restores the name.
    """
    if isinstance(value, str) and value.lstrip().startswith(_ESCAPED) and not is_decimal(value):
        return "'" + value
    return value


def csv_lines(rows: Iterable[Iterable[object]]) -> Iterator[str]:
    for row in rows:
        line = io.StringIO()
        csv.writer(line).writerow(map(cell, row))
        yield line.getvalue()
