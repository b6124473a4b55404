"""The building blocks of a report. Every text that passes through here is escaped."""

import json
from collections.abc import Iterable, Sequence
from html import escape

from pomdpfsc.formats.records import JsonObject
from pomdpfsc.reports import plotly_renderer
from pomdpfsc.support.display.pictures import Picture
from pomdpfsc.support.display.sections import ReportSection
from pomdpfsc.support.templates import filled


class Page:
    def __init__(self, title: str) -> None:
        self._title = title
        self._parts: list[str] = []
        self._figures: dict[str, JsonObject] = {}

    def section(self, heading: str, text: str = "") -> None:
        self._parts.append(f"<h2>{escape(heading)}</h2>")
        self.text(text)

    def text(self, text: str) -> None:
        if text:
            self._parts.append(f"<p>{escape(text)}</p>")

    def banner(self, text: str, is_good: bool) -> None:
        self._parts.append(f'<p class="banner {"good" if is_good else "bad"}">{escape(text)}</p>')

    def table(self, head: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        def row(tag: str, cells: Sequence[object]) -> str:
            return (
                "<tr>"
                + "".join(f"<{tag}>{escape(str(cell))}</{tag}>" for cell in cells)
                + "</tr>\n"
            )

        body = (row("th", head) if head else "") + "".join(row("td", each) for each in rows)
        self._parts.append(f'<div class="scroll"><table>\n{body}</table></div>')

    def picture(self, picture: Picture) -> None:
        for panel in picture:
            name = f"plot{len(self._figures)}"
            self._figures[name] = plotly_renderer.figure(panel)
            classes = "plot tall" if len(panel.axes) == 3 or panel.to_scale else "plot"
            self._parts.append(f'<div id="{name}" class="{classes}"></div>')

    def add(self, section: ReportSection) -> None:
        if section.heading:
            self.section(section.heading)
        self.text(section.text)
        for table in section.tables:
            self.text(table.caption)
            self.table(table.head, table.rows)
        self.picture(section.picture)

    def html(self) -> str:
        from plotly.offline import get_plotlyjs

        figures = json.dumps(self._figures, allow_nan=False).replace("<", "\\u003c")
        body = "\n".join(self._parts)
        return filled(
            "pomdpfsc.reports",
            "report.html.txt",
            title=escape(self._title),
            body=body,
            figures=figures,
            plotly=get_plotlyjs(),
        )
