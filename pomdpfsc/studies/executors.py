"""Where cases run: in local processes, or on a Dask cluster. Each yields outcomes as they come."""

import logging
import queue
import threading
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any

from pomdpfsc.studies.plan import Case
from pomdpfsc.studies.worker import Outcome, run_case
from pomdpfsc.support.errors import InputError, missing_extra
from pomdpfsc.support.isolation import Worker, WorkerError

Outcomes = Generator[tuple[Case, Outcome], None, None]
_POLL_S, _CONNECT_S = 0.02, 10


def locally(cases: Sequence[Case], workers: int, stop: threading.Event) -> Outcomes:
    """A worker that dies takes only its own case with it."""
    waiting = list(reversed(cases))
    busy: dict[Worker, Case] = {}

    def assign(worker: Worker) -> None:
        busy[worker] = waiting.pop()
        worker.send(run_case, busy[worker])

    try:
        while (waiting or busy) and not stop.is_set():
            while waiting and len(busy) < workers:
                assign(Worker())
            for worker in list(busy):
                try:
                    outcome, is_sound = worker.receive(_POLL_S), True
                except TimeoutError:
                    continue
                except WorkerError as error:
                    outcome, is_sound = f"the worker failed: {error}", False
                case = busy.pop(worker)
                assign(worker) if waiting and is_sound else worker.kill()
                yield case, outcome
    finally:
        for worker in busy:
            worker.kill()


class LostSchedulerError(InputError):
    def __init__(self, address: str) -> None:
        super().__init__(
            f"lost the connection to the Dask scheduler at {address}",
            "The finished cases are kept. Start the scheduler, and run the study again to resume.",
        )


@contextmanager
def _quiet_dask() -> Iterator[None]:
    """Dask logs tracebacks of its own, through loggers that each have a level."""
    names = [name for name in logging.root.manager.loggerDict if name.startswith("distributed")]
    levels = {logger: logger.level for logger in map(logging.getLogger, names)}
    for logger in levels:
        logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)


def on_cluster(cases: Sequence[Case], address: str, stop: threading.Event) -> Outcomes:
    """Dask gives the cases of a lost worker to another."""
    try:
        from distributed import Client
    except ImportError:
        raise missing_extra("Dask", "cluster", "leave out --scheduler") from None
    with _quiet_dask():
        try:
            client = Client(address, timeout=_CONNECT_S, set_as_default=False)
        except (OSError, ValueError) as error:
            cause = f"cannot reach a Dask scheduler at {address} ({str(error).splitlines()[0]})"
            raise InputError(
                cause, "Start one with 'dask scheduler', or leave out --scheduler."
            ) from None
        with client:
            try:
                yield from _submitted(client, cases, stop)
            except Exception as error:
                if isinstance(error, CancelledError | OSError) or client.status != "running":
                    raise LostSchedulerError(address) from None
                raise


def _submitted(client: Any, cases: Sequence[Case], stop: threading.Event) -> Outcomes:
    """Raises CancelledError once the scheduler is gone, for which no case is to blame."""
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    pending = {client.submit(run_case, case, pure=False): case for case in cases}
    for future in pending:
        future.add_done_callback(finished.put)
    while pending and not stop.is_set():
        if client.status != "running":
            raise CancelledError
        try:
            future = finished.get(timeout=_POLL_S)
        except queue.Empty:
            continue
        try:
            outcome = future.result()
        except Exception as error:
            if future.cancelled() or client.status != "running":
                raise CancelledError from None
            outcome = f"the worker failed: {type(error).__name__}: {error}"
        yield pending.pop(future), outcome
