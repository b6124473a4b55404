"""Optimal values of an MDP, by graph analysis and policy iteration."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from pomdpfsc.analysis._mdp import improve
from pomdpfsc.analysis.chains.chain import Chain
from pomdpfsc.analysis.graph import Graph
from pomdpfsc.model.specification import Specification
from pomdpfsc.model.transitions import Transitions
from pomdpfsc.support.arrays import Floats, Indices, Mask, indices
from pomdpfsc.support.predicates import never

# Gauss-Seidel sweeps between two exact evaluations; each costs far less than an evaluation.
_SWEEPS = 4
# A model with this many entries outgrows the cache. It is swept in its own order, and more often.
LARGE_ENTRIES, _LARGE_SWEEPS = 2_000_000, 30
_MOST_ROUNDS = 1000


class Optimum(NamedTuple):
    """`values` has the specification's own sign. `converged` is false if the iteration gave up.

    They are estimates even so: `inductive.proven_values` turns them into bounds.
    """

    values: Floats
    scheduler: Indices
    converged: bool


class MdpSolver:
    """The best (or worst) that a scheduler can do on one graph, for any probabilities on it.

    `settled` marks the states whose value, `settled_values`, follows from the graph. From the
    others, the `allowed` choices reach a settled state almost surely under an optimal scheduler.
    """

    def __init__(
        self,
        transitions: Transitions,
        labels: Mapping[str, Mask],
        specification: Specification,
        maximize: bool,
    ) -> None:
        goal, avoid = specification.targets(labels)
        self.transitions, self.sign = transitions, 1.0 if maximize else -1.0
        self.graph = graph = Graph(transitions, goal | avoid)
        self.allowed = np.ones(transitions.choices, bool)
        self._last_chain: Chain | None = None
        self.is_probability, self.is_stiff = specification.reward is None, False
        if specification.reward is None:
            target = avoid if specification.safety else goal
            seeks = maximize != specification.safety
            possible, self.first_scheduler = graph.attractor(target, every_choice=not seeks)
            certain = ~graph.attractor(~possible, every_choice=False)[0]
            self.settled = ~possible | certain
            self.settled_values = (certain != specification.safety).astype(float)
            return
        if maximize and not specification.total:
            inevitable, avoiding = graph.attractor(goal, every_choice=True)
            infinite, missing = graph.attractor(~inevitable)
            self.first_scheduler = np.where(inevitable, missing, avoiding)
        else:
            # For a total, the goal stands for every way to end, so only runs that reach it count.
            finite, self.first_scheduler = graph.almost_surely(goal)
            infinite, self.allowed = ~finite, graph.choices_within(finite)
        self.settled = goal | infinite
        self.settled_values = np.where(infinite, np.inf, 0.0)

    def chain(self, scheduler: Indices, probability: Floats) -> Chain:
        rows, chain = self.transitions, self._last_chain
        first = rows.row_start[scheduler]
        if chain is None or not np.array_equal(first, chain.first):
            last = np.where(self.settled, first, rows.row_start[scheduler + 1])
            chain = self._last_chain = Chain(first, last, rows.successor, probability)
        chain.is_stiff = self.is_stiff
        return chain.with_probability(probability)

    def solve(
        self,
        probability: Floats,
        reward: Floats | None,
        near: Optimum | None = None,
        is_over: Callable[[], bool] = never,
    ) -> Optimum:
        """A solve from scratch also finds out whether the model is stiff, for all later ones."""
        optimum = self._iterate(probability, reward, near, is_over)
        if near is None and not (self.is_stiff or self.graph.is_acyclic or is_over()):
            self.is_stiff = self.chain(optimum.scheduler, probability).needs_elimination()
            if self.is_stiff:
                return self._iterate(probability, reward, None, is_over)
        return optimum

    def _iterate(
        self,
        probability: Floats,
        reward: Floats | None,
        near: Optimum | None,
        is_over: Callable[[], bool],
    ) -> Optimum:
        rows, sign = self.transitions, self.sign
        reward = np.zeros(rows.choices) if reward is None else sign * reward
        scheduler = (self.first_scheduler if near is None else near.scheduler).copy()
        known = self.settled_values if near is None else near.values
        values = sign * np.where(np.isfinite(known), known, 0.0)
        order, sweeps = self.graph.order[0], _SWEEPS
        if rows.entries > LARGE_ENTRIES and not self.graph.is_acyclic:
            order, sweeps = indices(np.sort(order)[::-1]), _LARGE_SWEEPS
        order = order[~self.settled[order]]
        arrays = rows.choice_start, rows.row_start, rows.successor, probability, reward

        def optimum(converged: bool) -> Optimum:
            merged = np.where(self.settled, self.settled_values, sign * values)
            return Optimum(merged, scheduler, converged)

        if self.graph.is_acyclic:
            improve(*arrays, self.allowed, order, values, scheduler, 1)
            return optimum(True)
        for _ in range(_MOST_ROUNDS):
            solution = self.chain(scheduler, probability).values(reward[scheduler], values, 0.0)
            if solution.trapped.any():
                # Only a cycle that gains without end can draw a scheduler away from the goal.
                values[:] = np.inf
                return optimum(False)
            if is_over():
                break
            if rows.choices == rows.states or not improve(
                *arrays, self.allowed, order, values, scheduler, sweeps
            ):
                return optimum(solution.converged)
            if is_over():
                break
        return optimum(False)
