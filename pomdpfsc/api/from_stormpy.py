"""`from_stormpy`"""

import os
import re
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from pomdpfsc.api.in_memory import load_written
from pomdpfsc.formats.storm.objects import StormModel, StormProperty
from pomdpfsc.problem.problem import Problem
from pomdpfsc.support.errors import InputError
from pomdpfsc.support.files import PathLike

# With this many digits, every float is read back as it was.
_DIGITS = 17
_NO_CHOICE_LABELS = (
    "This POMDP has no choice labels, so states with one observation have their actions matched "
    "by position. If two of them list their actions in different orders, the result is that of "
    "another model. Build it with stormpy.build_model(program, options=options), after "
    "options = stormpy.BuilderOptions(build_full=True) and options.set_build_choice_labels(). "
    "Or give the file to pomdpfsc.load."
)


def from_stormpy(
    model: StormModel,
    property: PathLike | StormProperty | None = None,
    *,
    constraints: Sequence[str | StormProperty] = (),
    name: str = "stormpy",
    **loading: Any,
) -> Problem:
    """Make a problem from a model that stormpy has built.

    Args:
        model: A sparse POMDP, MDP or DTMC, with floats, exact numbers, intervals or parameters.
            Build a POMDP with choice labels. Otherwise its actions are matched by their order,
            which can make it another model, and a warning says so.
        property: A text, a file, or a stormpy property. It may use the model's labels, and the
            expressions of the properties that the model was built for.
        constraints: Bounded properties that must hold too, as texts or stormpy properties.
        name: The problem's name, for reports and messages.
        **loading: The keywords `region`, `overrides` and `best_scheduler` of `load`.

    Returns:
        A problem like those of `load`. Observations are named by stormpy's numbers for them.

    Raises:
        InputError: The model or a property is not supported.
    """
    import stormpy

    from pomdpfsc.formats.storm.arrays import require_discrete

    if not (hasattr(model, "labeling") and hasattr(model, "nr_states")):
        cause = f"expected a sparse stormpy model, found {type(model).__name__}"
        raise InputError(cause, "Give what stormpy.build_model returns, or use load for a file.")
    require_discrete(model.model_type)
    for reward, structure in model.reward_models.items():
        if structure.has_transition_rewards:
            cause = f'the rewards "{reward}" are on transitions'
            raise InputError(cause, "Call reduce_to_state_based_rewards() on the model first.")

    def write(path: Path) -> None:
        options = stormpy.io.DirectEncodingExporterOptions()
        options.output_precision = _DIGITS
        stormpy.io.export_to_drn(model, path, options=options)

    labels = model.labeling.get_labels()
    if isinstance(property, list | tuple) and property:  # As stormpy.parse_properties gives them.
        property, constraints = property[0], [*property[1:], *constraints]
    loading["property"] = None if property is None else _text(property, labels)
    loading["constraints"] = [_text(each, labels) for each in constraints]
    problem = load_written(write, name, loading)
    if not _matches_actions_by_position(model):
        return problem
    warnings.warn(_NO_CHOICE_LABELS, stacklevel=2)
    return replace(problem, warnings=(*problem.warnings, _NO_CHOICE_LABELS))


def _matches_actions_by_position(model: StormModel) -> bool:
    """Whether states that share an observation have a choice among actions without names."""
    if not model.is_partially_observable:
        return False
    if model.has_choice_labeling() and model.choice_labeling.get_labels():
        return False
    has_choice = np.diff(model.nondeterministic_choice_indices) > 1
    return bool((np.bincount(np.array(model.observations)[has_choice]) > 1).any())


def _text(property: PathLike | StormProperty, labels: Iterable[str]) -> str:
    """Storm keeps each expression of a property as a label, which is put in quotes here."""
    if isinstance(property, str | os.PathLike):
        return os.fspath(property)
    formula = property.get_raw_formula() if hasattr(property, "get_raw_formula") else property
    expressions = sorted((label for label in labels if label.startswith("(")), key=len)
    pattern = "|".join(['"[^"]*"', *map(re.escape, reversed(expressions))])
    return re.sub(pattern, lambda found: '"' + found[0].strip('"') + '"', str(formula))
