"""`load`"""

import os
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pomdpfsc.formats.yaml.schema import listed
from pomdpfsc.problem.loading import compile_document, kind_of, read_scenario
from pomdpfsc.problem.problem import Problem
from pomdpfsc.runs.run import require_known_method
from pomdpfsc.support.errors import InputError
from pomdpfsc.support.files import PathLike


def load(
    path: PathLike,
    *,
    property: PathLike | None = None,
    constraints: Sequence[str] = (),
    constants: Mapping[str, object] | None = None,
    region: str | None = None,
    overrides: Mapping[str, object] | None = None,
    best_scheduler: bool | None = None,
    select: str | int | None = None,
) -> Problem:
    """Read and compile a scenario or a model file.

    Args:
        path: A YAML scenario, or a model in a format that is recognised by its content.
        property: A property, a file of them, or the name of one in a JANI model. It replaces the
            scenario's specification.
        constraints: Bounded properties that must hold too, beside the scenario's own.
        constants: Values for the undefined constants of a model or property file, by name.
        region: Bounds on the parameters of a parametric model, as in "0.1<=p<=0.9".
        overrides: Scenario keys by their dotted paths, as in {"sensor.window": 80}.
        best_scheduler: Value a parametric MDP under its best scheduler, and not its worst.
        select: The one property to use of a property file or a JANI model, by its name or by its
            number, counted from 1.

    Returns:
        A problem, with `name` and `sizes`, for `solve`, `check` and `Environment`.

    Raises:
        InputError: The input is wrong. It says where, why, and what to do.
    """
    started = time.perf_counter()
    document = read_scenario(Path(path), overrides or {})
    is_model_file = kind_of(document) == "file"
    values = {f"constants.{name}": value for name, value in (constants or {}).items()}
    if region is not None and not is_model_file:
        raise InputError("only model files have regions", "Remove it.", path)
    if region is not None:
        values["region"] = region
    if best_scheduler and not is_model_file:
        raise InputError("best_scheduler is for parametric MDPs, not scenarios", "Remove it.", path)
    if best_scheduler is not None and is_model_file:
        values["best_scheduler"] = best_scheduler
    if property is not None:
        text = os.fspath(property)
        values["property"] = None
        values["specification"] = os.path.abspath(text) if os.path.isfile(text) else text
        # The scenario's own selection was made among the properties that these replace.
        values["select"] = (overrides or {}).get("select")
    if select is not None:
        values["select"] = select
    if constraints:
        values["constraints"] = [*listed(document.get("constraints") or []), *constraints]
    problem = compile_document(document.with_values(values), started)
    require_known_method(problem)
    return problem


def as_problem(problem: Problem | PathLike, loading: Mapping[str, Any]) -> Problem:
    """The problem itself, or the one that `load` gives for a path with these keywords."""
    if not isinstance(problem, Problem):
        return load(problem, **loading)
    if loading:
        raise TypeError(f"{', '.join(loading)} cannot be given with a problem that is loaded")
    return problem
