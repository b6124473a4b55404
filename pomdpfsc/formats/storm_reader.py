"""PRISM, JANI and UMB models, built by Storm. This module runs in a worker process."""

import contextlib
import re
import resource
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import stormpy

from pomdpfsc.errors import InputError, listing, suggestion
from pomdpfsc.formats.explicit import ExplicitModel
from pomdpfsc.formats.prism import OBSERVABLE, observables
from pomdpfsc.formats.storm_arrays import explicit_model, name_observations, require_discrete
from pomdpfsc.limits import Limits

_OUTSIDE = "out_of_bounds"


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
            seen = observables(data.decode()) if kind == "prism" else {}
            # stormpy shows the expressions of labels, but not those of observables.
            extra = (
                f'label "{OBSERVABLE}{i}" = ({e}) = ({e});'
                for i, e in enumerate(seen.values())
                if e
            )
            path.write_bytes(data + "".join(extra).encode())
            if kind == "umb":
                with _explained("Storm cannot read this archive", "Export it again."):
                    return explicit_model(stormpy.build_model_from_umb(path), {}, limits)
            with _explained("Storm cannot read this model", "Correct the model."):
                parse = stormpy.parse_prism_program
                program = parse(path) if kind == "prism" else stormpy.parse_jani_model(path)[0]
        return _build(_instantiated(program, constants), expressions, seen, limits)
    except MemoryError:
        raise InputError(
            f"building the model needs more than {limits.build_megabytes:,} MB",
            "Make it smaller, or raise the limit with --set limits.build_megabytes=N.",
        ) from None
    finally:
        resource.setrlimit(resource.RLIMIT_AS, unlimited)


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


def _build(
    program: Any, expressions: list[str], seen: dict[str, str], limits: Limits
) -> ExplicitModel:
    formulas = {text: f for text in expressions if (f := _formula(text, program)) is not None}
    options = stormpy.BuilderOptions([*formulas.values(), stormpy.parse_property("true")])
    options.set_build_all_labels()
    options.set_build_all_reward_models()
    options.set_build_choice_labels()
    options.set_build_state_valuations()
    options.set_add_out_of_bounds_state()
    with _explained("Storm cannot build this model", "Correct the model."):
        if program.has_undefined_constants:
            # stormpy offers no state limit for these; the memory limit still holds.
            model = stormpy.build_model[stormpy.RationalFunction](program, options=options)
        else:
            exploration = stormpy.developer.ExplicitModelBuilderOptions[float]()
            exploration.exploration_state_limit = limits.states + 1
            description = stormpy.io.SymbolicModelDescription(program)
            make_builder = stormpy.developer.make_explicit_model_builder[float]
            model = make_builder(description, options, exploration_options=exploration).build()
        labeling = model.labeling
        if labeling.contains_label(_OUTSIDE) and not labeling.get_states(_OUTSIDE).empty():
            raise InputError("an update takes a variable out of its range", "Add a guard.")
        explicit = explicit_model(model, formulas, limits)
    explicit.labels = {
        k: mask for k, mask in explicit.labels.items() if not k.startswith((OBSERVABLE, _OUTSIDE))
    }
    if seen and explicit.observation is not None:
        plain, sources = program.substitute_formulas().substitute_constants(), {}
        for i, (name, text) in enumerate(seen.items()):
            twice = plain.get_label_expression(f"{OBSERVABLE}{i}") if text else None
            if twice is None or not twice.is_literal():
                sources[name] = name if twice is None else twice.get_operand(0)
        name_observations(explicit, sources)
    return explicit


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
