"""PRISM, JANI and UMB models, built by Storm. This module runs in a worker process."""

import contextlib
import re
import resource
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import stormpy

from pomdpfsc.arrays import Floats, Indices, Mask, indices, owners
from pomdpfsc.errors import InputError, listing, suggestion
from pomdpfsc.formats.explicit import ExplicitModel, valuation_name
from pomdpfsc.formats.formulas import expression_label
from pomdpfsc.limits import Limits

_DISCRETE = ("DTMC", "MDP", "POMDP")


@contextlib.contextmanager
def _explained(context: str, remedy: str) -> Iterator[None]:
    """Turns Storm's exceptions into input errors, with the line if Storm names one."""
    try:
        yield
    except (RuntimeError, stormpy.exceptions.StormError, UnicodeError, IndexError) as error:
        text = re.sub(r"^\w+Exception: | in file '[^']*'|\S*/model\.\w+", "", str(error))
        place = re.search(r"(?:at |line )(\d+)(?::\d+)?", text)
        text = re.sub(r"Parsing error at \d+:\d+:\s*|\^", "", text)
        cause = f"{context}: {' '.join(text.split())[:400]}"
        raise InputError(cause, remedy, line=int(place[1]) if place else None) from None


def read(
    kind: str, data: bytes, constants: dict[str, str], expressions: list[str], limits: Limits
) -> ExplicitModel:
    unlimited = resource.getrlimit(resource.RLIMIT_AS)
    with contextlib.suppress(ValueError, OSError, OverflowError):
        resource.setrlimit(resource.RLIMIT_AS, (limits.build_megabytes << 20, unlimited[1]))
    try:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, f"model.{kind}")
            path.write_bytes(data)
            if kind == "umb":
                with _explained("Storm cannot read this archive", "Export it again."):
                    return _explicit(stormpy.build_model_from_umb(path), {}, limits)
            with _explained("Storm cannot read this model", "Correct the model."):
                parse = stormpy.parse_prism_program
                program = parse(path) if kind == "prism" else stormpy.parse_jani_model(path)[0]
        return _build(program, constants, expressions, limits)
    except MemoryError:
        raise InputError(
            f"building the model needs more than {limits.build_megabytes:,} MB",
            "Make it smaller, or raise the limit with --set limits.build_megabytes=N.",
        ) from None
    finally:
        resource.setrlimit(resource.RLIMIT_AS, unlimited)


def _require_discrete(model_type: Any) -> None:
    if model_type.name not in _DISCRETE:
        cause = f"the model type {model_type.name} is not supported"
        raise InputError(cause, "Use a dtmc, an mdp or a pomdp.")


def _build(
    program: Any, constants: dict[str, str], expressions: list[str], limits: Limits
) -> ExplicitModel:
    _require_discrete(program.model_type)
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

    formulas = {}
    for text in expressions:
        if not (text.isidentifier() and getattr(program, "has_label", bool)(text) is True
                and not program.expression_manager.has_variable(text)):  # fmt: skip
            try:
                with _explained(f"cannot evaluate '{text}'", "Labels need double quotes."):
                    formulas[text] = stormpy.parse_properties(text, program)[0]
            except InputError as error:
                raise InputError(error.cause, error.remedy) from None
    options = stormpy.BuilderOptions([*formulas.values(), stormpy.parse_property("true")])
    options.set_build_all_labels()
    options.set_build_all_reward_models()
    options.set_build_choice_labels()
    options.set_build_state_valuations()
    options.set_build_observation_valuations(is_pomdp)
    options.set_add_out_of_bounds_state()
    with _explained("Storm cannot build this model", "Correct the model."):
        if free:  # stormpy offers no state limit for these; the memory limit still holds.
            model = stormpy.build_model[stormpy.RationalFunction](program, options=options)
        else:
            exploration = stormpy.developer.ExplicitModelBuilderOptions[float]()
            exploration.exploration_state_limit = limits.states + 1
            description = stormpy.io.SymbolicModelDescription(program)
            make_builder = stormpy.developer.make_explicit_model_builder[float]
            model = make_builder(description, options, exploration_options=exploration).build()
        if model.labeling.contains_label("out_of_bounds"):
            if not model.labeling.get_states("out_of_bounds").empty():
                raise InputError("an update takes a variable out of its range", "Add a guard.")
        explicit = _explicit(model, formulas, limits)
    explicit.labels.pop("out_of_bounds", None)
    return explicit


def _explicit(model: Any, formulas: dict[str, Any], limits: Limits) -> ExplicitModel:
    _require_discrete(model.model_type)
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


def quotient(drn: str, of_reward: bool, limits: Limits) -> ExplicitModel:
    """The strong bisimulation quotient of a parametric chain with labels goal and avoid."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.drn")
        path.write_text(drn)
        model = stormpy.build_model_from_drn[stormpy.RationalFunction](path)
    model.reduce_to_state_based_rewards()
    kept = [f'"{name}"' for name in ("goal", "avoid") if model.labeling.contains_label(name)]
    formulas = stormpy.parse_properties(";".join(kept + ['R=? [F "goal"]'] * of_reward))
    return _explicit(stormpy.transformations.perform_bisimulation(model, formulas), {}, limits)
