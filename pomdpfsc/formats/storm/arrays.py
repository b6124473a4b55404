"""A model that Storm has built, as plain arrays. This module runs in a worker process."""

import operator
import tarfile
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import stormpy

from pomdpfsc.formats.explicit.model import ExplicitModel, Numbers, Symbols, valuation_names
from pomdpfsc.formats.former_names import STORMS_VARIABLE
from pomdpfsc.formats.properties.formulas import expression_label
from pomdpfsc.formats.storm.names import restored
from pomdpfsc.formats.storm.objects import (
    StormModel,
    StormNumber,
    StormProperty,
)
from pomdpfsc.formats.unsupported.model_types import DISCRETE, unsupported_type
from pomdpfsc.support.arrays import Floats, Indices, Mask, indices, owners, starts
from pomdpfsc.support.errors import InputError
from pomdpfsc.support.limits import Limits

# The label of the states after an update that takes a variable out of its range.
OUTSIDE = "out_of_bounds"
# Sums and products of intervals are rounded outwards, by less than this share.
_INTERVAL_ROUNDING = 1e-12


def require_discrete(model_type: Any) -> None:
    if model_type.name.lower() not in DISCRETE:
        raise unsupported_type(model_type.name)


def explicit_model(
    model: StormModel, formulas: dict[str, StormProperty], limits: Limits
) -> ExplicitModel:
    require_discrete(model.model_type)
    limits.require("states", model.nr_states, "the model has at least {} states")
    limits.require("transitions", model.nr_transitions, "the model has {} transitions")

    choice_start = choice_starts(model)
    labels = {
        restored(name): _mask(model.labeling.get_states(name))
        for name in sorted(model.labeling.get_labels(), key=restored)
    }
    for text, formula in formulas.items():
        labels[expression_label(text)] = _mask(_satisfying(model, formula))
    action, action_names = np.zeros(choice_start[-1], np.int32), [""]
    choice_labels = model.choice_labeling.get_labels() if model.has_choice_labeling() else ()
    for name in sorted(choice_labels, key=restored):
        action[_mask(model.choice_labeling.get_choices(name))] = len(action_names)
        action_names.append(restored(name))

    row_start, successor, chances = _matrix(model)
    explicit = ExplicitModel(
        choice_start,
        row_start,
        successor,
        _values(model, choice_start, chances),
        indices(model.initial_states),
        labels,
        action,
        action_names,
        is_dtmc=not model.is_nondeterministic_model,
    )
    if model.has_state_valuations():
        explicit.state_variables = _variables(model.state_valuations)
        # Storm gives a JANI model the variable, but not the label.
        if (outside := explicit.state_variables.pop(STORMS_VARIABLE, None)) is not None:
            labels[OUTSIDE] = outside.astype(bool)
    if model.is_partially_observable:
        explicit.observation = indices(model.observations)
        seen = (
            _variables(model.observation_valuations) if model.has_observation_valuations() else {}
        )
        seen.pop(STORMS_VARIABLE, None)
        explicit.observation_names = dict(enumerate(valuation_names(seen, model.nr_observations)))
    if model.supports_parameters:
        explicit.parameters = sorted(restored(each.name) for each in model.collect_all_parameters())
    return explicit


def _mask(bits: Any) -> Mask:
    """Storm prints a bit vector as its size and its words, whose highest bits come first."""
    size, *words = map(int, bits.store_as_string().split())
    return np.unpackbits(np.array(words, ">u8").view(np.uint8), count=size).astype(bool)


def _matrix(model: StormModel) -> tuple[Indices, Indices, Iterable[StormNumber]]:
    """The row starts, successors and probabilities."""
    matrix = model.transition_matrix
    if not (model.supports_parameters or model.supports_uncertainty or model.is_exact):
        return _archived_matrix(matrix)
    return (
        starts([len(matrix.get_row(row)) for row in range(matrix.nr_rows)]),
        np.fromiter((entry.column for entry in matrix), np.int32),
        (entry.value for entry in matrix),
    )


def _archived_matrix(matrix: Any) -> tuple[Indices, Indices, Floats]:
    """stormpy hands out one entry at a time, which takes longer than building the model.

    Its UMB archives hold whole arrays.
    """
    states = matrix.nr_columns
    labeling = stormpy.models.StateLabeling(states)
    labeling.add_label("init")
    parts = stormpy.models.SparseModelComponents[float](matrix, labeling)
    options = stormpy.io.UmbExportOptions()
    options.compression = type(options.compression).NO_COMPRESSION
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "matrix.umb")
        stormpy.io.export_to_umb(stormpy.models.SparseMdp[float](parts), path, options=options)
        with tarfile.open(path) as archive:
            files = {each.name: archive.extractfile(each) for each in archive}
            data = {name: file.read() for name, file in files.items() if file}
    # An archive leaves out the offsets if each choice has one entry.
    offsets = data.get("choice-to-branches.bin")
    return (
        indices(np.frombuffer(offsets, "<i8") if offsets else np.arange(matrix.nr_rows + 1)),
        indices(np.frombuffer(data["branch-to-target.bin"], "<i8")),
        np.frombuffer(data["branch-to-probability.bin"], "<f8").astype(float),
    )


def _satisfying(model: StormModel, formula: StormProperty) -> Any:
    # A state formula does not depend on the mode, but Storm demands one for intervals.
    mode = stormpy.UncertaintyResolutionMode.ROBUST if model.supports_uncertainty else None
    result = stormpy.model_checking(
        model, formula, force_fully_observable=True, uncertainty_resolution_mode=mode
    )
    return result.get_truth_values_vector()


def _values(
    model: StormModel, choice_start: Indices, chances: Iterable[StormNumber]
) -> Numbers | Symbols:
    rewards = dict(rewards_by_choice(model, choice_start))
    if model.supports_uncertainty:
        interval = _intervals(chances)
        points = {name: _points(name, each) for name, each in rewards.items()}
        return Numbers(interval.mean(1), points, interval)
    if not model.supports_parameters:
        return Numbers(_floats(chances), {name: _floats(each) for name, each in rewards.items()})
    functions: dict[str, int] = {}

    def numbered(values: Iterable[StormNumber]) -> Indices:
        return indices([functions.setdefault(str(value), len(functions)) for value in values])

    entry_function = numbered(chances)
    reward_function = {name: numbered(each) for name, each in rewards.items()}
    return Symbols(list(map(restored, functions)), entry_function, reward_function)


def _floats(values: Iterable[StormNumber]) -> Floats:
    return values if isinstance(values, np.ndarray) else np.fromiter(map(float, values), float)


def _intervals(values: Iterable[StormNumber]) -> Floats:
    return np.array([(value.lower(), value.upper()) for value in values], float)


def _points(name: str, rewards: Iterable[StormNumber]) -> Floats:
    """The rewards of a model with intervals, in which Storm has each as an interval too."""
    low, high = _intervals(stormpy.Interval(0) + reward for reward in rewards).T
    # The width of a sum is relative to its terms, which may cancel.
    if not np.allclose(low, high, _INTERVAL_ROUNDING, _INTERVAL_ROUNDING, equal_nan=True):
        raise InputError(
            f'the rewards "{name}" are intervals, which is not supported',
            "Give each reward one number. In a dtmc, let no two commands be enabled at once.",
        )
    return np.where((low < 0) & (high > 0), 0.0, (low + high) / 2)


def rewards_by_choice(
    model: StormModel, choice_start: Indices
) -> Iterator[tuple[str, Iterable[StormNumber]]]:
    """For each structure, the sum of each choice's state and action reward, in Storm's numbers."""
    state_of = owners(choice_start).tolist()
    for escaped_name, rewards in model.reward_models.items():
        name = restored(escaped_name)
        if rewards.has_transition_rewards:
            cause = f'the rewards "{name}" are on transitions'
            raise InputError(cause, "Use plain state or action rewards.")
        parts = [rewards.state_action_rewards] if rewards.has_state_action_rewards else []
        if rewards.has_state_rewards:
            by_state = rewards.state_rewards
            parts.append([by_state[state] for state in state_of])
        if len(parts) == 2:
            yield name, map(operator.add, *parts)
        else:
            yield name, parts[0] if parts else [0] * len(state_of)


def choice_starts(model: StormModel) -> Indices:
    if model.is_nondeterministic_model:
        return indices(model.nondeterministic_choice_indices)
    return indices(np.arange(model.nr_states + 1))


def _variables(valuations: Any) -> dict[str, Indices | Mask]:
    variables = {restored(variable.name): variable for variable in valuations.get_all_variables()}
    return {
        name: _mask(valuations.get_boolean_values(variable))
        if variable.has_boolean_type()
        else np.array(valuations.get_values_states(variable))
        for name, variable in sorted(variables.items())
        if not variable.has_rational_type()
    }
