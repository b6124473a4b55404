"""What can be proved about a POMDP before the search: a bound, and controllers that are sure."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np

from pomdpfsc.analysis.evaluation import Evaluator
from pomdpfsc.analysis.objective import Objective
from pomdpfsc.certification.bounds import Bound, controller_bound, rules_out
from pomdpfsc.certification.budget import Budget
from pomdpfsc.certification.prover import Prover
from pomdpfsc.certification.supports import almost_sure, surely_meets
from pomdpfsc.model.complement import complemented, leaves_small_risk
from pomdpfsc.model.controller import Controller
from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.model.specification import Specification
from pomdpfsc.support.arrays import Floats
from pomdpfsc.synthesis.controllers import starts
from pomdpfsc.synthesis.controllers.rough import needs_rough_start, rough_start
from pomdpfsc.synthesis.controllers.task import ControllerTask, evaluator_for
from pomdpfsc.synthesis.controllers.tuning import TUNING
from pomdpfsc.synthesis.monitor import Monitor

# Work for the bound: without a time limit, and for each second of one, up to so many seconds.
_WORK = 1e7
_WORK_PER_S = 1e7
_MOST_COUNTED_S = 300
# The share of a time limit that proving the bound may take, and its least time.
_TIME_SHARE = 0.5
_LEAST_S = 0.05
# Its time without a limit, after which a weaker bound must do. Policy iteration can take minutes.
_UNASKED_S, _UNASKED_S_PER_ENTRY = 20.0, 2e-5
# The search waits this long for the proof that a constraint is met exactly.
_TIE_S = 10.0


@dataclass(frozen=True, eq=False)
class Groundwork:
    """`task` is what the search needs, with the value and the verdict of `bound` in it."""

    bound: Bound
    task: ControllerTask


def lay_groundwork(
    pomdp: Pomdp,
    specifications: Sequence[Specification],
    monitor: Monitor,
    has_simple_numbers: Callable[[], bool],
) -> Groundwork:
    settings = monitor.settings
    prover = Prover(Budget(stop=monitor.stop), _TIE_S, has_simple_numbers)

    def proves_constraints(controller: Controller) -> bool:
        return all(prover.controller(pomdp, controller, each).proves(each) for each in written)

    written = specifications[1:]
    pomdp, constraints = _as_risks(pomdp, written)
    specifications = [specifications[0], *constraints]
    allowed_s = monitor.seconds_left * _TIME_SHARE
    if settings.time_limit is None:
        allowed_s = _UNASKED_S + _UNASKED_S_PER_ENTRY * pomdp.transitions.entries
    budget = Budget(max(allowed_s, _LEAST_S), monitor.stop)
    objectives = [Objective.of(pomdp, each, budget.is_over) for each in specifications]
    with ThreadPoolExecutor(1) as other_core:
        starting = _start_roughly(other_core, pomdp, objectives, monitor)
        if starting and settings.time_limit is not None:
            budget.renew(_rough_seconds(monitor))
        bound, hint = _bounds(pomdp, objectives, settings.time_limit, budget, has_simple_numbers)
    bound, sure = _by_supports(pomdp, objectives, bound)
    evaluators = [evaluator_for(pomdp, each) for each in objectives]
    finite = None
    if not np.isinf(bound.value) and _misses_the_goal(evaluators[0]):
        goal = specifications[0].targets(pomdp.labels)[0]
        possible, finite = almost_sure(pomdp, goal, objectives[0].doomed)
        if possible is False:
            bound = bound._replace(value=np.inf, method="belief supports", is_infeasible=True)
    task = ControllerTask(
        pomdp=pomdp,
        evaluators=evaluators,
        settings=settings,
        bound=bound.value,
        is_infeasible=bound.is_infeasible,
        hint=hint,
        sure=sure,
        finite=finite,
        rough=starting.result() if starting else None,
        proves_constraints=proves_constraints,
    )
    return Groundwork(bound, task)


def _as_risks(
    pomdp: Pomdp, constraints: Sequence[Specification]
) -> tuple[Pomdp, list[Specification]]:
    """A constraint whose threshold is nearly 1 becomes one on the risk."""
    turned = list(constraints)
    for i, each in enumerate(constraints):
        if leaves_small_risk(each, each.threshold or 0) and each.exact_threshold != 1:
            labels, turned[i] = complemented(pomdp.labels, each)
            pomdp = replace(pomdp, labels=labels)
    return pomdp, turned


def _rough_seconds(monitor: Monitor) -> float:
    """What is left of the rough start's share of the time limit."""
    limit = monitor.settings.time_limit or math.inf
    return TUNING.rough_time_share * limit - monitor.seconds


def _start_roughly(
    pool: ThreadPoolExecutor, pomdp: Pomdp, objectives: Sequence[Objective], monitor: Monitor
) -> Future[Controller] | None:
    """A large model's first descent runs beside the proof of the bound."""
    objective, *constraints = objectives
    if constraints or not needs_rough_start(pomdp, objective):
        return None

    def is_over() -> bool:
        return monitor.stop.is_set() or _rough_seconds(monitor) <= 0

    return pool.submit(rough_start, pomdp, objective, monitor.settings, is_over)


def _by_supports(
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


def _bounds(
    pomdp: Pomdp,
    objectives: Sequence[Objective],
    time_limit: float | None,
    budget: Budget,
    has_simple_numbers: Callable[[], bool],
) -> tuple[Bound, Floats | None]:
    """The objective's bound under all constraints, and `ControllerTask.hint`."""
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
    return bound, starts.imitating(pomdp, occupancy)


def _misses_the_goal(evaluator: Evaluator) -> bool:
    """Whether avoiding the plainly fatal actions is not enough for a finite cost."""
    objective = evaluator.objective
    if objective.specification.maximize or not objective.doomed.any():
        return False
    cautious = starts.cautious(evaluator.pomdp, objective)
    return bool(np.isinf(evaluator.evaluate(cautious).value))
