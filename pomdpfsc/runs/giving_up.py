"""Whether a controller gives up to save a cost, and the price of one that does not."""

import numpy as np

from pomdpfsc.analysis.controllers.prospects import Forfeit, Prospects
from pomdpfsc.analysis.objective import Objective
from pomdpfsc.certification.budget import Budget
from pomdpfsc.certification.certifier import Certifier
from pomdpfsc.model.controller import Controller
from pomdpfsc.problem.problem import ControllerProblem
from pomdpfsc.results.record import GivingUp, Perseverance
from pomdpfsc.support.arrays import owners
from pomdpfsc.synthesis.controllers.perseverance import PerseveranceSearch
from pomdpfsc.synthesis.controllers.task import evaluator_for

# Giving up is worth a word if it makes at least this share of the risk, and this much of it.
_LEAST_SHARE, _LEAST_LOSS = 0.01, 1e-12
# The time for finding out, and for the search for the alternative: at the most, and at the least.
_SECONDS, _LEAST_S = 10.0, 1.0


def giving_up(
    problem: ControllerProblem, controller: Controller, certifier: Certifier[Controller]
) -> GivingUp | None:
    """Only a problem that has both a probability and a cost tempts a controller to give up."""
    specifications = problem.specifications
    chances = [i for i, each in enumerate(specifications) if each.reward is None]
    costs = [i for i, each in enumerate(specifications) if each.reward is not None]
    if not costs:
        return None
    budget = Budget(min(_SECONDS, max(certifier.seconds_left, _LEAST_S)), certifier.budget.stop)
    found = (_on(problem, controller, certifier, each, costs[0], budget) for each in chances)
    return next(filter(None, found), None)


def _on(
    problem: ControllerProblem,
    controller: Controller,
    certifier: Certifier[Controller],
    chance: int,
    cost: int,
    budget: Budget,
) -> GivingUp | None:
    """`chance` and `cost` are places among the problem's specifications."""
    pomdp, specifications = problem.model, problem.specifications
    success = evaluator_for(pomdp, Objective.of(pomdp, specifications[chance], budget.is_over))
    evaluation = success.evaluate(controller)
    forfeit, ideal = Prospects(success).forfeit(evaluation), specifications[chance].best_conceivable
    if forfeit.loss < max(_LEAST_SHARE * abs(ideal - evaluation.value), _LEAST_LOSS):
        return None
    settings = problem.scenario.solver
    other = PerseveranceSearch(success, specifications[cost], settings, budget.is_over).run(
        controller
    )
    if other is None:
        return None
    own, others = certifier.certificates(controller), certifier.certificates(other)
    if not all(each[i].is_tight for each in (own, others) for i in (chance, cost)):
        return None
    name = specifications[cost].reward or "reward"
    quantity = problem.domain.quantities().get(name)
    constraints = zip(specifications[1:], others[1:], strict=True)
    alternative = Perseverance(
        reward=name,
        unit=quantity.unit if quantity else "",
        value=others[cost].value,
        difference=others[cost].value - own[cost].value,
        risk=abs(ideal - others[chance].value),
        meets_constraints=all(found.proves(each) for each, found in constraints),
    )
    observation, action = _culprit(problem, controller, forfeit)
    return GivingUp(
        property=specifications[chance].text,
        probability=forfeit.probability,
        observation=observation,
        action=action,
        alternative=alternative,
    )


def _culprit(
    problem: ControllerProblem, controller: Controller, forfeit: Forfeit
) -> tuple[str, str] | tuple[None, None]:
    """The observation and action with which most runs give up, unless more of them linger."""
    entry = int(np.argmax(forfeit.uses))
    if forfeit.uses[entry] < forfeit.lingering:
        return None, None
    rule = owners(controller.entry_start)[entry]
    seen = problem.model.observations[controller.rule_observation[rule]]
    return seen.name, seen.actions[controller.action[entry]]
