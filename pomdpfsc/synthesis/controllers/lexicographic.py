"""The cheapest controller that is nearly as good as the best: a lexicographic second objective.

A descent from the best controller cannot leave its costly routes. So the loss in the objective gets
a price and is added to the cost, and each descent starts from the fully observable optimum of that
sum. A search over the price finds the lowest at which the loss stays within the tolerance.

To give up is the easiest saving, and never a wanted one. A controller that gives up more than the
first does not count. If a descent ends at one, the search is repeated with a deterrent.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pomdpfsc.analysis.controllers.evaluation import Evaluation, Evaluator
from pomdpfsc.analysis.controllers.prospects import Prospects, can_be_given_up
from pomdpfsc.analysis.controllers.staged import fastest_evaluator
from pomdpfsc.analysis.objective import Objective
from pomdpfsc.model.controller import Controller
from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.model.specification import Specification
from pomdpfsc.problem.second_objective import SecondObjective
from pomdpfsc.support.arrays import Floats
from pomdpfsc.synthesis.controllers import starts
from pomdpfsc.synthesis.controllers.local_search import LocalSearch, Steps
from pomdpfsc.synthesis.controllers.perseverance import deterring
from pomdpfsc.synthesis.controllers.ranking import magnitude, violation
from pomdpfsc.synthesis.controllers.steps import moves
from pomdpfsc.synthesis.controllers.task import ControllerTask, evaluator_for
from pomdpfsc.synthesis.monitor import Monitor

# The share of a time limit, or of the iterations, that the first search leaves to this one.
BUDGET_SHARE = 0.25
# At the first price, the best controller's whole loss is worth this share of its cost.
_FIRST_PRICE = 0.01
# The price moves by this factor until it is bracketed, and is then bisected.
_PRICE_FACTOR = 5.0
_MOST_PRICES = 16
_NARROWEST_BRACKET = 1.3
# A price is set as if the loss were at least this.
_LEAST_PRICED_LOSS = 1e-9
# The work after which no new descent starts: once the price is bracketed, and at all.
_REFINING_WORK = 4e8
_MOST_WORK = 6e9
# A saving of less than this share of the cost is not worth any loss.
_LEAST_SAVING = 1e-3
# Giving up is overlooked if it could not save this share of the cost.
_IDLE_SAVING = 1e-4
# The search's own arithmetic cannot tell apart values this near.
_ROUNDING = 1e-13


@dataclass(frozen=True, eq=False)
class Trial:
    """`score` is the objective's value, signed so that larger is better.

    `is_admissible` if it meets all thresholds, and gives up no more than the first controller.
    """

    controller: Controller
    cost: float
    score: float
    is_admissible: bool


class Economy(NamedTuple):
    """The result of the first search, and the controller that takes its place."""

    first: Trial
    cheapest: Trial


class LexicographicSearch:
    """It uses no more nodes than the controller that it is given."""

    def __init__(self, task: ControllerTask, second: SecondObjective, monitor: Monitor) -> None:
        self._task, self._tolerance, self._monitor = task, second.tolerance, monitor
        self._objective = task.evaluators[0].objective
        self._pomdp, self._cost = second.specification(task.pomdp, task.specifications[0])
        self._cost_evaluator = self._evaluator(self._pomdp)
        # By the place of each specification that can be given up on.
        self._prospects = {
            place: Prospects(each)
            for place, each in enumerate(task.evaluators)
            if can_be_given_up(each.objective.specification)
        }
        self._first_forfeits: dict[int, float] = {}
        self._deterred, self._is_tempted = self._cost_evaluator, False
        self._trials: list[Trial] = []
        self._work = 0.0

    def run(self, best: Controller) -> Economy:
        first = self._tried(best)
        if first.is_admissible and math.isfinite(first.cost) and math.isfinite(first.score):
            self._trials.append(first)
            self._search(first)
            if self._is_tempted and self._deter_from_giving_up(first):
                self._search(first)
        return Economy(first, self._cheapest() if self._trials else first)

    def _search(self, first: Trial) -> None:
        if not self._search_prices(first):
            self._use_up_tolerance()

    def _evaluator(self, pomdp: Pomdp) -> Evaluator:
        objective = Objective.of(pomdp, self._cost, lambda: self._monitor.is_over)
        return evaluator_for(pomdp, objective)

    def _deter_from_giving_up(self, first: Trial) -> bool:
        """Returns whether there is anything to deter from."""
        pomdp = deterring(self._pomdp, self._cost, first.cost, list(self._prospects.values()))
        if pomdp is not self._pomdp:
            self._deterred = self._evaluator(pomdp)
        return pomdp is not self._pomdp

    def _gives_up_more(self, place: int, evaluation: Evaluation) -> bool:
        """Than the first controller does, on the specification at that place.

        A descent leaves rules unfinished that are hardly ever used, so there is some slack.
        """
        prospects = self._prospects[place]
        slack = self._idle_share * abs(prospects.at_start)
        if prospects.shortfall(evaluation) <= slack:
            return False
        if place not in self._first_forfeits:
            first = self._task.evaluators[place].evaluate(self._trials[0].controller)
            self._first_forfeits[place] = prospects.forfeit(first).loss
        return prospects.forfeit(evaluation).loss > self._first_forfeits[place] + slack

    @cached_property
    def _idle_share(self) -> float:
        """A share of the runs that is too small to buy a saving, even if they are the dearest."""
        first = self._cost_evaluator.evaluate(self._trials[0].controller)
        dearest = float(np.abs(first.values).max())
        return _IDLE_SAVING * abs(first.score) / dearest if dearest else 0.0

    def _tried(self, controller: Controller) -> Trial:
        evaluations = [each.evaluate(controller) for each in self._task.evaluators]
        cost = self._cost_evaluator.evaluate(controller)
        first, *constraints = self._task.specifications
        score = first.sign * evaluations[0].value
        # Storm's certificate is a little wider than the value, and must meet the threshold too.
        is_met = first.threshold is None or violation([first], evaluations[:1]) == 0
        is_met = is_met and violation(constraints, evaluations[1:]) == 0
        is_converged = all(each.converged for each in [*evaluations, cost])
        is_admissible = is_met and is_converged
        if is_admissible and self._trials and score >= self._floor:
            gives_up = any(self._gives_up_more(i, evaluations[i]) for i in self._prospects)
            self._is_tempted |= gives_up
            is_admissible = not gives_up
        return Trial(controller, cost.value, score, is_admissible)

    @property
    def _ideal(self) -> float:
        """The score from which a loss is measured: no risk, or no reward."""
        first = self._objective.specification
        return first.sign * first.best_conceivable if first.reward is None else 0.0

    @property
    def _floor(self) -> float:
        """The lowest score within the tolerance of the best found, by this search too."""
        best = max(each.score for each in self._trials if each.is_admissible)
        allowed = self._tolerance * magnitude(self._objective.specification, abs(best))
        return best - max(allowed, _ROUNDING * abs(best))

    def _is_acceptable(self, trial: Trial) -> bool:
        return trial.is_admissible and trial.score >= self._floor

    def _cheapest(self) -> Trial:
        """Of those that cost nearly the least, the one with the best score."""
        acceptable = list(filter(self._is_acceptable, self._trials))
        least = min(each.cost for each in acceptable)
        cheap = [each for each in acceptable if each.cost <= least + _LEAST_SAVING * abs(least)]
        return max(cheap, key=lambda each: each.score)

    def _search_prices(self, first: Trial) -> bool:
        """Returns whether no controller within the tolerance can be notably cheaper."""
        least_cost = self._optimum(self._deterred)
        loss = max(abs(self._ideal - first.score), _LEAST_PRICED_LOSS)
        price = _FIRST_PRICE * (first.cost - least_cost) / loss
        too_low, enough = 0.0, math.inf
        losses = self._losses()
        for _ in range(_MOST_PRICES):
            if self._cheapest().cost <= least_cost + _LEAST_SAVING * abs(least_cost):
                return True
            most_work = _MOST_WORK if math.isinf(enough) else _REFINING_WORK
            is_narrow = enough < _NARROWEST_BRACKET * too_low
            if is_narrow or self._work > most_work or self._monitor.is_over:
                break
            evaluator = self._priced(price * losses)
            if self._suffices(evaluator, first.controller.nodes):
                enough = price
            else:
                too_low = price
            relaxed = self._optimum(evaluator) - price * (self._ideal - self._floor)
            least_cost = max(least_cost, relaxed)
            price = _next_price(too_low, enough)
        return False

    def _optimum(self, evaluator: Evaluator) -> float:
        return float(evaluator.objective.fully_observable.values[self._pomdp.initial])

    def _losses(self) -> Floats:
        """What each choice is expected to lose in the objective."""
        objective, is_over = self._objective, self._pomdp.labels[self._cost.goal]
        if len(objective.reward):
            return -objective.reward
        lost = np.where(is_over, self._ideal - objective.terminal, 0.0)
        return self._pomdp.transitions.expected(lost)

    def _priced(self, surcharge: Floats) -> Evaluator:
        name = self._cost.reward or ""
        rewards = {name: self._deterred.pomdp.rewards[name] + surcharge}
        return self._evaluator(replace(self._pomdp, rewards=rewards))

    def _suffices(self, priced: Evaluator, nodes: int) -> bool:
        """Descend on a priced cost. Returns whether that ends within the tolerance."""
        task = ControllerTask(priced.pomdp, [priced], self._task.settings, bound=0.0)
        local = LocalSearch(task)
        trials = self._follow(local, self._descents(local, nodes))
        return any(map(self._is_acceptable, trials))

    def _descents(self, local: LocalSearch, nodes: int) -> Steps[None]:
        pomdp, objective = local.task.pomdp, local.task.evaluators[0].objective
        imitation = starts.memoryless(pomdp, starts.voted(pomdp, objective))
        current = yield from local.optimise(imitation)
        if nodes == 1 and self._work > _REFINING_WORK:
            return
        if nodes > 1 or local.work < _REFINING_WORK / _MOST_PRICES:
            yield from local.optimise(self._cheapest().controller)
        while current.controller.nodes < nodes and self._work + local.work < _MOST_WORK:
            grown = yield from moves.back_up(local, current.controller, nodes)
            if grown is None or not local.task.gains(grown, current, _LEAST_SAVING):
                return
            current = grown

    def _use_up_tolerance(self) -> None:
        """No price gives the controllers between two that prices give. A constraint does."""
        if self._work > _REFINING_WORK or self._monitor.is_over:
            return
        first, *constraints = self._task.evaluators
        floor = _with_floor(first.objective.specification, self._floor)
        bounded = replace(first.objective, specification=floor)
        evaluators = [self._deterred, fastest_evaluator(self._pomdp, bounded, first.is_stiff)]
        settings = self._task.settings
        local = LocalSearch(ControllerTask(self._pomdp, evaluators + constraints, settings, 0.0))
        self._follow(local, local.optimise(self._cheapest().controller, most_work=_REFINING_WORK))

    def _follow(self, local: LocalSearch, steps: Iterator[None]) -> list[Trial]:
        """Take the steps while the budget lasts, and try what they found."""
        for _ in steps:
            self._monitor.iterations += 1
            if self._monitor.is_over:
                break
        if local.running is not None and not self._monitor.stop.is_set():
            local.finish_quickly(local.running)
        self._work += local.work
        found = [each.controller for each in local.found if each.is_checkable]
        if self._task.settings.deterministic:
            found = [each for each in found if each.is_deterministic]
        trials = list(map(self._tried, found))
        self._trials += trials
        return trials


def _next_price(too_low: float, enough: float) -> float:
    if math.isinf(enough):
        return too_low * _PRICE_FACTOR
    return math.sqrt(too_low * enough) if too_low else enough / _PRICE_FACTOR


def _with_floor(specification: Specification, floor: float) -> Specification:
    """With this least score as its threshold, unless its own is stricter."""
    threshold = specification.sign * floor
    if not specification.is_met_by(threshold):
        return specification
    return replace(specification, threshold=threshold, strict=False, written_threshold=None)
