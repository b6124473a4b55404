"""What the controller is likely to do, and how its runs end, at the nominal probabilities."""

import heapq
import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pomdpfsc.analysis.controllers.evaluation import Evaluation, Evaluator
from pomdpfsc.analysis.objective import Objective
from pomdpfsc.model.controller import Controller
from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.model.specification import Specification
from pomdpfsc.support.arrays import Floats, Mask, gather, group_sums, owners

_TARGET, _NOTHING = '"target', '"nothing'


class Decision(NamedTuple):
    """One decision, and the state that came of it."""

    state: int
    choice: int
    next_node: int
    successor: int
    probability: float


def ended_states(pomdp: Pomdp) -> Mask:
    """Where a run is over: in one of its outcomes, or at a step bound."""
    return np.asarray(
        pomdp.transitions.is_absorbing | pomdp.labels["goal"] | pomdp.labels["collision"]
    )


class Prospects:
    def __init__(self, pomdp: Pomdp, controller: Controller) -> None:
        self.rows = rows = replace(pomdp.transitions, interval=None)
        self.pomdp, self.controller = replace(pomdp, transitions=rows), controller
        self.is_over = ended_states(pomdp)

    def _reaching(self, target: Mask) -> tuple[Evaluator, Evaluation]:
        pomdp = replace(self.pomdp, labels={_TARGET: target, _NOTHING: np.zeros_like(target)})
        objective = Objective.of(pomdp, Specification("reach", True, _TARGET, _NOTHING))
        evaluator = Evaluator(pomdp, objective)
        return evaluator, evaluator.evaluate(self.controller)

    @cached_property
    def success(self) -> Floats:
        """The chance of success from each (state, node)."""
        return self._reaching(self.pomdp.labels["goal"])[1].values

    @cached_property
    def uses(self) -> Floats:
        """The chance that a run takes each choice."""
        evaluator, evaluation = self._reaching(self.is_over)
        c, visits = self.controller, evaluator.linearise(evaluation).visits * ~self.is_over[:, None]
        state, node = np.nonzero(visits)
        spread, entry = gather(c.entry_start, c.table[self.pomdp.observation[state], node])
        pair = owners(spread)
        choice = self.rows.choice_start[state[pair]] + c.action[entry]
        weight = visits[state, node][pair] * c.probability[entry]
        return np.bincount(choice, weight, self.rows.choices).astype(float)

    def chance_of(self, states: Mask) -> Floats:
        """For each choice, that it leads straight to one of the states."""
        return group_sums(self.rows.row_start, self.rows.probability * states[self.rows.successor])

    def outcomes(self, choice: int) -> list[tuple[int, float]]:
        """The successors of a choice, with their probabilities."""
        row = slice(*self.rows.row_start[choice : choice + 2])
        successors, chances = self.rows.successor[row], self.rows.probability[row]
        return list(zip(successors.tolist(), chances.tolist(), strict=True))

    def decisions(self, state: int, node: int) -> Iterator[Decision]:
        c = self.controller
        rule = c.table[self.pomdp.observation[state], node]
        for entry in range(*c.entry_start[rule : rule + 2]):
            choice = int(self.rows.choice_start[state] + c.action[entry])
            for successor, chance in self.outcomes(choice):
                probability = float(c.probability[entry]) * chance
                yield Decision(state, choice, int(c.next_node[entry]), successor, probability)

    def likeliest_run(self) -> list[Decision]:
        """The likeliest successful run, or if there is none, the likeliest of all."""
        start = self.pomdp.initial, self.controller.initial_node
        can_succeed = self.success[start] > 0
        # Dijkstra's algorithm, in which the length of a decision is minus its log-probability.
        reached_by: dict[tuple[int, int], tuple[Decision, int] | None] = {}
        frontier: list[tuple[float, tuple[int, int], tuple[Decision, int] | None]] = [
            (0, start, None)
        ]
        while True:
            length, pair, way = heapq.heappop(frontier)
            if pair in reached_by:
                continue
            reached_by[pair] = way
            if self.is_over[pair[0]]:
                break
            for decision in self.decisions(*pair):
                then = decision.successor, decision.next_node
                if decision.probability > 0 and (self.success[then] > 0 or not can_succeed):
                    longer = length - math.log(decision.probability)
                    heapq.heappush(frontier, (longer, then, (decision, pair[1])))
        run = []
        while way := reached_by[pair]:
            run.append(way[0])
            pair = way[0].state, way[1]
        return run[::-1]
