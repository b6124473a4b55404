"""Pictures as plain data. A domain says what to show; the PNG files and the report draw it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pomdpfsc.support.arrays import Floats, Indices, indices

# Okabe and Ito's colours, which people with colour blindness can tell apart.
BLUE, ORANGE, GREEN, RED, PURPLE = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7"
GREY, BLACK = "#a0a0a0", "#222222"
# No side of a box in space is shorter than this share of the longest, to leave room for its ticks.
_SHORTEST_SIDE = 0.25
_OUTLINE_POINTS = 49


@dataclass(frozen=True, eq=False)
class Lines:
    """Each path is (points, 2), or (points, 3) in a panel with three axes."""

    label: str
    paths: Sequence[Floats]
    colour: str
    width: float = 1.5
    opacity: float = 1.0
    dashed: bool = False


@dataclass(frozen=True, eq=False)
class Marks:
    """`shape` is circle, square, cross, star or triangle."""

    label: str
    points: Floats
    colour: str
    shape: str = "circle"
    size: float = 8.0


@dataclass(frozen=True, eq=False)
class Ellipsoids:
    """Centres and semi-axes are (n, 3), or (n, 2) for ellipses in a panel with two axes."""

    label: str
    centres: Floats
    semi_axes: Floats
    colour: str


@dataclass(frozen=True, eq=False)
class Names:
    """A text above each of the points (n, 2)."""

    texts: Sequence[str]
    points: Floats
    label: str = ""


@dataclass(frozen=True, eq=False)
class Cells:
    """A heat map (rows, columns) with row 0 at the top. NaN is a wall."""

    label: str
    values: Floats
    aspect: str = "equal"


@dataclass(frozen=True, eq=False)
class Level:
    """A horizontal line."""

    label: str
    value: float
    colour: str


Layer = Lines | Marks | Ellipsoids | Names | Cells | Level


@dataclass(frozen=True, eq=False)
class Panel:
    """`axes` are the titles of two or three axes. `y_ticks` name the positions 0, 1, ..."""

    title: str
    axes: tuple[str, ...]
    layers: Sequence[Layer]
    y_ticks: Sequence[str] = ()
    log_x: bool = False
    # Whether a unit is as long on both axes. With three axes, it always is.
    to_scale: bool = False


Picture = Sequence[Panel]


def joined(paths: Sequence[Floats]) -> Floats:
    """One path with a row of NaN between the parts, where a plot lifts its pen."""
    return np.vstack([np.vstack([path, np.full(path.shape[1], np.nan)]) for path in paths])


def box(panel: Panel) -> Floats:
    """The lowest and highest coordinates (axes, 2) of a box about what a panel shows."""
    parts: list[Floats] = []
    for layer in panel.layers:
        if isinstance(layer, Lines):
            parts += layer.paths
        elif isinstance(layer, Marks):
            parts.append(layer.points)
        elif isinstance(layer, Ellipsoids):
            parts += [layer.centres - layer.semi_axes, layer.centres + layer.semi_axes]
    points = np.vstack(parts)
    middle, sides = (points.min(0) + points.max(0)) / 2, np.ptp(points, 0)
    sides = np.maximum(sides, _SHORTEST_SIDE * sides.max() or 1.0)
    return np.column_stack([middle - sides / 2, middle + sides / 2])


def outlines(ellipses: Ellipsoids) -> Floats:
    """Closed paths (n, points, 2)."""
    angle = np.linspace(0, 2 * np.pi, _OUTLINE_POINTS)
    circle = np.column_stack([np.cos(angle), np.sin(angle)])
    return np.asarray(ellipses.centres[:, None] + ellipses.semi_axes[:, None] * circle)


def mesh(ellipsoids: Ellipsoids, rings: int = 9) -> tuple[Floats, Indices]:
    """Corners (n, 3), and triangles (m, 3) as indices into them."""
    down, around = np.meshgrid(np.linspace(0, np.pi, rings), np.linspace(0, 2 * np.pi, 2 * rings))
    unit = np.stack(
        [np.sin(down) * np.cos(around), np.sin(down) * np.sin(around), np.cos(down)], -1
    )
    corners = ellipsoids.centres[:, None] + ellipsoids.semi_axes[:, None] * unit.reshape(-1, 3)
    cells = np.arange(len(corners) * down.size).reshape(-1, *down.shape)[:, :-1, :-1]
    triangles = cells.reshape(-1, 1, 1) + np.array([[0, 1, rings], [1, rings + 1, rings]])
    return corners.reshape(-1, 3), indices(triangles.reshape(-1, 3))
