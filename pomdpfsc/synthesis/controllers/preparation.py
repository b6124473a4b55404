"""From a POMDP to the task of a search: its first bound, and where it may start."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np

from pomdpfsc.analysis.belief_space import BeliefSpace
from pomdpfsc.analysis.objective import Objective
from pomdpfsc.certification.belief_supports import asks_for_certainty, needs_the_goal
from pomdpfsc.certification.beliefs.bound import BeliefBound
from pomdpfsc.certification.bounds import Bound
from pomdpfsc.certification.budget import Budget
from pomdpfsc.certification.initial_bound import initial_bound
from pomdpfsc.certification.model_checker import ModelChecker
from pomdpfsc.model.controller import Controller
from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.model.specification import Specification
from pomdpfsc.model.transformations.complement import complemented, leaves_small_risk
from pomdpfsc.synthesis.controllers import starts
from pomdpfsc.synthesis.controllers.rough import needs_rough_start, rough_start
from pomdpfsc.synthesis.controllers.task import ControllerTask, evaluator_for
from pomdpfsc.synthesis.controllers.tuning import TUNING
from pomdpfsc.synthesis.methods import METHODS
from pomdpfsc.synthesis.monitor import Monitor
from pomdpfsc.synthesis.sure_wins.construction import sure_wins

# The share of a time limit that proving the bound may take, and its least time.
_TIME_SHARE = 0.5
_LEAST_S = 0.05
# Its time without a limit, after which a weaker bound must do. Policy iteration can take minutes.
_UNASKED_S, _UNASKED_S_PER_ENTRY = 20.0, 2e-5
# The search waits this long for the proof that a constraint is met exactly.
_TIE_S = 10.0


@dataclass(frozen=True, eq=False)
class Preparation:
    """`task` is what the search needs, with the value and the verdict of `bound` in it."""

    bound: Bound
    task: ControllerTask


def prepare(
    pomdp: Pomdp,
    specifications: Sequence[Specification],
    monitor: Monitor,
    has_simple_numbers: Callable[[], bool],
    has_start: bool = False,
) -> Preparation:
    settings = monitor.settings
    model_checker = ModelChecker(Budget(stop=monitor.stop), _TIE_S, has_simple_numbers)

    def proves(controller: Controller, constraint: Specification) -> bool:
        as_written = written[constraints.index(constraint)]
        return model_checker.controller(pomdp, controller, as_written).proves(as_written)

    written = specifications[1:]
    pomdp, constraints = _as_risks(pomdp, written)
    specifications = [specifications[0], *constraints]
    allowed_s = monitor.seconds_left * _TIME_SHARE
    if settings.time_limit is None:
        allowed_s = _UNASKED_S + _UNASKED_S_PER_ENTRY * pomdp.transitions.entries
    budget = Budget(max(allowed_s, _LEAST_S), monitor.stop)
    objectives = [Objective.of(pomdp, each, budget.is_over) for each in specifications]
    is_large = len(objectives) == 1 and needs_rough_start(pomdp, objectives[0])
    usual = starts.cautious(pomdp, objectives[0])
    sure, is_impossible = sure_wins(
        pomdp, objectives, usual, budget.is_over, settings.deterministic
    )
    with ThreadPoolExecutor(1) as other_core:
        starting, needs_start = None, not (has_start or sure)
        if is_large and needs_start and METHODS[settings.method].searches_controllers:
            starting = other_core.submit(_rough_start, pomdp, objectives[0], monitor)
        if is_large and settings.time_limit is not None:
            budget.renew(_rough_seconds(monitor))
        if sure and not constraints and asks_for_certainty(specifications[0]):
            best = specifications[0].best_conceivable
            bound, occupancy = Bound(best, "fully observable", best), None
        else:
            bound, occupancy = initial_bound(
                pomdp, objectives, settings.time_limit, budget, has_simple_numbers
            )
    if is_impossible and specifications[0].sign * bound.value > -np.inf:
        bound = _ruled_out(bound, specifications[0])
    task = ControllerTask(
        pomdp=pomdp,
        evaluators=[evaluator_for(pomdp, each) for each in objectives],
        settings=settings,
        bound=bound.value,
        is_infeasible=bound.is_infeasible,
        belief_bound=belief_bound_from(bound, objectives[0]),
        hint=None if occupancy is None else starts.imitating(pomdp, occupancy),
        sure=sure,
        is_large=is_large,
        rough=starting.result() if starting else None,
        may_tie=frozenset(constraints),
        proves=proves,
    )
    return Preparation(bound, task)


def _ruled_out(bound: Bound, objective: Specification) -> Bound:
    """No controller is sure of all that it must be. One that meets the constraints costs ∞."""
    if needs_the_goal(objective):
        return bound._replace(value=np.inf, method="belief supports", is_infeasible=True)
    if bound.is_infeasible:
        return bound
    return bound._replace(method="belief supports", is_infeasible=True)


def belief_bound_from(
    bound: Bound, objective: Objective
) -> Callable[[BeliefSpace], BeliefBound] | None:
    q_values = bound.q_values
    if q_values is None:
        return None
    return lambda space: BeliefBound(space, q_values[space.own_choice], objective)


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


def _rough_start(pomdp: Pomdp, objective: Objective, monitor: Monitor) -> Controller:
    """A large model's first descent runs beside the proof of the bound."""

    def is_over() -> bool:
        return monitor.stop.is_set() or _rough_seconds(monitor) <= 0

    return rough_start(pomdp, objective, monitor.settings, is_over)
