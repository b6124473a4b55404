"""`solve`: search, certify, simulate, draw and store."""

import importlib
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from pomdpfsc.certification import storm_calls
from pomdpfsc.certification.bounds import trivial_bound
from pomdpfsc.certification.certifier import Certifier, Solution, as_problem
from pomdpfsc.formats.controller_file import controller_json
from pomdpfsc.formats.stored import header, to_json
from pomdpfsc.formats.yaml.document import dump_document
from pomdpfsc.model.controller import Controller
from pomdpfsc.model.parametric import ParametricModel
from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.problem.loading import PathLike, with_settings
from pomdpfsc.problem.problem import Problem
from pomdpfsc.reports import plots as illustrations
from pomdpfsc.reports import png
from pomdpfsc.results.checkpoints import Checkpoints
from pomdpfsc.results.folder import CHECKPOINT, ResultFolder
from pomdpfsc.results.reading import Stored, latest, stored_controller, stored_point
from pomdpfsc.results.result import CONTROLLER, INPUT, RESULT, Result
from pomdpfsc.results.wording import figure
from pomdpfsc.simulation import batches
from pomdpfsc.support import isolation
from pomdpfsc.support.errors import InputError
from pomdpfsc.support.kernels import start_runtime
from pomdpfsc.support.pictures import Picture
from pomdpfsc.synthesis.controllers.planning import find_controllers
from pomdpfsc.synthesis.monitor import Monitor, Progress

PICTURE, CONVERGENCE, START = "picture.png", "convergence.png", "start.json"
# How often the wait for Storm is reported, and how many reserves it is asked about.
_WAIT_REPORT_S, _MOST_RESERVES = 1.0, 6
_HISTORY_POINTS = 200
# Above this many nodes, a smaller controller is kept only if it saves a fifth of them.
_EVERY_SIZE_UP_TO = 10


@dataclass
class _Outcome:
    """What a search gives, beside the facts that Storm certifies."""

    solution: Solution
    is_infeasible: bool
    data: dict[str, Any]
    smaller: list[Controller] = field(default_factory=list)
    randomised: Controller | None = None
    reserves: list[Controller] = field(default_factory=list)


def solve(
    problem: Problem | PathLike,
    *,
    memory: int | str | None = None,
    method: str | None = None,
    solver: str | None = None,
    time_limit: float | str | None = None,
    iterations: int | None = None,
    first: bool | None = None,
    seed: int | None = None,
    deterministic: bool | None = None,
    start: Stored | None = None,
    out: PathLike | None = None,
    progress: Callable[[Progress], None] | None = None,
    stop: threading.Event | None = None,
    **loading: Any,
) -> Result:
    """Find a controller, or parameter values, and have Storm certify the result.

    Arguments that are None keep the scenario's settings. `start` continues from a stored result.
    Nothing is written unless `out` names a folder. Setting `stop` ends the search early, with the
    best result so far. With a path for `problem`, other keywords go to `load`.
    """
    isolation.warm_up("storm", storm_calls.preload)
    if out is not None:
        png.warm_up()
    options = {
        "method": method,
        "backend": solver,
        "time_limit": time_limit,
        "iterations": iterations,
    }
    options |= {"first": first, "seed": seed, "deterministic": deterministic}
    settings = {"memory": memory} | {f"solver.{key}": value for key, value in options.items()}
    problem = with_settings(as_problem(problem, loading), settings)
    _require_solvable(problem)
    begin: Solution | None = None
    if start is not None:
        model = problem.model
        begin = (
            stored_controller(problem, latest(start))
            if isinstance(model, Pomdp)
            else stored_point(model, latest(start))
        )
    with nullcontext() if out is None else ResultFolder(Path(out)) as folder:
        if folder:
            folder.require_free(
                [RESULT, CONTROLLER, INPUT, CHECKPOINT, PICTURE, CONVERGENCE, *problem.files]
            )
        started = time.perf_counter()
        _load_libraries(problem)
        monitor = Monitor(problem.scenario.solver, stop or threading.Event(), progress)
        return _Run(problem, monitor, folder, started).result(begin)


def _load_libraries(problem: Problem) -> None:
    """Importing SciPy and starting Numba would take the first half second of a time limit."""
    if isinstance(problem.model, ParametricModel):
        importlib.import_module("pomdpfsc.synthesis.parameters.search")
    start_runtime()


def _require_solvable(problem: Problem) -> None:
    problem.objective()
    settings, memory = problem.scenario.solver, problem.scenario.memory
    try:
        if not settings.model_checking and settings.method not in ("scp-full", "ccp"):
            raise InputError(
                "only scp-full and ccp can do without model checking", "Choose one with --method."
            )
        if isinstance(problem.model, Pomdp):
            size = problem.model.states * (memory or 1)
            problem.limits.require(
                "product_states", size, "the model and the memory make {} states"
            )
        elif memory or settings.deterministic:
            cause = "a parametric model has no controller"
            raise InputError(cause, "Remove --memory and --deterministic.")
    except InputError as error:
        raise error.at(problem.path) from None


class _Run:
    def __init__(
        self, problem: Problem, monitor: Monitor, folder: ResultFolder | None, started: float
    ) -> None:
        self._started = started
        self.problem, self.monitor, self.folder = problem, monitor, folder
        self.settings = problem.scenario.solver
        self.certifier = Certifier(problem, monitor.stop, self._report_wait)
        self._checkpoints = Checkpoints(folder, self._stored_form, monitor.stop)
        self.files: dict[str, bytes | str] = {
            INPUT: dump_document(problem.document),
            **problem.files,
        }
        self._warnings: list[str] = []

    def _stored_form(self, solution: Solution) -> str:
        if isinstance(solution, Controller):
            return controller_json(solution)
        assert isinstance(self.problem.model, ParametricModel)
        values = dict(zip(self.problem.model.names, solution.tolist(), strict=True))
        return to_json(header("result") | {"parameters": values})

    def _report_wait(self) -> None:
        if self.monitor.seconds > self.monitor.latest.seconds + _WAIT_REPORT_S:
            self.monitor.report_certifying()

    def _search(self, start: Any) -> _Outcome:
        problem, model = self.problem, self.problem.model
        shared = self.monitor, problem.limits, self.certifier.confirms, self._checkpoints.offer
        if isinstance(model, ParametricModel):
            from pomdpfsc.synthesis.parameters.search import ParameterSearch

            point = ParameterSearch(model, problem.objective(), *shared).run(start)
            data = {
                "bound": point.bound,
                "bound_method": "parameter lifting",
                "methods": point.methods,
            }
            return _Outcome(point.point, point.is_infeasible, data)
        found = find_controllers(
            model,
            problem.specifications,
            problem.scenario.memory,
            start,
            *shared,
            problem.has_simple_numbers,
        )
        data = {"bound": found.bound.value, "bound_method": found.bound.method}
        data |= {"fully_observable": found.bound.fully_observable, "methods": found.methods}
        return _Outcome(
            found.by_size[-1],
            found.is_infeasible,
            data,
            found.by_size[:-1],
            found.randomised,
            found.reserves,
        )

    def result(self, start: Solution | None) -> Result:
        problem = self.problem
        with self._checkpoints:
            try:
                outcome = self._search(start)
            except InputError as error:
                raise error.at(problem.path) from None
            self._checkpoints.offer(outcome.solution)
            data, controller = self._examined(outcome, start)
        data["seconds"]["total"] = problem.seconds + time.perf_counter() - self._started
        if self.folder and data["interrupted"] and data["status"] == "uncertified":
            # Any earlier result in the folder is worth more than this one.
            self._checkpoints.save()
            kept = self.folder.path / CHECKPOINT
            data["warnings"] = [f"There was no time to certify. Continue with --from {kept}."]
            return Result(problem, data, controller)
        if self.folder:
            self.folder.commit(self.files | {RESULT: to_json(data)})
        return Result(problem, data, controller, self.folder.path if self.folder else None)

    def _examined(
        self, outcome: _Outcome, start: Solution | None
    ) -> tuple[dict[str, Any], Controller | None]:
        """Certify, simulate and draw. Storm and Matplotlib have processes, so all three overlap."""
        problem, stop = self.problem, self.monitor.stop
        searched = self.monitor.seconds - self.certifier.seconds
        with ThreadPoolExecutor(1) as checker, ThreadPoolExecutor(1) as painter:
            chosen = checker.submit(self._certifiable, outcome)
            facts = checker.submit(lambda: self._certified(chosen.result()))
            drawings = []

            def shown(solution: Solution) -> list[dict[str, Any]]:
                if not isinstance(solution, Controller) or stop.is_set():
                    return []
                if self.folder:
                    picture = illustrations.at_work(problem, solution, self.settings.seed)
                    drawings.append(painter.submit(self._draw, PICTURE, picture))
                return self._simulations(solution)

            simulations, solution = shown(outcome.solution), chosen.result().solution
            if solution is not outcome.solution:
                simulations = shown(solution)
            controller = solution if isinstance(solution, Controller) else None
            data = header("result") | facts.result() | self._account(searched, stop.is_set())
            if self.folder:
                drawings.append(
                    painter.submit(self._draw, CONVERGENCE, illustrations.convergence(data))
                )
                self.files |= {CONTROLLER: controller_json(controller)} if controller else {}
                self.files |= {} if start is None else {START: self._stored_form(start)}
            for drawing in drawings:
                drawing.result()
        for entry, simulation in zip([data, *data["constraints"]], simulations, strict=False):
            entry["simulation"] = simulation
        return data, controller

    def _certifiable(self, outcome: _Outcome) -> _Outcome:
        """The outcome, with a reserve in place of a controller whose certificate disappoints."""
        certifier, best = self.certifier, outcome.solution
        status = certifier.status(best)
        is_tied = status == "not_found" and not outcome.is_infeasible and certifier.is_tied(best)
        if status != "uncertified" and not is_tied:
            return outcome
        reserves = [each for each in outcome.reserves if each is not best]
        for each in [*reserves[: _MOST_RESERVES - 1], *reserves[_MOST_RESERVES - 1 :][-1:]]:
            if self.monitor.stop.is_set():
                break
            if certifier.confirms(each) if is_tied else certifier.status(each) != "uncertified":
                if not is_tied:
                    self._warnings.append(
                        "The best controller found could not be certified, so this is the best "
                        "one that could. More time may help: --set solver.certify_limit=SECONDS."
                    )
                smaller = [other for other in outcome.smaller if other.nodes < each.nodes]
                return replace(outcome, solution=each, smaller=smaller)
        return outcome

    def _compared(self, outcome: _Outcome, data: dict[str, Any]) -> dict[str, Any]:
        """The bound and the gap, unless a certificate shows that the bound is wrong."""
        objective, *constraints = self.problem.specifications
        certificate, *others = self.certifier.certificates(outcome.solution)
        sign, bound = objective.sign, outcome.data["bound"]
        is_feasible = all(
            found.proves(each) for found, each in zip(others, constraints, strict=True)
        )
        is_beaten = is_feasible and sign * certificate.unfavourable(objective) > sign * bound
        if is_beaten or (outcome.is_infeasible and data["status"] == "satisfied"):
            data["warnings"].append(
                f"The bound {figure(bound)} contradicts the certificate, so it is withdrawn. "
                "The certificate stands. Please report this fault."
            )
            bound = trivial_bound(objective)
            facts = {"bound": bound, "bound_method": "none"}
            facts |= {"fully_observable": bound} if "fully_observable" in outcome.data else {}
        else:
            is_ruled_out = outcome.is_infeasible and data["status"] == "not_found"
            facts = {"status": "infeasible"} if is_ruled_out else {}
        if not (certificate.is_tight and is_feasible):
            return facts | {"gap": None}
        if sign * certificate.value >= sign * bound:
            # The bound lies within the certificate.
            return facts | {"bound": certificate.value, "gap": 0.0}
        return facts | {"gap": sign * (bound - certificate.value)}

    def _certified(self, outcome: _Outcome) -> dict[str, Any]:
        data, sign = self.certifier.facts(outcome.solution), self.problem.objective().sign
        data |= outcome.data
        data["warnings"] += [*sorted(self.monitor.troubles), *self._warnings]
        data |= self._compared(outcome, data)
        if not isinstance(outcome.solution, Controller):
            return data
        best = outcome.solution
        sizes = [
            {"nodes": best.nodes, "rules": best.rules, "value": data["value"], "file": CONTROLLER}
        ]
        for each in reversed(outcome.smaller):
            if self.monitor.stop.is_set() or data["value"] is None:
                break
            if each.nodes > max(_EVERY_SIZE_UP_TO, 0.8 * sizes[-1]["nodes"]):
                continue
            certificate, name = (
                self.certifier.certificates(each)[0],
                f"controller-{each.nodes}.json",
            )
            if certificate.is_tight:
                sizes.append(
                    {
                        "nodes": each.nodes,
                        "rules": each.rules,
                        "value": certificate.value,
                        "file": name,
                    }
                )
                self.files |= {name: controller_json(each)} if self.folder else {}
        data["sizes"] = sizes[::-1]
        if self.settings.deterministic and outcome.randomised and data["value"] is not None:
            free = self.certifier.certificates(outcome.randomised)[0].value
            if not np.isnan(free):
                cost = 0.0 if free == data["value"] else max(sign * (free - data["value"]), 0.0)
                data["deterministic"] = {"randomised_value": free, "cost": cost}
        return data

    def _simulations(self, controller: Controller) -> list[dict[str, Any]]:
        runs, seed = self.settings.runs, self.settings.seed
        found = batches.simulations(self.problem, controller, runs, seed) if runs else []
        return [each.to_dict() for each in found]

    def _account(self, searched: float, interrupted: bool) -> dict[str, Any]:
        history = self.monitor.history
        kept = np.unique(
            np.linspace(0, len(history) - 1, min(len(history), _HISTORY_POINTS)).astype(int)
        )
        return {
            "method": self.settings.method,
            "seed": self.settings.seed,
            "iterations": self.monitor.iterations,
            "interrupted": interrupted,
            "seconds": {
                "compile": self.problem.seconds,
                "startup": time.perf_counter() - self._started - self.monitor.seconds,
                "solve": searched,
                "certify": self.certifier.seconds,
            },
            "history": [
                {
                    "seconds": round(history[i].seconds, 4),
                    "iteration": history[i].iterations,
                    "value": history[i].value,
                }
                for i in kept
            ],
        }

    def _draw(self, name: str, picture: Picture) -> None:
        self.files[name] = png.png(picture)
