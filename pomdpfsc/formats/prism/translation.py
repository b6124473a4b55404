"""A PRISM model, written so that Storm builds what PRISM would.

Storm wants the model's type and observables first, each definition before its uses, no formula in
a constant or a range, and no empty reward structure.
"""

import contextlib
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter

from pomdpfsc.formats.prism.expressions import Expression, chain_warning
from pomdpfsc.formats.prism.printer import printed
from pomdpfsc.formats.prism.program import (
    Command,
    Definition,
    Module,
    Program,
    RenamedModule,
    RewardStructure,
    Variable,
    Verbatim,
)
from pomdpfsc.formats.prism.tokens import Source
from pomdpfsc.formats.properties.constants import evaluate
from pomdpfsc.support.errors import InputError, suggestion

# Formulas that use each other twice over grow exponentially when they are filled in.
_LONGEST_FILLED_IN = 100_000
_ROUNDING = "floor", "ceil", "round"
# These give a whole number or a truth value, whatever their operands are.
_NO_QUOTIENT = *_ROUNDING, "=", "!=", "<", "<=", ">", ">="


@dataclass(frozen=True, eq=False)
class Translation:
    """`lines` has the line of the source from which each line of `text` comes.

    `state_rewards` has, for each reward structure, conditions under which a state itself earns.
    """

    text: str
    source: Source
    lines: list[int]
    warnings: list[str]
    state_rewards: dict[str, list[str]]

    def placed(self, error: InputError) -> InputError:
        """An error in `text`, as one in the source."""
        if error.line is None:
            return error
        line = self.lines[min(error.line, len(self.lines)) - 1]
        cause = re.sub(rf"\bline {error.line}\b", f"line {line}", error.cause)
        before, quotes, _ = cause.partition("here: ")
        cause = before + quotes + (self.source.quoted_line(line) if quotes else "")
        return InputError(cause, error.remedy, line=line)


def translated(program: Program, given: Mapping[str, str]) -> Translation:
    """`given` has values for the open constants, which stay open in the text."""
    return _Writer(program, given).write()


class _Writer:
    def __init__(self, program: Program, given: Mapping[str, str]) -> None:
        self.program, self.source = program, program.source
        self.constants = {**given, **program.definitions}
        self.pieces: list[str] = [f"{program.type} "]
        self.lines = [1]
        # At most one of each kind.
        self.warnings: dict[str, str] = {}
        self.state_rewards: dict[str, list[str]] = {}
        self.variables = program.variable_names
        defined = [each.name for each in program.constants + program.formulas]
        self.known = {*self.variables, *defined, "true", "false"}
        # The text of each formula that depends on constants only, and the formulas that divide.
        self.constant_formulas: dict[str, str] = {}
        self.quotients: set[str] = set()

    def write(self) -> Translation:
        program = self.program
        self.observed()
        self.definitions()
        for variable in program.globals:
            self.variable("global ", variable)
        for module in self.ordered_modules():
            if isinstance(module, Module):
                self.module(module)
            else:
                pairs = ", ".join(f"{old}={new}" for old, new in module.renaming)
                self.put(f"module {module.name} = {module.base} [{pairs}] endmodule", module.start)
        if initial := program.initial_states:
            self.put(f"init {self.text(initial)} endinit", initial.start)
        for keyword, named in ("label", program.labels), ("observable", program.observables):
            self.require_distinct(named)
            for each in named:
                self.define(f'{keyword} "{each.name}"', each)
        self.reward_structures()
        text = "".join(self.pieces) + "\n"
        warnings = list(self.warnings.values())
        return Translation(text, self.source, self.lines, warnings, self.state_rewards)

    def put(self, text: str, place: int) -> None:
        line = self.source.line_at(place)
        if line != self.lines[-1]:
            self.pieces.append("\n")
            self.lines.append(line)
        self.pieces.append(f"{text} ")
        self.lines += range(line + 1, line + 1 + text.count("\n"))

    def text(self, expression: Expression, formulas: Mapping[str, str] = {}) -> str:
        """`formulas` are filled in."""
        replacements = {}
        for part in reversed(list(expression.parts())):
            if part.is_implication_chain:
                line = self.source.line_at(part.start)
                self.warnings.setdefault("chain", chain_warning(f"Line {line}"))
            elif part.kind == "label":
                cause = f'the label "{part.text}" is used in the model, and only a property can'
                raise self.source.error(part.start, cause, "Use a formula instead.")
            elif part.kind == "name" and part.text in formulas:
                replacements[part.text] = f"({formulas[part.text]})"
            elif part.kind == "name" and part.text not in self.known:
                replacements[part.text] = self.truth_value(part)
        try:
            return printed(expression, replacements)
        except InputError as error:
            raise self.source.error(expression.start, error.cause, error.remedy) from None

    def truth_value(self, name: Expression) -> str:
        """A name that is not declared can only be true or false in another case."""
        if name.text.lower() not in ("true", "false"):
            cause = f"{name.text} is not a variable, constant or formula"
            raise self.source.error(name.start, cause, suggestion(name.text, sorted(self.known)))
        return name.text.lower()

    def divides(self, expression: Expression) -> bool:
        """Whether its value comes from a division, without rounding."""

        def combine(part: Expression, operands: list[bool]) -> bool:
            if part.kind == "conditional":
                return any(operands[1::2]) or operands[-1]
            if part.kind == "name":
                return part.text in self.quotients
            return part.text == "/" or (any(operands) and part.text not in _NO_QUOTIENT)

        return expression.fold(combine)

    def whole(self, expression: Expression, formulas: Mapping[str, str] = {}) -> str:
        """The text of what must not be a real number."""
        if self.divides(expression):
            self.warnings.setdefault(
                "quotient",
                f"Line {self.source.line_at(expression.start)} has a quotient where a whole number "
                "is needed, which PRISM refuses. As in Storm, a constant keeps its fraction and a "
                "variable loses it. Use floor or ceil.",
            )
        return self.text(expression, formulas)

    def settled(self, expression: Expression, may_be_renamed: bool = False) -> str:
        """The text of a whole number that depends on constants only.

        Storm finds initial states with a solver that knows no logarithm, root or 0^0. So
        powers, and roundings of real numbers, are worked out here.
        """
        text = self.whole(expression, self.constant_formulas)
        if not may_be_renamed and any(f"{function}(" in text for function in (*_ROUNDING, "pow")):
            with contextlib.suppress(InputError):  # Storm says what is missing or wrong.
                written = self.source.text[expression.start : expression.end]
                value = evaluate(written, self.constants)
                return str(value).lower() if value % 1 == 0 else text
        return text

    def require_distinct(self, definitions: Iterable[Definition]) -> None:
        seen = set()
        for each in definitions:
            if each.name in seen:
                cause = f"{each.name} is defined twice"
                raise self.source.error(each.start, cause, "Remove or rename one of the two.")
            seen.add(each.name)

    def require_variable(self, use: Definition) -> None:
        if use.name not in self.variables:
            hint = suggestion(use.name, sorted(self.variables))
            raise self.source.error(use.start, f"{use.name} is not a variable", hint)

    def observed(self) -> None:
        program = self.program
        everything = program.observed + program.observables
        if everything and program.type != "pomdp":
            cause = f"the model has observables, but its type is {program.type}"
            raise self.source.error(everything[0].start, cause, "Make it a pomdp.")
        names = dict.fromkeys(each.name for each in program.observed)
        for each in program.observed:
            self.require_variable(each)
        for each in program.observables:
            if each.name in names and each.value and self.text(each.value) != each.name:
                cause = f"two observables have the name {each.name}"
                raise self.source.error(each.start, cause, "Rename this one.")
        if names:
            self.pieces.append(f"observables {', '.join(names)} endobservables ")

    def define(self, head: str, definition: Definition) -> None:
        assert definition.value is not None
        self.put(f"{head} = {self.text(definition.value)};", definition.start)

    def definitions(self) -> None:
        definitions = self.program.constants + self.program.formulas
        self.require_distinct(sorted(definitions, key=lambda each: each.start))
        by_name = {each.name: each for each in definitions}
        uses = {
            each.name: dict.fromkeys(name.text for name in each.value.names()) if each.value else {}
            for each in definitions
        }
        try:
            order = [name for name in TopologicalSorter(uses).static_order() if name in by_name]
        except CycleError as error:
            first = by_name[error.args[1][0]]
            cause = f"{first.name} is defined by itself"
            raise self.source.error(first.start, cause, "Correct its definition.") from None
        constant = {"true", "false", *(each.name for each in self.program.constants)}
        for name in order:
            definition = by_name[name]
            if definition.type:
                self.constant(definition)
                continue
            assert definition.value is not None
            self.define(f"formula {name}", definition)
            if self.divides(definition.value):
                self.quotients.add(name)
            if constant.issuperset(uses[name]):
                text = self.text(definition.value, self.constant_formulas)
                if len(text) <= _LONGEST_FILLED_IN:
                    self.constant_formulas[name] = text
                    constant.add(name)

    def constant(self, constant: Definition) -> None:
        value = ""
        if constant.value and constant.type == "int":
            value = f" = {self.settled(constant.value)}"
        elif constant.value:
            value = f" = {self.text(constant.value, self.constant_formulas)}"
        self.put(f"const {constant.type} {constant.name}{value};", constant.start)

    def variable(self, keyword: str, variable: Variable, may_be_renamed: bool = False) -> None:
        ends = [self.settled(end, may_be_renamed) for end in variable.range]
        kind = f"[{' .. '.join(ends)}]" if ends else variable.type
        if variable.initial:
            kind += f" init {self.settled(variable.initial, may_be_renamed)}"
        self.put(f"{keyword}{variable.name} : {kind};", variable.start)

    def ordered_modules(self) -> list[Module | RenamedModule]:
        """In the file's order, but a copy that stands before its original comes last."""
        starts = {each.name: each.start for each in self.program.modules}
        return sorted(
            self.program.modules,
            key=lambda each: (
                isinstance(each, RenamedModule) and starts.get(each.base, 0) > each.start
            ),
        )

    def module(self, module: Module) -> None:
        self.put(f"module {module.name}", module.start)
        is_copied = any(
            isinstance(each, RenamedModule) and each.base == module.name
            for each in self.program.modules
        )
        for variable in module.variables:
            self.variable("", variable, is_copied)
        for command in module.commands:
            if isinstance(command, Verbatim):
                self.put(*command)
            else:
                self.command(command)
        self.pieces.append("endmodule ")

    def command(self, command: Command) -> None:
        self.put(f"[{command.action}] {self.text(command.guard)} ->", command.start)
        for number, (probability, assignments) in enumerate(command.updates):
            if number:
                self.pieces.append("+ ")
            if probability:
                ends = ", ".join(map(self.text, probability))
                self.put(f"[{ends}] :" if probability[1:] else f"{ends} :", probability[0].start)
            for position, each in enumerate(assignments):
                assert each.value is not None
                self.require_variable(each)
                joint = "& " if position else ""
                self.put(f"{joint}({each.name}' = {self.whole(each.value)})", each.start)
            if not assignments:
                self.pieces.append("true ")
        self.pieces.append("; ")

    def reward_structures(self) -> None:
        """Storm takes one without a name. Further ones are named by their position, as _2."""
        names = set()
        for position, structure in enumerate(self.program.reward_structures, 1):
            is_further = not structure.name and "" in names
            names.add(structure.name)
            self.rewards(structure._replace(name=f"_{position}") if is_further else structure)

    def rewards(self, structure: RewardStructure) -> None:
        self.put(f'rewards "{structure.name}"' if structure.name else "rewards", structure.start)
        for reward in structure.rewards:
            if isinstance(reward, Verbatim):
                self.put(*reward)
                continue
            action = "" if reward.action is None else f"[{reward.action}] "
            guard, value = self.text(reward.guard), self.text(reward.value)
            self.put(f"{action}{guard} : {value};", reward.guard.start)
            if reward.action is None:
                self.state_rewards.setdefault(structure.name, []).append(
                    f"({guard}) & ({value}) != 0"
                )
        self.pieces.append("endrewards " if structure.rewards else "false : 0; endrewards ")
