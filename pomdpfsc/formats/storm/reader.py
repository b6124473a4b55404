"""PRISM, JANI and UMB models, built by Storm. This module runs in a worker process."""

import contextlib
import tempfile
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import stormpy

from pomdpfsc.formats.explicit.model import ExplicitModel, Numbers, with_finite_rewards
from pomdpfsc.formats.numbers.cancellation import may_have_lost_digits
from pomdpfsc.formats.numbers.rationals import ExactValues, simplest
from pomdpfsc.formats.storm import prism
from pomdpfsc.formats.storm.arrays import (
    OUTSIDE,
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
    undefined_constants,
    within_memory,
)
from pomdpfsc.formats.storm.built_checksums import checksums_of
from pomdpfsc.formats.storm.checksums import point_for
from pomdpfsc.formats.storm.objects import (
    StormModel,
    StormProgram,
    StormProperty,
)
from pomdpfsc.formats.storm.observations import name_observations
from pomdpfsc.formats.storm.ranges import require_in_range, require_jani_in_range
from pomdpfsc.support.arrays import first_true, owners
from pomdpfsc.support.errors import InputError, listing
from pomdpfsc.support.limits import Limits

# Exact arithmetic takes a few seconds on a model of this size.
_MOST_EXACT_TRANSITIONS = 200_000
# A difference of floats near 1 that is below the first has lost digits; below the second, all.
_SMALL_CHANCE, _ROUNDING_RESIDUE = 1e-7, 1e-14


@dataclass(frozen=True)
class _Input:
    """A PRISM or JANI model, with the values of its constants."""

    kind: str
    data: bytes
    constants: dict[str, str]

    @cached_property
    def prism_text(self) -> str:
        return self.data.decode() if self.kind == "prism" else ""

    def fresh_program(self) -> StormProgram:
        return fresh_program(self.kind, self.data, self.constants)


def read(
    kind: str, data: bytes, constants: dict[str, str], expressions: list[str], limits: Limits
) -> ExplicitModel:
    """Each of the `expressions` becomes a label."""
    with within_memory(limits):
        if kind == "umb":
            explicit = _witnessed(archived_model(data), {}, limits)
            explicit.drop_residues()
            return _without_own_labels(explicit)
        source = _Input(kind, data, constants)
        program, hidden = parsed_program(kind, data)
        program = instantiated(program, constants)
        explicit = _explicit(program, source, expressions, limits)
        require_in_range(explicit, kind, data, constants)
        _require_proper_intervals(explicit)
        if kind == "prism" and explicit.observation is not None:
            _observe(explicit, program, prism.observables(source.prism_text), hidden)
        return _without_own_labels(explicit)


def _witnessed(
    model: StormModel, formulas: dict[str, StormProperty], limits: Limits
) -> ExplicitModel:
    with explained("Storm cannot build this model", "Correct the model."):
        explicit = explicit_model(model, formulas, limits)
        explicit.checksums = checksums_of(model)
    return explicit


def _without_own_labels(explicit: ExplicitModel) -> ExplicitModel:
    assert explicit.checksums is not None
    for labels in explicit.labels, explicit.checksums.labels:
        for name in [name for name in labels if name.startswith((prism.OBSERVABLE, OUTSIDE))]:
            del labels[name]
    return explicit


def _explicit(
    program: StormProgram, source: _Input, expressions: list[str], limits: Limits
) -> ExplicitModel:
    observed = {name: text for name, text in prism.observables(source.prism_text).items() if text}
    named = observed | prism.labels(source.prism_text)

    def built(fresh: StormProgram, number: type) -> ExplicitModel:
        parsed = {text: state_formula(text, fresh, named) for text in expressions}
        formulas = {text: formula for text, formula in parsed.items() if formula is not None}
        model = built_model(fresh, list(formulas.values()), number, limits.states)
        return _witnessed(model, formulas, limits)

    if prism.has_intervals(source.prism_text):
        prism.require_ordered_intervals(source.prism_text)
        explicit = built(program, stormpy.Interval)
        explicit.drop_residues()
        return explicit
    try:
        explicit = built(program, float)
    except InputError as error:
        if program.has_undefined_constants and "by zero" in error.cause:
            _refuse_infinite_rewards(source.fresh_program(), limits)
        if source.kind == "jani" and "out of range" in error.cause:
            require_jani_in_range(source.data, source.constants)
        raise
    may_have_cancelled = isinstance(explicit.values, Numbers) and _may_have_cancelled(
        explicit.values
    )
    explicit.drop_residues()
    if may_have_cancelled:
        with contextlib.suppress(InputError):  # Not every function has an exact value.
            explicit = built(source.fresh_program(), stormpy.Rational)
    if unused := sorted(undefined_constants(program).keys() - set(explicit.parameters)):
        explicit.warnings.append(
            f"Constants without a value have no effect, and are no parameters: {listing(unused)}."
        )
    return explicit


def _require_proper_intervals(explicit: ExplicitModel) -> None:
    if not isinstance(explicit.values, Numbers) or explicit.values.interval is None:
        return
    low, high = explicit.values.interval.T
    entry = first_true(~((low > 0) & (low <= high)) & (high != 0))
    if entry is not None:
        state = explicit.state_of(int(owners(explicit.row_start)[entry]))
        raise InputError(
            f"in state {state}, the interval [{low[entry]:g}, {high[entry]:g}] does not lie in "
            "(0, 1], and Storm cannot check one that lets a transition vanish",
            "Write [low, high], and raise a lower end of 0 slightly, as to 1e-9.",
        )
    # Updates with one successor are added up, and their upper ends may then pass 1.
    np.minimum(high, np.maximum(low, 1), out=high)


def _refuse_infinite_rewards(program: StormProgram, limits: Limits) -> None:
    """With parameters, Storm stops at a division by zero. With values for them, it shows where."""
    free = list(undefined_constants(program))
    values = {name: f"{value:.6f}" for name, value in zip(free, point_for(free), strict=True)}
    model = built_model(instantiated(program, values), [], float, limits.states)
    explicit = explicit_model(model, {}, limits)
    assert isinstance(explicit.values, Numbers)
    with_finite_rewards(explicit, explicit.values, explicit.values.rewards)


def _may_have_cancelled(values: Numbers) -> bool:
    """In floats, 1-0.7-0.1*x is 1e-16 for x=3: a transition or reward that the model lacks."""
    chances = values.probability
    is_finite = all(np.isfinite(each).all() for each in (chances, *values.rewards.values()))
    if len(chances) > _MOST_EXACT_TRANSITIONS or not is_finite:
        return False
    if any(map(may_have_lost_digits, values.rewards.values())):
        return True
    small = np.unique(chances[chances < _SMALL_CHANCE]).tolist()
    return any(chance < _ROUNDING_RESIDUE or simplest(chance) is None for chance in small)


def _observe(
    explicit: ExplicitModel, program: StormProgram, seen: dict[str, str], hidden: bool
) -> None:
    plain, sources = program.substitute_formulas().substitute_constants(), {}
    for i, (name, text) in enumerate(seen.items()):
        if not text:
            # Storm makes a constant of a variable that no update changes.
            if name in explicit.state_variables:
                sources[name] = name
            continue
        # `parsed_program` added the label (expression) = (expression), which may simplify to true.
        comparison = plain.get_label_expression(f"{prism.OBSERVABLE}{i}")
        if not comparison.is_literal():
            sources[name] = comparison.get_operand(0)
    if seen:
        name_observations(explicit, sources, hidden)


def exact_values(
    kind: str, data: bytes, constants: dict[str, str], limits: Limits
) -> ExactValues | None:
    """None if the model is too large, or has intervals. An archive's floats count as printed."""
    if kind == "prism" and prism.has_intervals(data.decode()):
        return None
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
