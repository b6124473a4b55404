"""Reading what earlier runs stored."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pomdpfsc.formats.controller_file import MisfitError, fitted, read_controller
from pomdpfsc.formats.stored import read_stored
from pomdpfsc.model.controller import Controller
from pomdpfsc.model.parametric import ParametricModel
from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.model.transplant import transplanted
from pomdpfsc.problem.loading import PathLike, load
from pomdpfsc.problem.problem import Problem
from pomdpfsc.results.folder import CHECKPOINT, MANIFEST, verified
from pomdpfsc.results.result import CONTROLLER, INPUT, RESULT, Result
from pomdpfsc.support.arrays import Floats
from pomdpfsc.support.errors import InputError, listing

Stored = Result | Controller | Mapping[str, float] | PathLike
_CORRECTED = (
    "An earlier release built a wrong model from this input, and the stored values are those of "
    "that model. Solve the input again."
)


def open_run(run: Result | PathLike) -> Result:
    """The result in a run's folder, with its problem compiled again."""
    if isinstance(run, Result):
        return run
    folder = Path(run)
    folder = folder.parent if folder.name in (RESULT, CONTROLLER) else folder
    verified(folder, RESULT, CONTROLLER, INPUT, "model.")
    data, problem = read_stored(folder / RESULT, "result"), load(folder / INPUT)
    if not isinstance(problem.model, Pomdp):
        return Result(problem, data, None, folder)
    controller = read_controller(folder / CONTROLLER, problem.limits)
    try:
        controller = fitted(controller, problem.model.observations)
    except MisfitError:
        # The files are as they were written, so only a corrected fault can have changed the model.
        controller, notes = transplanted(controller, problem.model.observations)
        data["warnings"] = [*data["warnings"], _CORRECTED, *notes]
    return Result(problem, data, controller, folder)


def latest(stored: Stored) -> Stored:
    """In a folder, the checkpoint of a search that was killed comes before an older result."""
    if isinstance(stored, str | os.PathLike) and Path(stored, CHECKPOINT).is_file():
        return Path(stored, CHECKPOINT)
    return stored


def _file(stored: PathLike, name: str) -> Path:
    path = Path(stored)
    if path.is_dir():
        return verified(path, name) / name
    if path.name == RESULT and (path.parent / MANIFEST).is_file():
        return verified(path.parent, name) / name
    return path


def stored_controller(problem: Problem, stored: Stored) -> Controller:
    path, controller = None, stored.controller if isinstance(stored, Result) else stored
    if isinstance(stored, str | os.PathLike):
        path = _file(stored, CONTROLLER)
        controller = read_controller(path, problem.limits)
    if not isinstance(controller, Controller):
        raise InputError("a POMDP needs a controller", "Give a result, a controller or its file.")
    try:
        controller = fitted(controller, problem.pomdp("fit").observations)
        size = problem.model.states * controller.nodes
        problem.limits.require(
            "product_states", size, "the model and the controller make {} states"
        )
    except InputError as error:
        raise error.at(path) from None
    return controller


def stored_point(model: ParametricModel, stored: Stored) -> Floats:
    path, values = None, stored.parameters if isinstance(stored, Result) else stored
    if isinstance(stored, str | os.PathLike):
        path = _file(stored, RESULT)
        values = read_stored(path, "result").get("parameters")
    if not isinstance(values, Mapping) or not all(map(_is_number, values.values())):
        raise InputError(
            "there are no numbers under 'parameters'", "Give a parametric model's result.", path
        )
    if set(values) != set(model.names):
        cause = (
            "the parameters do not fit the model, at "
            f"{listing(sorted(set(values) ^ set(model.names)))}"
        )
        raise InputError(cause, "Use the model and constants that they were found for.", path)
    return np.array([values[name] for name in model.names], float)


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e300
