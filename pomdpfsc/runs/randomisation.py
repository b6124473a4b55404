"""Randomised rules that take much risk to save little.

Under a bound on the risk, the cheapest controller uses all of it: now and then it skips a burn that
it otherwise makes. That is optimal, and rarely what a user wants.
"""

import numpy as np

from pomdpfsc.analysis.controllers.evaluation import Evaluator, block_starts
from pomdpfsc.analysis.objective import Objective
from pomdpfsc.model.controller import Controller
from pomdpfsc.problem.problem import ControllerProblem
from pomdpfsc.results.record import Failure
from pomdpfsc.support.arrays import Floats, group_argmax, group_sums, owners
from pomdpfsc.support.display.figures import figure
from pomdpfsc.synthesis.controllers.task import evaluator_for

# A warning needs this many times the risk, for a saving of at most this share of the cost.
_FAR_MORE_RISK = 2.0
_NEXT_TO_NOTHING = 0.05


def wasted_risk(
    problem: ControllerProblem, controller: Controller, failure: Failure | None
) -> list[str]:
    """A warning if the safest choice in each randomised rule would cost hardly more."""
    cost = problem.objective()
    if failure is None or not failure.value or cost.reward is None or controller.is_deterministic:
        return []
    pomdp, failing = problem.domain.endings().failing(problem.model)
    risks = evaluator_for(pomdp, Objective.of(pomdp, failing))
    safety = _safety_of_entries(risks, controller)
    safest = group_argmax(controller.entry_start, safety)
    careful = controller.reweighted(np.bincount(safest, minlength=len(safety)).astype(float))
    least_risk = risks.evaluate(careful).value
    if failure.value < _FAR_MORE_RISK * least_risk:
        return []
    costs = evaluator_for(pomdp, Objective.of(pomdp, cost))
    paid, careful_cost = costs.evaluate(controller).value, costs.evaluate(careful).value
    saving = max(cost.sign * (paid - careful_cost), 0.0)
    if not (np.isfinite(saving) and saving <= _NEXT_TO_NOTHING * abs(paid)):
        return []
    added = safety[safest] - group_sums(controller.entry_start, safety * controller.probability)
    culprit = pomdp.observations[controller.rule_observation[added.argmax()]].name
    return [
        f"Randomised rules, above all the one for '{culprit}', raise the chance of "
        f"'{failure.name}' from about {figure(least_risk, 2)} to {figure(failure.value, 2)}, and "
        f"save only about {figure(saving, 2)} of {figure(careful_cost, 3)} in {cost.reward}. "
        "Tighten the bound on the risk, or use --deterministic."
    ]


def _safety_of_entries(risks: Evaluator, controller: Controller) -> Floats:
    """How fast the risk falls with the probability of each entry."""
    gradient = risks.linearise(risks.evaluate(controller)).gradient
    first = block_starts(risks.pomdp, controller)[owners(controller.entry_start)]
    return np.asarray(gradient[first + controller.action * controller.nodes + controller.next_node])
