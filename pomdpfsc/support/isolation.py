"""Worker processes for native code that prints, aborts or cannot be interrupted.

A call passes the function itself, so mypy checks it. Such a function imports its heavy library
when it runs, which spares the caller that. Idle workers are reused, and they end with this process.
"""

import atexit
import contextlib
import ctypes
import gc
import math
import os
import pickle
import selectors
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from pathlib import Path
from typing import Any, TypeVar, TypeVarTuple

from pomdpfsc.support.errors import InputError
from pomdpfsc.support.predicates import never

Returned = TypeVar("Returned")
Arguments = TypeVarTuple("Arguments")
_PR_SET_PDEATHSIG = 1
_POLL_S = 0.05
# An answer is its length in this many bytes, and then its pickle.
_LENGTH_BYTES = 8
_CHUNK_BYTES = 1 << 20


class WorkerError(RuntimeError):
    """The call raised something other than an InputError, or the worker died."""


class Worker:
    """A child process that runs one call after another."""

    def __init__(self) -> None:
        started: Future[subprocess.Popen[bytes]] = Future()
        threading.Thread(target=_keep_process, args=(started,), daemon=True).start()
        self._process = started.result()
        self._unanswered = 0
        _alive.add(self)

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def send(self, function: Callable[[*Arguments], object], *arguments: *Arguments) -> None:
        """Start a call. Only the answer to the last one is received."""
        assert self._process.stdin
        self._unanswered += 1
        with contextlib.suppress(BrokenPipeError):  # `receive` reports a dead worker.
            pickle.dump((function, arguments), self._process.stdin, protocol=5)
            self._process.stdin.flush()

    def receive(self, timeout: float | None = None) -> Any:
        stream = self._process.stdout
        assert stream
        deadline = None if timeout is None else time.monotonic() + timeout
        while self._unanswered:
            left = None if deadline is None else max(deadline - time.monotonic(), 0)
            # select() itself fails on descriptors above 1023.
            with selectors.PollSelector() as selector:
                selector.register(stream, selectors.EVENT_READ)
                if not selector.select(left):
                    raise TimeoutError
            try:
                size = int.from_bytes(_read(stream.fileno(), _LENGTH_BYTES), "little")
                answer = pickle.loads(_read(stream.fileno(), size))
            except EOFError:
                raise WorkerError(f"it ended with status {self._process.wait()}") from None
            self._unanswered -= 1
        if isinstance(answer, Exception):
            raise answer
        return answer

    def kill(self, wait: bool = True) -> None:
        """Without `wait`, nothing is touched that another thread may be using."""
        _alive.discard(self)
        self._process.kill()
        if not wait:
            return
        self._process.wait()
        for stream in (self._process.stdin, self._process.stdout):
            with contextlib.suppress(OSError):
                assert stream
                stream.close()


_alive: set[Worker] = set()
_idle: dict[str, list[Worker]] = {}


def _forget_workers() -> None:
    _alive.clear()
    _idle.clear()


os.register_at_fork(after_in_child=_forget_workers)


@atexit.register
def kill_workers(wait: bool = True) -> None:
    for each in list(_alive):
        each.kill(wait)


@contextlib.contextmanager
def worker(kind: str) -> Iterator[Worker]:
    """Borrow a worker. One whose call was cut short or went wrong is not used again."""
    idle = _idle.setdefault(kind, [])
    try:
        borrowed = idle.pop()
    except IndexError:
        borrowed = Worker()
    if not borrowed.is_alive:
        borrowed.kill()
        borrowed = Worker()
    try:
        yield borrowed
    except InputError:
        idle.append(borrowed)
        raise
    except BaseException:
        borrowed.kill()
        raise
    idle.append(borrowed)


def call(
    kind: str,
    function: Callable[[*Arguments], Returned],
    *arguments: *Arguments,
    timeout: float = math.inf,
    is_over: Callable[[], bool] = never,
) -> Returned:
    """Raises TimeoutError, and ends the worker, after `timeout` seconds or once `is_over`."""
    with worker(kind) as borrowed:
        borrowed.send(function, *arguments)
        deadline = time.monotonic() + timeout
        while True:
            try:
                answer: Returned = borrowed.receive(_POLL_S)
                return answer
            except TimeoutError:
                if time.monotonic() > deadline or is_over():
                    raise


def warm_up(kind: str, preload: Callable[[], None]) -> None:
    """Have a worker import its libraries in the background."""
    with worker(kind) as borrowed:
        borrowed.send(preload)


def _read(descriptor: int, size: int) -> bytearray:
    data = bytearray()
    while len(data) < size:
        part = os.read(descriptor, min(size - len(data), _CHUNK_BYTES))
        if not part:
            raise EOFError
        data += part
    return data


def _keep_process(started: "Future[subprocess.Popen[bytes]]") -> None:
    """Linux ends a worker with the thread that started it, so that thread has no other job."""
    code = f"import sys; sys.path.append(sys.argv[1]); from {__name__} import serve; serve()"
    try:
        process = subprocess.Popen(
            [sys.executable, "-P", "-c", code, str(Path(__file__).parents[2])],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},
            # Ctrl-C must reach only the caller, who still needs Storm to certify the best so far.
            start_new_session=True,
        )
    except OSError as error:
        started.set_exception(error)
        return
    started.set_result(process)
    process.wait()


def collect_rarely() -> None:
    """Importing makes a million objects that stay, and the collector would keep scanning them."""
    gc.set_threshold(200_000, 20, 100)


def serve() -> None:
    """The worker's main loop. Whatever libraries print is discarded."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    collect_rarely()
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    while True:
        try:
            function, arguments = pickle.load(sys.stdin.buffer)
        except EOFError:
            os._exit(0)
        try:
            answer = function(*arguments)
        except InputError as error:
            answer = error
        except Exception as error:
            answer = WorkerError(f"{type(error).__name__}: {error}")
        del arguments
        data = pickle.dumps(answer, protocol=5)
        answers.write(len(data).to_bytes(_LENGTH_BYTES, "little"))
        answers.write(data)
        answers.flush()
        del answer, data
