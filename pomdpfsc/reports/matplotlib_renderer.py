"""Pictures as PNG files. This module runs in a worker, which imports Matplotlib meanwhile."""

import io
import warnings
from typing import Any

import matplotlib
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from pomdpfsc.support.display.pictures import (
    Cells,
    Ellipsoids,
    Layer,
    Level,
    Lines,
    Marks,
    Names,
    Panel,
    Picture,
    box,
    joined,
    mesh,
    outlines,
)

_MARKERS = {"circle": "o", "square": "s", "cross": "X", "star": "*", "triangle": "^"}
# Users' names are text, not TeX.
_STYLE: Any = {
    "text.parse_math": False,
    "axes.formatter.useoffset": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "font.size": 9,
}
_LONGEST_TICK = 44


def png(picture: Picture) -> bytes:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings(action="ignore"):
        figure = Figure((6.8 * len(picture), 5.2), dpi=100)
        for i, panel in enumerate(picture):
            # A fixed layout takes half the time of one that Matplotlib measures.
            left = 0.1 + 0.0105 * min(max(map(len, panel.y_ticks), default=0), _LONGEST_TICK)
            frame = (
                (0.0, 0.13, 0.96, 0.8)
                if len(panel.axes) == 3
                else (left + 0.02, 0.23, 0.94 - left, 0.7)
            )
            place = (i + frame[0]) / len(picture), frame[1], frame[2] / len(picture), frame[3]
            axes = figure.add_axes(place, projection="3d" if len(panel.axes) == 3 else None)
            _panel(axes, panel)
            if (handles := axes.get_legend_handles_labels())[0]:
                corner = (i + 0.5) / len(picture), 0.0
                figure.legend(
                    *handles, loc="lower center", bbox_to_anchor=corner, ncols=3, frameon=False
                )
        buffer = io.BytesIO()
        FigureCanvasAgg(figure).print_png(
            buffer, metadata={"Software": None}, pil_kwargs={"compress_level": 3}
        )
    return buffer.getvalue()


def _panel(axes: Any, panel: Panel) -> None:
    for layer in panel.layers:
        _layer(axes, layer)
    axes.set_title(panel.title, y=1.0)
    axes.set(**dict(zip(("xlabel", "ylabel", "zlabel"), panel.axes, strict=False)))
    if panel.y_ticks:
        axes.set_yticks(range(len(panel.y_ticks)), [name[:_LONGEST_TICK] for name in panel.y_ticks])
        axes.set_ylim(len(panel.y_ticks) - 0.5, -0.5)
    if panel.log_x:
        # The default labels of this scale are TeX.
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter("{x:g}")
        low, high = axes.get_xlim()
        axes.xaxis.set_minor_formatter("{x:g}" if high < 10 * low else "")
        axes.tick_params("x", which="minor", labelsize=7)
    if panel.to_scale:
        axes.set_aspect("equal", adjustable="datalim")
    if len(panel.axes) == 3:
        _view_in_space(axes, panel)
    elif not any(isinstance(layer, Cells) for layer in panel.layers):
        axes.grid(alpha=0.25)


def _view_in_space(axes: Any, panel: Panel) -> None:
    limits = box(panel)
    axes.set(xlim=limits[0], ylim=limits[1], zlim=limits[2])
    sides = np.ptp(limits, 1)
    axes.set_box_aspect(sides, zoom=1.0)
    axes.view_init(28, -62)
    for name, share in zip("xyz", sides / sides.max(), strict=True):
        axes.locator_params(name, nbins=2 + round(2.5 * share), steps=[1, 2, 5, 10])
        getattr(axes, f"{name}axis").labelpad = 7 + 11 * share
    # Matplotlib would cut a long box off at the edges of a square.
    for artist in *axes.lines, *axes.collections:
        artist.set_clip_on(False)


def _layer(axes: Any, layer: Layer) -> None:
    if isinstance(layer, Lines) and len(layer.paths):
        style = {"lw": layer.width, "alpha": layer.opacity, "ls": "--" if layer.dashed else "-"}
        axes.plot(*joined(layer.paths).T, color=layer.colour, label=layer.label, **style)
    elif isinstance(layer, Marks) and len(layer.points):
        marker = _MARKERS[layer.shape]
        axes.plot(
            *layer.points.T, marker, color=layer.colour, ms=layer.size, label=layer.label, zorder=5
        )
    elif isinstance(layer, Level):
        axes.axhline(layer.value, color=layer.colour, ls="--", lw=1, label=layer.label)
    elif isinstance(layer, Names):
        for text, point in zip(layer.texts, layer.points, strict=True):
            above = {"xytext": (0, 5), "textcoords": "offset points", "ha": "center"}
            axes.annotate(text[:_LONGEST_TICK], point, fontsize=8, zorder=6, **above)
    elif isinstance(layer, Ellipsoids) and len(layer.centres) and axes.name != "3d":
        shapes = list(outlines(layer))
        axes.add_collection(
            PolyCollection(shapes, color=layer.colour, alpha=0.3, label=layer.label)
        )
        axes.autoscale_view()
    elif isinstance(layer, Ellipsoids) and len(layer.centres):
        from mpl_toolkits.mplot3d.art3d import Poly3DCollection

        corners, triangles = mesh(layer)
        axes.add_collection3d(
            Poly3DCollection(
                corners[triangles], facecolors=layer.colour, lw=0, alpha=0.2, label=layer.label
            )
        )
    elif isinstance(layer, Cells):
        colours = matplotlib.colormaps["Blues"].with_extremes(bad="#555555")
        largest = max(np.nanmax(layer.values), 1e-9)
        image = axes.imshow(
            layer.values, cmap=colours, vmin=0, vmax=largest, alpha=0.7, aspect=layer.aspect
        )
        axes.locator_params(integer=True)
        if set(np.unique(layer.values)) <= {0, 1}:
            axes.plot([], [], "s", color=colours(1.0), alpha=0.7, label=layer.label)
        else:
            axes.figure.colorbar(image, ax=axes, label=layer.label, shrink=0.7)
