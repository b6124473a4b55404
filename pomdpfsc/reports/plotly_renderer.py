"""Pictures as the figures that Plotly draws in a browser."""

from html import escape

import numpy as np

from pomdpfsc.formats.records import JsonObject
from pomdpfsc.support.display.pictures import (
    Cells,
    Ellipsoids,
    Layer,
    Level,
    Lines,
    Marks,
    Names,
    Panel,
    box,
    joined,
    mesh,
    outlines,
)

_SYMBOLS = {
    "circle": "circle",
    "square": "square",
    "cross": "x",
    "star": "star",
    "triangle": "triangle-up",
}
_DIAGONAL, _ROOM = 2.0, 0.03
_AXIS = {"zeroline": False, "automargin": True, "exponentformat": "e"}
# It looks below the middle, since the nearest corner and its labels reach farthest down.
_CAMERA = {"eye": {"x": 0.85, "y": -1.85, "z": 1.05}, "center": {"x": 0, "y": 0, "z": -0.2}}


def _label(text: str) -> str:
    """Plotly reads a few HTML tags in labels, and knows only some entities."""
    return escape(text, quote=False)


def _values(values: np.ndarray) -> list[float | None]:
    return [float(f"{x:.10g}") if np.isfinite(x) else None for x in values.tolist()]


def _points(points: np.ndarray) -> JsonObject:
    points = points.round(2) if points.shape[1] == 3 else points
    kind = {"type": "scatter3d" if points.shape[1] == 3 else "scatter"}
    return kind | {axis: _values(column) for axis, column in zip("xyz", points.T, strict=False)}


def _trace(layer: Layer) -> JsonObject | None:
    if isinstance(layer, Lines) and len(layer.paths):
        width = layer.width * (2.5 if layer.paths[0].shape[1] == 3 else 1.3)
        line = {"color": layer.colour, "width": width, "dash": "dash" if layer.dashed else "solid"}
        return _points(joined(layer.paths)) | {
            "mode": "lines",
            "line": line,
            "opacity": layer.opacity,
        }
    if isinstance(layer, Marks) and len(layer.points):
        flat = layer.points.shape[1] == 2
        symbol, size = (
            (_SYMBOLS[layer.shape], 1.2 * layer.size) if flat else ("circle", 0.7 * layer.size)
        )
        return _points(layer.points) | {
            "mode": "markers",
            "marker": {"color": layer.colour, "size": size, "symbol": symbol},
        }
    if isinstance(layer, Names) and len(layer.points):
        texts = [f"{_label(text)}<br> " for text in layer.texts]
        return _points(layer.points) | {"mode": "text", "text": texts, "hoverinfo": "skip"}
    if isinstance(layer, Ellipsoids) and len(layer.centres) and layer.centres.shape[1] == 2:
        filled = {"mode": "lines", "fill": "toself", "fillcolor": layer.colour, "opacity": 0.35}
        return _points(joined(list(outlines(layer)))) | filled | {"line": {"color": layer.colour}}
    if isinstance(layer, Ellipsoids) and len(layer.centres):
        corners, triangles = mesh(layer, 12)
        style = {"type": "mesh3d", "color": layer.colour, "opacity": 0.35, "hoverinfo": "skip"}
        return _points(corners) | style | dict(zip("ijk", triangles.T.tolist(), strict=True))
    if isinstance(layer, Cells):
        scale = {"colorscale": [[0, "#f7fbff"], [1, "#4f94cd"]], "zmin": 0, "hoverongaps": False}
        bar = {"colorbar": {"title": {"text": _label(layer.label), "side": "right"}}}
        return {"type": "heatmap", "z": list(map(_values, layer.values))} | scale | bar
    return None


def _scene(panel: Panel, axes: JsonObject) -> JsonObject:
    """Every box gets the same diagonal, so one camera sees all of it and its labels."""
    limits = box(panel)
    sides = np.ptp(limits, 1)
    ratios = _DIAGONAL * sides / np.linalg.norm(sides)
    for axis, ends, share in zip("xyz", limits.tolist(), sides / sides.max(), strict=True):
        axes[f"{axis}axis"] |= {"range": ends, "nticks": 3 + round(4 * share)}
    shape = {"aspectmode": "manual", "aspectratio": dict(zip("xyz", ratios.tolist(), strict=True))}
    return axes | shape | {"camera": _CAMERA}


def figure(panel: Panel) -> JsonObject:
    data = [
        trace
        | {
            "name": _label(layer.label),
            "showlegend": bool(layer.label) and not isinstance(layer, Cells),
        }
        for layer in panel.layers
        if (trace := _trace(layer))
    ]
    axes: JsonObject = {
        f"{axis}axis": {"title": {"text": _label(title)}} | _AXIS
        for axis, title in zip("xyz", panel.axes, strict=False)
    }
    layout: JsonObject = {
        "title": {"text": _label(panel.title), "font": {"size": 15}},
        "margin": {"t": 45, "b": 45},
    }
    layout |= {"legend": {"orientation": "h", "y": -0.2}, "showlegend": True}
    if len(panel.axes) == 3:
        layout |= {"scene": _scene(panel, axes), "legend": {"orientation": "h", "y": 0}}
        return {"data": data, "layout": layout | {"margin": {"t": 45, "b": 0, "l": 0, "r": 0}}}
    if panel.to_scale:
        axes["yaxis"]["scaleanchor"] = "x"
        # Plotly leaves no room beside a line.
        for axis, (low, high) in zip("xy", box(panel).tolist(), strict=True):
            room = _ROOM * (high - low)
            axes[f"{axis}axis"]["autorangeoptions"] = {"include": [low - room, high + room]}
    if panel.log_x:
        axes["xaxis"]["type"] = "log"
    if panel.y_ticks:
        ticks = {
            "tickvals": list(range(len(panel.y_ticks))),
            "ticktext": list(map(_label, panel.y_ticks)),
        }
        axes["yaxis"] |= ticks | {"range": [len(panel.y_ticks) - 0.5, -0.5]}
    layout["shapes"] = []
    for layer in panel.layers:
        if isinstance(layer, Level):
            line = {
                "type": "line",
                "xref": "paper",
                "x0": 0,
                "x1": 1,
                "y0": layer.value,
                "y1": layer.value,
            }
            style = {"line": {"color": layer.colour, "dash": "dash", "width": 1.5}}
            layout["shapes"].append(
                line | style | {"name": _label(layer.label), "showlegend": True}
            )
        elif isinstance(layer, Cells) and layer.aspect == "equal":
            rows, columns = layer.values.shape
            plain = {
                "showgrid": False,
                "constrain": "domain",
                "tickformat": "d",
                "dtick": max(rows, columns) // 15 + 1,
            }
            axes["xaxis"] |= plain | {"range": [-0.5, columns - 0.5]}
            axes["yaxis"] |= plain | {"range": [rows - 0.5, -0.5], "scaleanchor": "x"}
            layout["plot_bgcolor"] = "#777777"
    return {"data": data, "layout": layout | axes}
