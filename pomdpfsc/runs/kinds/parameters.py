"""The problem of finding parameter values for a Markov chain or an MDP."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from pomdpfsc.certification.certificate import Certificate
from pomdpfsc.certification.certifier import Certifier
from pomdpfsc.certification.model_checker import ModelChecker
from pomdpfsc.formats.drn.writer import parametric_drn
from pomdpfsc.formats.stored import header, read_stored, to_json
from pomdpfsc.model.controller import Controller
from pomdpfsc.model.specification import Specification, ending_states
from pomdpfsc.problem.problem import ParameterProblem
from pomdpfsc.results.record import Record
from pomdpfsc.results.result import RESULT, Result
from pomdpfsc.runs import diagnostics, search
from pomdpfsc.runs.kinds.protocol import (
    Alternatives,
    CertifiedModel,
    ProblemKind,
    Stored,
    stored_file,
)
from pomdpfsc.runs.search import Callbacks, SearchOutcome
from pomdpfsc.support.arrays import Floats
from pomdpfsc.support.errors import InputError, listing
from pomdpfsc.synthesis.monitor import Monitor


class ParameterKind(ProblemKind[Floats]):
    def __init__(self, problem: ParameterProblem) -> None:
        self._problem, self._model = problem, problem.model

    @property
    def problem(self) -> ParameterProblem:
        return self._problem

    def prepare_search(self) -> None:
        scenario = self.problem.scenario
        if scenario.memory or scenario.solver.deterministic:
            cause = "a parametric model has no controller"
            raise InputError(cause, "Remove --memory and --deterministic.")
        search.preload_parameter_search()

    def search(
        self, start: Floats | None, monitor: Monitor, callbacks: Callbacks[Floats]
    ) -> SearchOutcome[Floats]:
        return search.search_parameters(self.problem, self._model, start, monitor, callbacks)

    def prove(
        self, model_checker: ModelChecker, solution: Floats, each: Specification
    ) -> Certificate:
        return model_checker.parameters(self._model, solution, each)

    def _by_name(self, solution: Floats) -> dict[str, float]:
        return dict(zip(self._model.names, solution.tolist(), strict=True))

    def describe(self, record: Record, solution: Floats, certifier: Certifier[Floats]) -> Record:
        infinite = diagnostics.infinite_rewards(self.problem, certifier.certificates(solution))
        record = replace(
            record, parameters=self._by_name(solution), warnings=[*record.warnings, *infinite]
        )
        if self._model.is_chain:
            return record
        is_best = self.problem.objective().best_scheduler
        return replace(record, scheduler="best" if is_best else "worst")

    def alternatives(
        self, outcome: SearchOutcome[Floats], certifier: Certifier[Floats], monitor: Monitor
    ) -> Alternatives:
        return Alternatives()

    def controller(self, solution: Floats) -> None:
        return None

    def stored_form(self, solution: Floats) -> str:
        return to_json(header("result") | {"parameters": self._by_name(solution)})

    def read(self, stored: Stored) -> Floats:
        path, values = None, stored.parameters if isinstance(stored, Result) else stored
        if isinstance(stored, str | os.PathLike):
            path = stored_file(stored, RESULT)
            values = read_stored(path, "result").get("parameters")
        if not isinstance(values, Mapping) or not all(map(_is_number, values.values())):
            cause = "there are no numbers under 'parameters'"
            raise InputError(cause, "Give a parametric model's result.", path)
        if differing := set(values) ^ set(self._model.names):
            cause = f"the parameters do not fit the model, at {listing(sorted(differing))}"
            raise InputError(cause, "Use the model and constants that they were found for.", path)
        return np.array([values[name] for name in self._model.names], float)

    def require_admissible(self, solution: Floats) -> None:
        model = self._model
        is_inside = (model.lower <= solution).all() and (solution <= model.upper).all()
        rows, rewards = model.instantiated(solution)
        if is_inside and any(
            np.isnan(each).any() for each in (rows.probability, *rewards.values())
        ):
            cause = "the parameter values make a probability or a reward divide by zero"
            raise InputError(
                cause, "Choose values at which no denominator is 0.", self.problem.path
            )
        if not (is_inside and (rows.probability >= 0).all()):
            raise InputError(
                "the parameter values lie outside the region, or make a probability negative",
                "Correct them, or give the --region that they were found in.",
                self.problem.path,
            )

    def reopen(self, folder: Path) -> tuple[Controller | None, Sequence[str]]:
        return None, ()

    def certified_model(self, solution: Floats) -> CertifiedModel:
        model = self._model
        rows, rewards = model.instantiated(solution)
        stop = ending_states(model.labels, self.problem.specifications)
        return CertifiedModel(rows.absorbing(stop), model.initial, model.labels, rewards)

    def compiled_drn(self) -> Iterator[str]:
        return parametric_drn(self._model, self.problem.specifications)


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e300
