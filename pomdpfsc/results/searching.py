"""A search of either kind, together with the proven bound that it works toward."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Generic, TypeVar

from pomdpfsc.analysis.belief_space import BeliefSpace
from pomdpfsc.certification.beliefs.bound import BeliefBound
from pomdpfsc.certification.bounds import rules_out
from pomdpfsc.certification.groundwork import Groundwork, lay_groundwork
from pomdpfsc.model.controller import Controller
from pomdpfsc.model.parametric import ParametricModel
from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.problem.problem import Problem
from pomdpfsc.problem.second_objective import SecondObjective
from pomdpfsc.support.arrays import Floats
from pomdpfsc.synthesis.controllers.lexicographic import BUDGET_SHARE, Economy, LexicographicSearch
from pomdpfsc.synthesis.controllers.planning import find_controllers, most_nodes
from pomdpfsc.synthesis.controllers.task import ControllerTask
from pomdpfsc.synthesis.monitor import Monitor
from pomdpfsc.synthesis.proofs import BoundProofs

if TYPE_CHECKING:
    from pomdpfsc.analysis.parametric import CheckedPoint
    from pomdpfsc.synthesis.parameters.task import ParameterTask

Solution = TypeVar("Solution")


@dataclass(frozen=True, eq=False)
class SearchOutcome(Generic[Solution]):
    """What a search hands in, before any of it is certified."""

    best: Solution
    bound: float
    bound_method: str
    # Whether a proof rules the thresholds out.
    is_infeasible: bool
    # The methods that improved the result, in order.
    methods: Sequence[str]
    fully_observable: float | None = None
    # The best of each smaller size, smallest first.
    smaller: Sequence[Solution] = ()
    # The best that randomness allowed, where `best` had to do without.
    randomised: Solution | None = None
    # What stands in, best first, if the certificate of `best` does not bear out its promise.
    reserves: Sequence[Solution] = ()
    # What a second objective made of the first result.
    economy: Economy | None = None


@dataclass(frozen=True, eq=False)
class Callbacks(Generic[Solution]):
    """`confirms` asks Storm whether the thresholds are met. `on_best` hears of each new best."""

    confirms: Callable[[Solution], bool]
    on_best: Callable[[Solution], None]


def _lifted_bound(
    task: "ParameterTask", at: "CheckedPoint", with_lp: bool, seconds: float
) -> float:
    from pomdpfsc.certification.lifting.bound import Lifting

    return Lifting(task, with_lp, seconds).bound(at)


PROOFS = BoundProofs(rules_out, _lifted_bound)


def _with_belief_bound(groundwork: Groundwork) -> BoundProofs:
    q_values, objective = groundwork.bound.q_values, groundwork.task.evaluators[0].objective
    if q_values is None:
        return PROOFS

    def belief_bound(space: BeliefSpace) -> BeliefBound:
        return BeliefBound(space, q_values[space.own_choice], objective)

    return replace(PROOFS, belief_bound=belief_bound)


def search_controller(
    problem: Problem,
    pomdp: Pomdp,
    start: Controller | None,
    monitor: Monitor,
    callbacks: Callbacks[Controller],
) -> SearchOutcome[Controller]:
    memory = problem.scenario.memory
    # A start that is too large is refused before any time goes into the bound.
    most_nodes(pomdp, memory, start, problem.limits)
    groundwork = lay_groundwork(pomdp, problem.specifications, monitor, problem.has_simple_numbers)
    second = None if monitor.settings.first else problem.second_objective
    with monitor.holding_back(BUDGET_SHARE if second else 0.0):
        found = find_controllers(
            groundwork.task,
            monitor,
            memory=memory,
            start=start,
            limits=problem.limits,
            proofs=_with_belief_bound(groundwork),
            confirms=callbacks.confirms,
            on_best=callbacks.on_best,
        )
    bound, objective = groundwork.bound, problem.specifications[0]
    if found.bound is not None:
        is_infeasible = bound.is_infeasible or rules_out(objective, found.bound)
        bound = bound._replace(value=found.bound, method="beliefs", is_infeasible=is_infeasible)
    outcome = SearchOutcome(
        best=found.by_size[-1],
        bound=bound.value,
        bound_method=bound.method,
        is_infeasible=bound.is_infeasible,
        methods=found.methods,
        fully_observable=bound.fully_observable,
        smaller=found.by_size[:-1],
        randomised=found.randomised,
        reserves=found.reserves,
    )
    if second is None or monitor.stop.is_set():
        return outcome
    return _economised(outcome, groundwork.task, second, monitor)


def _economised(
    outcome: SearchOutcome[Controller],
    task: ControllerTask,
    second: SecondObjective,
    monitor: Monitor,
) -> SearchOutcome[Controller]:
    economy = LexicographicSearch(task, second, monitor).run(outcome.best)
    cheapest, evaluator = economy.cheapest, task.evaluators[0]
    if cheapest is economy.first:
        return replace(outcome, economy=economy)
    return replace(
        outcome,
        best=cheapest.controller,
        smaller=[c for c in outcome.smaller if evaluator.evaluate(c).score < cheapest.score],
        reserves=[outcome.best, *outcome.reserves],
        economy=economy,
    )


def preload_parameter_search() -> None:
    """Importing SciPy would take the first half second of a time limit."""
    from pomdpfsc.certification.lifting import bound  # noqa: F401
    from pomdpfsc.synthesis.parameters import search  # noqa: F401


def search_parameters(
    problem: Problem,
    model: ParametricModel,
    start: Floats | None,
    monitor: Monitor,
    callbacks: Callbacks[Floats],
) -> SearchOutcome[Floats]:
    from pomdpfsc.synthesis.parameters.search import ParameterSearch

    search = ParameterSearch(
        model,
        problem.objective(),
        monitor,
        problem.limits,
        PROOFS,
        callbacks.confirms,
        callbacks.on_best,
    )
    found = search.run(start)
    return SearchOutcome(
        found.point, found.bound, "parameter lifting", found.is_infeasible, found.methods
    )
