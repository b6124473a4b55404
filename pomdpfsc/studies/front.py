"""`front`: the best objective for each level of a constraint, such as fuel against risk."""

import re
import threading
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from pomdpfsc.certification.verdict import GOOD
from pomdpfsc.model.specification import Specification
from pomdpfsc.problem.problem import Problem
from pomdpfsc.reports.plots import PNG_FILES
from pomdpfsc.results.folder import ResultFolder
from pomdpfsc.results.result import Result
from pomdpfsc.runs.certified_record import check_solution
from pomdpfsc.runs.run import Output, solve_problem
from pomdpfsc.studies import table
from pomdpfsc.support.errors import InputError

# Without given levels, a probability's risk goes from just above the least found up to this.
_MOST_RISK = 0.2
# The first level leaves room: the smaller of these shares of the least risk and of the range.
_ROOM_BY_RISK, _ROOM_BY_RANGE = 0.25, 0.05


def _at_level(problem: Problem, level: float) -> Problem:
    objective, constraint, *others = problem.specifications
    text = re.sub(
        r"([<>]=?)[^\[\]{}\"]*\[", lambda found: f"{found[1]}{level!r} [", constraint.text, count=1
    )
    specifications = objective, replace(constraint, threshold=level, text=text), *others
    document = {**problem.document, "constraints": [each.text for each in specifications[1:]]}
    return replace(problem, specifications=specifications, document=document)


def _achieved(result: Result) -> float:
    """The value or, if it is not certified, what is sure of it."""
    if np.isnan(result.value):
        return result.certificate.unfavourable(result.problem.objective())
    return result.value


def _levels(problem: Problem, best: float, points: int, stop: threading.Event) -> list[float]:
    """From about the best that the constraint can be, to what ignoring it gives."""
    objective, constraint, *others = problem.specifications
    free = solve_problem(replace(problem, specifications=(objective, *others)), stop=stop)
    worst = _achieved(check_solution(replace(problem, specifications=(constraint,)), free))
    if not np.isfinite(best):
        cause = f"no controller was found with a finite value of {constraint.text}"
        raise InputError(cause, "Give the levels with --at.", problem.path)
    if constraint.reward is not None:
        worst = worst if np.isfinite(worst) else best - constraint.sign * abs(best)
        return [float(f"{x:.6g}") for x in np.linspace(best + 0.01 * (worst - best), worst, points)]
    ideal = float(constraint.maximize)
    least = max(abs(ideal - best), 1e-6)
    # If even the least risk is large, the front goes halfway from it to certain failure.
    ceiling = (1 + least) / 2 if least > _MOST_RISK / 2 else _MOST_RISK
    most = max(min(abs(ideal - worst), ceiling), least)
    room = min(_ROOM_BY_RISK * least, _ROOM_BY_RANGE * (most - least))
    risks = np.geomspace(least + room, most, points)
    return [round(abs(ideal - float(f"{risk:.3g}")), 12) for risk in risks]


def _title(problem: Problem, specification: Specification) -> str:
    if specification.reward is None:
        return "probability"
    name = specification.reward or "reward"
    quantity = problem.domain.quantities().get(name)
    return f"{name} ({quantity.unit})" if quantity and quantity.unit else name


def trace_front(
    problem: Problem,
    levels: Sequence[float],
    points: int,
    out: Path,
    stop: threading.Event,
    on_row: Callable[[table.Row, int, int], None],
    pictures: bool = True,
) -> table.Sweep:
    """Each point starts from the one before, which meets its level too, so none is worse."""
    if len(problem.specifications) < 2:
        remedy = "Add --constraint, or start from 'pomdpfsc new satellite-fuel'."
        raise InputError("a front needs an objective and a constraint", remedy, problem.path)
    objective, constraint, *others = problem.specifications
    if constraint.reward is None and not all(0 <= level <= 1 for level in levels):
        raise InputError("the levels of a probability lie in [0, 1]", "Correct --at.")
    as_risk = constraint.reward is None and constraint.maximize
    axes = ["risk" if as_risk else _title(problem, constraint), _title(problem, objective)]
    rows: list[table.Row] = []
    with ResultFolder(out) as folder:
        folder.require_free(table.file_names("front"))
        alone = replace(problem, specifications=(replace(constraint, threshold=None), *others))
        start = solve_problem(alone, stop=stop)
        levels = sorted(
            set(levels or _levels(problem, _achieved(start), points, stop)),
            reverse=constraint.maximize,
        )
        for level in levels:
            if stop.is_set():
                break
            name = f"points/{level!r}"
            output = Output(out / name, PNG_FILES if pictures else None)
            result = solve_problem(_at_level(problem, level), start, output, stop=stop)
            start = result if result.status in GOOD else start
            rows.append({"threshold": level, **table.row_of(result.record), "folder": name})
            on_row(rows[-1], len(rows), len(levels))
        sweep = table.Sweep(
            name=problem.name, keys=["threshold"], as_risk=as_risk, axes=axes, rows=rows
        )
        return table.store(folder, sweep, with_picture=pictures) if rows else sweep
