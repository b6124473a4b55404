"""A search of either kind, together with the proven bound that it works toward."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

from pomdpfsc.certification.bounds import rules_out
from pomdpfsc.model.controller import Controller, Estimates
from pomdpfsc.model.parametric import ParametricModel
from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.model.specification import Specification
from pomdpfsc.model.transformations.complement import (
    SPACING,
    complemented,
    leaves_small_risk,
    one_minus,
)
from pomdpfsc.problem.problem import Problem
from pomdpfsc.problem.second_objective import SecondObjective
from pomdpfsc.support.arrays import Floats
from pomdpfsc.synthesis.controllers.dispatch import find_controllers, most_nodes
from pomdpfsc.synthesis.controllers.lexicographic import BUDGET_SHARE, Economy, LexicographicSearch
from pomdpfsc.synthesis.controllers.preparation import Preparation, prepare
from pomdpfsc.synthesis.controllers.task import ControllerTask
from pomdpfsc.synthesis.monitor import Monitor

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
    fallbacks: Sequence[Solution] = ()
    # What a second objective made of the first result.
    economy: Economy | None = None
    # The search's own values of `best`, if that is a large controller.
    estimates: Estimates | None = None


@dataclass(frozen=True, eq=False)
class Callbacks(Generic[Solution]):
    """`confirms` asks Storm whether the thresholds are met. `on_best` hears of each new best."""

    confirms: Callable[[Solution], bool]
    on_best: Callable[[Solution], None]


def search_controller(
    problem: Problem,
    pomdp: Pomdp,
    start: Controller | None,
    monitor: Monitor,
    callbacks: Callbacks[Controller],
) -> SearchOutcome[Controller]:
    # A start that is too large is refused before any time goes into the bound.
    most_nodes(pomdp, problem.scenario.memory, start, problem.limits)
    prepared = prepare(
        pomdp, problem.specifications, monitor, problem.has_simple_numbers, start is not None
    )
    second = None if monitor.settings.first else problem.second_objective
    with monitor.holding_back(BUDGET_SHARE if second else 0.0):
        handing_over = replace(prepared, task=replace(prepared.task, hands_over=True))
        outcome, value = _searched(problem, handing_over, start, monitor, callbacks)
        if _goes_on_with_risk(problem.objective(), value, outcome.bound, monitor):
            outcome = _with_least_risk(problem, pomdp, outcome, monitor, callbacks)
    if second is None or monitor.stop.is_set():
        return outcome
    return _economised(outcome, prepared.task, second, monitor)


def _goes_on_with_risk(
    objective: Specification, value: float, bound: float, monitor: Monitor
) -> bool:
    """Even a value of 1 may hide a risk, since that is how a very small one is rounded."""
    return leaves_small_risk(objective, value, bound) and not monitor.is_over


def _with_least_risk(
    problem: Problem,
    pomdp: Pomdp,
    first: SearchOutcome[Controller],
    monitor: Monitor,
    callbacks: Callbacks[Controller],
) -> SearchOutcome[Controller]:
    """Go on from a probability near 1 with a search on its complement, which has all its digits."""
    objective, *constraints = problem.specifications
    labels, risk = complemented(pomdp.labels, objective)
    with monitor.complementing():
        prepared = prepare(
            replace(pomdp, labels=labels),
            [risk, *constraints],
            monitor,
            problem.has_simple_numbers,
            has_start=True,
        )
        prepared = replace(prepared, task=replace(prepared.task, negligible_gap=SPACING / 2))
        outcome, _ = _searched(problem, prepared, first.best, monitor, callbacks)
    fewest = min(each.nodes for each in [*outcome.smaller, outcome.best])
    smaller = [*(each for each in first.smaller if each.nodes < fewest), *outcome.smaller]
    return replace(_turned_back(objective, outcome, first), smaller=smaller)


def _turned_back(
    objective: Specification, of_risk: SearchOutcome[Solution], first: SearchOutcome[Solution]
) -> SearchOutcome[Solution]:
    """The outcome of a search on the complement, with the tighter of the two searches' bounds."""
    bound, full = one_minus(of_risk.bound, objective.maximize), of_risk.fully_observable
    if full is not None:
        full = one_minus(full, objective.maximize)
    is_infeasible = first.is_infeasible or of_risk.is_infeasible
    outcome = replace(
        of_risk,
        bound=bound,
        fully_observable=full,
        is_infeasible=is_infeasible,
        methods=list(dict.fromkeys([*first.methods, *of_risk.methods])),
        fallbacks=[*of_risk.fallbacks, first.best, *first.fallbacks],
        estimates=None,
    )
    if objective.sign * first.bound < objective.sign * bound:
        return replace(outcome, bound=first.bound, bound_method=first.bound_method)
    return outcome


def _searched(
    problem: Problem,
    prepared: Preparation,
    start: Controller | None,
    monitor: Monitor,
    callbacks: Callbacks[Controller],
) -> tuple[SearchOutcome[Controller], float]:
    """Also returns the value that the search believes its best to have."""
    found = find_controllers(
        prepared.task,
        monitor,
        memory=problem.scenario.memory,
        start=start,
        limits=problem.limits,
        confirms=callbacks.confirms,
        on_best=callbacks.on_best,
    )
    bound, objective = prepared.bound, prepared.task.specifications[0]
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
        fallbacks=found.fallbacks,
        estimates=found.estimates,
    )
    return outcome, found.value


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
        fallbacks=[outcome.best, *outcome.fallbacks],
        economy=economy,
        estimates=None,
    )


def preload_parameter_search() -> None:
    """Importing SciPy would take the first half second of a time limit."""
    from pomdpfsc.synthesis.parameters import search  # noqa: F401


def search_parameters(
    problem: Problem,
    model: ParametricModel,
    start: Floats | None,
    monitor: Monitor,
    callbacks: Callbacks[Floats],
) -> SearchOutcome[Floats]:
    from pomdpfsc.synthesis.parameters.search import ParameterSearch

    def searched(
        model: ParametricModel, specification: Specification, start: Floats | None
    ) -> tuple[SearchOutcome[Floats], float]:
        search = ParameterSearch(
            model,
            specification,
            monitor,
            problem.limits,
            callbacks.confirms,
            callbacks.on_best,
        )
        found = search.run(start, hands_over=specification is objective)
        outcome = SearchOutcome(
            found.point, found.bound, "parameter lifting", found.is_infeasible, found.methods
        )
        return outcome, search.best.value

    objective = problem.objective()
    first, value = searched(model, objective, start)
    if not _goes_on_with_risk(objective, value, first.bound, monitor):
        return first
    labels, risk = complemented(model.labels, objective)
    with monitor.complementing():
        of_risk, _ = searched(replace(model, labels=labels), risk, first.best)
    return _turned_back(objective, of_risk, first)
