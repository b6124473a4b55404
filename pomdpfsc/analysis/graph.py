"""What can be said from the graph alone, whatever the probabilities."""

from functools import cached_property

import numpy as np

from pomdpfsc.analysis._graph import attract, components, leads_only_forward, predecessors
from pomdpfsc.model.transitions import Transitions
from pomdpfsc.support.arrays import Indices, Mask, indices, owners, starts


class Graph:
    """The graph of an MDP in which runs end at the `stop` states."""

    def __init__(self, transitions: Transitions, stop: Mask) -> None:
        self.transitions, self.stop = transitions, stop
        self.state_of = owners(transitions.choice_start)

    @cached_property
    def _components(self) -> tuple[Indices, int, bool]:
        start, successor = self.transitions.state_start, self.transitions.successor
        last = np.where(self.stop, start[:-1], start[1:])
        if leads_only_forward(start, last, successor):
            return indices(np.flatnonzero(~self.stop)[::-1]), 1, True
        order, component_start = components(start[:-1], last, successor)
        if (largest := int(np.diff(component_start).max(initial=1))) > 1:
            return order, largest, False
        state = owners(start)
        return order, largest, not ((successor == state) & ~self.stop[state]).any()

    @property
    def order(self) -> tuple[Indices, bool]:
        """The other states, successors first as far as possible, and whether that always is."""
        return self._components[0], self.is_acyclic

    @property
    def largest_component(self) -> int:
        return self._components[1]

    @property
    def is_acyclic(self) -> bool:
        return self._components[2]

    @cached_property
    def _predecessors(self) -> tuple[Indices, Indices]:
        rows = self.transitions
        return predecessors(rows.row_start, rows.successor, rows.states)

    def attractor(
        self, target: Mask, every_choice: bool = False, allowed: Mask | None = None
    ) -> tuple[Mask, Indices]:
        """The states that reach `target` with positive probability by some (or every) choice.

        Also returns a choice for each state: one that gets closer, or, outside the attractor
        of every choice, one that stays outside.
        """
        start = self.transitions.choice_start
        usable = ~self.stop[self.state_of]
        if allowed is not None:
            usable &= allowed
        needed = np.diff(start) if every_choice else np.ones(len(target), np.int32)
        return attract(*self._predecessors, self.state_of, start, usable, needed, target)

    def choices_within(self, states: Mask) -> Mask:
        """The choices that cannot leave the given states."""
        rows = self.transitions
        if states.all():
            return np.ones(rows.choices, bool)
        return np.asarray(np.logical_and.reduceat(states[rows.successor], rows.row_start[:-1]))

    def almost_surely(self, target: Mask) -> tuple[Mask, Indices]:
        """The states from which some scheduler reaches `target` with probability 1, and it."""
        winning = np.ones(len(target), bool)
        while True:
            reaching, choice = self.attractor(target, allowed=self.choices_within(winning))
            if (reaching == winning).all():
                return winning, choice
            winning = ~self.attractor(~reaching, every_choice=True)[0]

    def end_components(self, allowed: Mask) -> tuple[Indices, Mask]:
        """The maximal sets of states in which the `allowed` choices can keep a run for ever.

        Returns for each state the one that stands for its set (or else itself), and the choices
        that stay within a set.
        """
        rows = self.transitions
        staying = allowed & ~self.stop[self.state_of]
        while True:
            # Dropping whole attractors at once spares a search for components for each layer.
            needed = indices(np.bincount(self.state_of, staying, rows.states))
            attract(
                *self._predecessors, self.state_of, rows.choice_start, staying, needed, needed == 0
            )
            choices = np.flatnonzero(staying)
            counts = np.bincount(self.state_of[choices], minlength=rows.states)
            kept = rows.select(choices, starts(counts))
            start = kept.state_start
            order, component_start = components(start[:-1], start[1:], kept.successor)
            leader = np.arange(rows.states, dtype=np.int32)
            leader[order] = order[component_start[:-1]][owners(component_start)]
            crossing = leader[kept.successor] != leader[owners(start)]
            if not crossing.any():
                return leader, staying
            staying[choices[owners(kept.row_start)[crossing]]] = False
