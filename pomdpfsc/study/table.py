"""The table of a study or front: one row for each run, as JSON, CSV and pictures."""

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from pomdpfsc.formats.numbers import is_decimal
from pomdpfsc.formats.spreadsheet import csv_lines
from pomdpfsc.formats.stored import to_json
from pomdpfsc.reports import png
from pomdpfsc.results.folder import ResultFolder
from pomdpfsc.results.wording import GOOD, as_number, counted, figure
from pomdpfsc.support.pictures import (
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

Row = dict[str, Any]
_COLOURS = BLUE, ORANGE, GREEN, PURPLE, RED
_MOST_PANELS = 4
_FOR_READING = (
    "status",
    "value",
    "constraint_1",
    "failure",
    "bound",
    "delta_v_m_s",
    "nodes",
    "observations",
    "seconds",
    "folder",
    "warning",
    "error",
)


def row_of(result: Mapping[str, Any]) -> Row:
    row = {key: result[key] for key in ("status", "value", "bound")}
    row |= {side: result["certificate"][side] for side in ("lower", "upper")}
    row |= {f"constraint_{i}": each["value"] for i, each in enumerate(result["constraints"], 1)}
    if failure := result.get("failure"):
        row["failure"] = failure["value"]
        row |= {"warning": "failing serves the objective"} if failure["favoured"] else {}
    row |= result.get("fuel", {}) | {"nodes": result["memory"]}
    row |= {key: result["model"][key] for key in ("states", "observations")}
    return row | {
        "iterations": result["iterations"],
        "seconds": round(result["seconds"]["total"], 3),
    }


def summary(rows: Sequence[Row]) -> str:
    counts = Counter(row["status"].replace("_", " ") for row in rows)
    return (
        f"{counted(len(rows), 'run')}: "
        + ", ".join(f"{n} {status}" for status, n in counts.items())
        + "."
    )


def for_reading(data: Mapping[str, Any]) -> tuple[list[str], list[list[str]]]:
    rows = data["rows"]
    head = [*data["keys"], *(key for key in _FOR_READING if any(key in row for row in rows))]
    cells = [[row.get(key, "") for key in head] for row in rows]
    return head, [
        [figure(c) if isinstance(c, float | None) else str(c) for c in row] for row in cells
    ]


def _study_picture(data: Mapping[str, Any]) -> Picture:
    """The value against each key that varies, with a line for each setting of the others."""
    rows = [row for row in data["rows"] if np.isfinite(as_number(row.get("value")))]
    keys = [key for key in data["keys"] if len({row.get(key) for row in rows}) > 1]
    panels = []
    for key in keys[:_MOST_PANELS] or ["folder"]:
        names = list(dict.fromkeys(str(row.get(key, "")) for row in rows))
        is_numeric, groups = all(map(is_decimal, names)), defaultdict(list)
        for row in rows:
            name, value = str(row.get(key, "")), float(row["value"])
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


def _front_picture(data: Mapping[str, Any]) -> Picture:
    rows = [row for row in data["rows"] if row["status"] in GOOD]

    def curve(x: str, y: str) -> np.ndarray:
        points = np.array([[as_number(row[x]), as_number(row[y])] for row in rows]).reshape(-1, 2)
        return np.c_[1 - points[:, 0], points[:, 1]] if data["as_risk"] else points

    found = curve("constraint_1", "value")
    layers: list[Layer] = [
        Lines("no controller can do better", [curve("threshold", "bound")], GREY, dashed=True),
        Lines("", [found], BLUE),
        Marks("certified controllers", found, BLUE),
    ]
    is_log = data["as_risk"] and bool(len(found)) and bool((found[:, 0] > 0).all())
    return [Panel("The trade-off front", tuple(data["axes"]), layers, log_x=is_log)]


PICTURES: dict[str, Callable[[Mapping[str, Any]], Picture]] = {
    "study": _study_picture,
    "front": _front_picture,
}


def file_names(kind: str) -> list[str]:
    return [f"{kind}.{ending}" for ending in ("json", "csv", "png")]


def store(folder: ResultFolder, kind: str, data: dict[str, Any], with_picture: bool = True) -> None:
    rows = data["rows"]
    head = list(dict.fromkeys([*data["keys"], *(key for row in rows for key in row)]))
    contents: list[str | bytes] = [
        to_json(data),
        "".join(csv_lines([head, *([row.get(k, "") for k in head] for row in rows)])),
    ]
    if with_picture:
        contents.append(png.png(PICTURES[kind](data)))
    folder.commit(dict(zip(file_names(kind), contents, strict=False)))
