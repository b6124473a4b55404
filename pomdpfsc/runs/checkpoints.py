"""Keeping a search's best result on disk, against a kill or an interruption."""

import threading
import time
from collections.abc import Callable
from typing import Generic

from pomdpfsc.results.folder import ResultFolder
from pomdpfsc.runs.search import Solution

_EVERY_S, _POLL_S = 5.0, 0.05


class Checkpoints(Generic[Solution]):
    """Within its `with` block, saves what was last offered: every few seconds, and on `stop`.

    A thread does that, so it happens even while a long step or a certificate holds up the search.
    """

    def __init__(
        self, folder: ResultFolder | None, text: Callable[[Solution], str], stop: threading.Event
    ) -> None:
        self._folder, self._text, self._stop = folder, text, stop
        self._latest: Solution | None = None
        self._saved: Solution | None = None
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._keep, daemon=True)

    def __enter__(self) -> "Checkpoints[Solution]":
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closed.set()
        self._thread.join()

    def offer(self, solution: Solution) -> None:
        self._latest = solution

    def save(self) -> None:
        latest = self._latest
        if self._folder and latest is not None and latest is not self._saved:
            self._folder.checkpoint(self._text(latest))
            self._saved = latest

    def _keep(self) -> None:
        due = time.monotonic() + _EVERY_S
        while not self._closed.wait(_POLL_S):
            if self._stop.is_set() or time.monotonic() > due:
                self.save()
                due = time.monotonic() + _EVERY_S
