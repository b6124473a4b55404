"""From the blocks that a function lists to its table. Later blocks override earlier ones."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pomdpfsc.formats.numbers import first_bad_row
from pomdpfsc.formats.pomdpx.variables import Variable, combination_name, combinations, strides
from pomdpfsc.support.arrays import Floats, Indices, group_sums, numbered, starts
from pomdpfsc.support.errors import InputError
from pomdpfsc.support.limits import Limits


class Block(NamedTuple):
    """The cells in which some variables are `fixed`.

    `values` has a number for each combination of the `listed` variables, or is None for the
    identity between two of them. The numbers hold for every value of the other variables.
    """

    fixed: Mapping[Variable, int]
    listed: tuple[Variable, ...]
    values: Floats | None
    line: int


@dataclass(frozen=True, eq=False)
class Distributions:
    """A sparse row for each combination of `parents`, over the combinations of `children`."""

    parents: Sequence[Variable]
    children: Sequence[Variable]
    row_start: Indices
    column: Indices
    chance: Floats


@dataclass(frozen=True, eq=False)
class Rewards:
    """A value for each combination of `parents`."""

    parents: Sequence[Variable]
    values: Floats


class _Cells:
    """Numbers the cells of a table, and counts how many of them its blocks have written."""

    def __init__(self, variables: Sequence[Variable], limits: Limits) -> None:
        self._variables, self._stride = variables, strides(variables)
        self._limits, self._written = limits, 0
        self._known_offsets: dict[tuple[Variable, ...], Indices] = {}

    def of(self, block: Block, with_zeros: bool) -> tuple[Indices, Floats]:
        """The block's cells and their values."""
        if block.values is not None:
            cells, values = self._offsets(block.listed), block.values
        elif with_zeros:
            cells, values = self._offsets(block.listed), np.eye(block.listed[0].size).ravel()
        else:
            diagonal = sum(self._stride[variable] for variable in block.listed)
            cells = diagonal * np.arange(block.listed[0].size)
            values = np.ones(len(cells))
        if not with_zeros:
            cells, values = cells[values != 0], values[values != 0]
        if not len(cells):
            return cells, values
        free = [v for v in self._variables if v not in block.fixed and v not in block.listed]
        self._count(len(cells) * combinations(free))
        cells = self._corner(block) + self._offsets(free)[:, None] + cells
        return cells.ravel(), np.tile(values, len(cells))

    def covered(self, block: Block) -> Indices:
        """The cells of a block that fixes none but this table's variables."""
        free = [variable for variable in self._variables if variable not in block.fixed]
        self._count(combinations(free))
        return self._corner(block) + self._offsets(free)

    def _corner(self, block: Block) -> int:
        return sum(self._stride.get(variable, 0) * i for variable, i in block.fixed.items())

    def _offsets(self, variables: Sequence[Variable]) -> Indices:
        """Blocks mostly leave the same variables free, so the offsets are kept."""
        key = tuple(variables)
        if key not in self._known_offsets:
            self._limits.require("transitions", combinations(variables), "an entry has {} cells")
            offsets = np.zeros(1, np.int64)
            for each in variables:
                offsets = (offsets[:, None] + self._stride[each] * np.arange(each.size)).ravel()
            self._known_offsets[key] = offsets
        return self._known_offsets[key]

    def _count(self, cells: int) -> None:
        self._written += cells
        self._limits.require("transitions", self._written, "a table's entries set {} cells")


def _relevant(
    parents: Sequence[Variable], blocks: Sequence[Block], limits: Limits
) -> list[Variable]:
    """The parents that some block tells apart."""
    named = {variable for block in blocks for variable in (*block.fixed, *block.listed)}
    relevant = [parent for parent in parents if parent in named]
    limits.require("transitions", combinations(relevant), "a table has {} rows")
    return relevant


def reward_table(parents: Sequence[Variable], blocks: Sequence[Block], limits: Limits) -> Rewards:
    parents = _relevant(parents, blocks, limits)
    cells, table = _Cells(parents, limits), np.zeros(combinations(parents))
    for block in blocks:
        where, values = cells.of(block, with_zeros=True)
        table[where] = values
    return Rewards(parents, table)


def probability_table(
    parents: Sequence[Variable],
    children: Sequence[Variable],
    blocks: Sequence[Block],
    limits: Limits,
) -> Distributions:
    """Rows are checked, and scaled to sum to 1."""
    parents = _relevant(parents, blocks, limits)
    cell, chance, last_line = _final_cells(parents, children, blocks, limits)
    row, column = np.divmod(cell, combinations(children))
    row_start = starts(np.bincount(row, minlength=len(last_line)))
    if bad := first_bad_row(row_start, chance):
        number, total = bad
        what = " ".join(child.name for child in children)
        given = f" given {combination_name(parents, number)}" if parents else ""
        fault = f"sum to {total:.6g}" if total else "are missing"
        cause = f"the probabilities of {what}{given} {fault}"
        raise InputError(cause, "They must sum to 1.", line=int(last_line[number]) or None)
    scaled = chance / group_sums(row_start, chance)[row]
    return Distributions(parents, children, row_start, column, scaled)


def _final_cells(
    parents: Sequence[Variable],
    children: Sequence[Variable],
    blocks: Sequence[Block],
    limits: Limits,
) -> tuple[Indices, Floats, Indices]:
    """The cells that end up above 0, their values, and the last line that touches each row.

    A block that covers whole rows clears them, so that its zeros need not be written.
    """
    rows, cells = _Cells(parents, limits), _Cells([*parents, *children], limits)
    cleared_by = np.zeros(combinations(parents), np.int32)
    last_line = np.zeros(len(cleared_by), np.int32)
    written: list[tuple[Indices, Floats]] = []
    for number, block in enumerate(blocks):
        touched = rows.covered(block)
        last_line[touched] = block.line
        has_whole_rows = not any(child in block.fixed for child in children)
        if has_whole_rows:
            cleared_by[touched] = number
        written.append(cells.of(block, with_zeros=not has_whole_rows))
    if not written:
        return np.zeros(0, np.int64), np.zeros(0), last_line
    writer = np.repeat(np.arange(len(blocks)), [len(where) for where, _ in written])
    cell, chance = (np.concatenate(part) for part in zip(*written, strict=True))
    distinct, place = numbered(cell)
    last = np.zeros(len(distinct), np.int64)
    np.maximum.at(last, place, np.arange(len(cell)))
    stays = (writer[last] >= cleared_by[distinct // combinations(children)]) & (chance[last] > 0)
    return distinct[stays], chance[last[stays]], last_line
