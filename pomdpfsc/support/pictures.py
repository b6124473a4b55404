"""Pictures as plain data. A domain says what to show; the PNG files and the report draw it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pomdpfsc.support.arrays import Floats, Indices, indices

# Okabe and Ito's colours, which people with colour blindness can tell apart.
BLUE, ORANGE, GREEN, RED, PURPLE = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7"
GREY, BLACK = "#a0a0a0", "#222222"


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
class Spheres:
    label: str
    centres: Floats
    radii: Floats
    colour: str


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


Layer = Lines | Marks | Spheres | Cells | Level


@dataclass(frozen=True, eq=False)
class Panel:
    """`axes` are the titles of two or three axes. `y_ticks` name the positions 0, 1, ..."""

    title: str
    axes: tuple[str, ...]
    layers: Sequence[Layer]
    y_ticks: Sequence[str] = ()
    log_x: bool = False


Picture = Sequence[Panel]


def joined(paths: Sequence[Floats]) -> Floats:
    """One path with a row of NaN between the parts, where a plot lifts its pen."""
    return np.vstack([np.vstack([path, np.full(path.shape[1], np.nan)]) for path in paths])


def sphere_mesh(spheres: Spheres, rings: int = 9) -> tuple[Floats, Indices]:
    """Corners (n, 3), and triangles (m, 3) as indices into them."""
    down, around = np.meshgrid(np.linspace(0, np.pi, rings), np.linspace(0, 2 * np.pi, 2 * rings))
    unit = np.stack(
        [np.sin(down) * np.cos(around), np.sin(down) * np.sin(around), np.cos(down)], -1
    )
    corners = spheres.centres[:, None] + spheres.radii[:, None, None] * unit.reshape(-1, 3)
    cells = np.arange(len(spheres.radii) * down.size).reshape(-1, *down.shape)[:, :-1, :-1]
    triangles = cells.reshape(-1, 1, 1) + np.array([[0, 1, rings], [1, rings + 1, rings]])
    return corners.reshape(-1, 3), indices(triangles.reshape(-1, 3))
