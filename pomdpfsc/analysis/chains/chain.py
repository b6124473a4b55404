"""Values and expected visits of a Markov chain, one strongly connected component at a time."""

import copy
from typing import NamedTuple

import numpy as np

from pomdpfsc.analysis.chains.elimination import MOST_ENTRIES, eliminate
from pomdpfsc.analysis.chains.linear_systems import LARGEST_DENSE, solve_by_components
from pomdpfsc.analysis.graph import components
from pomdpfsc.model.transitions import breadth_first_search
from pomdpfsc.support.arrays import Floats, Indices, Mask, owners, spans, starts

# Up to this many states in a component, elimination is faster than iteration.
_DIRECT = 96
_VALUE_TOLERANCE, _VISIT_TOLERANCE, _LENGTH_TOLERANCE = 1e-12, 1e-8, 1e-4
# With runs of up to this many steps, an iterated value is good to about eight digits.
STIFF_STEPS = 1e7
# An update in decimal arithmetic takes as long as visiting this many entries in a kernel.
_DECIMAL_WORK = 300


class ChainSolution(NamedTuple):
    values: Floats
    trapped: Mask
    converged: bool
    work: int


class Chain:
    """State s has the entries first[s]:last[s]. Runs end at states that have none.

    A chain that `is_stiff` is solved by elimination, whatever the size of its components.
    """

    def __init__(
        self,
        first: Indices,
        last: Indices,
        successor: Indices,
        probability: Floats,
        is_stiff: bool = False,
    ) -> None:
        self.first = first
        self.last = last
        self.successor = successor
        self.probability = probability
        self.is_stiff = is_stiff
        self._order, self._component_start = components(first, last, successor)

    def with_probability(self, probability: Floats) -> "Chain":
        """The same graph, whose components need not be found again."""
        chain = copy.copy(self)
        chain.probability = probability
        return chain

    def values(
        self,
        reward: Floats,
        guess: Floats,
        trap: float,
        leak: float = 0.0,
        tolerance: float = _VALUE_TOLERANCE,
    ) -> ChainSolution:
        """Solve v = r + P v. `guess` holds the values of the end states and is overwritten.

        States from which a run never ends have the value `trap`. A positive `leak` adds that
        much weight to each row for a step to a state of value `trap`.
        """
        return self._solve(reward, guess, trap, leak, False, tolerance)

    def visits(
        self, source: Floats, guess: Floats, leak: float = 0.0, tolerance: float = _VISIT_TOLERANCE
    ) -> ChainSolution:
        """Solve u = source + Pᵀu. A state that is never left counts as visited once."""
        return self._solve(source, guess, 0.0, leak, True, tolerance)

    def reachable(self, state: int) -> Mask:
        start = np.append(self.first, self.last[-1])
        return breadth_first_search(
            start, self.successor, np.array([state], np.int32), self.first == self.last
        )

    def run_lengths(self) -> ChainSolution:
        """Roughly the expected steps from each state, until a run ends or is trapped.

        They are infinite if even that much cannot be found out.
        """
        ones, zeros = np.ones(len(self.first)), np.zeros(len(self.first))
        found = self._by_components(ones, zeros, 0.0, 0.0, False, _LENGTH_TOLERANCE, _DIRECT)
        lengths = np.abs(found.values) if found.converged else np.inf * ones
        return found._replace(values=np.nan_to_num(lengths, nan=np.inf, posinf=np.inf))

    def needs_elimination(self) -> bool:
        """Whether the usual way to solve the chain cannot be trusted, and elimination can."""
        largest = np.diff(self._component_start).max(initial=0)
        is_too_large = largest > LARGEST_DENSE and (self.last - self.first).sum() > MOST_ENTRIES
        if largest <= 1 or is_too_large:
            return False
        if self.run_lengths().values.max() <= STIFF_STEPS:
            return False
        ones = np.ones(len(self.first))
        return self._directly(ones, np.zeros_like(ones), 0.0, 0.0, False) is not None

    def _solve(
        self, given: Floats, x: Floats, trap: float, leak: float, backward: bool, tolerance: float
    ) -> ChainSolution:
        direct = self._directly(given, x, trap, leak, backward) if self.is_stiff else None
        return direct or self._by_components(given, x, trap, leak, backward, tolerance, _DIRECT)

    def _by_components(
        self,
        given: Floats,
        x: Floats,
        trap: float,
        leak: float,
        backward: bool,
        tolerance: float,
        direct: int,
    ) -> ChainSolution:
        graph = self.first, self.last, self.successor, self.probability
        order = self._order, self._component_start
        outcome = solve_by_components(
            *graph, *order, given, x, trap, leak, backward, tolerance, direct
        )
        return ChainSolution(x, *outcome)

    def _directly(
        self, given: Floats, x: Floats, trap: float, leak: float, backward: bool
    ) -> ChainSolution | None:
        """Dense elimination if size and range allow it, and else sparse. None if both fail."""
        dense = self._by_components(given, x.copy(), trap, leak, backward, 0.0, LARGEST_DENSE)
        if dense.converged and np.isfinite(dense.values).all():
            x[:] = dense.values
            return dense._replace(values=x)
        live = (self.first < self.last) & ~dense.trapped
        factors = eliminate(self.first, self.last, self.successor, self.probability, live, leak)
        if factors is None:
            return None
        x[dense.trapped] = 1.0 if backward else trap
        if not backward:
            counts = self.last - self.first
            entry = spans(self.first, counts)
            arriving = self.probability[entry] * np.where(live, 0.0, x)[self.successor[entry]]
            given = given + leak * trap + np.bincount(owners(starts(counts)), arriving, len(x))
        states, solved = factors.solve(given, backward)
        x[states] = solved
        return ChainSolution(x, dense.trapped, True, dense.work + _DECIMAL_WORK * factors.updates)
