"""A model whose states remember which of several quantities are over.

A quantity ends at the first of its end states, but the run goes on for the others. The flags are
hidden, so a controller has the same values as on the original model.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.support.arrays import Indices, Mask, gather, indices, owners

# The copies may have this many entries, or this many times those of the model.
_MOST_ENTRIES, _MOST_GROWTH = 5_000_000, 3


class Flagged(NamedTuple):
    """`state` and `choice` give the originals. `is_over` is by quantity and state."""

    pomdp: Pomdp
    state: Indices
    choice: Indices
    is_over: Mask

    @property
    def all_over(self) -> Mask:
        return np.asarray(self.is_over.all(0))


def with_end_flags(pomdp: Pomdp, ends: Sequence[Mask]) -> Flagged | None:
    """None if it would be too large. Where all are over, the flags may be forgotten again."""
    rows, table = pomdp.transitions, np.array(ends)
    if _stay_over(pomdp, table):
        own = indices(np.arange(rows.states)), indices(np.arange(rows.choices))
        return Flagged(pomdp, *own, table)
    # States that end the same quantities are of one kind, and flags are a row of `flags`.
    kinds, kind = np.unique(table.T, axis=0, return_inverse=True)
    explored = _explored(pomdp, kinds, indices(kind))
    if explored is None:
        return None
    flags, members, following = explored
    state = indices(np.concatenate(members))
    copy = np.repeat(np.arange(len(members)), [len(each) for each in members])
    keys = copy * rows.states + state

    def number(source: Indices, original: Indices) -> Indices:
        target = following[source, kind[original]].astype(np.int64)
        return indices(np.searchsorted(keys, target * rows.states + original))

    first = int(np.searchsorted(members[0], pomdp.initial))
    copies = pomdp.copied(state, first)
    moves = copies.transitions
    copies = copies.with_successors(number(copy[owners(moves.state_start)], moves.successor))
    choice_start, choice = gather(rows.choice_start, state)
    if pomdp.factors is not None:
        source = indices(copy[owners(choice_start)])
        copies = replace(
            copies, factors=pomdp.factors.copied(copies.transitions, choice, source, number)
        )
    return Flagged(copies, state, choice, flags[copy].T)


def _stay_over(pomdp: Pomdp, table: Mask) -> bool:
    """Whether no step leaves a quantity's end states while another quantity still counts."""
    rows, goes_on = pomdp.transitions, ~table.all(0)
    for is_over in table:
        _, entry = gather(rows.state_start, indices(np.flatnonzero(is_over & goes_on)))
        if not is_over[rows.successor[entry]].all():
            return False
    return True


def _explored(
    pomdp: Pomdp, kinds: Mask, kind: Indices
) -> tuple[Mask, list[Indices], Indices] | None:
    """The flags of each copy, its states, and the copy that a state of each kind leads it to."""
    rows = pomdp.transitions
    room = max(_MOST_ENTRIES, _MOST_GROWTH * rows.entries)
    # Flags are only ever added, so a copy has all its entrances once those with fewer are done.
    entrances = {tuple(kinds[kind[pomdp.initial]]): [indices([pomdp.initial])]}
    members: dict[tuple[bool, ...], Indices] = {}
    while entrances:
        flags = min(entrances, key=sum)
        after = kinds | np.array(flags)
        leaves = (after != flags).any(1)[kind]
        reached = rows.reachable(np.unique(np.concatenate(entrances.pop(flags))), leaves)
        members[flags] = indices(np.flatnonzero(reached & ~leaves))
        room -= int(np.diff(rows.state_start)[members[flags]].sum())
        if room < 0:
            return None
        border = indices(np.flatnonzero(reached & leaves))
        for each in np.unique(kind[border]):
            entrances.setdefault(tuple(after[each]), []).append(border[kind[border] == each])
    number = {flags: i for i, flags in enumerate(members)}
    following = [[number.get(tuple(row), -1) for row in kinds | flags] for flags in members]
    return np.array(list(members)), list(members.values()), indices(following)
