"""The clock and the log that every method works under."""

import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import perf_counter
from typing import NamedTuple

from pomdpfsc.domains.settings import Settings

# Without a time limit, further starts are made only while a threshold is unmet, and for this long.
PATIENCE_S = 60.0
# A command may outlast its time limit by these seconds, or by this share of it if that is more.
_GRACE_S, _GRACE_SHARE = 6.0, 0.25
# This much of that is left for starting the process, drawing and writing.
_CLOSING_S = 2.5
# Proving a value takes about as long as this many model checks in the search.
_CHECKS_PER_PROOF = 3.0
# However long that is, the search keeps this share of its time limit.
_LEAST_SEARCH_SHARE = 0.5


class Progress(NamedTuple):
    """The best value so far. `nodes` is 0 for a parametric model.

    `phase` is "search", or "certify" while the search or its result waits for Storm. No result
    can pass `bound`, which is None where the search has none.
    """

    seconds: float
    iterations: int
    value: float
    nodes: int
    phase: str = "search"
    bound: float | None = None


class Monitor:
    def __init__(
        self,
        settings: Settings,
        stop: threading.Event,
        on_progress: Callable[[Progress], None] | None = None,
    ) -> None:
        self.settings, self.stop, self._on_progress = settings, stop, on_progress
        self._started = perf_counter()
        self._deadline = settings.time_limit or math.inf
        self._most_iterations = settings.iterations or math.inf
        self.iterations = 0
        self.bound: float | None = None
        self._is_complement = False
        self.troubles: set[str] = set()
        self.history: list[Progress] = []
        self.latest = Progress(0.0, 0, math.nan, 0)

    @property
    def seconds(self) -> float:
        return perf_counter() - self._started

    @property
    def has_budget(self) -> bool:
        return self.settings.time_limit is not None or self.settings.iterations is not None

    @property
    def seconds_left(self) -> float:
        return self._deadline - self.seconds

    @property
    def proofs_due(self) -> float:
        """When the certificates must be done to keep the time limit, on the performance counter."""
        limit = self.settings.time_limit or math.inf
        return self._started + limit + max(_GRACE_S, _GRACE_SHARE * limit) - _CLOSING_S

    def leave_time_to_prove(self, check_seconds: float) -> None:
        """End early if a controller whose check took this long could not be proved in time."""
        if limit := self.settings.time_limit:
            latest = self.proofs_due - self._started - _CHECKS_PER_PROOF * check_seconds
            self._deadline = min(self._deadline, max(latest, _LEAST_SEARCH_SHARE * limit))

    def end_within(self, seconds: float) -> None:
        self._deadline = min(self._deadline, self.seconds + seconds)

    @property
    def iterations_left(self) -> float:
        return self._most_iterations - self.iterations

    @property
    def is_out_of_time(self) -> bool:
        return self.stop.is_set() or self.seconds_left <= 0

    @property
    def is_over(self) -> bool:
        return self.is_out_of_time or self.iterations_left <= 0

    @contextmanager
    def holding_back(self, share: float) -> Iterator[None]:
        """Within the block, the budget ends early by this share, which is then free again."""
        whole = self._deadline, self._most_iterations
        self._deadline *= 1 - share
        if self.settings.iterations:
            self._most_iterations -= math.floor(share * self.settings.iterations)
        try:
            yield
        finally:
            self._deadline, self._most_iterations = whole

    @contextmanager
    def complementing(self) -> Iterator[None]:
        """Within the block, a search reports risks, and the log gets 1 minus them."""
        bound, self.bound, self._is_complement = self.bound, None, True
        try:
            yield
        finally:
            self.bound, self._is_complement = bound, False

    def report(self, value: float, nodes: int, improved: bool) -> None:
        bound = self.bound
        if self._is_complement:
            value, bound = 1 - value, None if bound is None else 1 - bound
        self._tell(Progress(self.seconds, self.iterations, value, nodes, bound=bound))
        if improved:
            self.history.append(self.latest)

    def report_certifying(self) -> None:
        self._tell(self.latest._replace(seconds=self.seconds, phase="certify"))

    def _tell(self, progress: Progress) -> None:
        self.latest = progress
        if self._on_progress:
            self._on_progress(progress)
