"""From a task to controllers, by any method."""

import contextlib
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from pomdpfsc.certification.belief_supports import asks_for_certainty
from pomdpfsc.model.controller import Controller, Estimates
from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.support.errors import InputError
from pomdpfsc.support.limits import Limits
from pomdpfsc.synthesis.controllers.incumbents import Incumbents
from pomdpfsc.synthesis.controllers.local_search import LocalSearch
from pomdpfsc.synthesis.controllers.nominal import nominal_task
from pomdpfsc.synthesis.controllers.ranking import MARGIN, Candidate, closes_the_gap, magnitude
from pomdpfsc.synthesis.controllers.search import ControllerSearch
from pomdpfsc.synthesis.controllers.steps import minimisation
from pomdpfsc.synthesis.controllers.task import ControllerTask
from pomdpfsc.synthesis.controllers.tuning import TUNING
from pomdpfsc.synthesis.methods import METHODS
from pomdpfsc.synthesis.monitor import Monitor

# Two evaluations of one controller differ by less than this share.
_ROUNDING = 1e-10
_OUT_OF_MEMORY = (
    "The search ran out of memory and ended early. This is the best controller until then. "
    "With a lower --memory it can go on."
)


@dataclass(frozen=True, eq=False)
class FoundControllers:
    """`by_size` rises in nodes and in value. `randomised` is the best that randomness allowed.

    `fallbacks` stand in, best first, if the certificate of the best does not bear out its promise.
    """

    by_size: Sequence[Controller]
    randomised: Controller
    methods: Sequence[str]
    fallbacks: Sequence[Controller] = ()
    # The bound, if the search has tightened it.
    bound: float | None = None
    # The value of the best, by the search's own arithmetic. NaN if that has none to offer.
    value: float = math.nan
    estimates: Estimates | None = None


def most_nodes(pomdp: Pomdp, memory: int | None, start: Controller | None, limits: Limits) -> int:
    """The nodes that the search may use. A `memory` of None stands for auto."""
    needed = 1 if start is None else start.nodes
    if not memory:
        affordable = min(TUNING.auto_nodes, limits.nodes, int(TUNING.auto_pairs / pomdp.states))
        return max(affordable, needed)
    if needed > memory:
        cause = f"the controller to continue from has {needed} nodes"
        raise InputError(cause, f"Raise --memory from {memory}, or use --memory auto.")
    return memory


def find_controllers(
    task: ControllerTask,
    monitor: Monitor,
    *,
    memory: int | None,
    start: Controller | None,
    limits: Limits,
    confirms: Callable[[Controller], bool],
    on_best: Callable[[Controller], None],
) -> FoundControllers:
    """`confirms(controller)` asks Storm whether the thresholds are met."""
    nodes = most_nodes(task.pomdp, memory, start, limits)
    if not METHODS[task.settings.method].searches_controllers:
        from pomdpfsc.synthesis.controllers.unfolded import search_unfolded

        best, methods = search_unfolded(
            task,
            monitor,
            memory=memory,
            start=start,
            limits=limits,
            confirms=confirms,
            on_best=on_best,
        )
        return FoundControllers([best.controller], best.controller, methods, value=best.value)

    sure = _fitting(task, task.sure, nodes)
    if start is None and sure and _settles_it(task, sure[0]):
        monitor.report(task.bound, sure[0].nodes, improved=True)
        on_best(sure[0])
        return FoundControllers(sure[:1], sure[0], [task.settings.method])

    nominal = None
    if task.pomdp.transitions.interval is not None and start is None and not task.is_infeasible:
        nominal = _nominal_controllers(task, monitor, nodes, memory is None, on_best)

    def searched(task: ControllerTask, given: list[Controller]) -> Incumbents:
        incumbents = Incumbents(task, monitor, confirms, on_best)
        try:
            ControllerSearch(task, monitor, incumbents, nodes, memory is None).run(given, nominal)
        except MemoryError:
            if not incumbents.wanted.by_size:
                raise
            monitor.troubles.add(_OUT_OF_MEMORY)
            monitor.end_within(0)
        return incumbents

    given = [] if start is None else [start]
    given += sure
    for _ in range(TUNING.penalty_raises + 1):
        incumbents = searched(task, given)
        while incumbents.false_ties and not monitor.is_over:
            task = replace(task, may_tie=task.may_tie - incumbents.false_ties)
            earlier = [each.controller for each in incumbents.wanted.by_size[-1:]]
            incumbents = searched(task, given + earlier)
        if not incumbents.best.is_infinitely_bad or task.is_infeasible or monitor.is_over:
            break
        # Missing the goal may only have looked cheaper than the best finite cost.
        task = _with_higher_penalty(task)
    feasible = [each for each in incumbents.wanted.by_size if each.is_feasible]
    by_size = _up_to_smallest_good(task, feasible, incumbents.bound, start)
    by_size = by_size or [incumbents.wanted.best]
    return FoundControllers(
        by_size=[each.controller for each in by_size],
        bound=None if incumbents.bound == task.bound else incumbents.bound,
        value=by_size[-1].value if by_size[-1].is_feasible else math.nan,
        estimates=by_size[-1].estimates,
        randomised=incumbents.best.controller,
        methods=[task.settings.method],
        fallbacks=[*sure, *incumbents.fallbacks],
    )


def _settles_it(task: ControllerTask, sure: Controller) -> bool:
    """Whether certainty is all that is asked, so that no search could do better than a sure win."""
    is_allowed = sure.is_deterministic or not task.settings.deterministic
    return is_allowed and not task.has_constraints and asks_for_certainty(task.specifications[0])


def _nominal_controllers(
    task: ControllerTask,
    monitor: Monitor,
    nodes: int,
    is_auto: bool,
    on_best: Callable[[Controller], None],
) -> Incumbents | None:
    """What a search finds without the intervals, in a share of the budget."""
    if (prepared := nominal_task(task, monitor)) is None:
        return None
    nominal, own = prepared
    incumbents = Incumbents(nominal, own, lambda _: True, on_best)
    nodes = task.affordable_nodes(nodes)
    with contextlib.suppress(MemoryError):
        search = ControllerSearch(nominal, own, incumbents, nodes, is_auto)
        search.run(_fitting(nominal, nominal.sure, nodes))
    monitor.iterations += own.iterations
    return incumbents if incumbents.descended.by_size else None


def _up_to_smallest_good(
    task: ControllerTask, by_size: Sequence[Candidate], bound: float, start: Controller | None
) -> Sequence[Candidate]:
    """Without the controllers whose further nodes gain less than the loss that is allowed.

    No loss breaks a threshold. The default one does not reopen a gap that is closed, or end below
    the `start` that was given.
    """
    if len(by_size) < 2 or not math.isfinite(by_size[-1].value):
        return by_size
    objective, settings, best = task.specifications[0], task.settings, by_size[-1]
    loss = TUNING.default_loss if settings.max_loss is None else settings.max_loss
    stays_closed = settings.max_loss is None and closes_the_gap(
        objective, best.value, bound, settings.gap
    )
    floor = None
    if start is not None and settings.max_loss is None:
        floor = LocalSearch(task).check(start)
    for count, each in enumerate(by_size, 1):
        if floor and floor.gain_over(each) > _ROUNDING * floor.size:
            continue
        inside = each.value - objective.sign * MARGIN * abs(each.value)
        is_near = best.gain_over(each) <= loss * magnitude(objective, best.value)
        # The best may meet a threshold only just, or come nearest to one that is out of reach.
        if not (is_near and objective.is_met_by(inside)):
            continue
        if not stays_closed or closes_the_gap(objective, each.value, bound, settings.gap):
            return by_size[:count]
    return by_size


def _fitting(
    task: ControllerTask, controllers: Sequence[Controller], nodes: int
) -> list[Controller]:
    """Those that have no more than these nodes, once they are tidied."""
    tidied = [minimisation.tidied(task.pomdp, each, task.stop) for each in controllers]
    return [each for each in tidied if each.nodes <= nodes]


def _with_higher_penalty(task: ControllerTask) -> ControllerTask:
    evaluators = []
    for each in task.evaluators:
        objective = each.objective.with_penalty_times(TUNING.penalty_factor)
        evaluators.append(each.changed(objective))
    return replace(task, evaluators=evaluators)
