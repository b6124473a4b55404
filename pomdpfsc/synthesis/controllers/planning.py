"""From a task to controllers, by any method."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from pomdpfsc.analysis.evaluation import Evaluator
from pomdpfsc.model.controller import Controller
from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.support.errors import InputError
from pomdpfsc.support.limits import Limits
from pomdpfsc.synthesis.controllers import tidy
from pomdpfsc.synthesis.controllers.incumbents import Incumbents
from pomdpfsc.synthesis.controllers.search import ControllerSearch
from pomdpfsc.synthesis.controllers.task import ControllerTask
from pomdpfsc.synthesis.controllers.tuning import TUNING
from pomdpfsc.synthesis.methods import METHODS
from pomdpfsc.synthesis.monitor import Monitor
from pomdpfsc.synthesis.proofs import BoundProofs


@dataclass(frozen=True, eq=False)
class FoundControllers:
    """`by_size` rises in nodes and in value. `randomised` is the best that randomness allowed.

    `reserves` stand in, best first, if the certificate of the best does not bear out its promise.
    """

    by_size: Sequence[Controller]
    randomised: Controller
    methods: Sequence[str]
    reserves: Sequence[Controller] = ()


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
    proofs: BoundProofs,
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
            proofs=proofs,
            confirms=confirms,
            on_best=on_best,
        )
        return FoundControllers([best], best, methods)

    sure = _fitting(task, task.sure, nodes)
    given = [] if start is None else [start]
    given += sure
    if task.finite is not None:
        given += _fitting(task, [task.finite], nodes)
    for _ in range(TUNING.penalty_raises + 1):
        incumbents = Incumbents(task, monitor, confirms, on_best)
        ControllerSearch(task, monitor, incumbents, nodes, is_auto=memory is None).run(given)
        if not incumbents.best.is_infinitely_bad or task.is_infeasible or monitor.is_over:
            break
        # Missing the goal may only have looked cheaper than the best finite cost.
        task = _with_higher_penalty(task)
    feasible = [each for each in incumbents.wanted.by_size if each.is_feasible]
    return FoundControllers(
        by_size=[each.controller for each in feasible or [incumbents.wanted.best]],
        randomised=incumbents.best.controller,
        methods=[task.settings.method],
        reserves=[*sure, *incumbents.reserves],
    )


def _fitting(
    task: ControllerTask, controllers: Sequence[Controller], nodes: int
) -> list[Controller]:
    """Those that have no more than these nodes, once they are tidied."""
    tidied = [tidy.tidied(task.pomdp, each, task.stop) for each in controllers]
    return [each for each in tidied if each.nodes <= nodes]


def _with_higher_penalty(task: ControllerTask) -> ControllerTask:
    evaluators = []
    for each in task.evaluators:
        objective = each.objective.with_penalty_times(TUNING.penalty_factor)
        evaluators.append(Evaluator(task.pomdp, objective, is_stiff=each.is_stiff))
    return replace(task, evaluators=evaluators)
