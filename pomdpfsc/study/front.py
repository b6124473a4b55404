"""`front`: the best objective for each level of a constraint, such as fuel against risk."""

import re
import threading
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from pomdpfsc.certification.certifier import check
from pomdpfsc.formats.stored import header
from pomdpfsc.model.specification import Specification
from pomdpfsc.problem.problem import Problem
from pomdpfsc.results.folder import ResultFolder
from pomdpfsc.results.result import Result
from pomdpfsc.results.run import solve
from pomdpfsc.results.wording import GOOD
from pomdpfsc.study import table
from pomdpfsc.support.errors import InputError

# Without given levels, a probability's risk goes from just above the least found up to this.
_MOST_RISK = 0.2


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
    free = solve(replace(problem, specifications=(objective, *others)), stop=stop)
    worst = _achieved(check(replace(problem, specifications=(constraint,)), free))
    if not np.isfinite(best):
        cause = f"no controller was found with a finite value of {constraint.text}"
        raise InputError(cause, "Give the levels with --at.", problem.path)
    if constraint.reward is not None:
        worst = worst if np.isfinite(worst) else best - constraint.sign * abs(best)
        return [float(f"{x:.6g}") for x in np.linspace(best + 0.01 * (worst - best), worst, points)]
    ideal = float(constraint.maximize)
    least = max(abs(ideal - best), 1e-6)
    most = max(
        min(abs(ideal - worst), max(_MOST_RISK, (1 + least) / 2 * (least > _MOST_RISK / 2))), least
    )
    risks = np.geomspace(least + min(0.25 * least, 0.05 * (most - least)), most, points)
    return [round(abs(ideal - float(f"{risk:.3g}")), 12) for risk in risks]


def _title(problem: Problem, specification: Specification) -> str:
    if specification.reward is None:
        return "probability"
    name = specification.reward or "reward"
    quantity = problem.scenario.quantities().get(name)
    return f"{name} ({quantity.unit})" if quantity and quantity.unit else name


def trace_front(
    problem: Problem,
    levels: Sequence[float],
    points: int,
    out: Path,
    stop: threading.Event,
    on_row: Callable[[table.Row, int, int], None],
) -> dict[str, Any]:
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
        start = solve(alone, stop=stop)
        levels = sorted(
            set(levels or _levels(problem, _achieved(start), points, stop)),
            reverse=constraint.maximize,
        )
        for level in levels:
            if stop.is_set():
                break
            name = f"points/{level!r}"
            result = solve(_at_level(problem, level), start=start, out=out / name, stop=stop)
            start = result if result.status in GOOD else start
            rows.append({"threshold": level} | table.row_of(result.data) | {"folder": name})
            on_row(rows[-1], len(rows), len(levels))
        data = header("front") | {
            "name": problem.name,
            "keys": ["threshold"],
            "as_risk": as_risk,
            "axes": axes,
            "rows": rows,
        }
        if rows:
            table.store(folder, "front", data)
    return data
