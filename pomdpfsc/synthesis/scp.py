"""Sequential convex programming with model checking in the loop.

This is the loop of Cubuktepe et al., "Convex Optimization for Parameter Synthesis in MDPs".
A `Program` supplies its steps: for controllers or parameters, with the LP condensed or in full.
"""

from collections import deque
from collections.abc import Iterator
from typing import Any, Protocol, TypeVar

import numpy as np

from pomdpfsc.domains.settings import Settings
from pomdpfsc.support.arrays import Floats

# Weights w of the rough descents on v(initial) + w * mean(v) that may come before the true one.
SMOOTHING: tuple[tuple[float, ...], ...] = (), (1.0,), (100.0, 1.0)

# The trust region widens no further than this, which allows a factor of 10 in a step.
_WIDEST = 9.0
# A coordinate's share of the region shrinks when its steps alternate, and recovers when not.
_TURNING = 0.5
_GOING_ON = 1.25
_LEAST_SHARE = 1e-4
# The accepted steps over which a descent's progress is judged, unless a method says otherwise.
_STALL_STEPS = 8


class TrustRegion:
    """Coordinate i may change by the factor 1 + delta * share[i].

    An LP step always goes to the edge of the region. With one size for all, a single coordinate
    that zigzags around an inner optimum would make every other one crawl.
    """

    def __init__(self, settings: Settings, size: int) -> None:
        self.delta, self._gamma, self._omega = settings.delta, settings.gamma, settings.omega
        self.share, self._direction = np.ones(size), np.zeros(size, np.int8)

    @property
    def is_open(self) -> bool:
        return self.delta > self._omega

    def widen(self, before: Floats, after: Floats) -> None:
        self.delta = min(self.delta * self._gamma, max(self.delta, _WIDEST))
        moved = np.flatnonzero(before != after)
        direction = np.where(after[moved] > before[moved], 1, -1)
        factor = np.where(direction == -self._direction[moved], _TURNING, _GOING_ON)
        self.share[moved] = (self.share[moved] * factor).clip(_LEAST_SHARE, 1)
        self._direction[moved] = direction

    def shrink(self) -> None:
        self.delta /= self._gamma


class Checked(Protocol):
    @property
    def point(self) -> Floats: ...


Iterate = TypeVar("Iterate", bound=Checked)


class Program(Protocol[Iterate]):
    def linearise(self, at: Iterate) -> Any: ...

    def solve(self, linear: Any, at: Iterate, region: TrustRegion) -> Floats | None:
        """The LP's solution, or None if there is no step left to take."""

    def model_check(self, point: Floats, near: Iterate) -> Iterate: ...

    def improves(self, candidate: Iterate, current: Iterate) -> bool: ...


def descend(program: Program[Iterate], current: Iterate, settings: Settings) -> Iterator[Iterate]:
    """Yields the accepted point after every step, so the caller can stop at any time."""
    region, linear = TrustRegion(settings, len(current.point)), None
    while region.is_open:
        if linear is None:
            linear = program.linearise(current)
        point = program.solve(linear, current, region)
        if point is None:
            return
        candidate = program.model_check(point, current)
        if program.improves(candidate, current):
            region.widen(current.point, candidate.point)
            current, linear = candidate, None
        else:
            region.shrink()
        yield current


class Stall:
    """Tells when the last few steps together have gained too little."""

    def __init__(self, steps: int = _STALL_STEPS) -> None:
        self._merits: deque[float] = deque(maxlen=steps + 1)
        self._rejected = 0

    def after(self, merit: float, enough: float, rejected: bool) -> bool:
        # A run of rejections only looks for the right size of region; it gets twice as long.
        self._rejected = self._rejected + 1 if rejected else 0
        if not rejected:
            self._merits.append(merit)
        window = self._merits.maxlen or 0
        if self._rejected > 2 * window:
            return True
        return len(self._merits) == window and merit - self._merits[0] <= enough
