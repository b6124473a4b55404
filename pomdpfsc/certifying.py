"""Certified facts about a controller or parameter values, and `check`."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from pomdpfsc import isolation
from pomdpfsc.arrays import Floats
from pomdpfsc.checking.certificate import Certificate, certify_controller, certify_parameters
from pomdpfsc.errors import InputError
from pomdpfsc.explaining import explanations
from pomdpfsc.formats.stored import header
from pomdpfsc.kernels import working_time
from pomdpfsc.loading import PathLike, load
from pomdpfsc.model.controller import Controller
from pomdpfsc.model.parametric import ParametricModel
from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.model.specification import Specification
from pomdpfsc.problem import Problem
from pomdpfsc.runs.reading import Stored, stored_controller, stored_point
from pomdpfsc.runs.result import Result, certified, verdict

Solution = Controller | Floats


class Certifier:
    """Asks Storm, remembers its last answer, and keeps the time that it took."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.seconds = problem, 0.0
        self._last: tuple[Solution, list[Certificate]] | None = None

    @contextmanager
    def _asking(self) -> Iterator[None]:
        started = working_time()
        try:
            yield
        except isolation.WorkerError as error:
            cause = f"Storm failed while certifying ({error})"
            raise InputError(
                cause, "If memory ran out, try fewer nodes.", self.problem.path
            ) from None
        finally:
            self.seconds += working_time() - started

    def certificates(self, solution: Solution) -> list[Certificate]:
        """One for each specification."""
        if self._last is None or self._last[0] is not solution:
            model, specifications = self.problem.model, self.problem.specifications
            with self._asking():
                if isinstance(model, ParametricModel):
                    found = [certify_parameters(model, np.asarray(solution), specifications[0])]
                else:
                    assert isinstance(solution, Controller)
                    found = certify_controller(model, solution, specifications)
            self._last = solution, found
        return self._last[1]

    def confirms(self, solution: Solution) -> bool:
        return verdict(self.problem.specifications, self.certificates(solution)) != "not_found"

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
            facts["parameters"] = dict(zip(model.names, np.asarray(solution).tolist(), strict=True))
        elif isinstance(solution, Controller):
            facts |= {"rules": solution.rules, "worst_case": model.transitions.interval is not None}
            facts |= explanations(problem, solution, certificates, self.certify)
        facts["warnings"] = [*problem.warnings, *facts["warnings"]]
        return facts

    def certify(
        self, pomdp: Pomdp, controller: Controller, specification: Specification
    ) -> Certificate:
        """A quantity that the problem does not ask for."""
        with self._asking():
            return certify_controller(pomdp, controller, [specification])[0]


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
    from pomdpfsc.checking.bounds import trivial_bound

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
