"""The sections of a POMDPX file. `model` turns them into a POMDP."""

from collections.abc import Sequence
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter

from pomdpfsc.formats import numbers
from pomdpfsc.formats.pomdpx.diagrams import diagram_blocks, tested_names
from pomdpfsc.formats.pomdpx.entries import table_blocks
from pomdpfsc.formats.pomdpx.tables import (
    Block,
    Distributions,
    Rewards,
    probability_table,
    reward_table,
)
from pomdpfsc.formats.pomdpx.variables import Role, Variable, Variables
from pomdpfsc.formats.xml_tree import Element, parse_xml
from pomdpfsc.support.errors import InputError, listing, suggestion
from pomdpfsc.support.limits import Limits

# For each section of probabilities, the role of its variables and those of their parents.
_SECTIONS = {
    "InitialStateBelief": (Role.STATE, (Role.STATE,)),
    "StateTransitionFunction": (Role.NEXT_STATE, (Role.ACTION, Role.STATE, Role.NEXT_STATE)),
    "ObsFunction": (Role.OBSERVATION, tuple(Role)),
}


@dataclass(frozen=True, eq=False)
class PomdpxFile:
    """Each list of distributions is in an order in which parents are drawn before children."""

    discount: float | None
    variables: Variables
    start: list[Distributions]
    transitions: list[Distributions]
    observations: list[Distributions]
    rewards: list[Rewards]

    @property
    def default_property(self) -> str | None:
        return None if self.discount is None else f"Rmax=? [Cdiscount={self.discount!r}]"


def parse_pomdpx(text: str, limits: Limits) -> PomdpxFile:
    root = parse_xml(text)
    if root.tag != "pomdpx":
        raise root.error(f"this XML file holds <{root.tag}>", "A model starts with <pomdpx>.")
    root.allow("Description", "Discount", "Variable", *_SECTIONS, "RewardFunction")
    discount = root.optional("Discount")
    reader = _Reader(root, Variables(root.one("Variable"), limits), limits)
    start, transitions, observations = map(reader.distributions, _SECTIONS)
    return PomdpxFile(
        None if discount is None else discount.parsed(numbers.probability),
        reader.variables,
        start,
        transitions,
        observations,
        reader.rewards(),
    )


@dataclass(frozen=True, eq=False)
class _Reader:
    root: Element
    variables: Variables
    limits: Limits

    def distributions(self, tag: str) -> list[Distributions]:
        role, parent_roles = _SECTIONS[tag]
        wanted = self.variables.of(role)
        section = self.root.one(tag) if wanted else self.root.optional(tag)
        if section is None:
            return []
        table_of: dict[Variable, Distributions] = {}
        for function in section.allow("CondProb"):
            function.allow("Var", "Parent", "Parameter")
            parents = self._parents(function, parent_roles)
            children = self._children(function, role, parents)
            for child in children:
                if child in table_of or child in parents:
                    fault = "is its own parent" if child in parents else "is given twice"
                    raise function.error(f"{child.name} {fault} in <{tag}>", "Remove one mention.")
            blocks = self._blocks(function, parents, children)
            try:
                table = probability_table(parents, children, blocks, self.limits)
            except InputError as error:
                raise error.at(None, function.line) from None
            table_of |= dict.fromkeys(children, table)
        if missing := [variable.name for variable in wanted if variable not in table_of]:
            raise section.error(f"<{tag}> leaves out {listing(missing)}", "Add a <CondProb>.")
        return _parents_first(table_of, section)

    def rewards(self) -> list[Rewards]:
        declared, tables = self.variables.rewards, []
        section = (self.root.one if declared else self.root.optional)("RewardFunction")
        if section is None:
            return []
        given = set()
        for function in section.allow("Func"):
            function.allow("Var", "Parent", "Parameter")
            name = " ".join(function.one("Var").words())
            if name not in declared:
                cause = f"{numbers.shown(name)} is not a reward variable"
                raise function.one("Var").error(cause, suggestion(name, declared))
            given.add(name)
            parents = self._parents(function, tuple(Role))
            blocks = self._blocks(function, parents, [])
            try:
                tables.append(reward_table(parents, blocks, self.limits))
            except InputError as error:
                raise error.at(None, function.line) from None
        if missing := [name for name in declared if name not in given]:
            raise section.error(f"<RewardFunction> leaves out {listing(missing)}", "Add a <Func>.")
        return tables

    def _named(self, names: Sequence[str], at: Element, roles: Sequence[Role]) -> list[Variable]:
        found = [self.variables.named(name, at) for name in names]
        for variable in found:
            if variable.role not in roles:
                allowed = ", or ".join(role.value for role in roles)
                cause = f"{variable.name} is {variable.role.value}, which cannot stand here"
                raise at.error(cause, f"Name {allowed}.")
            if found.count(variable) > 1:
                raise at.error(f"{variable.name} appears twice", "Remove one of the two.")
        return found

    def _parents(self, function: Element, roles: Sequence[Role]) -> list[Variable]:
        element = function.optional("Parent")
        if element is None or [word.lower() for word in element.words()] == ["null"]:
            return []
        return self._named(element.words(), element, roles)

    def _children(
        self, function: Element, role: Role, parents: Sequence[Variable]
    ) -> list[Variable]:
        element = function.one("Var")
        children = self._named(element.words(), element, [role])
        if not children:
            raise element.error("<Var> is empty", f"Name {role.value}.")
        if role == Role.STATE:
            # A diagram of the start may be a joint distribution of more than <Var> names.
            for name, part in tested_names(function):
                [variable] = self._named([name], part, [role])
                if variable not in children and variable not in parents:
                    children.append(variable)
        return children

    def _blocks(
        self, function: Element, parents: Sequence[Variable], children: Sequence[Variable]
    ) -> list[Block]:
        parameter = function.one("Parameter")
        kind = parameter.attributes.get("type", "TBL").strip().upper()
        if kind == "TBL":
            return table_blocks(parameter, parents, children)
        if kind == "DD":
            return diagram_blocks(parameter, parents, children, self.variables)
        cause = f"unknown type of <Parameter> {numbers.shown(kind)}"
        raise parameter.error(cause, "Write TBL or DD.")


def _parents_first(
    table_of: dict[Variable, Distributions], section: Element
) -> list[Distributions]:
    needs = {
        table: [table_of[parent] for parent in table.parents if parent in table_of]
        for table in table_of.values()
    }
    try:
        return list(TopologicalSorter(needs).static_order())
    except CycleError as error:
        names = listing(table.children[0].name for table in error.args[1][1:])
        raise section.error(f"{names} depend on each other", "Remove one parent.") from None
