"""The bound that can be proved before the search."""

from collections.abc import Callable, Sequence

import numpy as np

from pomdpfsc.analysis.objective import Objective
from pomdpfsc.certification.bounds import Bound, controller_bound, rules_out
from pomdpfsc.certification.budget import Budget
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
