"""The time that Storm may take. Some of its methods can loop for ever, so each call has a limit."""

import copy
import math
import threading
from collections.abc import Callable
from time import perf_counter

from pomdpfsc.certification.storm import calls
from pomdpfsc.support import isolation
from pomdpfsc.support.isolation import Arguments, Returned

# After an interruption, Storm still gets this long to certify the best result so far.
_GRACE_S = 2.0


class Budget:
    """`on_wait` is called now and then while Storm works. `failure` says why it last crashed."""

    def __init__(
        self,
        seconds: float = math.inf,
        stop: threading.Event | None = None,
        on_wait: Callable[[], None] | None = None,
    ) -> None:
        self.stop, self._on_wait = stop, on_wait
        self._last_deadline = math.inf
        self.failure: str | None = None
        self.renew(seconds)

    def renew(self, seconds: float) -> None:
        """Start on the next question. The time left after an interruption is not renewed."""
        self._deadline = perf_counter() + seconds

    def within(self, seconds: float) -> "Budget":
        """A part of this budget that ends after so long, even if a worker has yet to start."""
        part = copy.copy(self)
        part.renew(min(seconds, self.seconds_left))
        return part

    @property
    def seconds_left(self) -> float:
        now = perf_counter()
        if self.stop is not None and self.stop.is_set():
            self._last_deadline = min(self._last_deadline, now + _GRACE_S)
        return min(self._deadline, self._last_deadline) - now

    def is_over(self) -> bool:
        if self._on_wait:
            self._on_wait()
        return self.seconds_left <= 0

    def ask(
        self,
        function: Callable[[*Arguments], Returned],
        *arguments: *Arguments,
        seconds: float = math.inf,
    ) -> Returned | None:
        """The answer of a function in Storm's process, or None if that is late or crashes."""
        if self.is_over():
            return None
        try:
            # Starting a worker does not count against the call's own limit.
            isolation.call("storm", calls.preload, is_over=self.is_over)
            return isolation.call(
                "storm", function, *arguments, timeout=seconds, is_over=self.is_over
            )
        except TimeoutError:
            return None
        except isolation.WorkerError as error:
            self.failure = str(error)
            return None
