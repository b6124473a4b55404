"""Ctrl-C and SIGTERM."""

import os
import signal
import threading
import time
from typing import Any

from pomdpfsc import isolation

INTERRUPTED = 130


class Interruption:
    """Until there is a result to save, a signal ends the command at once.

    After `arm`, the first one only sets `stop`, and another a second later still ends it.
    """

    def __init__(self) -> None:
        self.stop, self._is_armed, self._first = threading.Event(), False, 0.0
        for number in signal.SIGINT, signal.SIGTERM:
            signal.signal(number, self._handle)

    def arm(self) -> None:
        self._is_armed = True

    def _handle(self, *_: Any) -> None:
        if not self._is_armed or (self.stop.is_set() and time.monotonic() > self._first + 1):
            # An exception could be swallowed on its way, as by a compiler's callback. Files are
            # safe from a kill at any moment, so there is nothing to unwind.
            isolation.kill_workers()
            os.write(2, b"\x1b[?25h" * os.isatty(2) + b"\ninterrupted\n")
            os._exit(INTERRUPTED)
        if not self.stop.is_set():
            self._first = time.monotonic()
            self.stop.set()
