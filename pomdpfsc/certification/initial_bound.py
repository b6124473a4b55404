"""What can be proved about a POMDP before the search: a bound, and controllers that are sure."""

from collections.abc import Callable, Sequence

import numpy as np

from pomdpfsc.analysis.objective import Objective
from pomdpfsc.certification.bounds import Bound, controller_bound, rules_out
from pomdpfsc.certification.budget import Budget
from pomdpfsc.certification.supports import almost_sure, surely_meets
from pomdpfsc.model.controller import Controller
from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.support.arrays import Floats

# Work for the bound: without a time limit, and for each second of one, up to so many seconds.
_WORK = 1e7
_WORK_PER_S = 1e7
_MOST_COUNTED_S = 300


def initial_bound(
    pomdp: Pomdp,
    objectives: Sequence[Objective],
    time_limit: float | None,
    budget: Budget,
    has_simple_numbers: Callable[[], bool],
) -> tuple[Bound, Floats | None]:
    """The objective's bound under all constraints.

    Under constraints, it comes with how often the fully observable optimum takes each choice.
    """
    seconds = min(time_limit or 0, _MOST_COUNTED_S)
    work = (_WORK + _WORK_PER_S * seconds) / len(objectives)
    bound, *others = (
        controller_bound(pomdp, each, work, budget, has_simple_numbers) for each in objectives
    )
    specification = objectives[0].specification
    if any(each.is_infeasible for each in others) and not bound.is_infeasible:
        hopeless = -specification.sign * np.inf
        return Bound(hopeless, "a constraint's bound", bound.fully_observable, True), None
    if not others or bound.is_infeasible:
        return bound, None
    from pomdpfsc.certification.occupancy import constrained_bound

    if (optimum := constrained_bound(pomdp, objectives, budget.is_over)) is None:
        return bound, None
    full, occupancy = optimum
    if specification.sign * (full - bound.fully_observable) < 0:
        bound = bound._replace(fully_observable=full)
    if specification.sign * (full - bound.value) < 0:
        bound = Bound(full, "fully observable", full, rules_out(specification, full))
    return bound, occupancy


def with_sure_thresholds(
    pomdp: Pomdp, objectives: Sequence[Objective], bound: Bound
) -> tuple[Bound, list[Controller]]:
    """Floats cannot tell a risk of 1e-18 from none, so certainty is sought on the graph."""
    controllers = []
    for objective in objectives:
        each = objective.specification
        asks_for_certainty = each.reward is None and each.exact_threshold == int(each.maximize)
        if asks_for_certainty and not bound.is_infeasible:
            possible, controller = surely_meets(pomdp, each)
            if possible is False:
                bound = bound._replace(method="belief supports", is_infeasible=True)
            if controller:
                controllers.append(controller)
    return bound, controllers


def with_finite_cost(
    pomdp: Pomdp, objective: Objective, bound: Bound
) -> tuple[Bound, Controller | None]:
    """A cost is finite only if the goal is sure. Also returns a controller for which it is."""
    goal = objective.specification.targets(pomdp.labels)[0]
    possible, controller = almost_sure(pomdp, goal, objective.doomed)
    if possible is False:
        bound = bound._replace(value=np.inf, method="belief supports", is_infeasible=True)
    return bound, controller
