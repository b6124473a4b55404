"""Where a controller gives up: it throws away much of what it could still have achieved.

The prospect of a choice is the chance of success after it, if the state is seen from then on and
all is done well. A rule gives up with an action if another has a better prospect, and if what the
controller goes on to achieve is far below that prospect. All three are averages over the states in
which the rule is used. So it may give up at a stroke, or bit by bit, or by lingering for ever.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from pomdpfsc.analysis.controllers.evaluation import Evaluation, Evaluator
from pomdpfsc.model.controller import Controller
from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.model.specification import Specification
from pomdpfsc.support.arrays import Floats, Indices, Mask, gather, group_argmax, owners, starts

# An action gives up if it throws away more than this share of the best prospect.
THROWN_SHARE = 0.25
# Prospects within this share of each other are equal.
_TIE = 1e-9


class Forfeit(NamedTuple):
    """What a controller gives up, by its entries and in all.

    `uses` is the share of runs that give up with each entry, and `better` is each rule's best
    action. `lingering` is the chance that a run goes on for ever though it could succeed.
    """

    uses: Floats
    better: Indices
    lingering: float
    loss: float

    @property
    def probability(self) -> float:
        """The share of the runs that give up."""
        return min(float(self.uses.sum()) + self.lingering, 1.0)


def can_be_given_up(specification: Specification) -> bool:
    """A probability can, and so can a reward that is sought. A cost cannot."""
    return specification.reward is None or specification.maximize


class Prospects:
    """Those of the evaluator's objective. With intervals, the nominal probabilities count."""

    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator, self._pomdp = evaluator, evaluator.pomdp
        self._objective = evaluator.objective
        self._is_probability = self._objective.specification.reward is None
        # The score of a run that fails.
        self._worst = 0.0 if self._objective.specification.maximize else -1.0

    @cached_property
    def _by_choice(self) -> Floats:
        objective, rows = self._objective, self._pomdp.transitions
        values = objective.signed(objective.fully_observable.values) - self._worst
        prospects = rows.expected(values) + objective.rewards(rows.choices)
        return np.where(objective.stop[owners(rows.choice_start)], 0.0, prospects)

    @cached_property
    def at_start(self) -> float:
        first, last = self._pomdp.transitions.choice_start[self._pomdp.initial :][:2]
        return float(self._by_choice[first:last].max())

    def shortfall(self, evaluation: Evaluation) -> float:
        """All that the controller loses of the prospect at the start, on purpose or not."""
        return self.at_start - (evaluation.score - self._worst)

    @property
    def _least_stake(self) -> float:
        """A reward is measured against the whole run's, so its last crumbs may be left."""
        if self._is_probability:
            return 0.0
        return self.at_start if self.at_start > 0 else np.inf

    def _allowed_loss(self, best: Floats) -> Floats:
        return np.asarray(THROWN_SHARE * np.maximum(best, self._least_stake))

    def plain_surrenders(self) -> Mask:
        """The choices that give up, whatever state is behind their observation."""
        pomdp, choice_start = self._pomdp, self._pomdp.transitions.choice_start
        state, first = owners(choice_start), starts(pomdp.action_count)
        action = np.arange(len(state)) - choice_start[state]
        place = first[pomdp.observation[state]] + action
        summed = np.bincount(place, self._by_choice, first[-1]).astype(float)
        best_action = group_argmax(first, summed) - first[:-1]
        best = self._by_choice[choice_start[:-1] + best_action[pomdp.observation]][state]
        loss, allowed = best - self._by_choice, self._allowed_loss(best)
        is_live = ~self._objective.stop[state]
        is_ever_fair = np.bincount(place, is_live & (loss < allowed), first[-1]) > 0
        is_ever_worse = np.bincount(place, is_live & (loss > allowed), first[-1]) > 0
        return np.asarray((is_ever_worse & ~is_ever_fair)[place] & is_live)

    def forfeit(self, evaluation: Evaluation) -> Forfeit:
        controller = evaluation.controller
        visits, lingering = self._visits(evaluation)
        beliefs = _RuleBeliefs(self._pomdp, controller, visits)
        first = starts(self._pomdp.action_count[controller.rule_observation])
        prospects = beliefs.by_action(first, self._by_choice)
        achieved = beliefs.by_entry(self._evaluator.q_values(evaluation)) - self._worst

        best_place, rule = group_argmax(first, prospects), owners(controller.entry_start)
        best = prospects[best_place][rule]
        loss, final_loss = best - prospects[first[rule] + controller.action], best - achieved
        gives_up = (loss > _TIE * np.abs(best)) & (final_loss > self._allowed_loss(best))
        taken = np.where(gives_up, beliefs.uses[rule] * controller.probability, 0.0)
        # A run that gives up in several steps counts in each by the share that it loses there.
        share = np.divide(loss, np.maximum(loss, final_loss), np.zeros_like(loss), where=gives_up)
        better = best_place - first[:-1]
        return Forfeit(taken * share, better, lingering, float(taken @ loss) + lingering)

    def _visits(self, evaluation: Evaluation) -> tuple[Floats, float]:
        """Visits (states, nodes) to the pairs that a run leaves again, and the chance of others."""
        evaluator, chain = self._evaluator, evaluation.chain
        visits = evaluator.linearise(evaluation).visits * ~self._objective.stop[:, None]
        if chain is None:
            return visits, 0.0
        nothing = np.zeros(len(chain.first))
        trapping = chain.values(nothing, nothing.copy(), trap=1.0)
        visits[trapping.trapped[: visits.size].reshape(visits.shape)] = 0
        if not self._is_probability or self._objective.trap > self._worst:
            return visits, 0.0
        return visits, float(trapping.values[evaluator.initial_pair(evaluation.controller)])


class _RuleBeliefs:
    """Averages over the states in which each rule is used. An unused rule has zeros."""

    def __init__(self, pomdp: Pomdp, controller: Controller, visits: Floats) -> None:
        self._controller, self._choice_start = controller, pomdp.transitions.choice_start
        self._state, node = np.nonzero(visits > 0)
        self._rule = controller.table[pomdp.observation[self._state], node]
        self.uses = np.bincount(self._rule, visits[self._state, node], controller.rules)
        self._weight = visits[self._state, node] / self.uses[self._rule]

    def by_action(self, first: Indices, by_choice: Floats) -> Floats:
        """The actions of rule r have the places first[r:r+2]."""
        pair_start, choice = gather(self._choice_start, self._state)
        weighted = by_choice[choice] * self._weight[owners(pair_start)]
        return np.bincount(gather(first, self._rule)[1], weighted, first[-1]).astype(float)

    def by_entry(self, q_values: Floats) -> Floats:
        """`q_values` are by choice and next node."""
        controller = self._controller
        pair_start, entry = gather(controller.entry_start, self._rule)
        pair = owners(pair_start)
        choice = self._choice_start[self._state[pair]] + controller.action[entry]
        weighted = q_values[choice, controller.next_node[entry]] * self._weight[pair]
        return np.bincount(entry, weighted, len(controller.action)).astype(float)


def persevering(controller: Controller, forfeit: Forfeit) -> Controller:
    """The controller with the best action in place of each that gives up."""
    observation, node, action, next_node, probability = controller.entries()
    action = np.where(forfeit.uses > 0, forfeit.better[owners(controller.entry_start)], action)
    entries = observation, node, action, next_node, probability
    return Controller.from_entries(
        controller.observations, controller.nodes, entries, controller.initial_node
    )
