"""A PRISM model as its file states it. Each `start` is a place in the program's source."""

from dataclasses import dataclass, field
from typing import NamedTuple

from pomdpfsc.formats.prism.expressions import Expression
from pomdpfsc.formats.prism.tokens import Source


class Definition(NamedTuple):
    """Of a constant, formula, label or observable. Only a constant has a type, or no value."""

    name: str
    value: Expression | None
    start: int
    type: str = ""


class Variable(NamedTuple):
    """The type is bool or int. `range` has both ends, or is empty."""

    name: str
    type: str
    range: tuple[Expression, ...]
    initial: Expression | None
    start: int


class Update(NamedTuple):
    """`probability` is one expression, the two ends of an interval, or nothing for 1."""

    probability: tuple[Expression, ...]
    assignments: list[Definition]


class Command(NamedTuple):
    action: str
    guard: Expression
    updates: list[Update]
    start: int


class Reward(NamedTuple):
    """`action` is None for the reward of a state, and "" for that of unnamed actions."""

    action: str | None
    guard: Expression
    value: Expression


class Verbatim(NamedTuple):
    """Commands or rewards that are left as text, since PRISM and Storm read them alike."""

    text: str
    start: int


class Module(NamedTuple):
    name: str
    variables: list[Variable]
    commands: list[Command | Verbatim]
    start: int


class RenamedModule(NamedTuple):
    """A copy of `base`, with pairs of an old name and a new one."""

    name: str
    base: str
    renaming: list[tuple[str, str]]
    start: int


class RewardStructure(NamedTuple):
    name: str
    rewards: list[Reward | Verbatim]
    start: int


@dataclass(eq=False)
class Program:
    """`type` is dtmc, mdp or pomdp. `observed` has the variables of the `observables` blocks."""

    source: Source
    type: str = ""
    constants: list[Definition] = field(default_factory=list)
    formulas: list[Definition] = field(default_factory=list)
    labels: list[Definition] = field(default_factory=list)
    observables: list[Definition] = field(default_factory=list)
    observed: list[Definition] = field(default_factory=list)
    globals: list[Variable] = field(default_factory=list)
    modules: list[Module | RenamedModule] = field(default_factory=list)
    reward_structures: list[RewardStructure] = field(default_factory=list)
    initial_states: Expression | None = None

    @property
    def definitions(self) -> dict[str, str]:
        """The text of each constant and formula that has a value."""
        pairs = ((each.name, each.value) for each in self.constants + self.formulas)
        return {name: self.source.text[value.start : value.end] for name, value in pairs if value}

    @property
    def open_constants(self) -> set[str]:
        return {each.name for each in self.constants if each.value is None}

    @property
    def variable_names(self) -> set[str]:
        names = {each.name for each in self.globals}
        own = {
            module.name: {each.name for each in module.variables}
            for module in self.modules
            if isinstance(module, Module)
        }
        for module in self.modules:
            if isinstance(module, RenamedModule):
                renaming = dict(module.renaming)
                own[module.name] = {renaming.get(old, old) for old in own.get(module.base, ())}
        return names.union(*own.values())
