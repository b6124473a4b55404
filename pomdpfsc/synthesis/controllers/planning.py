"""From a POMDP and its specifications to controllers, by any method."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from pomdpfsc.analysis.chain import Chain
from pomdpfsc.analysis.elimination import MOST_ENTRIES
from pomdpfsc.analysis.evaluation import Evaluator
from pomdpfsc.analysis.objective import Objective
from pomdpfsc.analysis.supports import almost_sure, surely_meets
from pomdpfsc.certification.bounds import Bound, controller_bound, rules_out
from pomdpfsc.certification.budget import Budget
from pomdpfsc.model.controller import Controller
from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.model.specification import Specification
from pomdpfsc.support.arrays import Floats, owners
from pomdpfsc.support.errors import InputError
from pomdpfsc.support.limits import Limits
from pomdpfsc.synthesis.controllers import starts, tidy
from pomdpfsc.synthesis.controllers.lane import Lane, Task
from pomdpfsc.synthesis.controllers.search import Search
from pomdpfsc.synthesis.monitor import Monitor

_AUTO_NODES, _AUTO_PAIRS = 100, 3e7
# Work for the bound: without a time limit, and for each second of one.
_BOUND_WORK, _BOUND_WORK_PER_S = 1e7, 1e7
# The share of a time limit that proving the bound may take, and its least time.
_BOUND_SHARE, _LEAST_BOUND_S = 0.5, 0.05
_PENALTY_RAISES = 2


@dataclass(frozen=True, eq=False)
class Found:
    """`by_size` rises in nodes and in value. `randomised` is the best that randomness allowed.

    `reserves` stand in, best first, if the certificate of the best does not bear out its promise.
    """

    by_size: list[Controller]
    randomised: Controller
    bound: Bound
    is_infeasible: bool
    methods: list[str]
    reserves: list[Controller] = field(default_factory=list)


def find_controllers(
    pomdp: Pomdp,
    specifications: Sequence[Specification],
    memory: int | None,
    start: Controller | None,
    monitor: Monitor,
    limits: Limits,
    confirms: Callable[[Controller], bool],
    on_best: Callable[[Controller], None],
    has_simple_numbers: Callable[[], bool] = bool,
) -> Found:
    settings = monitor.settings
    budget = Budget(max(monitor.seconds_left * _BOUND_SHARE, _LEAST_BOUND_S), monitor.stop)
    objectives = [Objective.of(pomdp, each, budget.is_over) for each in specifications]
    nodes = memory or max(min(_AUTO_NODES, limits.nodes, int(_AUTO_PAIRS / pomdp.states)), 1)
    given = [] if start is None else [start]
    if start is not None and start.nodes > nodes:
        if memory:
            cause = f"the controller to continue from has {start.nodes} nodes"
            raise InputError(cause, f"Raise --memory from {memory}, or use --memory auto.")
        nodes = start.nodes
    bound, hint = _bounds(pomdp, objectives, settings.time_limit, budget, has_simple_numbers)
    bound, sure = _by_supports(pomdp, objectives, bound)
    task = Task(
        pomdp,
        [_evaluator(pomdp, each) for each in objectives],
        settings,
        bound.value,
        bound.is_infeasible,
        hint,
    )
    sure = [tidy.tidied(pomdp, each, task.stop) for each in sure]
    sure = [each for each in sure if each.nodes <= nodes]
    given += sure

    if _misses_the_goal(task):
        possible, safe = almost_sure(
            pomdp, specifications[0].targets(pomdp.labels)[0], objectives[0].doomed
        )
        if possible is False:
            bound = bound._replace(value=np.inf, method="belief supports")
            task = replace(task, bound=np.inf, is_infeasible=True)
        elif safe is not None and (safe := tidy.tidied(pomdp, safe, task.stop)).nodes <= nodes:
            given.append(safe)
    if settings.method != "scp":
        return _by_unfolding(
            task,
            memory or (start.nodes if start else 1),
            start,
            monitor,
            limits,
            confirms,
            on_best,
            bound,
        )

    for _ in range(_PENALTY_RAISES + 1):
        search = Search(task, monitor, nodes, memory is None, confirms, on_best)
        search.run(given)
        if search.archive.best.tier[1] >= 0 or task.is_infeasible or monitor.is_over:
            break
        # Missing the goal may only have looked cheaper than the best finite cost.
        raised = [
            Evaluator(pomdp, each.objective.with_penalty_times(1e3), is_stiff=each.is_stiff)
            for each in task.evaluators
        ]
        task = replace(task, evaluators=raised)
    kept = [each for each in search.wanted.by_size if each.is_feasible] or [search.wanted.best]
    return Found(
        [each.controller for each in kept],
        search.archive.best.controller,
        bound,
        task.is_infeasible,
        ["scp"],
        [*sure, *search.reserves],
    )


def _evaluator(pomdp: Pomdp, objective: Objective) -> Evaluator:
    """The model counts as stiff if it is so under its best scheduler, or under random choices."""
    if objective.is_acyclic:
        return Evaluator(pomdp, objective)
    if objective.relaxation.question.solver.is_stiff:
        return Evaluator(pomdp, objective, is_stiff=True)
    rows = pomdp.transitions
    if rows.entries > MOST_ENTRIES:
        return Evaluator(pomdp, objective)
    start = rows.state_start
    chance = rows.probability / np.diff(rows.choice_start)[owners(start)]
    last = np.where(objective.stop, start[:-1], start[1:])
    chain = Chain(start[:-1], last, rows.successor, chance)
    return Evaluator(pomdp, objective, is_stiff=chain.needs_elimination())


def _by_supports(
    pomdp: Pomdp, objectives: Sequence[Objective], bound: Bound
) -> tuple[Bound, list[Controller]]:
    """Floats cannot tell a risk of 1e-18 from none, so certainty is sought on the graph."""
    controllers = []
    for objective in objectives:
        each = objective.specification
        if (
            each.reward is None
            and each.exact_threshold == each.maximize
            and not bound.is_infeasible
        ):
            possible, controller = surely_meets(pomdp, each)
            if possible is False:
                bound = bound._replace(method="belief supports", is_infeasible=True)
            controllers += [controller] if controller else []
    return bound, controllers


def _bounds(
    pomdp: Pomdp,
    objectives: Sequence[Objective],
    time_limit: float | None,
    budget: Budget,
    has_simple_numbers: Callable[[], bool],
) -> tuple[Bound, Floats | None]:
    """The objective's bound under all constraints, and `Task.hint`."""
    work = (_BOUND_WORK + _BOUND_WORK_PER_S * min(time_limit or 0, 300)) / len(objectives)
    bound, *others = (
        controller_bound(pomdp, each, work, budget, has_simple_numbers) for each in objectives
    )
    specification = objectives[0].specification
    if any(each.is_infeasible for each in others) and not bound.is_infeasible:
        hopeless = -specification.sign * np.inf
        return Bound(hopeless, "a constraint's bound", bound.fully_observable, True), None
    if not others or bound.is_infeasible:
        return bound, None
    from pomdpfsc.synthesis.controllers.constrained import constrained_bound

    if (optimum := constrained_bound(pomdp, objectives, budget.is_over)) is None:
        return bound, None
    full, occupancy = optimum
    if specification.sign * (full - bound.fully_observable) < 0:
        bound = bound._replace(fully_observable=full)
    if specification.sign * (full - bound.value) < 0:
        bound = Bound(full, "fully observable", full, rules_out(specification, full))
    return bound, starts.imitating(pomdp, occupancy)


def _misses_the_goal(task: Task) -> bool:
    """Whether avoiding the plainly fatal actions is not enough for a finite cost."""
    objective = task.evaluators[0].objective
    if objective.specification.maximize or not objective.doomed.any() or np.isinf(task.bound):
        return False
    return bool(np.isinf(task.evaluators[0].evaluate(starts.cautious(task.pomdp, objective)).value))


def _by_unfolding(
    task: Task,
    nodes: int,
    start: Controller | None,
    monitor: Monitor,
    limits: Limits,
    confirms: Callable[[Controller], bool],
    on_best: Callable[[Controller], None],
    bound: Bound,
) -> Found:
    from pomdpfsc.model.unfolding import unfold
    from pomdpfsc.synthesis.parameters.search import ParameterSearch

    pomdp, settings, lane = task.pomdp, task.settings, Lane(task, 0)
    if len(task.evaluators) > 1 or settings.deterministic:
        raise InputError(
            f"{settings.method} takes neither constraints nor --deterministic", "Use --method scp."
        )
    # These methods keep every entry positive, so fatal actions must not be in the chain at all.
    cautious = starts.cautious(pomdp, task.evaluators[0].objective)
    unfolding = unfold(pomdp, nodes, task.stop, limits, cautious)
    noisy = unfolding.uniform.reweighted(
        lane.rng.lognormal(0, 0.5 * (nodes > 1), len(unfolding.uniform.action))
    )
    point = unfolding.point(start or noisy)
    search = ParameterSearch(
        unfolding.chain,
        task.specifications[0],
        monitor,
        limits,
        lambda point: confirms(unfolding.controller(point)),
        lambda point: on_best(unfolding.controller(point)),
    )
    found = search.run(point, bound.value)
    options = [unfolding.controller(found.point), *([start] if start else [])]
    best = max((lane.finish(lane.check(each)) for each in options), key=lambda c: (c.tier, c.score))
    return Found([best.controller], best.controller, bound, task.is_infeasible, found.methods)
