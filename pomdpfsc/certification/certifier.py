"""The certificates of one problem's solutions, each asked for once."""

import math
import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from time import perf_counter
from typing import Generic, TypeVar

from pomdpfsc.certification.budget import Budget
from pomdpfsc.certification.certificate import Certificate
from pomdpfsc.certification.model_checker import ModelChecker
from pomdpfsc.certification.verdict import GOOD, Status, verdict
from pomdpfsc.model.specification import Specification
from pomdpfsc.problem.problem import Problem

Certified = TypeVar("Certified")
_REMEMBERED = 16
# The search's own arithmetic may misjudge a threshold that is this near the value.
_TIE = 1e-8


class Certifier(Generic[Certified]):
    """Remembers its answers, and keeps the time that they took.

    `prove` gives one specification's certificate. `on_wait` is called now and then during a wait.
    Where Storm has not confirmed a value by the `deadline`, the own proof of it must do.
    """

    def __init__(
        self,
        problem: Problem,
        prove: Callable[[ModelChecker, Certified, Specification], Certificate],
        stop: threading.Event | None = None,
        on_wait: Callable[[], None] | None = None,
        deadline: float = math.inf,
    ) -> None:
        self._specifications, self._prove = problem.specifications, prove
        self.seconds, self.budget = 0.0, Budget(stop=stop, on_wait=on_wait)
        limit = problem.scenario.solver.certify_limit
        self._model_checker = ModelChecker(
            self.budget, limit, problem.has_simple_numbers, problem.loops, deadline
        )
        self._known: deque[tuple[Certified, list[Certificate]]] = deque(maxlen=_REMEMBERED)

    @contextmanager
    def proving(self) -> Iterator[ModelChecker]:
        """The model checker, with the time spent in the block added to `seconds`."""
        started = perf_counter()
        try:
            yield self._model_checker
        finally:
            self.seconds += perf_counter() - started

    def certificates(self, solution: Certified, seconds: float | None = None) -> list[Certificate]:
        """One for each specification. `seconds` shortens the budget of each."""
        for known, certificates in self._known:
            if known is solution:
                return certificates
        with self.proving() as model_checker:
            if seconds is not None:
                model_checker = replace(
                    model_checker, seconds=min(seconds, model_checker.seconds or math.inf)
                )
            found = [self._prove(model_checker, solution, each) for each in self._specifications]
        self._known.append((solution, found))
        return found

    @property
    def seconds_left(self) -> float:
        """Until the deadline."""
        return self._model_checker.deadline - perf_counter()

    def status(self, solution: Certified) -> Status:
        return verdict(self._specifications, self.certificates(solution))

    def confirms(self, solution: Certified) -> bool:
        return self.status(solution) in GOOD

    def is_tied(self, solution: Certified) -> bool:
        """Whether every threshold that is missed is missed by next to nothing."""
        pairs = zip(self._specifications, self.certificates(solution), strict=True)
        return all(
            found.proves(each)
            or math.isclose(found.value, each.threshold or 0, rel_tol=_TIE, abs_tol=_TIE**2)
            for each, found in pairs
        )
