"""A function that is written as a decision diagram: <Parameter type="DD">."""

from collections.abc import Iterator, Sequence

import numpy as np

from pomdpfsc.formats import numbers
from pomdpfsc.formats.pomdpx.tables import Block
from pomdpfsc.formats.pomdpx.variables import Role, Variable, Variables
from pomdpfsc.formats.xml_tree import DEEPEST, Element
from pomdpfsc.support.errors import suggestion

# Templates can make a short diagram stand for exponentially many paths.
_MOST_STEPS = 2_000_000
_PARTS = ("Node", "Terminal", "SubDAG")
_SHORTHANDS = ("deterministic", "persistent", "uniform", "template")

# The values that the edges taken so far have fixed.
_Path = dict[Variable, int]


def diagram_blocks(
    parameter: Element,
    parents: Sequence[Variable],
    children: Sequence[Variable],
    variables: Variables,
) -> list[Block]:
    """A block for each path. A function without children is a reward."""
    parameter.allow("DAG", "SubDAGTemplate")
    diagram = _Diagram(parameter, parents, children, variables)
    return list(diagram.below(parameter.one("DAG"), {}, 0))


def tested_names(element: Element) -> Iterator[tuple[str, Element]]:
    """The variables that a diagram mentions, each with its place."""
    if element.tag in _PARTS and "var" in element.attributes:
        yield element.attribute("var"), element
    for child in element.children:
        yield from tested_names(child)


class _Diagram:
    def __init__(
        self,
        parameter: Element,
        parents: Sequence[Variable],
        children: Sequence[Variable],
        variables: Variables,
    ) -> None:
        self._parents, self._children, self._variables = parents, children, variables
        self._steps = 0
        self._templates: dict[str, Element] = {}
        for element in parameter.children:
            if element.tag == "SubDAGTemplate":
                name = element.attribute("id")
                if name in self._templates:
                    raise element.error(f"two templates are called '{name}'", "Rename one.")
                self._templates[name] = element

    def below(self, holder: Element, path: _Path, depth: int) -> Iterator[Block]:
        """The blocks of what a <DAG>, <Edge> or <SubDAGTemplate> holds."""
        holder.allow(*_PARTS)
        part = holder.one(*_PARTS)
        if depth > DEEPEST:
            cause = f"a path of the diagram has more than {DEEPEST} steps"
            raise part.error(cause, "Check that no template refers to itself.")
        self._count(part, 1)
        if part.tag == "Terminal":
            read = numbers.probability if self._children else numbers.number
            yield _constant(path, part.parsed(read), part)
        elif part.tag == "Node":
            yield from self._node(part, path, depth)
        elif part.attribute("type").lower() == "template":
            yield from self.below(self._template(part), path, depth + 1)
        else:
            yield from self._shorthand(part, path)

    def _node(self, node: Element, path: _Path, depth: int) -> Iterator[Block]:
        variable, seen = self._tested(node), set()
        self._count(node, len(node.children))
        for edge in node.allow("Edge"):
            value = variable.number(edge.attribute("val"), edge)
            if value in seen:
                cause = f"{variable.name} has two edges for '{variable.values[value]}'"
                raise edge.error(cause, "Remove one of the two.")
            seen.add(value)
            if path.get(variable, value) == value:
                yield from self.below(edge, path | {variable: value}, depth + 1)

    def _template(self, part: Element) -> Element:
        name = part.attribute("idref")
        if name not in self._templates:
            cause = f"this <Parameter> has no template {numbers.shown(name)}"
            raise part.error(cause, suggestion(name, self._templates))
        return self._templates[name]

    def _shorthand(self, part: Element, path: _Path) -> Iterator[Block]:
        kind = part.attribute("type").lower()
        if kind not in _SHORTHANDS:
            cause = f"unknown type of <SubDAG> {numbers.shown(kind)}"
            raise part.error(cause, suggestion(kind, _SHORTHANDS))
        variable = self._tested(part)
        if variable not in self._children:
            cause = f"a {kind} <SubDAG> gives probabilities, but not those of {variable.name}"
            raise part.error(cause, "Use it for the variable in <Var> of a <CondProb>.")
        if kind == "uniform":
            yield _constant(path, 1 / variable.size, part)
            return
        if kind == "deterministic":
            certain = [{variable: variable.number(part.attribute("val"), part)}]
        else:
            before = self._before_step(variable, part)
            values = [path[before]] if before in path else range(variable.size)
            certain = [{before: value, variable: value} for value in values]
        self._count(part, len(certain))
        for cell in certain:
            if path.get(variable, cell[variable]) == cell[variable]:
                yield _constant(path | cell, 1.0, part)

    def _before_step(self, variable: Variable, part: Element) -> Variable:
        if variable.role == Role.NEXT_STATE:
            before = self._variables.before_step(variable)
            if before in self._parents:
                return before
        cause = f"{variable.name} is persistent, but its earlier value is not a parent"
        raise part.error(cause, "Use this for a vnameCurr, and put its vnamePrev in <Parent>.")

    def _tested(self, part: Element) -> Variable:
        variable = self._variables.named(part.attribute("var"), part)
        if variable not in self._parents and variable not in self._children:
            cause = f"the diagram uses {variable.name}, which is not a parent"
            raise part.error(cause, "Add it to <Parent>.")
        return variable

    def _count(self, part: Element, steps: int) -> None:
        self._steps += steps
        if self._steps > _MOST_STEPS:
            cause = f"following all paths of the diagram takes more than {_MOST_STEPS:,} steps"
            raise part.error(cause, "Split the function, or write it as a table.")


def _constant(path: _Path, value: float, part: Element) -> Block:
    return Block(path, (), np.array([value]), part.line)
