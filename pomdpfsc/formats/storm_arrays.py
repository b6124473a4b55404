"""A model that Storm has built, as plain arrays. This module runs in a worker process."""

from functools import cache
from typing import Any

import numpy as np
import stormpy

from pomdpfsc.arrays import Floats, Indices, Mask, indices, owners
from pomdpfsc.errors import InputError
from pomdpfsc.formats.explicit import ExplicitModel, valuation_name
from pomdpfsc.formats.formulas import expression_label
from pomdpfsc.limits import Limits

_DISCRETE = ("DTMC", "MDP", "POMDP")


def require_discrete(model_type: Any) -> None:
    if model_type.name not in _DISCRETE:
        cause = f"the model type {model_type.name} is not supported"
        raise InputError(cause, "Use a dtmc, an mdp or a pomdp.")


def explicit_model(model: Any, formulas: dict[str, Any], limits: Limits) -> ExplicitModel:
    require_discrete(model.model_type)
    limits.require("states", model.nr_states, "the model has at least {} states")
    limits.require("transitions", model.nr_transitions, "the model has {} transitions")
    states, matrix = model.nr_states, model.transition_matrix
    functions: dict[str, int] = {}

    def numeric(values: Any) -> Floats:
        if model.supports_parameters:
            values = (functions.setdefault(str(value), len(functions)) for value in values)
        return np.fromiter(map(float, values), float)

    def mask(bits: Any, size: int) -> Mask:
        return np.bincount(np.fromiter(bits, np.int64), minlength=size) > 0

    grouped = model.is_nondeterministic_model
    choice_start = indices(model.nondeterministic_choice_indices if grouped else range(states + 1))
    labels = {
        name: mask(model.labeling.get_states(name), states) for name in model.labeling.get_labels()
    }
    for text, formula in formulas.items():
        result = stormpy.model_checking(model, formula, force_fully_observable=True)
        labels[expression_label(text)] = mask(result.get_truth_values_vector(), states)
    action, action_names = np.zeros(matrix.nr_rows, np.int32), [""]
    for name in sorted(model.choice_labeling.get_labels()) if model.has_choice_labeling() else ():
        action[mask(model.choice_labeling.get_choices(name), len(action))] = len(action_names)
        action_names.append(name)

    interval = None
    if model.supports_uncertainty:
        interval = np.array([(entry.value.lower(), entry.value.upper()) for entry in matrix], float)
    explicit = ExplicitModel(
        choice_start,
        indices(np.cumsum([0, *(len(matrix.get_row(row)) for row in range(matrix.nr_rows))])),
        np.fromiter((entry.column for entry in matrix), np.int32),
        numeric(entry.value for entry in matrix) if interval is None else interval.mean(1),
        indices(model.initial_states),
        labels,
        {},
        action,
        action_names,
        interval,
    )
    state_of = owners(choice_start).tolist()
    for name, rewards in model.reward_models.items():
        if rewards.has_transition_rewards or interval is not None:
            cause = f'the rewards "{name}" are on transitions or in intervals'
            raise InputError(cause, "Use plain state or action rewards.")
        parts = [rewards.state_action_rewards] if rewards.has_state_action_rewards else []
        if rewards.has_state_rewards:
            by_state = rewards.state_rewards
            parts.append([by_state[state] for state in state_of])
        total = (
            map(lambda a, b: a + b, *parts) if len(parts) == 2 else [*parts, [0] * len(action)][0]
        )
        explicit.rewards[name] = numeric(total)
    if model.has_state_valuations():
        explicit.state_variables = _variables(model.state_valuations)
    if model.is_partially_observable:
        explicit.observation = indices(model.observations)
        seen = (
            _variables(model.observation_valuations) if model.has_observation_valuations() else {}
        )
        explicit.observation_names = {
            z: valuation_name(seen, z) for z in range(model.nr_observations)
        }
    if model.supports_parameters:
        explicit.functions = list(functions)
        explicit.parameters = sorted(variable.name for variable in model.collect_all_parameters())
    return explicit


def _variables(valuations: Any) -> dict[str, Indices | Mask]:
    variables = sorted(valuations.get_all_variables(), key=lambda variable: variable.name)
    return {
        variable.name: np.array(valuations.get_values_states(variable))
        for variable in variables
        if not variable.has_rational_type()
    }


def name_observations(model: ExplicitModel, observables: dict[str, Any]) -> None:
    """Each observable is the name of a variable, or an expression to evaluate in a state.

    Storm's own valuations are wrong for observable expressions, and its numbering follows a hash.
    Numbered by their values, observations fit a stored controller under any version of Storm.
    """
    _, example, old = np.unique(
        np.asarray(model.observation), return_index=True, return_inverse=True
    )
    state = {name: column[example] for name, column in model.state_variables.items()}
    seen = {
        name: state[name] if isinstance(source, str) else _evaluated(source, state, len(example))
        for name, source in observables.items()
    }
    order = np.lexsort([example, *reversed(seen.values())])
    model.observation = indices(np.argsort(order)[old])
    model.observation_names = {z: valuation_name(seen, row) for z, row in enumerate(order)}


def _evaluated(expression: Any, state: dict[str, Any], rows: int) -> Any:
    variables, manager = list(expression.get_variables()), expression.manager
    literals = [manager.boolean if v.has_boolean_type() else manager.integer for v in variables]
    kind = (
        "bool"
        if expression.has_boolean_type()
        else "int"
        if expression.has_integer_type()
        else "double"
    )

    @cache
    def value(*values: int) -> Any:
        filled = {v: literal(x) for v, literal, x in zip(variables, literals, values, strict=True)}
        return getattr(expression.substitute(filled), f"evaluate_as_{kind}")()

    columns = [state[variable.name].tolist() for variable in variables]
    return np.array([value(*(column[row] for column in columns)) for row in range(rows)])
