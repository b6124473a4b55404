"""Certified facts about a controller or parameter values, and `check`."""

import math
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from pomdpfsc.certification.budget import Budget
from pomdpfsc.certification.certificate import Certificate
from pomdpfsc.certification.prover import Prover
from pomdpfsc.formats.stored import header
from pomdpfsc.model.controller import Controller
from pomdpfsc.model.parametric import ParametricModel
from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.model.specification import Specification
from pomdpfsc.problem.loading import PathLike, load
from pomdpfsc.problem.problem import Problem
from pomdpfsc.results.explanations import explanations, infinite_rewards
from pomdpfsc.results.reading import Stored, stored_controller, stored_point
from pomdpfsc.results.result import Result, certified, verdict
from pomdpfsc.results.wording import GOOD
from pomdpfsc.support.arrays import Floats
from pomdpfsc.support.errors import InputError
from pomdpfsc.support.kernels import working_time

Solution = Controller | Floats
_REMEMBERED = 16
# The search's own arithmetic may misjudge a threshold that is this near the value.
_TIE = 1e-8


class Certifier:
    """Asks Storm, remembers its answers, and keeps the time that they took.

    `on_wait` is called now and then during a long wait.
    """

    def __init__(
        self,
        problem: Problem,
        stop: threading.Event | None = None,
        on_wait: Callable[[], None] | None = None,
    ) -> None:
        self.problem, self.seconds = problem, 0.0
        self._budget = Budget(stop=stop, on_wait=on_wait)
        limit = problem.scenario.solver.certify_limit
        self._prover = Prover(self._budget, limit, problem.has_simple_numbers)
        self._known: deque[tuple[Solution, list[Certificate]]] = deque(maxlen=_REMEMBERED)

    @contextmanager
    def _asking(self) -> Iterator[None]:
        started = working_time()
        try:
            yield
        finally:
            self.seconds += working_time() - started

    def certificates(self, solution: Solution) -> list[Certificate]:
        """One for each specification."""
        for known, certificates in self._known:
            if known is solution:
                return certificates
        model, specifications = self.problem.model, self.problem.specifications
        if isinstance(model, ParametricModel):
            with self._asking():
                found = [self._prover.parameters(model, np.asarray(solution), specifications[0])]
        else:
            assert isinstance(solution, Controller)
            found = [self.certify(model, solution, each) for each in specifications]
        self._known.append((solution, found))
        return found

    def status(self, solution: Solution) -> str:
        return verdict(self.problem.specifications, self.certificates(solution))

    def confirms(self, solution: Solution) -> bool:
        return self.status(solution) in GOOD

    def is_tied(self, solution: Solution) -> bool:
        """Whether every threshold that is missed is missed by next to nothing."""
        pairs = zip(self.problem.specifications, self.certificates(solution), strict=True)
        return all(
            found.proves(each)
            or math.isclose(found.value, each.threshold or 0, rel_tol=_TIE, abs_tol=_TIE**2)
            for each, found in pairs
        )

    def _doubts(self, certificates: Sequence[Certificate]) -> list[str]:
        """Warnings about values and thresholds that stay open."""
        warnings = []
        for each, found in zip(self.problem.specifications, certificates, strict=True):
            if not found.is_tight:
                crash = f" Storm failed ({self._budget.failure})." * bool(self._budget.failure)
                cause = (
                    "A total has no value if runs earn for ever and their gains and losses cancel. "
                    "If that is so here, use a discount below 1. Otherwise allow"
                    if each.total
                    else "Allow"
                )
                warnings.append(
                    f"The value of {each.text} could not be certified.{crash} {cause} more time "
                    "with --set solver.certify_limit=SECONDS, or try fewer nodes."
                )
            elif not (found.proves(each) or found.refutes(each)):
                warnings.append(
                    f"The value is so near the threshold of {each.text} that rounding would "
                    "decide, so it does not count as met. Move the threshold slightly."
                )
        return warnings

    def facts(self, solution: Solution) -> dict[str, Any]:
        """The keys that the results of `solve` and `check` share."""
        problem, certificates = self.problem, self.certificates(solution)
        objective, model = problem.objective(), problem.model
        nodes = solution.nodes if isinstance(solution, Controller) else 0
        facts: dict[str, Any] = {"status": verdict(problem.specifications, certificates)}
        facts |= certified(certificates[0])
        facts |= {
            "name": problem.name,
            "property": objective.text,
            "threshold": objective.threshold,
        }
        facts |= {"direction": "max" if objective.maximize else "min"}
        facts |= {"model": problem.sizes_with(nodes), "memory": nodes, "warnings": []}
        facts["constraints"] = [
            {"property": each.text, "satisfied": certificate.proves(each), **certified(certificate)}
            for each, certificate in zip(problem.specifications[1:], certificates[1:], strict=True)
        ]
        if isinstance(model, ParametricModel):
            facts["warnings"] += infinite_rewards(problem, certificates)
            if not model.is_chain:
                facts["scheduler"] = "best" if objective.best_scheduler else "worst"
            facts["parameters"] = dict(zip(model.names, np.asarray(solution).tolist(), strict=True))
        elif isinstance(solution, Controller):
            facts |= {"rules": solution.rules, "worst_case": model.transitions.interval is not None}
            facts |= explanations(problem, solution, certificates, self.certify)
        facts["warnings"] = [*problem.warnings, *self._doubts(certificates), *facts["warnings"]]
        return facts

    def certify(
        self, pomdp: Pomdp, controller: Controller, specification: Specification
    ) -> Certificate:
        with self._asking():
            return self._prover.controller(pomdp, controller, specification)


def as_problem(problem: Problem | PathLike, loading: dict[str, Any]) -> Problem:
    if not isinstance(problem, Problem):
        return load(problem, **loading)
    if loading:
        raise TypeError(f"{', '.join(loading)} cannot be given with a problem that is loaded")
    return problem


def check(problem: Problem | PathLike, controller: Stored, **loading: Any) -> Result:
    """Have Storm certify a stored controller, or the stored values of a parametric model.

    `controller` is a result, a controller, a file, a run's folder, or a mapping of parameter
    values. With a path for `problem`, other keywords go to `load`.
    """
    from pomdpfsc.certification.bounds import trivial_bound

    problem = as_problem(problem, loading)
    objective, model = problem.objective(), problem.model
    solution: Solution
    if isinstance(model, ParametricModel):
        solution = stored_point(model, controller)
        chances = model.instantiated(solution)[0].probability
        if not (
            (chances >= 0).all()
            and (model.lower <= solution).all()
            and (solution <= model.upper).all()
        ):
            cause = "the parameter values lie outside the region, or make a probability negative"
            raise InputError(
                cause, "Correct them, or give the --region that they were found in.", problem.path
            )
    else:
        solution = stored_controller(problem, controller)
    data = (
        header("check") | Certifier(problem).facts(solution) | {"bound": trivial_bound(objective)}
    )
    return Result(problem, data, solution if isinstance(solution, Controller) else None)
