"""A solver in its own process, so that a time limit or Ctrl-C can end even a call that is stuck."""

import threading
import time
from typing import Any

from pomdpfsc.support.isolation import Worker, WorkerError
from pomdpfsc.synthesis.backends import Answer, Convex, Kind, Solver, solver_for

# Solvers look at the clock only between iterations, and get this long to hand in what they have.
_GRACE_S = 0.3
_hosted: list[Solver] = []


class IsolatedSolver:
    """Use it in a `with` block. What goes wrong in a call is added to `troubles`, for the user."""

    def __init__(
        self, kind: Kind, name: str | None, stop: threading.Event, troubles: set[str]
    ) -> None:
        self._troubles = troubles
        self._choice, self._stop, self._worker = (kind, name), stop, Worker()

    def __enter__(self) -> "IsolatedSolver":
        return self

    def __exit__(self, *_: Any) -> None:
        self._worker.kill()

    def solve(self, program: Convex, seconds: float) -> Answer:
        deadline = time.time() + seconds
        self._worker.send(_solve, *self._choice, program, deadline)
        while time.time() < deadline + _GRACE_S and not self._stop.is_set():
            try:
                answer: Answer = self._worker.receive(0.05)
            except TimeoutError:
                continue
            except WorkerError as error:
                self._troubles.add(f"The solver failed on a subproblem ({error}).")
                return Answer("numerical trouble")
            if answer.status in ("infeasible", "numerical trouble"):
                self._troubles.add(f"The solver ended a subproblem with: {answer.status}.")
            return answer
        return Answer("time limit")


def preload() -> None:
    import scipy.sparse  # noqa: F401


def _solve(kind: Kind, name: str | None, program: Convex, deadline: float) -> Answer:
    if not _hosted:
        _hosted.append(solver_for(kind, name))
    return _hosted[0].solve(program, deadline - time.time())
