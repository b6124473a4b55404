"""What mazes and drones share: moves on a grid, and the picture of runs on it."""

from collections.abc import Sequence

import numpy as np

from pomdpfsc.model.trace import Trace
from pomdpfsc.support.arrays import Indices, Mask, indices
from pomdpfsc.support.display.pictures import RED, Cells, Layer, Lines, Panel

ACTIONS = ("north", "east", "south", "west")
_SHOWN_RUNS = 4


def moves(blocked: Mask) -> Indices:
    """The cell (cells, 4) that each move leads to. An edge or a blocked cell means staying."""
    height, width = blocked.shape
    row, column = np.divmod(np.arange(blocked.size)[:, None], width)
    target = np.clip(row + np.array([-1, 0, 1, 0]), 0, height - 1) * width
    target += np.clip(column + np.array([0, 1, 0, -1]), 0, width - 1)
    return indices(np.where(blocked.ravel()[target], row * width + column, target))


def points(cells: Indices | Mask, width: int) -> np.ndarray:
    """The (x, y) of cells, given by number or as a mask."""
    numbers = np.flatnonzero(cells) if cells.dtype == bool else cells
    return np.column_stack(np.divmod(numbers, width)[::-1]).astype(float)


def origins(origin: Indices, traces: Sequence[Trace]) -> list[Indices]:
    """Each run's states in the domain's numbering, without the added ones."""
    return [states[states >= 0] for states in (origin[trace.state] for trace in traces)]


def grid_panel(title: str, blocked: Mask, runs: Sequence[Indices], marks: Sequence[Layer]) -> Panel:
    visits = np.bincount(np.concatenate(runs), minlength=blocked.size) / len(runs)
    # Runs are drawn side by side, so that they do not hide each other.
    shifts = np.linspace(-0.18, 0.18, _SHOWN_RUNS)
    paths = [points(run, blocked.shape[1]) + d for run, d in zip(runs, shifts, strict=False)]
    heat = Cells("visits per run", np.where(blocked, np.nan, visits.reshape(blocked.shape)))
    return Panel(title, ("x", "y"), [heat, Lines("sample runs", paths, RED, opacity=0.8), *marks])
