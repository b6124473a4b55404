"""A search of either kind, together with the proven bound that it works toward."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from pomdpfsc.certification.bounds import Bound
from pomdpfsc.model.controller import Controller
from pomdpfsc.model.parametric import ParametricModel
from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.problem.problem import Problem
from pomdpfsc.support.arrays import Floats
from pomdpfsc.synthesis.controllers.planning import find_controllers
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
    reserves: Sequence[Solution] = ()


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
    found = find_controllers(
        pomdp, problem.specifications, problem.scenario.memory, start, monitor, problem.limits,
        callbacks.confirms, callbacks.on_best, problem.has_simple_numbers,
    )  # fmt: skip
    bound: Bound = found.bound
    return SearchOutcome(
        found.by_size[-1], bound.value, bound.method, found.is_infeasible, found.methods,
        bound.fully_observable, found.by_size[:-1], found.randomised, found.reserves,
    )  # fmt: skip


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

    search = ParameterSearch(
        model, problem.objective(), monitor, problem.limits, callbacks.confirms, callbacks.on_best
    )
    found = search.run(start)
    return SearchOutcome(
        found.point, found.bound, "parameter lifting", found.is_infeasible, found.methods
    )
