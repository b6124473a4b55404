"""The one way in which loops are compiled.

Numba checks a cached kernel against its own source file only, so a kernel must not call one
from another file.
"""

import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, TypeVar, cast

import numba
import numba.core.event

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered for SIMD; infinities keep their meaning.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract"},
    "no_cfunc_wrapper": True,
}


# Makes an index or a literal a plain 64-bit integer, so that a kernel gets only one signature.
wide = cast(Callable[[Any], int], numba.int64)


class _WorkClock(numba.core.event.Listener):
    """Stands still during compiling. Numba compiles under one lock, so events only nest."""

    _depth, _skipped = 0, 0.0
    _stopped_at: float | None = None

    def now(self) -> float:
        return self._stopped_at or time.perf_counter() - self._skipped

    def on_start(self, event: Any) -> None:
        self._stopped_at = self.now()
        self._depth += 1

    def on_end(self, event: Any) -> None:
        self._depth -= 1
        if not self._depth:
            self._skipped = time.perf_counter() - self.now()
            self._stopped_at = None


_clock = _WorkClock()
numba.core.event.register("numba:compile", _clock)


def working_time() -> float:
    """Seconds on a clock that leaves out compiling, which would eat a first run's time limit."""
    return _clock.now()


class _Announcer(numba.core.event.Listener):
    def __init__(self, announce: Callable[[], None]) -> None:
        self._pending = [announce]

    def on_start(self, event: Any) -> None:
        while self._pending:
            self._pending.pop()()

    def on_end(self, event: Any) -> None:
        pass


def announcing_compilation(announce: Callable[[], None]) -> AbstractContextManager[Any]:
    """Calls `announce` once if a kernel is not in the cache, so that the wait has a reason."""
    return numba.core.event.install_listener("numba:compile", _Announcer(announce))


def kernel(function: Function) -> Function:
    """Compile on first use, and cache beside the source or else in the user's cache folder."""
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # Neither place is writable.
        return cast(Function, numba.njit(**_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """A part of a kernel in a hot loop, where a call would cost more than its body."""
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))


@kernel
def start_runtime() -> None:
    """The first kernel that a process calls also pays for starting Numba."""
