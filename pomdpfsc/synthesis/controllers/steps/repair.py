"""Deterministic controllers under constraints, for a model whose state is seen.

The optimum mixes schedulers that are best at some price of the constraints. The best plain one may
be the best at no price. It is often one switch from a scheduler that falls short.
"""

from collections.abc import Iterator

import numpy as np

from pomdpfsc.certification.occupancy import priced_mdp
from pomdpfsc.model.controller import Controller
from pomdpfsc.model.specification import floors
from pomdpfsc.support.arrays import group_sums, owners
from pomdpfsc.synthesis.controllers import starts
from pomdpfsc.synthesis.controllers.local_search import LocalSearch
from pomdpfsc.synthesis.controllers.ranking import Candidate
from pomdpfsc.synthesis.controllers.steps.program import ControllerProgram
from pomdpfsc.synthesis.controllers.task import ControllerTask

_PRICES = np.geomspace(1e-3, 1e9, 13)
# A switch is predicted to first order, which is exact without cycles. So many are checked.
_TRIES = 3


def repair(local: LocalSearch) -> None:
    """Hands in the best that one switch makes of a scheduler that is best at too low a price."""
    found = []
    for controller in _priced_controllers(local.task):
        if local.check(controller).is_feasible:
            break
        found += _sufficient_switch(local, controller)
    if found:
        local.finish(max(found, key=lambda each: each.score))


def _priced_controllers(task: ControllerTask) -> Iterator[Controller]:
    """In order of the price, without those that only repeat the one before."""
    pomdp = task.pomdp
    priced = priced_mdp(pomdp, [each.objective for each in task.evaluators])
    if priced is None:
        return
    (lagrangian, solver), last = priced, None
    flagged, rewards = lagrangian.flagged, lagrangian.rewards()[0]
    rows = flagged.pomdp.transitions
    for price in _PRICES:
        scheduler = solver.solve(
            rows.probability, rewards[0] + price * rewards[1:].sum(0)
        ).scheduler
        if last is None or not np.array_equal(scheduler, last):
            votes = np.bincount(flagged.choice[scheduler], minlength=pomdp.transitions.choices)
            yield starts.memoryless(pomdp, starts.imitating(pomdp, 1.0 * votes))
        last = scheduler


def _sufficient_switch(local: LocalSearch, controller: Controller) -> list[Candidate]:
    """The cheapest change of one rule that meets all constraints, if there is one."""
    task = local.task
    program = ControllerProgram(task.evaluators, controller)
    current, rule = program.start(), owners(program.block_start)
    gains = np.array(
        [
            gradient - group_sums(program.block_start, gradient * current.point)[rule]
            for gradient in program.linearise(current)
        ]
    )
    lacking = floors(task.specifications[1:]) - [each.score for each in current.evaluations[1:]]
    entries = np.flatnonzero((gains[1:] >= lacking[:, None]).all(0))
    for entry in entries[np.argsort(-gains[0, entries], kind="stable")][:_TRIES]:
        point = np.where(rule == rule[entry], 0.0, current.point)
        point[entry] = 1
        candidate = local.check(program.model_check(point, current).controller)
        if candidate.is_feasible:
            return [candidate]
    return []
