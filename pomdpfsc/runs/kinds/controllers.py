"""The problem of finding a controller for a POMDP."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from pomdpfsc.certification.certificate import Certificate
from pomdpfsc.certification.certifier import Certifier
from pomdpfsc.certification.model_checker import ModelChecker
from pomdpfsc.formats.controller_file import MisfitError, controller_json, fitted, read_controller
from pomdpfsc.formats.drn.writer import pomdp_drn
from pomdpfsc.model.controller import Controller
from pomdpfsc.model.loops.closed_loop import closed_loop
from pomdpfsc.model.specification import Specification, ending_states
from pomdpfsc.model.transformations.transplant import transplanted
from pomdpfsc.problem.problem import ControllerProblem
from pomdpfsc.results import wording
from pomdpfsc.results.record import (
    ControllerSize,
    Enclosure,
    PriceOfDeterminism,
    Record,
    SecondCost,
    value_of,
)
from pomdpfsc.results.result import CONTROLLER, Result
from pomdpfsc.runs import diagnostics, search
from pomdpfsc.runs.giving_up import giving_up
from pomdpfsc.runs.kinds.protocol import (
    Alternatives,
    CertifiedModel,
    ProblemKind,
    Stored,
    stored_file,
)
from pomdpfsc.runs.randomisation import wasted_risk
from pomdpfsc.runs.search import Callbacks, SearchOutcome
from pomdpfsc.support.errors import InputError
from pomdpfsc.synthesis.monitor import Monitor

# Above this many nodes, a smaller controller is kept only if it has at most this share of them.
_EVERY_SIZE_UP_TO, _SMALLER_SHARE = 10, 0.8
# The share once certifying has taken this long. A smaller controller then gets no longer either.
_SLOW_SHARE, _SLOW_CERTIFYING_S = 0.25, 2.0
_CORRECTED = (
    "An earlier release built a wrong model from this input, and the stored values are those of "
    "that model. Solve the input again."
)


class ControllerKind(ProblemKind[Controller]):
    def __init__(self, problem: ControllerProblem) -> None:
        self._problem, self._pomdp = problem, problem.model
        self._latest: diagnostics.Quantities | None = None
        self._found: SearchOutcome[Controller] | None = None

    @property
    def problem(self) -> ControllerProblem:
        return self._problem

    def prepare_search(self) -> None:
        size = self._pomdp.states * (self.problem.scenario.memory or 1)
        self.problem.limits.require(
            "product_states", size, "the model and the memory make {} states"
        )

    def search(
        self, start: Controller | None, monitor: Monitor, callbacks: Callbacks[Controller]
    ) -> SearchOutcome[Controller]:
        self._found = search.search_controller(self.problem, self._pomdp, start, monitor, callbacks)
        return self._found

    def prove(
        self, model_checker: ModelChecker, solution: Controller, each: Specification
    ) -> Certificate:
        found, estimates = self._found, None
        if found and solution is found.best and each is self.problem.objective():
            estimates = found.estimates
        return model_checker.controller(self._pomdp, solution, each, estimates)

    def _quantities(
        self, solution: Controller, certifier: Certifier[Controller]
    ) -> diagnostics.Quantities:
        if self._latest is None or self._latest.controller is not solution:
            self._latest = diagnostics.Quantities(self.problem, solution, certifier)
        return self._latest

    def describe(
        self, record: Record, solution: Controller, certifier: Certifier[Controller]
    ) -> Record:
        problem, pomdp, domain = self.problem, self._pomdp, self.problem.domain
        quantities = self._quantities(solution, certifier)
        facts = domain.facts(pomdp, solution, quantities.value)
        failure, is_best_case = quantities.failure(), problem.objective().best_case
        gives_up = giving_up(problem, solution, certifier)
        warnings = [
            *([wording.giving_up_warning(gives_up)] if gives_up else []),
            *record.warnings,
            *domain.warnings(pomdp, solution),
            *diagnostics.infinite_rewards(problem, quantities.known, certifier.budget.stop),
            *diagnostics.favoured_failure(problem, failure),
            *wasted_risk(problem, solution, failure),
        ]
        return replace(
            record,
            model=problem.sizes_with(solution.nodes),
            memory=solution.nodes,
            rules=solution.rules,
            worst_case=pomdp.transitions.interval is not None and not is_best_case,
            best_case=is_best_case,
            failure=failure,
            gives_up=gives_up,
            horizon=domain.horizon(),
            facts=facts,
            warnings=warnings,
        )

    def alternatives(
        self, outcome: SearchOutcome[Controller], certifier: Certifier[Controller], monitor: Monitor
    ) -> Alternatives:
        best = outcome.best
        certificate = certifier.certificates(best)[0]
        value, node_seconds = value_of(certificate), certifier.seconds / best.nodes
        sizes = [ControllerSize(best.nodes, best.rules, value, CONTROLLER, certificate.checker)]
        solutions = {CONTROLLER: best}
        if value is None:
            return Alternatives(sizes, None, solutions)
        for each in reversed(outcome.smaller):
            if monitor.stop.is_set():
                break
            # Where a certificate is slow, sizes lie further apart, so that all take no longer.
            is_slow = certifier.seconds > _SLOW_CERTIFYING_S and not monitor.settings.iterations
            share = _SLOW_SHARE if is_slow else _SMALLER_SHARE
            largest = max(1 if is_slow else _EVERY_SIZE_UP_TO, share * sizes[-1].nodes)
            if each.nodes >= best.nodes or each.nodes > largest:
                continue
            if certifier.seconds_left < node_seconds * each.nodes:
                continue
            found = certifier.certificates(each, _SLOW_CERTIFYING_S if is_slow else None)[0]
            if (smaller := value_of(found)) is not None:
                name = f"controller-{each.nodes}.json"
                sizes.append(ControllerSize(each.nodes, each.rules, smaller, name, found.checker))
                solutions[name] = each
        price = None
        if monitor.settings.deterministic and outcome.randomised:
            price = self._price(value, certifier.certificates(outcome.randomised)[0])
        return Alternatives(sizes[::-1], price, solutions, self._second_cost(outcome, certifier))

    def _second_cost(
        self, outcome: SearchOutcome[Controller], certifier: Certifier[Controller]
    ) -> SecondCost | None:
        second, objective = self.problem.second_objective, self.problem.objective()
        if second is None or outcome.economy is None:
            return None
        quantities = self._quantities(outcome.best, certifier)
        certificate = quantities.certificate(*second.specification(self._pomdp, objective))
        return SecondCost(
            minimize=second.reward,
            tolerance=second.tolerance,
            value=value_of(certificate),
            certificate=Enclosure.of(certificate),
            first_value=objective.sign * outcome.economy.first.score,
            first_cost=outcome.economy.first.cost,
        )

    def _price(self, value: float, randomised: Certificate) -> PriceOfDeterminism | None:
        if not randomised.is_tight:
            return None
        if randomised.value == value:  # They may both be infinite.
            return PriceOfDeterminism(value, 0.0)
        loss = self.problem.objective().sign * (randomised.value - value)
        return PriceOfDeterminism(randomised.value, max(loss, 0.0))

    def controller(self, solution: Controller) -> Controller:
        return solution

    def stored_form(self, solution: Controller) -> str:
        return controller_json(solution)

    def read(self, stored: Stored) -> Controller:
        path, controller = None, stored.controller if isinstance(stored, Result) else stored
        if isinstance(stored, str | os.PathLike):
            path = stored_file(stored, CONTROLLER)
            controller = read_controller(path, self.problem.limits)
        if not isinstance(controller, Controller):
            remedy = "Give a result, a controller or its file."
            raise InputError("a POMDP needs a controller", remedy)
        try:
            controller = fitted(controller, self._pomdp.observations)
            size, what = self._pomdp.states * controller.nodes, "the model and the controller"
            self.problem.limits.require("product_states", size, what + " make {} states")
        except InputError as error:
            raise error.at(path) from None
        return controller

    def require_admissible(self, solution: Controller) -> None:
        """Every controller that fits the observations is."""

    def reopen(self, folder: Path) -> tuple[Controller, Sequence[str]]:
        controller = read_controller(folder / CONTROLLER, self.problem.limits)
        try:
            return fitted(controller, self._pomdp.observations), ()
        except MisfitError:
            # The files are as they were written, so only a correction can have changed the model.
            controller, notes = transplanted(controller, self._pomdp.observations)
            return controller, [_CORRECTED, *notes]

    def certified_model(self, solution: Controller) -> CertifiedModel:
        stop = ending_states(self._pomdp.labels, self.problem.specifications)
        loop = closed_loop(self._pomdp, solution, stop)
        return CertifiedModel(loop.transitions, 0, loop.labels, loop.rewards)

    def compiled_drn(self) -> Iterator[str]:
        return pomdp_drn(self._pomdp, self.problem.specifications)
