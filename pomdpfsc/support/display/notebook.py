"""Summaries as a notebook shows them: as HTML, or else as plain text."""

import html
from collections.abc import Iterable, Sequence

from pomdpfsc.support.display.sections import Line
from pomdpfsc.support.display.text import printable

# Notebooks align cells to the right, and typeset text between dollar signs as mathematics.
_LEFT = 'style="text-align: left"'
_NO_MATHEMATICS = 'class="tex2jax_ignore mathjax_ignore"'


def _escaped(text: str) -> str:
    return html.escape(printable(text))


def as_html(title: str, rows: Iterable[Sequence[str]], head: Sequence[str] = ()) -> str:
    def row(cells: Sequence[str], tag: str) -> str:
        return f"<tr>{''.join(f'<{tag} {_LEFT}>{_escaped(cell)}</{tag}>' for cell in cells)}</tr>"

    body = (row(head, "th") if head else "") + "".join(row(cells, "td") for cells in rows)
    return f"<div {_NO_MATHEMATICS}><p><b>{_escaped(title)}</b></p><table>{body}</table></div>"


def as_text(title: str, lines: Iterable[Line]) -> str:
    return "\n".join([printable(title), *map(as_row, lines)])


def as_row(line: Line) -> str:
    """The terminal prints these too."""
    label, text = map(printable, line)
    return f"  {label:<13} {text}"
