"""A solver in its own process, so that a time limit or Ctrl-C can end even a call that is stuck."""

import threading
import time

from pomdpfsc.backends import Answer, Convex, Kind, Solver, solver_for
from pomdpfsc.support.isolation import Worker, WorkerError

# Solvers look at the clock only between iterations, and get this long to hand in what they have.
_GRACE_S = 0.3
_POLL_S = 0.02
# Nothing can stop an LP in this process, so it gets no longer than this.
_IN_PROCESS_S = 1.0
# In a worker process, the one solver that it keeps from call to call.
_hosted: list[Solver] = []


class IsolatedSolver:
    """Use it in a `with` block. What goes wrong in a call is added to `troubles`, for the user."""

    def __init__(
        self, kind: Kind, name: str | None, stop: threading.Event, troubles: set[str]
    ) -> None:
        self._troubles = troubles
        self._choice = kind, name
        self._stop = stop
        self._worker = Worker()
        self._is_ready = False

    def __enter__(self) -> "IsolatedSolver":
        return self

    def __exit__(self, *_: object) -> None:
        self._worker.kill()

    def solve(self, program: Convex, seconds: float) -> Answer:
        """The worker's start and the solver's grace both count toward `seconds`."""
        deadline = time.time() + seconds
        if not self._start_worker(deadline):
            return Answer("time limit")
        self._worker.send(_solve, *self._choice, program, deadline - _GRACE_S)
        while time.time() < deadline and not self._stop.is_set():
            try:
                answer: Answer = self._worker.receive(_POLL_S)
            except TimeoutError:
                continue
            except WorkerError as error:
                self._troubles.add(f"The solver failed on a subproblem ({error}).")
                return Answer("numerical trouble")
            if answer.status in ("infeasible", "numerical trouble"):
                self._troubles.add(f"The solver ended a subproblem with: {answer.status}.")
            return answer
        return Answer("time limit")

    def _start_worker(self, deadline: float) -> bool:
        """Sending a large program would block until the worker has imported SciPy."""
        if not self._is_ready:
            self._worker.send(preload)
        while not self._is_ready:
            if self._stop.is_set() or time.time() > deadline:
                return False
            try:
                self._worker.receive(_POLL_S)
            except TimeoutError:
                continue
            except WorkerError:
                pass  # The call that follows reports a dead worker.
            self._is_ready = True
        return True


class PromptSolver:
    """For LPs that are mostly quick. Only a slow one pays for a process that can be stopped."""

    def __init__(self, name: str | None, stop: threading.Event, troubles: set[str]) -> None:
        self._name, self._stop, self._troubles = name, stop, troubles
        self._solver: Solver | None = None

    def solve(self, program: Convex, seconds: float) -> Answer:
        deadline = time.perf_counter() + seconds
        self._solver = self._solver or solver_for("LP", self._name)
        answer = self._solver.solve(program, min(seconds, _IN_PROCESS_S))
        if answer.status != "time limit" or time.perf_counter() >= deadline or self._stop.is_set():
            return answer
        with IsolatedSolver("LP", self._name, self._stop, self._troubles) as solver:
            return solver.solve(program, deadline - time.perf_counter())


def preload() -> None:
    import scipy.sparse  # noqa: F401


def _solve(kind: Kind, name: str | None, program: Convex, deadline: float) -> Answer:
    if not _hosted:
        _hosted.append(solver_for(kind, name))
    return _hosted[0].solve(program, deadline - time.time())
