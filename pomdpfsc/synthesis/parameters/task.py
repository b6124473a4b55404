"""What every method for parametric models is given."""

import time
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from pomdpfsc.analysis.parametric import ParametricChecker
from pomdpfsc.domains.settings import Settings
from pomdpfsc.support.isolation import WorkerError
from pomdpfsc.synthesis.backends import Answer, Convex, Kind, Solver, solver_for
from pomdpfsc.synthesis.backends.isolated import IsolatedSolver, preload
from pomdpfsc.synthesis.monitor import Monitor
from pomdpfsc.synthesis.parameters.region import Region

# An isolated solver is waited for this long after its time is up.
_GRACE_S = 0.3
_POLL_S = 0.02
# Nothing can stop an LP in this process, so it gets no longer than this.
_IN_PROCESS_S = 1.0


class _PunctualSolver(IsolatedSolver):
    """Its start and its grace both count toward the time that it is given."""

    _is_ready = False

    def solve(self, program: Convex, seconds: float) -> Answer:
        deadline = time.monotonic() + seconds
        # Sending a large program would block until the worker has imported SciPy.
        if not self._is_ready:
            self._worker.send(preload)
        while not self._is_ready:
            if self._stop.is_set() or time.monotonic() > deadline:
                return Answer("time limit")
            with suppress(TimeoutError):
                with suppress(WorkerError):  # The call below reports a dead worker.
                    self._worker.receive(_POLL_S)
                self._is_ready = True
        return super().solve(program, deadline - time.monotonic() - _GRACE_S)


class PromptSolver:
    """For LPs that are mostly quick. Only a slow one pays for a process that can be stopped."""

    def __init__(self, monitor: Monitor, backend: str | None) -> None:
        self._monitor, self._backend = monitor, backend
        self._solver: Solver | None = None

    def solve(self, program: Convex, seconds: float) -> Answer:
        monitor, deadline = self._monitor, self._monitor.seconds + seconds
        self._solver = self._solver or solver_for("LP", self._backend)
        answer = self._solver.solve(program, min(seconds, _IN_PROCESS_S))
        if answer.status != "time limit" or monitor.seconds >= deadline or monitor.stop.is_set():
            return answer
        with _PunctualSolver("LP", self._backend, monitor.stop, monitor.troubles) as solver:
            return solver.solve(program, deadline - monitor.seconds)


@dataclass(frozen=True, eq=False)
class Task:
    checker: ParametricChecker
    region: Region
    settings: Settings
    monitor: Monitor
    rng: np.random.Generator

    @property
    def floor(self) -> float | None:
        """The threshold, signed like the values."""
        threshold = self.checker.specification.threshold
        return None if threshold is None else self.checker.sign * threshold

    def solver(self, kind: Kind) -> IsolatedSolver:
        return _PunctualSolver(
            kind, self.settings.backend, self.monitor.stop, self.monitor.troubles
        )
