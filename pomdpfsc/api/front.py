"""`front`"""

import threading
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from pomdpfsc.api.load import as_problem
from pomdpfsc.formats.numbers import number
from pomdpfsc.problem.loading import with_settings
from pomdpfsc.problem.problem import Problem
from pomdpfsc.studies.front import trace_front
from pomdpfsc.studies.outcome import OnRow, Runs, runs_in
from pomdpfsc.studies.table import Sweep
from pomdpfsc.support.errors import InputError
from pomdpfsc.support.files import PathLike


def front(
    problem: Problem | PathLike,
    *,
    at: Iterable[float] = (),
    points: int = 5,
    memory: int | str | None = None,
    time_limit: float | str | None = None,
    seed: int | None = None,
    out: PathLike | None = None,
    pictures: bool = True,
    progress: OnRow | None = None,
    stop: threading.Event | None = None,
    **loading: Any,
) -> Runs:
    """Find the best objective for each of several thresholds of the first constraint.

    Args:
        problem: A problem with an objective and a constraint, or a path to load.
        at: The thresholds.
        points: How many thresholds to choose, if `at` gives none.
        memory: The most nodes that a controller may have, or "auto".
        time_limit: How long each search may take, in seconds or as a text such as "2 min".
        seed: The seed of all random choices.
        out: The folder to write the front and its runs to. Without it, nothing is kept.
        pictures: Whether that folder gets PNG files. Drawing them takes time.
        progress: Called with each finished row, the number of finished rows, and their total.
        stop: An event that, once set, ends the front with the rows that it has.
        **loading: With a path for `problem`, the keywords of `load`.

    Returns:
        A table with `rows`, `folder` and `to_dict()`. The strictest threshold comes first.

    Raises:
        InputError: The input is wrong, or `out` cannot be written.
    """
    if points < 1:
        raise InputError(f"a front cannot have {points} points", "Ask for at least 1.")
    if isinstance(at, str) or not isinstance(at, Iterable):
        raise InputError("at is not a list of thresholds", "Write it as in at=[0.9, 0.99].")
    levels = [number(level) for level in at]
    settings = {"memory": memory, "solver.time_limit": time_limit, "solver.seed": seed}
    loaded = with_settings(as_problem(problem, loading), settings)

    def run(folder: Path, on_row: OnRow) -> Sweep:
        event, drawn = stop or threading.Event(), pictures and out is not None
        return trace_front(loaded, levels, points, folder, event, on_row, drawn)

    return runs_in(out, run, progress)
