"""Having Storm parse and build a model. This module runs in a worker process."""

import contextlib
import re
import resource
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import stormpy

from pomdpfsc.formats.prism.expressions import parse_expression
from pomdpfsc.formats.prism.printer import printed
from pomdpfsc.formats.properties.constants import missing_constants
from pomdpfsc.formats.storm import jani, prism
from pomdpfsc.formats.storm.arrays import require_discrete
from pomdpfsc.formats.storm.names import escaped, restored
from pomdpfsc.formats.storm.objects import (
    StormModel,
    StormProgram,
    StormProperty,
)
from pomdpfsc.support.errors import InputError, suggestion
from pomdpfsc.support.limits import Limits

_STORM_ERRORS = RuntimeError, stormpy.exceptions.StormError, UnicodeError, IndexError


@contextlib.contextmanager
def explained(context: str, remedy: str) -> Iterator[None]:
    """Turns Storm's exceptions into input errors, with the line if Storm names one."""
    try:
        yield
    except _STORM_ERRORS as error:
        text = re.sub(r"^\w+Exception: | in file '[^']*'|\S*/model\.\w+", "", restored(str(error)))
        place = re.search(r"(?:at |line )(\d+)(?::\d+)?", text)
        text = re.sub(r"Parsing error at \d+:\d+:\s*|\^", "", text)
        cause = f"{context}: {' '.join(text.split())[:400]}"
        raise InputError(cause, remedy, line=int(place[1]) if place else None) from None


@contextlib.contextmanager
def within_memory(limits: Limits) -> Iterator[None]:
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


def _parsed(parse: Callable[[Path], Any], kind: str, data: bytes) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"model.{kind}")
        path.write_bytes(data)
        return parse(path)


def archived_model(data: bytes) -> StormModel:
    with explained("Storm cannot read this archive", "Export it again."):
        return _parsed(stormpy.build_model_from_umb, "umb", data)


def _parsed_prism(text: str, simplify: bool) -> StormProgram:
    parse = partial(stormpy.parse_prism_program, simplify=simplify)
    return _parsed(parse, "prism", prism.for_storm(text).encode())


def parsed_program(kind: str, data: bytes, simplify: bool = True) -> tuple[StormProgram, bool]:
    """The program, and whether the expressions of its observables had to be hidden from Storm."""
    with explained("Storm cannot read this model", "Correct the model."):
        text = data.decode()
        if kind == "jani":
            return _parsed(stormpy.parse_jani_model, kind, jani.for_storm(text).encode())[0], False
        # stormpy shows the expressions of labels, but not those of observables.
        seen = enumerate(prism.observables(text).values())
        labels = "".join(f'label "{prism.OBSERVABLE}{i}" = ({e}) = ({e});' for i, e in seen if e)
        try:
            return _parsed_prism(prism.with_own_observables(text) + labels, simplify), False
        except _STORM_ERRORS as error:
            # Storm refuses an observable of the type double.
            blanked = prism.with_own_observables(text, is_blank=True) + labels
            if labels:
                with contextlib.suppress(*_STORM_ERRORS):
                    return _parsed_prism(blanked, simplify), True
            raise error


def fresh_program(kind: str, data: bytes, constants: dict[str, str]) -> StormProgram:
    """Building adds variables to a program, so each can be built only once."""
    return instantiated(parsed_program(kind, data)[0], constants)


def undefined_constants(program: StormProgram) -> dict[str, Any]:
    return {restored(each.name): each for each in program.constants if not each.defined}


def instantiated(program: StormProgram, constants: dict[str, str]) -> StormProgram:
    """Only the rational constants of a DTMC or MDP may stay undefined: they are its parameters."""
    require_discrete(program.model_type)
    undefined = undefined_constants(program)
    for name in constants.keys() - undefined.keys():
        if any(restored(constant.name) == name for constant in program.constants):
            raise InputError(f"the constant {name} has a value in the file", "Remove one of them.")
        raise InputError(f"the model has no undefined constant {name}", suggestion(name, undefined))
    free = {name: constant for name, constant in undefined.items() if name not in constants}
    if constants:
        with explained("cannot set the constants", "Give each a value of its type."):
            definitions = ",".join(f"{escaped(name)}={value}" for name, value in constants.items())
            program = stormpy.instantiate_constants(program, definitions)[0]
    is_pomdp = program.model_type.name == "POMDP"
    needed = [name for name, c in free.items() if is_pomdp or not c.type.is_rational]
    if free and not needed and not program.undefined_constants_are_graph_preserving:
        needed = list(free)
    if needed:
        raise missing_constants(needed)
    return program


def state_formula(text: str, program: StormProgram, named: dict[str, str]) -> StormProperty | None:
    """`named` has the expression of each label and observable, which `text` may have in quotes.

    Users often leave out the quotes of a lone name. The result is None if that names a label.
    """

    def expression(quoted: re.Match[str]) -> str:
        if quoted[1] not in named:
            cause = f"the model has no label or observable {quoted[0]}"
            raise InputError(cause, suggestion(quoted[1], named))
        return f"({named[quoted[1]]})"

    plain = re.sub(r'"([^"]*)"', expression, printed(parse_expression(text)))
    try:
        with explained(f"cannot evaluate '{text}'", "Labels need double quotes."):
            return stormpy.parse_properties(escaped(plain), program)[0]
    except InputError as error:
        if text not in named:
            raise InputError(error.cause, error.remedy) from None
    return None if program.has_label(escaped(text)) else state_formula(f'"{text}"', program, named)


def built_model(
    program: StormProgram, formulas: list[StormProperty], number: type, most_states: int
) -> StormModel:
    """The model with values of the type `number`, unless it has parameters."""
    options = stormpy.BuilderOptions([*formulas, stormpy.parse_property("true")])
    options.set_build_all_labels()
    options.set_build_all_reward_models()
    options.set_build_choice_labels()
    # Storm cannot list the variables of a parametric JANI model with rewards.
    if isinstance(program, stormpy.io.PrismProgram) or not program.has_undefined_constants:
        options.set_build_state_valuations()
    options.set_add_out_of_bounds_state()
    if number is stormpy.Interval and program.has_undefined_constants:
        raise missing_constants(list(undefined_constants(program)))
    with explained("Storm cannot build this model", "Correct the model."):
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
