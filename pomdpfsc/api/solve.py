"""`solve`"""

import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pomdpfsc.api.load import as_problem
from pomdpfsc.certification.storm import calls
from pomdpfsc.problem.loading import with_settings
from pomdpfsc.problem.problem import Problem
from pomdpfsc.reports import plots, png
from pomdpfsc.results.result import Result
from pomdpfsc.runs.kinds.protocol import Stored
from pomdpfsc.runs.run import Output, solve_problem
from pomdpfsc.support import isolation
from pomdpfsc.support.files import PathLike
from pomdpfsc.synthesis.monitor import Progress


def solve(
    problem: Problem | PathLike,
    *,
    memory: int | str | None = None,
    method: str | None = None,
    solver: str | None = None,
    time_limit: float | str | None = None,
    iterations: int | None = None,
    first: bool | None = None,
    gap: float | None = None,
    max_loss: float | None = None,
    seed: int | None = None,
    deterministic: bool | None = None,
    start: Stored | None = None,
    out: PathLike | None = None,
    pictures: bool = True,
    progress: Callable[[Progress], None] | None = None,
    stop: threading.Event | None = None,
    **loading: Any,
) -> Result:
    """Find a controller, or parameter values, and have Storm certify the result.

    A setting that is None keeps the scenario's own.

    Args:
        problem: What `load` returned, or a path to load.
        memory: The most nodes that the controller may have, or "auto".
        method: The name of a method, such as "scp" (the default) or "pso".
        solver: The LP or QP solver: "highs", "clarabel" or "gurobi".
        time_limit: How long to search, in seconds or as a text such as "2 min". Loading and
            certifying come on top.
        iterations: How many steps to search for. With the same seed, this repeats exactly.
        first: Stop at the first certified result that meets the thresholds.
        gap: Stop once the value is proved optimal to within this share of it.
        max_loss: Give the smallest controller within this share of the best value found.
        seed: The seed of all random choices.
        deterministic: Give a controller without randomness.
        start: A result, controller, file or run's folder to continue from.
        out: The folder to write the run to. Without it, nothing is written.
        pictures: Whether that folder gets its two PNG files. Drawing them takes time.
        progress: Called with the `seconds`, `iterations`, `value`, `nodes`, `phase` and `bound`
            so far.
        stop: An event that, once set, ends the search with its best result.
        **loading: With a path for `problem`, the keywords of `load`.

    Returns:
        The best result found, whether or not it meets the thresholds. Its `status` tells.

    Raises:
        InputError: The input is wrong, or `out` cannot be written.
    """
    isolation.warm_up("storm", calls.preload)
    if out is not None and pictures:
        png.warm_up()
    settings = {
        "memory": memory,
        "solver.method": method,
        "solver.backend": solver,
        "solver.time_limit": time_limit,
        "solver.iterations": iterations,
        "solver.first": first,
        "solver.gap": gap,
        "solver.max_loss": max_loss,
        "solver.seed": seed,
        "solver.deterministic": deterministic,
    }
    problem = with_settings(as_problem(problem, loading), settings)
    output = None if out is None else Output(Path(out), plots.PNG_FILES if pictures else None)
    return solve_problem(problem, start, output, progress, stop)
