"""One run from a problem to a result: search, certify, simulate, draw and store."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Generic, NamedTuple

import numpy as np

from pomdpfsc.certification.certifier import Certifier
from pomdpfsc.certification.verdict import compared
from pomdpfsc.formats.controller_file import controller_json
from pomdpfsc.formats.stored import to_json
from pomdpfsc.formats.yaml.document import dump_document
from pomdpfsc.model.controller import Controller
from pomdpfsc.problem.problem import Problem
from pomdpfsc.results.folder import CHECKPOINT, ResultFolder
from pomdpfsc.results.record import Improvement, Record, SearchRecord, Timings, record_data
from pomdpfsc.results.result import CONTROLLER, INPUT, RESULT, Result
from pomdpfsc.runs.certified_record import certified_record
from pomdpfsc.runs.checkpoints import Checkpoints
from pomdpfsc.runs.fallbacks import certifiable
from pomdpfsc.runs.kinds import kind_of
from pomdpfsc.runs.kinds.protocol import ProblemKind, Stored
from pomdpfsc.runs.search import Callbacks, SearchOutcome, Solution
from pomdpfsc.runs.stored import latest
from pomdpfsc.simulation.batches import estimates
from pomdpfsc.simulation.statistics import Estimate
from pomdpfsc.support.display.figures import figure
from pomdpfsc.support.errors import InputError, omission, suggestion
from pomdpfsc.synthesis.controllers.ranking import closes_the_gap
from pomdpfsc.synthesis.methods import METHODS
from pomdpfsc.synthesis.monitor import Monitor, Progress

PICTURE, CONVERGENCE, START = "picture.png", "convergence.png", "start.json"
_WAIT_REPORT_S = 1.0
_HISTORY_POINTS = 200


class Illustrator(NamedTuple):
    """Draws the two PNG files of a run's folder."""

    at_work: Callable[[Problem, Controller], bytes]
    convergence: Callable[[Record], bytes]


class Output(NamedTuple):
    """Without an `illustrator`, the folder gets no pictures."""

    folder: Path
    illustrator: Illustrator | None


def require_known_method(problem: Problem) -> None:
    name = problem.scenario.solver.method
    if name not in METHODS:
        cause = f"unknown value '{name}'"
        raise problem.source.error(("solver", "method"), cause, suggestion(name, METHODS))


def solve_problem(
    problem: Problem,
    start: Stored | None = None,
    output: Output | None = None,
    progress: Callable[[Progress], None] | None = None,
    stop: threading.Event | None = None,
) -> Result:
    started, kind = time.perf_counter(), kind_of(problem)
    _prepare(kind)
    begin = None if start is None else kind.read(latest(start))
    with ResultFolder(output.folder) if output else nullcontext() as folder:
        illustrator = output.illustrator if output else None
        if folder:
            pictures = (PICTURE, CONVERGENCE) if illustrator else ()
            folder.require_free([RESULT, CONTROLLER, INPUT, CHECKPOINT, *pictures, *problem.files])
        monitor = Monitor(problem.scenario.solver, stop or threading.Event(), progress)
        return _Run(kind, monitor, folder, illustrator, started).result(begin)


def _prepare(kind: ProblemKind[Solution]) -> None:
    problem, settings = kind.problem, kind.problem.scenario.solver
    problem.objective()
    require_known_method(problem)
    try:
        if not (settings.model_checking or METHODS[settings.method].can_skip_model_checking):
            able = " and ".join(name for name, m in METHODS.items() if m.can_skip_model_checking)
            cause = f"only {able} can do without model checking"
            raise InputError(cause, "Choose one with --method.")
        kind.prepare_search()
    except InputError as error:
        raise error.at(problem.path) from None


class _Run(Generic[Solution]):
    def __init__(
        self,
        kind: ProblemKind[Solution],
        monitor: Monitor,
        folder: ResultFolder | None,
        illustrator: Illustrator | None,
        started: float,
    ) -> None:
        self._kind, self._problem, self._monitor = kind, kind.problem, monitor
        self._folder, self._illustrator, self._started = folder, illustrator, started
        self._certifier = Certifier(
            kind.problem, kind.prove, monitor.stop, self._report_wait, monitor.proofs_due
        )
        self._checkpoints = Checkpoints(folder, kind.stored_form, monitor.stop)
        self._files: dict[str, bytes | str] = {}
        self._omissions: list[str] = []

    def result(self, start: Solution | None) -> Result:
        problem, folder = self._problem, self._folder
        with self._checkpoints:
            callbacks = Callbacks(self._certifier.confirms, self._checkpoints.offer)
            try:
                outcome = self._kind.search(start, self._monitor, callbacks)
            except InputError as error:
                raise error.at(problem.path) from None
            self._checkpoints.offer(outcome.best)
            record, controller = self._examined(outcome)
        problem.loops.clear()
        if folder is None:
            return Result(problem, record, controller)
        if record.status == "uncertified" and self._monitor.stop.is_set():
            # Any earlier result in the folder is worth more than this one.
            self._checkpoints.save()
            kept = folder.path / CHECKPOINT
            warning = f"There was no time to certify. Continue with --from {kept}."
            return Result(problem, replace(record, warnings=[warning]), controller)
        files = {INPUT: dump_document(problem.document), **problem.files, **self._files}
        if start is not None:
            files[START] = self._kind.stored_form(start)
        folder.commit(files | {RESULT: to_json(record_data(record))})
        return Result(problem, record, controller, folder.path)

    def _report_wait(self) -> None:
        if self._monitor.seconds > self._monitor.latest.seconds + _WAIT_REPORT_S:
            self._monitor.report_certifying()

    def _examined(self, outcome: SearchOutcome[Solution]) -> tuple[Record, Controller | None]:
        """Certify, simulate and draw. Storm and Matplotlib have processes, so all three overlap."""
        searched = self._monitor.seconds - self._certifier.seconds
        with ThreadPoolExecutor(1) as checker, ThreadPoolExecutor(1) as painter:
            choosing = checker.submit(certifiable, outcome, self._certifier, self._monitor.stop)
            certifying = checker.submit(lambda: self._certified(*choosing.result(), searched))
            picture, simulated = self._shown(outcome.best, painter)
            if self._folder and (controller := self._kind.controller(outcome.best)):
                controller_json(controller)  # It is kept, and made while Storm works.
            chosen = choosing.result()[0].best
            if chosen is not outcome.best:
                picture, simulated = self._shown(chosen, painter)
            record = _with_estimates(certifying.result(), simulated)
            if self._illustrator:
                # Beside the other picture, it would have to start a second Matplotlib.
                self._keep(CONVERGENCE, painter.submit(self._illustrator.convergence, record))
            if picture:
                self._keep(PICTURE, picture)
        assert record.search
        search = replace(
            record.search, seconds=self._timings(searched), interrupted=self._monitor.stop.is_set()
        )
        record = replace(record, search=search, warnings=[*record.warnings, *self._omissions])
        return record, self._kind.controller(chosen)

    def _keep(self, name: str, drawing: Future[bytes]) -> None:
        try:
            self._files[name] = drawing.result()
        except Exception as error:
            self._omissions.append(omission(f"Drawing {name}", error))

    def _shown(
        self, solution: Solution, painter: ThreadPoolExecutor
    ) -> tuple[Future[bytes] | None, list[Estimate]]:
        """Start drawing the controller at work, and simulate it meanwhile."""
        controller, settings = self._kind.controller(solution), self._monitor.settings
        if controller is None or self._monitor.stop.is_set():
            return None, []
        picture = None
        if self._illustrator:
            picture = painter.submit(self._illustrator.at_work, self._problem, controller)
        if not settings.runs:
            return picture, []
        try:
            due = self._monitor.proofs_due
            return picture, estimates(
                self._problem, controller, settings.runs, settings.seed, deadline=due
            )
        except Exception as error:
            self._omissions.append(omission("The simulation", error))
            return picture, []

    def _certified(
        self, outcome: SearchOutcome[Solution], notes: list[str], searched: float
    ) -> Record:
        monitor, certifier = self._monitor, self._certifier
        record = certified_record(self._kind, outcome.best, certifier)
        warnings = [*record.warnings, *sorted(monitor.troubles), *notes]
        certificates = certifier.certificates(outcome.best)
        comparison = compared(
            self._problem.specifications, certificates, outcome.bound, outcome.is_infeasible
        )
        if comparison.is_contradicted:
            warnings.append(
                f"The bound {figure(outcome.bound)} contradicts the certificate, so it is "
                "withdrawn. The certificate stands. Please report this fault."
            )
            outcome = replace(outcome, bound_method="none", fully_observable=None)
        alternatives = self._kind.alternatives(outcome, certifier, monitor)
        if self._folder:
            self._files |= {name: controller_json(c) for name, c in alternatives.solutions.items()}
        search = SearchRecord(
            bound_method=outcome.bound_method,
            gap=comparison.gap,
            gap_closed=comparison.gap is not None
            and closes_the_gap(
                self._problem.objective(),
                certificates[0].assured(self._problem.objective()),
                comparison.bound,
                monitor.settings.gap,
            ),
            fully_observable=outcome.fully_observable,
            sizes=alternatives.sizes,
            deterministic=alternatives.deterministic,
            second_objective=alternatives.second_cost,
            method=monitor.settings.method,
            methods=list(outcome.methods),
            seed=monitor.settings.seed,
            iterations=monitor.iterations,
            interrupted=monitor.stop.is_set(),
            seconds=self._timings(searched),
            history=_thinned(monitor.history),
        )
        status, bound = comparison.status, comparison.bound
        return replace(record, status=status, bound=bound, warnings=warnings, search=search)

    def _timings(self, searched: float) -> Timings:
        elapsed = time.perf_counter() - self._started
        return Timings(
            compile=self._problem.seconds,
            startup=elapsed - self._monitor.seconds,
            solve=searched,
            certify=self._certifier.seconds,
            total=self._problem.seconds + elapsed,
        )


def _with_estimates(record: Record, simulated: list[Estimate]) -> Record:
    if not simulated:
        return record
    pairs = zip(record.constraints, simulated[1:], strict=True)
    constraints = [replace(each, simulation=estimate) for each, estimate in pairs]
    return replace(record, simulation=simulated[0], constraints=constraints)


def _thinned(history: list[Progress]) -> list[Improvement]:
    evenly = np.linspace(0, len(history) - 1, min(len(history), _HISTORY_POINTS))
    kept = (history[i] for i in np.unique(evenly.astype(int)))
    return [
        Improvement(round(each.seconds, 4), each.iterations, each.value, each.bound)
        for each in kept
    ]
