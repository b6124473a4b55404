"""PRISM, JANI and UMB models, built by Storm. This module runs in a worker process."""

import contextlib
import re
import resource
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import stormpy

from pomdpfsc.errors import InputError, listing, suggestion
from pomdpfsc.formats.exact_numbers import ExactValues, simplest
from pomdpfsc.formats.explicit import ExplicitModel, Numbers, with_finite_rewards
from pomdpfsc.formats.prism import OBSERVABLE, observables, with_blank_observables
from pomdpfsc.formats.storm_arrays import (
    choice_starts,
    explicit_model,
    require_discrete,
    rewards_by_choice,
)
from pomdpfsc.formats.storm_observations import name_observations
from pomdpfsc.formats.storm_witness import witness_of
from pomdpfsc.formats.witness import point_for
from pomdpfsc.limits import Limits

_OUTSIDE = "out_of_bounds"
_STORM_ERRORS = RuntimeError, stormpy.exceptions.StormError, UnicodeError, IndexError
# Exact arithmetic takes a few seconds on a model of this size.
_MOST_EXACT_TRANSITIONS = 200_000
# A difference of floats near 1 that is below the first has lost digits; below the second, all.
_SMALL_CHANCE, _ROUNDING_RESIDUE = 1e-7, 1e-14


@contextlib.contextmanager
def _explained(context: str, remedy: str) -> Iterator[None]:
    """Turns Storm's exceptions into input errors, with the line if Storm names one."""
    try:
        yield
    except _STORM_ERRORS as error:
        text = re.sub(r"^\w+Exception: | in file '[^']*'|\S*/model\.\w+", "", str(error))
        place = re.search(r"(?:at |line )(\d+)(?::\d+)?", text)
        text = re.sub(r"Parsing error at \d+:\d+:\s*|\^", "", text)
        cause = f"{context}: {' '.join(text.split())[:400]}"
        raise InputError(cause, remedy, line=int(place[1]) if place else None) from None


@contextlib.contextmanager
def _within_memory(limits: Limits) -> Iterator[None]:
    unlimited = resource.getrlimit(resource.RLIMIT_AS)
    with contextlib.suppress(ValueError, OSError, OverflowError):
        resource.setrlimit(resource.RLIMIT_AS, (limits.build_megabytes << 20, unlimited[1]))
    try:
        yield
    except MemoryError:
        raise InputError(
            f"building the model needs more than {limits.build_megabytes:,} MB",
            "Make it smaller, or raise the limit with --set limits.build_megabytes=N.",
        ) from None
    finally:
        resource.setrlimit(resource.RLIMIT_AS, unlimited)


def read(
    kind: str, data: bytes, constants: dict[str, str], expressions: list[str], limits: Limits
) -> ExplicitModel:
    with _within_memory(limits):
        if kind == "umb":
            return _witnessed(_archived(data), {}, limits)
        program, hidden = _program(kind, data)
        program = _instantiated(program, constants)
        explicit = _explicit(program, expressions, limits)
        if kind == "prism" and explicit.observation is not None:
            _observe(explicit, program, observables(data.decode()), hidden)
        return explicit


def _parsed(parse: Callable[[Path], Any], kind: str, data: bytes) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"model.{kind}")
        path.write_bytes(data)
        return parse(path)


def _archived(data: bytes) -> Any:
    with _explained("Storm cannot read this archive", "Export it again."):
        return _parsed(stormpy.build_model_from_umb, "umb", data)


def _program(kind: str, data: bytes) -> tuple[Any, bool]:
    """The program, and whether the expressions of its observables had to be hidden from Storm."""
    with _explained("Storm cannot read this model", "Correct the model."):
        if kind == "jani":
            return _parsed(stormpy.parse_jani_model, kind, data)[0], False
        text = data.decode()
        # stormpy shows the expressions of labels, but not those of observables.
        seen = enumerate(observables(text).values())
        labels = "".join(f'label "{OBSERVABLE}{i}" = ({e}) = ({e});' for i, e in seen if e)
        try:
            return _parsed(stormpy.parse_prism_program, kind, (text + labels).encode()), False
        except _STORM_ERRORS as error:
            # Storm refuses an observable of the type double.
            blanked = (with_blank_observables(text) + labels).encode()
            if labels:
                with contextlib.suppress(*_STORM_ERRORS):
                    return _parsed(stormpy.parse_prism_program, kind, blanked), True
            raise error


def _instantiated(program: Any, constants: dict[str, str]) -> Any:
    """Only the rational constants of a DTMC or MDP may stay undefined: they are its parameters."""
    require_discrete(program.model_type)
    undefined = {c.name: c for c in program.constants if not c.defined}
    for name in constants.keys() - undefined.keys():
        if any(constant.name == name for constant in program.constants):
            raise InputError(f"the constant {name} has a value in the file", "Remove one of them.")
        raise InputError(f"the model has no undefined constant {name}", suggestion(name, undefined))
    free = [constant for name, constant in undefined.items() if name not in constants]
    if constants:
        with _explained("cannot set the constants", "Give each a value of its type."):
            definitions = ",".join(f"{name}={value}" for name, value in constants.items())
            program = stormpy.instantiate_constants(program, definitions)[0]
    is_pomdp = program.model_type.name == "POMDP"
    needed = [c.name for c in free if is_pomdp or not c.type.is_rational]
    if free and not needed and not program.undefined_constants_are_graph_preserving:
        needed = [constant.name for constant in free]
    if needed:
        example = ",".join(f"{name}=..." for name in needed[:3])
        raise InputError(f"constants without a value: {listing(needed)}", f"Add --const {example}.")
    return program


def _formula(text: str, program: Any) -> Any:
    """None for a bare word that is a label, since users often leave out its quotes."""
    try:
        with _explained(f"cannot evaluate '{text}'", "Labels need double quotes."):
            return stormpy.parse_properties(text, program)[0]
    except InputError as error:
        if isinstance(program, stormpy.io.PrismProgram) and program.has_label(text):
            return None
        raise InputError(error.cause, error.remedy) from None


def _built(program: Any, formulas: list[Any], number: Any, most_states: int) -> Any:
    """The model with values of the type `number`, unless it has parameters."""
    options = stormpy.BuilderOptions([*formulas, stormpy.parse_property("true")])
    options.set_build_all_labels()
    options.set_build_all_reward_models()
    options.set_build_choice_labels()
    # Storm cannot list the variables of a parametric JANI model with rewards.
    if isinstance(program, stormpy.io.PrismProgram) or not program.has_undefined_constants:
        options.set_build_state_valuations()
    # Storm can add this state only in a program's first build.
    if not program.expression_manager.has_variable("_OutOfBoundsBit"):
        options.set_add_out_of_bounds_state()
    with _explained("Storm cannot build this model", "Correct the model."):
        if program.has_undefined_constants:
            # stormpy offers no state limit for these; the memory limit still holds.
            return stormpy.build_model[stormpy.RationalFunction](program, options=options)
        if number is not float:
            return stormpy.build_model[number](program, options=options)
        exploration = stormpy.developer.ExplicitModelBuilderOptions[float]()
        exploration.exploration_state_limit = most_states + 1
        description = stormpy.io.SymbolicModelDescription(program)
        make_builder = stormpy.developer.make_explicit_model_builder[float]
        return make_builder(description, options, exploration_options=exploration).build()


def _witnessed(model: Any, formulas: dict[str, Any], limits: Limits) -> ExplicitModel:
    with _explained("Storm cannot build this model", "Correct the model."):
        labeling = model.labeling
        if labeling.contains_label(_OUTSIDE) and not labeling.get_states(_OUTSIDE).empty():
            raise InputError("an update takes a variable out of its range", "Add a guard.")
        explicit = explicit_model(model, formulas, limits)
        explicit.witness = witness_of(model)
    for labels in explicit.labels, explicit.witness.labels:
        for name in [name for name in labels if name.startswith((OBSERVABLE, _OUTSIDE))]:
            del labels[name]
    return explicit


def _explicit(program: Any, expressions: list[str], limits: Limits) -> ExplicitModel:
    formulas = {text: f for text in expressions if (f := _formula(text, program)) is not None}

    def built(number: Any) -> ExplicitModel:
        model = _built(program, list(formulas.values()), number, limits.states)
        return _witnessed(model, formulas, limits)

    try:
        explicit = built(float)
    except InputError as error:
        if program.has_undefined_constants and "by zero" in error.cause:
            _refuse_infinite_rewards(program, limits)
        raise
    if isinstance(explicit.values, Numbers) and _may_have_cancelled(explicit.values):
        with contextlib.suppress(InputError):  # Not every function has an exact value.
            explicit = built(stormpy.Rational)
    free = {constant.name for constant in program.constants if not constant.defined}
    if unused := sorted(free - set(explicit.parameters)):
        explicit.warnings.append(
            f"Constants without a value have no effect, and are no parameters: {listing(unused)}."
        )
    return explicit


def _refuse_infinite_rewards(program: Any, limits: Limits) -> None:
    """With parameters, Storm stops at a division by zero. With values for them, it shows where."""
    free = [constant.name for constant in program.constants if not constant.defined]
    values = {name: f"{value:.6f}" for name, value in zip(free, point_for(free), strict=True)}
    model = _built(_instantiated(program, values), [], float, limits.states)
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


def _observe(explicit: ExplicitModel, program: Any, seen: dict[str, str], hidden: bool) -> None:
    plain, sources = program.substitute_formulas().substitute_constants(), {}
    for i, (name, text) in enumerate(seen.items()):
        twice = plain.get_label_expression(f"{OBSERVABLE}{i}") if text else None
        if twice is None or not twice.is_literal():
            sources[name] = name if twice is None else twice.get_operand(0)
    if seen:
        name_observations(explicit, sources, hidden)


def exact_values(
    kind: str, data: bytes, constants: dict[str, str], limits: Limits
) -> ExactValues | None:
    """None if the model is too large, or has intervals. An archive's floats count as printed."""
    with _within_memory(limits):
        if kind == "umb":
            model = _archived(data)
        else:
            program = _instantiated(_program(kind, data)[0], constants)
            model = _built(program, [], float, _MOST_EXACT_TRANSITIONS)
        if model.nr_transitions > _MOST_EXACT_TRANSITIONS or model.supports_uncertainty:
            return None
        if kind != "umb" and not model.supports_parameters:
            model = _built(program, [], stormpy.Rational, _MOST_EXACT_TRANSITIONS)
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
    formulas = stormpy.parse_properties(";".join(kept + ['R=? [F "goal"]'] * of_reward))
    return explicit_model(stormpy.transformations.perform_bisimulation(model, formulas), {}, limits)
