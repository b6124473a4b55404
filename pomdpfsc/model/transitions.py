"""The sparse transition structure that POMDPs, MDPs and Markov chains share."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from pomdpfsc.model._kernels import breadth_first_search, merge_rows, row_means, sums_by_place
from pomdpfsc.support.arrays import (
    Floats,
    Indices,
    Mask,
    gather,
    group_sums,
    indices,
    owners,
    starts,
)


@dataclass(frozen=True, eq=False)
class Transitions:
    """State s has the choices choice_start[s:s+2]; choice c has the entries row_start[c:c+2].

    If probabilities are uncertain, `interval` (entries, 2) bounds each of them and
    `probability` is a nominal instance. A Markov chain has one choice in each state.
    """

    choice_start: Indices
    row_start: Indices
    successor: Indices
    probability: Floats
    interval: Floats | None = None

    @property
    def states(self) -> int:
        return len(self.choice_start) - 1

    @property
    def choices(self) -> int:
        return len(self.row_start) - 1

    @property
    def entries(self) -> int:
        return len(self.successor)

    @property
    def state_start(self) -> Indices:
        """Start offsets of each state's entries, over all its choices."""
        return self.row_start[self.choice_start]

    @cached_property
    def is_absorbing(self) -> Mask:
        """The states that no choice leaves."""
        start = self.state_start
        absorbing = self.successor.take(start[:-1], mode="clip") == np.arange(self.states)
        # Only the few states whose first entry is a loop need all theirs looked at.
        looping = np.flatnonzero(absorbing)
        entry_start, entry = gather(start, looping)
        state = looping[owners(entry_start)]
        absorbing[state[self.successor[entry] != state]] = False
        return np.asarray(absorbing)

    @staticmethod
    def chain(
        row_start: ArrayLike,
        successor: ArrayLike,
        probability: Floats,
        interval: Floats | None = None,
    ) -> "Transitions":
        """One choice for each row."""
        rows = indices(row_start)
        own = np.arange(len(rows), dtype=np.int32)
        return Transitions(own, rows, indices(successor), probability, interval)

    @staticmethod
    def stacked(parts: Sequence["Transitions"]) -> "Transitions":
        """The chain with the rows of one part after another. No part has intervals."""
        return Transitions.chain(
            starts(np.concatenate([np.diff(each.row_start) for each in parts])),
            np.concatenate([each.successor for each in parts]),
            np.concatenate([each.probability for each in parts]),
        )

    @staticmethod
    def from_entries(
        choice_start: Indices,
        choice: ArrayLike,
        successor: ArrayLike,
        probability: ArrayLike,
        interval: Floats | None = None,
    ) -> "Transitions":
        """Build from entries in any order. Zeros are dropped and repeats added up."""
        order = np.argsort(indices(choice), kind="stable")
        return Transitions(
            choice_start,
            starts(np.bincount(indices(choice), minlength=choice_start[-1])),
            indices(successor)[order],
            np.asarray(probability, float)[order],
            None if interval is None else interval[order],
        ).merged()

    def select(self, choices: ArrayLike, choice_start: Indices) -> "Transitions":
        """The given choices, regrouped into states by `choice_start`."""
        row_start, entry = gather(self.row_start, choices)
        interval = None if self.interval is None else self.interval[entry]
        return Transitions(
            choice_start, row_start, self.successor[entry], self.probability[entry], interval
        )

    def as_chain(self, choices: Indices) -> "Transitions":
        """The given choices, each as a state of its own."""
        return self.select(choices, np.arange(len(choices) + 1, dtype=np.int32))

    def merged(self) -> "Transitions":
        """Each row sorted by successor, without repeats or zeros."""
        row_start, successor, place = merge_rows(self.row_start, self.successor, self.probability)

        def added(values: Floats) -> Floats:
            return sums_by_place(place, values, len(successor))

        interval = self.interval
        if interval is not None:
            interval = np.minimum(np.column_stack([added(side) for side in interval.T]), 1.0)
        return Transitions(
            self.choice_start, row_start, successor, added(self.probability), interval
        )

    def normalised(self) -> "Transitions":
        """Rows scaled to sum to 1, for files that print few digits."""
        total = group_sums(self.row_start, self.probability)
        return replace(self, probability=self.probability / total[owners(self.row_start)])

    def with_exit(self, going_on: Floats, leaving: Floats, end: int) -> "Transitions":
        """Row c is scaled by going_on[c], and leads to `end` with the chance leaving[c].

        No row that does so may lead to `end` already.
        """
        leaves = leaving > 0
        row_start = starts(np.diff(self.row_start) + leaves)
        is_old = np.ones(row_start[-1], bool)
        is_old[row_start[1:][leaves] - 1] = False
        scale = going_on[owners(self.row_start)]

        def joined(old: Floats) -> Floats:
            new = np.empty(len(is_old))
            new[is_old], new[~is_old] = old * scale, leaving[leaves]
            return new

        successor = np.full(len(is_old), end, np.int32)
        successor[is_old] = self.successor
        interval = self.interval
        if interval is not None:
            interval = np.column_stack([joined(side) for side in interval.T])
        chance = joined(self.probability)
        rows = Transitions(self.choice_start, row_start, successor, chance, interval)
        return rows if chance.all() else rows.merged()

    def absorbing(self, states: Mask) -> "Transitions":
        """Every choice of the given states becomes a self-loop."""
        state = owners(self.state_start)
        return replace(self, successor=np.where(states[state], state, self.successor)).merged()

    def expected(self, values: Floats) -> Floats:
        """For each choice, the mean of `values` over its successors."""
        return row_means(self.row_start, self.successor, self.probability, values)

    def reachable(self, sources: ArrayLike, stop: Mask | None = None) -> Mask:
        """The states reached from `sources` without leaving a `stop` state."""
        stop = np.zeros(self.states, bool) if stop is None else stop
        return breadth_first_search(self.state_start, self.successor, indices(sources), stop)
