"""The table of a study or front: one row for each run, as JSON, CSV and pictures."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal, get_args

import numpy as np

from pomdpfsc.certification.verdict import GOOD
from pomdpfsc.domains import DOMAINS
from pomdpfsc.formats.numbers import is_decimal
from pomdpfsc.formats.records import JsonObject, parsed, plain_fields
from pomdpfsc.formats.spreadsheet import csv_lines
from pomdpfsc.formats.stored import header, read_stored, strict, to_json
from pomdpfsc.reports import png
from pomdpfsc.reports.page import Page
from pomdpfsc.results.folder import ResultFolder, verified
from pomdpfsc.results.record import Record
from pomdpfsc.support.display.figures import counted, figure
from pomdpfsc.support.display.pictures import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    RED,
    Layer,
    Lines,
    Marks,
    Panel,
    Picture,
)
from pomdpfsc.support.display.sections import Table
from pomdpfsc.support.errors import omission

# Infinite numbers are text in a stored table.
Row = dict[str, str | int | float | None]
StudyKind = Literal["study", "front"]
_COLOURS = BLUE, ORANGE, GREEN, PURPLE, RED
_MOST_PANELS = 4
# The columns worth printing, before and after those of the domains.
_FIRST_SHOWN = "status", "value", "constraint_1", "failure", "bound"
_LAST_SHOWN = "nodes", "observations", "seconds", "folder", "warning", "error"


@dataclass(frozen=True, kw_only=True)
class Sweep:
    """The content of study.json or front.json."""

    name: str
    # The columns that were varied.
    keys: list[str]
    # Of a study: the cases that an earlier run had finished.
    reused: int | None = None
    # Of a front: whether it plots 1 minus the constraint, and the titles of its axes.
    as_risk: bool | None = None
    axes: list[str] | None = None
    rows: list[Row]
    warnings: list[str] | None = None

    @property
    def kind(self) -> StudyKind:
        return "study" if self.axes is None else "front"

    @property
    def is_good(self) -> bool:
        return all(row["status"] in GOOD for row in self.rows)

    def to_dict(self) -> JsonObject:
        return dict(strict(header(self.kind) | plain_fields(self)))

    def summary(self) -> str:
        counts = Counter(str(row["status"]).replace("_", " ") for row in self.rows)
        by_status = ", ".join(f"{n} {status}" for status, n in counts.items())
        return f"{counted(len(self.rows), 'run')}: {by_status}."

    def for_reading(self) -> Table:
        own = (name for domain in DOMAINS.values() for name in domain.facts_type.shown_columns)
        shown = dict.fromkeys([*_FIRST_SHOWN, *own, *_LAST_SHOWN])
        head = [*self.keys, *(key for key in shown if any(key in row for row in self.rows))]
        return Table(head, [[_cell(row.get(key, "")) for key in head] for row in self.rows])

    def picture(self) -> Picture:
        return _study_picture(self) if self.axes is None else _front_picture(self, self.axes)


def row_of(record: Record) -> Row:
    assert record.search
    row: Row = {"status": record.status, "value": record.value, "bound": record.bound}
    row |= {"lower": record.certificate.lower, "upper": record.certificate.upper}
    row |= {f"constraint_{i}": each.value for i, each in enumerate(record.constraints, 1)}
    if record.failure:
        row["failure"] = record.failure.value
        if record.failure.favoured:
            row["warning"] = "failing serves the objective"
    if record.gives_up:
        row["warning"] = "the controller gives up in some runs"
    return {
        **row,
        **record.facts.columns(),
        "nodes": record.memory,
        "states": record.model.states,
        "observations": record.model.observations,
        "iterations": record.search.iterations,
        "seconds": round(record.search.seconds.total, 3),
    }


def as_number(cell: str | float | None) -> float:
    return math.nan if cell is None else float(cell)


def _cell(value: str | int | float | None) -> str:
    return figure(value) if isinstance(value, float | None) else str(value)


def _study_picture(sweep: Sweep) -> Picture:
    """The value against each key that varies, with a line for each setting of the others."""
    rows = [row for row in sweep.rows if np.isfinite(as_number(row.get("value")))]
    keys = [key for key in sweep.keys if len({row.get(key) for row in rows}) > 1]
    panels = []
    for key in keys[:_MOST_PANELS] or ["folder"]:
        names = list(dict.fromkeys(str(row.get(key, "")) for row in rows))
        is_numeric, groups = all(map(is_decimal, names)), defaultdict(list)
        for row in rows:
            name, value = str(row.get(key, "")), as_number(row["value"])
            others = ", ".join(f"{k}={row[k]}" for k in keys if k != key and k in row)
            groups[others].append(
                (float(name), value) if is_numeric else (value, names.index(name))
            )
        layers: list[Layer] = []
        for i, (label, points) in enumerate(groups.items()):
            colour, label = (_COLOURS[i], label) if len(groups) <= len(_COLOURS) else (BLUE, "")
            layers += [Lines("", [np.array(sorted(points))], colour)] if is_numeric else []
            layers.append(Marks(label, np.array(points, float), colour))
        axes, ticks = (
            ((key, "certified value"), []) if is_numeric else (("certified value", ""), names)
        )
        panels.append(Panel(f"By {key}", axes, layers, ticks))
    return panels


def _front_picture(sweep: Sweep, axes: list[str]) -> Picture:
    rows = [row for row in sweep.rows if row["status"] in GOOD]

    def curve(x: str, y: str) -> np.ndarray:
        points = np.array([[as_number(row[x]), as_number(row[y])] for row in rows]).reshape(-1, 2)
        return np.c_[1 - points[:, 0], points[:, 1]] if sweep.as_risk else points

    found = curve("constraint_1", "value")
    layers: list[Layer] = [
        Lines("no controller can do better", [curve("threshold", "bound")], GREY, dashed=True),
        Lines("", [found], BLUE),
        Marks("certified controllers", found, BLUE),
    ]
    is_log = bool(sweep.as_risk) and bool(len(found)) and bool((found[:, 0] > 0).all())
    return [Panel("The trade-off front", tuple(axes), layers, log_x=is_log)]


def file_names(kind: StudyKind) -> list[str]:
    return [f"{kind}.{ending}" for ending in ("json", "csv", "png")]


def store(folder: ResultFolder, sweep: Sweep, with_picture: bool) -> Sweep:
    """Returns the table as it is stored, with a warning if its picture failed."""
    as_json, as_csv, as_png = file_names(sweep.kind)
    head = list(dict.fromkeys([*sweep.keys, *(key for row in sweep.rows for key in row)]))
    cells = [[row.get(key, "") for key in head] for row in sweep.rows]
    files: dict[str, str | bytes] = {as_csv: "".join(csv_lines([head, *cells]))}
    if with_picture:
        try:
            files[as_png] = png.png(sweep.picture())
        except Exception as error:
            sweep = replace(sweep, warnings=[omission(f"Drawing {as_png}", error)])
    folder.commit({as_json: to_json(sweep.to_dict()), **files})
    return sweep


def stored_study(folder: Path) -> Sweep | None:
    """The table in a folder, or None if that holds neither a study nor a front."""
    for kind in get_args(StudyKind):
        name = f"{kind}.json"
        if (folder / name).is_file():
            return parsed(Sweep, read_stored(verified(folder, name) / name, kind))
    return None


def study_report(sweep: Sweep) -> str:
    page, table = Page(sweep.name), sweep.for_reading()
    page.banner(sweep.summary(), sweep.is_good)
    page.text(
        "Storm certified every value. Each row has a folder of "
        "its own, on which 'pomdpfsc report' works too."
    )
    page.picture(sweep.picture())
    page.section("All results")
    page.table(table.head, table.rows)
    return page.html()
