"""PRISM, JANI and UMB models, built by Storm. This module runs in a worker process."""

import contextlib
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import stormpy

from pomdpfsc.formats.exact_numbers import ExactValues, simplest
from pomdpfsc.formats.explicit.model import ExplicitModel, Numbers, with_finite_rewards
from pomdpfsc.formats.storm.arrays import (
    choice_starts,
    explicit_model,
    rewards_by_choice,
)
from pomdpfsc.formats.storm.building import (
    archived_model,
    built_model,
    explained,
    fresh_program,
    instantiated,
    parsed_program,
    state_formula,
    within_memory,
)
from pomdpfsc.formats.storm.objects import (
    StormModel,
    StormProgram,
    StormProperty,
)
from pomdpfsc.formats.storm.observations import name_observations
from pomdpfsc.formats.storm.prism import OBSERVABLE, observables
from pomdpfsc.formats.storm.witness import point_for
from pomdpfsc.formats.storm.witnessing import witness_of
from pomdpfsc.support.errors import InputError, listing
from pomdpfsc.support.limits import Limits

_OUTSIDE = "out_of_bounds"
# Exact arithmetic takes a few seconds on a model of this size.
_MOST_EXACT_TRANSITIONS = 200_000
# A difference of floats near 1 that is below the first has lost digits; below the second, all.
_SMALL_CHANCE, _ROUNDING_RESIDUE = 1e-7, 1e-14


def read(
    kind: str, data: bytes, constants: dict[str, str], expressions: list[str], limits: Limits
) -> ExplicitModel:
    with within_memory(limits):
        if kind == "umb":
            return _witnessed(archived_model(data), {}, limits)
        program, hidden = parsed_program(kind, data)
        program = instantiated(program, constants)
        explicit = _explicit(
            program, partial(fresh_program, kind, data, constants), expressions, limits
        )
        if kind == "prism" and explicit.observation is not None:
            _observe(explicit, program, observables(data.decode()), hidden)
        return explicit


def _witnessed(
    model: StormModel, formulas: dict[str, StormProperty], limits: Limits
) -> ExplicitModel:
    with explained("Storm cannot build this model", "Correct the model."):
        labeling = model.labeling
        if labeling.contains_label(_OUTSIDE) and not labeling.get_states(_OUTSIDE).empty():
            raise InputError("an update takes a variable out of its range", "Add a guard.")
        explicit = explicit_model(model, formulas, limits)
        explicit.witness = witness_of(model)
    for labels in explicit.labels, explicit.witness.labels:
        for name in [name for name in labels if name.startswith((OBSERVABLE, _OUTSIDE))]:
            del labels[name]
    return explicit


def _explicit(
    program: StormProgram, fresh: Callable[[], StormProgram], expressions: list[str], limits: Limits
) -> ExplicitModel:
    def built(source: StormProgram, number: type) -> ExplicitModel:
        formulas = {
            text: f for text in expressions if (f := state_formula(text, source)) is not None
        }
        model = built_model(source, list(formulas.values()), number, limits.states)
        return _witnessed(model, formulas, limits)

    try:
        explicit = built(program, float)
    except InputError as error:
        if program.has_undefined_constants and "by zero" in error.cause:
            _refuse_infinite_rewards(fresh(), limits)
        raise
    if isinstance(explicit.values, Numbers) and _may_have_cancelled(explicit.values):
        with contextlib.suppress(InputError):  # Not every function has an exact value.
            explicit = built(fresh(), stormpy.Rational)
    free = {constant.name for constant in program.constants if not constant.defined}
    if unused := sorted(free - set(explicit.parameters)):
        explicit.warnings.append(
            f"Constants without a value have no effect, and are no parameters: {listing(unused)}."
        )
    return explicit


def _refuse_infinite_rewards(program: StormProgram, limits: Limits) -> None:
    """With parameters, Storm stops at a division by zero. With values for them, it shows where."""
    free = [constant.name for constant in program.constants if not constant.defined]
    values = {name: f"{value:.6f}" for name, value in zip(free, point_for(free), strict=True)}
    model = built_model(instantiated(program, values), [], float, limits.states)
    explicit = explicit_model(model, {}, limits)
    assert isinstance(explicit.values, Numbers)
    with_finite_rewards(explicit, explicit.values, explicit.values.rewards)


def _may_have_cancelled(values: Numbers) -> bool:
    """In floats, 1-0.7-0.1*x is 1e-16 for x=3: a transition that the model does not have."""
    chances = values.probability
    is_finite = all(np.isfinite(each).all() for each in (chances, *values.rewards.values()))
    if len(chances) > _MOST_EXACT_TRANSITIONS or not is_finite:
        return False
    small = np.unique(chances[chances < _SMALL_CHANCE]).tolist()
    return any(chance < _ROUNDING_RESIDUE or simplest(chance) is None for chance in small)


def _observe(
    explicit: ExplicitModel, program: StormProgram, seen: dict[str, str], hidden: bool
) -> None:
    plain, sources = program.substitute_formulas().substitute_constants(), {}
    for i, (name, text) in enumerate(seen.items()):
        if not text:
            sources[name] = name
            continue
        # `parsed_program` added the label (expression) = (expression), which may simplify to true.
        comparison = plain.get_label_expression(f"{OBSERVABLE}{i}")
        if not comparison.is_literal():
            sources[name] = comparison.get_operand(0)
    if seen:
        name_observations(explicit, sources, hidden)


def exact_values(
    kind: str, data: bytes, constants: dict[str, str], limits: Limits
) -> ExactValues | None:
    """None if the model is too large, or has intervals. An archive's floats count as printed."""
    with within_memory(limits):
        if kind == "umb":
            model = archived_model(data)
        else:
            model = built_model(
                fresh_program(kind, data, constants), [], float, _MOST_EXACT_TRANSITIONS
            )
        if model.nr_transitions > _MOST_EXACT_TRANSITIONS or model.supports_uncertainty:
            return None
        if kind != "umb" and not model.supports_parameters:
            program = fresh_program(kind, data, constants)
            model = built_model(program, [], stormpy.Rational, _MOST_EXACT_TRANSITIONS)
        rewards = rewards_by_choice(model, choice_starts(model))
        return ExactValues(
            {str(entry.value) for entry in model.transition_matrix},
            {str(value) for _, values in rewards for value in values},
            [v.name for v in model.collect_all_parameters()] if model.supports_parameters else [],
        )


def quotient(drn: str, of_reward: bool, limits: Limits) -> ExplicitModel:
    """The strong bisimulation quotient of a parametric chain with labels goal and avoid."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.drn")
        path.write_text(drn)
        model = stormpy.build_model_from_drn[stormpy.RationalFunction](path)
    model.reduce_to_state_based_rewards()
    kept = [f'"{name}"' for name in ("goal", "avoid") if model.labeling.contains_label(name)]
    if of_reward:
        kept.append('R=? [F "goal"]')
    formulas = stormpy.parse_properties(";".join(kept))
    return explicit_model(stormpy.transformations.perform_bisimulation(model, formulas), {}, limits)
