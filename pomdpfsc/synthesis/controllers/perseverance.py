"""The search for a cheap controller that does not give up, to compare with one that does."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from pomdpfsc.analysis.controllers.evaluation import Evaluator
from pomdpfsc.analysis.controllers.prospects import Prospects, persevering
from pomdpfsc.analysis.objective import Objective
from pomdpfsc.domains.settings import Settings
from pomdpfsc.model.controller import Controller
from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.model.specification import Specification
from pomdpfsc.synthesis.controllers import starts
from pomdpfsc.synthesis.controllers.local_search import LocalSearch
from pomdpfsc.synthesis.controllers.task import ControllerTask, evaluator_for

# To give up is charged this many times the cost of a run and of the dearest step together.
_DETERRENT = 1e4
# Mending a rule may lead runs to further rules that give up. This many are mended in a row.
_MOST_MENDINGS = 20
# The work after which a descent is cut short.
_DESCENT_WORK = 2e8
# An alternative wins back at least the first share of what was given up, and gives up at most the
# second.
_LEAST_WON_BACK, _MOST_STILL_LOST = 0.5, 0.01


def deterring(
    pomdp: Pomdp, cost: Specification, run_cost: float, guarded: Sequence[Prospects]
) -> Pomdp:
    """The model in which choices that plainly give up cost more than they could save."""
    name = cost.reward or ""
    reward = pomdp.rewards[name]
    charge = _DETERRENT * (abs(run_cost) + np.abs(reward).max())
    surrenders = np.any([each.plain_surrenders() for each in guarded], axis=0)
    if not surrenders.any():
        return pomdp
    return replace(pomdp, rewards={name: reward - cost.sign * charge * surrenders})


class PerseveranceSearch:
    """`success` evaluates the probability that is given up on, to save some of the `cost`."""

    def __init__(
        self,
        success: Evaluator,
        cost: Specification,
        settings: Settings,
        is_over: Callable[[], bool],
    ) -> None:
        self._success, self._cost, self._settings = success, cost, settings
        self._is_over, self._prospects = is_over, Prospects(success)

    def run(self, controller: Controller) -> Controller | None:
        """The cheapest that is found, or None: what looked like giving up may be unavoidable."""
        given = self._success.evaluate(controller)
        loss = self._prospects.forfeit(given).loss
        costs = self._evaluator(self._success.pomdp)
        run_cost = costs.evaluate(controller).value
        found = []
        for each in self._candidates(controller, run_cost if math.isfinite(run_cost) else 0.0):
            evaluation = self._success.evaluate(each)
            is_safer = evaluation.score - given.score >= _LEAST_WON_BACK * loss
            if is_safer and self._prospects.forfeit(evaluation).loss <= _MOST_STILL_LOST * loss:
                found.append(each)
        return max(found, key=lambda each: costs.evaluate(each).score, default=None)

    def _evaluator(self, pomdp: Pomdp) -> Evaluator:
        return evaluator_for(pomdp, Objective.of(pomdp, self._cost, self._is_over))

    def _candidates(self, controller: Controller, run_cost: float) -> Iterator[Controller]:
        """The controller itself, the cheapest and the safest, each mended."""
        yield self._mended(controller)
        deterred = deterring(self._success.pomdp, self._cost, run_cost, [self._prospects])
        for evaluator in self._evaluator(deterred), self._success:
            yield from map(self._mended, self._descended(evaluator))

    def _mended(self, controller: Controller) -> Controller:
        for _ in range(_MOST_MENDINGS):
            forfeit = self._prospects.forfeit(self._success.evaluate(controller))
            if not forfeit.uses.any():
                break
            controller = persevering(controller, forfeit)
            if self._is_over():
                break
        return controller

    def _descended(self, evaluator: Evaluator) -> list[Controller]:
        """Where a descent from the fully observable optimum ends, if there is time for it."""
        if self._is_over():
            return []
        pomdp, objective = evaluator.pomdp, evaluator.objective
        bound = float(objective.fully_observable.values[pomdp.initial])
        local = LocalSearch(ControllerTask(pomdp, [evaluator], self._settings, bound))
        imitation = starts.memoryless(pomdp, starts.voted(pomdp, objective))
        for _ in local.optimise(imitation, most_work=_DESCENT_WORK):
            if self._is_over():
                break
        return [each.controller for each in local.found if each.is_checkable]
