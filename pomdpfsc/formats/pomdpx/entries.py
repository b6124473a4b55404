"""A function that is written as a table: <Parameter type="TBL">."""

from collections.abc import Sequence

import numpy as np

from pomdpfsc.formats import numbers
from pomdpfsc.formats.pomdpx.tables import Block
from pomdpfsc.formats.pomdpx.variables import Variable, combinations
from pomdpfsc.formats.xml_tree import Element
from pomdpfsc.support.arrays import Floats


def table_blocks(
    parameter: Element, parents: Sequence[Variable], children: Sequence[Variable]
) -> list[Block]:
    """A function without children is a reward."""
    return [_block(entry, parents, children) for entry in parameter.allow("Entry")]


def _block(entry: Element, parents: Sequence[Variable], children: Sequence[Variable]) -> Block:
    tag = "ProbTable" if children else "ValueTable"
    entry.allow("Instance", tag)
    instance, table = entry.one("Instance"), entry.one(tag)
    variables, words = [*parents, *children], instance.words()
    if not variables and words in (["null"], ["*"], ["-"]):
        words = []
    if len(words) != len(variables):
        cause = f"the instance has {len(words)} values for {len(variables)} variables"
        names = " ".join(variable.name for variable in variables)
        raise instance.error(cause, f"Give a value, * or - for each of: {names or 'none'}.")
    pairs = list(zip(variables, words, strict=True))
    fixed = {v: v.number(word, instance) for v, word in pairs if word not in ("*", "-")}
    listed = tuple(variable for variable, word in pairs if word == "-")
    keyword = " ".join(table.words()[:2]).lower()
    if children and keyword == "uniform":
        return Block(fixed, (), np.array([1 / combinations(children)]), table.line)
    if children and keyword == "identity":
        if len(listed) != 2 or listed[0].size != listed[1].size or listed[1] not in children:
            remedy = "Put - for the variable, and for one parent with as many values."
            raise table.error("'identity' does not fit this instance", remedy)
        return Block(fixed, listed, None, table.line)
    return Block(fixed, listed, _numbers(table, combinations(listed)), table.line)


def _numbers(table: Element, count: int) -> Floats:
    read = numbers.probability if table.tag == "ProbTable" else numbers.number
    words = table.words()
    known = {word: table.parsed(read, word) for word in dict.fromkeys(words)}
    if len(words) != count:
        remedy = "Give one for each combination of the variables that the instance marks with -."
        raise table.error(f"expected {count:,} numbers, found {len(words):,}", remedy)
    return np.array([known[word] for word in words])
