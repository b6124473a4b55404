"""From the text of a PRISM model to its `Program`.

A word is a keyword only where one can stand, and then in any case. Anywhere else it is a name.
"""

import re
from collections.abc import Callable

from pomdpfsc.formats.prism import plain
from pomdpfsc.formats.prism.expressions import FUNCTIONS, Expression, read_expression
from pomdpfsc.formats.prism.program import (
    Command,
    Definition,
    Module,
    Program,
    RenamedModule,
    Reward,
    RewardStructure,
    Update,
    Variable,
    Verbatim,
)
from pomdpfsc.formats.prism.tokens import Source, Tokens, without_comments
from pomdpfsc.formats.unsupported.model_types import DISCRETE, UNSUPPORTED, unsupported_type
from pomdpfsc.support.errors import InputError

_FORMER_TYPES = {"probabilistic": "dtmc", "nondeterministic": "mdp", "stochastic": "ctmc"}
_TYPED_NAME = re.compile(r"(?i:int|double|bool)\s+\w")
_DECLARATION = re.compile(r"\w+\s*:")
_ASSIGNMENTS = re.compile(r"\(\s*\w+\s*'|(?i:true)\s*[;+]")
_COMPOSITION = re.compile(r'(?:"[^"\n]*")?(?s:.*?)(?=\b(?i:endsystem)\b)')

# A generated model may have 100,000 commands, nearly all of them plain. In a text longer than
# this, plain ones are left verbatim.
LONG_TEXT = 20_000


def parse_program(text: str, in_full: bool = False) -> Program:
    """With `in_full`, nothing is left verbatim, however long the text is."""
    source = Source(without_comments(text))
    return _Parser(source, skips_plain=not in_full and len(source.text) > LONG_TEXT).read()


class _Parser:
    def __init__(self, source: Source, skips_plain: bool) -> None:
        self.tokens, self.program = Tokens(source), Program(source)
        self.skips_plain = skips_plain
        self.composition: Verbatim | None = None

    def read(self) -> Program:
        tokens, program = self.tokens, self.program
        # Each reads what follows its keyword.
        statements: dict[str, Callable[[], None]] = {
            "const": lambda: program.constants.append(self.constant(self.constant_type())),
            "prob": lambda: program.constants.append(self.constant("double")),
            "rate": lambda: program.constants.append(self.constant("double")),
            "formula": lambda: program.formulas.append(self.definition(tokens.name)),
            "label": lambda: program.labels.append(self.definition(tokens.quoted)),
            "observable": lambda: program.observables.append(self.definition(tokens.quoted)),
            "observables": self.observed,
            "global": lambda: program.globals.append(self.variable()),
            "module": lambda: program.modules.append(self.module()),
            "rewards": lambda: program.reward_structures.append(self.reward_structure()),
            "init": self.initial_states,
            "system": self.system,
        }
        while tokens.next:
            word = tokens.next.lower()
            if word in statements:
                tokens.take()
                statements[word]()
            else:
                self.model_type(_FORMER_TYPES.get(word, word))
        if not program.modules:
            raise InputError("the model has no module", "Check that the file is complete.")
        self.require_default_composition()
        program.type = program.type or (
            "pomdp" if program.observed + program.observables else "mdp"
        )
        return program

    def error(self, cause: str, remedy: str) -> InputError:
        return self.program.source.error(self.tokens.start, cause, remedy)

    def refusal(self, model_type: str) -> InputError:
        return unsupported_type(model_type, self.program.source.line_at(self.tokens.start))

    def expression(self) -> Expression:
        return read_expression(self.tokens)

    def model_type(self, word: str) -> None:
        if word in UNSUPPORTED or word == "player":
            raise self.refusal("smg" if word == "player" else word)
        if word == "hole":
            cause = "this is a sketch with holes, as PAYNT reads it, which is not supported"
            raise self.error(cause, "Make each hole a constant.")
        if word not in DISCRETE:
            raise self.tokens.unexpected("a keyword such as module, const or label")
        if self.program.type:
            raise self.error("the model has a second type", "Remove one of the two.")
        self.tokens.take()
        self.program.type = word

    def constant_type(self) -> str:
        return self.tokens.take().lower() if self.tokens.sees(_TYPED_NAME) else "int"

    def constant(self, kind: str) -> Definition:
        start, name = self.tokens.start, self.tokens.name()
        value = self.expression() if self.tokens.takes("=") else None
        self.tokens.expect(";")
        return Definition(name, value, start, kind)

    def definition(self, read_name: Callable[[], str]) -> Definition:
        start, name = self.tokens.start, read_name()
        self.tokens.expect("=")
        value = self.expression()
        self.tokens.expect(";")
        return Definition(name, value, start)

    def observed(self) -> None:
        tokens = self.tokens
        while not tokens.takes("endobservables"):
            start = tokens.start
            self.program.observed.append(Definition(tokens.name(), None, start))
            tokens.takes(",")

    def initial_states(self) -> None:
        if self.program.initial_states is not None:
            raise self.error("the model has a second init block", "Join the two.")
        self.program.initial_states = self.expression()
        self.tokens.expect("endinit")

    def system(self) -> None:
        start = self.tokens.start
        self.composition = Verbatim(self.tokens.skip(_COMPOSITION), start)
        self.tokens.expect("endsystem")

    def require_default_composition(self) -> None:
        if self.composition is None:
            return
        parts = re.sub(r'\A"[^"]*"|[()\s]', "", self.composition.text).split("||")
        if sorted(parts) != sorted(each.name for each in self.program.modules):
            raise self.program.source.error(
                self.composition.start,
                "a system block is not supported, unless it joins all modules with ||",
                "Remove it, and rename the actions on which modules must not synchronise.",
            )

    def variable(self) -> Variable:
        tokens = self.tokens
        start, name = tokens.start, tokens.name()
        tokens.expect(":")
        kind, ends = tokens.next.lower(), tuple[Expression, ...]()
        if kind == "clock":
            raise self.refusal("pta")
        if not (tokens.takes("bool") or tokens.takes("int")):
            kind, ends = "int", self.pair("..")
        initial = self.expression() if tokens.takes("init") else None
        tokens.expect(";")
        return Variable(name, kind, ends, initial, start)

    def pair(self, separator: str) -> tuple[Expression, ...]:
        self.tokens.expect("[")
        low = self.expression()
        self.tokens.expect(separator)
        high = self.expression()
        self.tokens.expect("]")
        return low, high

    def module(self) -> Module | RenamedModule:
        tokens = self.tokens
        start, name = tokens.start, tokens.name()
        if tokens.takes("="):
            return RenamedModule(name, tokens.name(), self.renaming(), start)
        module = Module(name, [], [], start)
        while tokens.sees(_DECLARATION):
            module.variables.append(self.variable())
        if tokens.next == "invariant":
            raise self.refusal("pta")
        while tokens.next == "[":
            module.commands.append(self.verbatim(plain.COMMANDS) or self.command())
        if not tokens.takes("endmodule"):
            raise tokens.unexpected("a command or 'endmodule'")
        return module

    def renaming(self) -> list[tuple[str, str]]:
        tokens, pairs = self.tokens, list[tuple[str, str]]()
        tokens.expect("[")
        while not pairs or tokens.takes(","):
            old = tokens.name()
            tokens.expect("=")
            if old in FUNCTIONS and tokens.next in FUNCTIONS:
                cause = f"renaming the function {old} is not supported"
                raise self.error(cause, "Write the module out.")
            pairs.append((old, tokens.name()))
        tokens.expect("]")
        tokens.expect("endmodule")
        return pairs

    def verbatim(self, pattern: re.Pattern[str]) -> Verbatim | None:
        start = self.tokens.start
        text = self.tokens.skip(pattern) if self.skips_plain else ""
        return Verbatim(text, start) if text else None

    def action(self) -> str:
        self.tokens.expect("[")
        name = "" if self.tokens.next == "]" else self.tokens.name()
        self.tokens.expect("]")
        return name

    def command(self) -> Command:
        tokens = self.tokens
        start, action, guard = tokens.start, self.action(), self.expression()
        tokens.expect("->")
        updates = [self.update()]
        while tokens.takes("+"):
            updates.append(self.update())
        tokens.expect(";")
        return Command(action, guard, updates, start)

    def update(self) -> Update:
        tokens, update = self.tokens, Update((), [])
        if not tokens.sees(_ASSIGNMENTS):
            update = Update(self.pair(",") if tokens.next == "[" else (self.expression(),), [])
            tokens.expect(":")
        if not tokens.takes("true"):
            update.assignments.append(self.assignment())
            while tokens.takes("&"):
                update.assignments.append(self.assignment())
        return update

    def assignment(self) -> Definition:
        tokens = self.tokens
        tokens.expect("(")
        start, name = tokens.start, tokens.name()
        tokens.expect("'")
        tokens.expect("=")
        value = self.expression()
        tokens.expect(")")
        return Definition(name, value, start)

    def reward_structure(self) -> RewardStructure:
        tokens = self.tokens
        start, name = tokens.start, tokens.quoted() if tokens.is_quoted else ""
        structure = RewardStructure(name, [], start)
        while not tokens.takes("endrewards"):
            structure.rewards.append(self.verbatim(plain.REWARDS) or self.reward())
        return structure

    def reward(self) -> Reward:
        tokens = self.tokens
        action = self.action() if tokens.next == "[" else None
        guard = self.expression()
        if tokens.next == "->":
            cause = "rewards on transitions are not supported"
            raise self.error(cause, "Use plain state or action rewards.")
        tokens.expect(":")
        if tokens.next == "[":
            raise self.error("an interval reward is not supported", "Give one number.")
        value = self.expression()
        tokens.expect(";")
        return Reward(action, guard, value)
