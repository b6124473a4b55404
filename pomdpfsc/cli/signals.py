"""Ctrl-C and SIGTERM."""

import os
import signal
import threading
import time
from typing import NoReturn

from pomdpfsc.cli.failures import INTERRUPTED
from pomdpfsc.support import isolation

_SIGNALS = signal.SIGINT, signal.SIGTERM
# A command gets this long to save its result. A search has written a checkpoint well before.
_GRACE_S = 4.0
# A terminal or a job's wrapper may deliver one request twice.
_ECHO_S = 1.0


class Interruption:
    """Until there is a result to save, a signal ends the command at once.

    After `arm`, the first one sets `stop`, and the command ends after a grace period at the latest.
    Another signal cuts that short. A thread does all this, since Python runs its handlers only
    when the main thread is not inside a kernel or a library.
    """

    def __init__(self) -> None:
        self.stop, self._is_armed = threading.Event(), False
        self._arrivals, wakeup = os.pipe()
        os.set_blocking(wakeup, False)
        signal.set_wakeup_fd(wakeup)
        for number in _SIGNALS:
            signal.signal(number, lambda *_: None)
        threading.Thread(target=self._watch, daemon=True).start()

    def arm(self) -> None:
        self._is_armed = True

    def _await_signal(self) -> float:
        while os.read(self._arrivals, 1)[0] not in _SIGNALS:
            pass
        return time.monotonic()

    def _watch(self) -> NoReturn:
        first = self._await_signal()
        if self._is_armed:
            self.stop.set()
            timer = threading.Timer(_GRACE_S, _end_now)
            timer.daemon = True
            timer.start()
            while self._await_signal() < first + _ECHO_S:
                pass
        _end_now()


def _end_now() -> NoReturn:
    """Files are safe from a kill at any moment, so there is nothing to unwind."""
    isolation.kill_workers(wait=False)
    os.write(2, b"\x1b[?25h" * os.isatty(2) + b"\ninterrupted\n")
    os._exit(INTERRUPTED)
