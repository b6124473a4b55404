"""What the commands print. Users' names are never taken as markup or control codes."""

import contextlib
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from pomdpfsc.results import wording
from pomdpfsc.results.record import Record
from pomdpfsc.simulation.outcome import Simulation
from pomdpfsc.simulation.statistics import Distribution
from pomdpfsc.support.display.figures import counted, figure
from pomdpfsc.support.display.notebook import as_row
from pomdpfsc.support.display.sections import Line, Table
from pomdpfsc.support.display.text import printable
from pomdpfsc.synthesis.monitor import Progress

if TYPE_CHECKING:
    from pomdpfsc.studies.table import Row

_LOG_EVERY_S, _LOADING_EVERY_S, _LIVE_EVERY_S = 2.0, 4.0, 1.0
_UNWRAPPED_WIDTH = 10_000


def note(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


def paths(written: Iterable[Path]) -> None:
    print("\n".join(printable(str(path)) for path in written))


def pairs(lines: Iterable[Line]) -> None:
    for line in lines:
        print(as_row(line))


def table(content: Table) -> None:
    from rich.console import Console
    from rich.table import Table as RichTable
    from rich.text import Text

    if content.caption:
        print(f"\n{printable(content.caption)}:")
    shown = RichTable(box=None, pad_edge=False)
    for title in content.head:
        shown.add_column(Text(printable(title)), overflow="fold")
    for row in content.rows:
        shown.add_row(*(Text(printable(cell)) for cell in row))
    # In a file or a pipe, each row stays one line.
    Console(width=None if sys.stdout.isatty() else _UNWRAPPED_WIDTH).print(shown)


def verdict(record: Record, folder: Path | None) -> None:
    status: str = record.status
    if sys.stdout.isatty():
        status = typer.style(status, "green" if record.is_good() else "red", bold=True)
    print(f"{status}: {wording.verdict(record)}")
    pairs(wording.summary(record))
    if folder:
        pairs([("files", str(folder))])


def simulation(found: Simulation) -> None:
    pairs([("value", wording.simulated(found))])
    pairs([("outcomes", wording.tally(found.endings or found.outcomes))])
    for text, estimate in found.constraint_estimates:
        pairs([("constraint", f"{text}: {wording.simulated(estimate)}")])
    pairs([("length", _spread(found.steps))])
    pairs((name, _spread(values)) for name, values in found.rewards.items())
    for replay in filter(None, (found.replay, found.flights)):
        pairs(replay.lines)
        for each in replay.tables:
            table(each)


def _spread(values: Distribution) -> str:
    return ", ".join(f"{key} {value:.5g}" for key, value in values.items() if key != "histogram")


def warnings(texts: Iterable[str]) -> None:
    for text in texts:
        note(f"warning: {text}")


def finished_row(row: "Row", done: int, total: int) -> None:
    from pomdpfsc.studies.table import as_number

    detail = row.get("error") or f"{figure(as_number(row['value']))} in {row['folder']}"
    note(f"[{done}/{total}] {row['status']}: {detail}")


@contextlib.contextmanager
def _live_line(text: str) -> Iterator[Callable[[str], None]]:
    from rich.console import Console
    from rich.text import Text

    with Console(stderr=True).status(Text(printable(text))) as status:
        yield lambda new: status.update(Text(printable(new)))


@contextlib.contextmanager
def loading(name: str) -> Iterator[None]:
    """Counts the seconds: in a live line on a terminal, and every few seconds in a log."""
    started, is_done, is_live = time.monotonic(), threading.Event(), sys.stderr.isatty()

    def count(show: Callable[[str], None]) -> None:
        while not is_done.wait(_LIVE_EVERY_S if is_live else _LOADING_EVERY_S):
            show(f"{time.monotonic() - started:.0f} s: loading {name} ...")

    with _live_line(f"loading {name} ...") if is_live else contextlib.nullcontext(note) as show:
        counter = threading.Thread(target=count, args=(show,), daemon=True)
        counter.start()
        try:
            yield
        finally:
            is_done.set()
            counter.join()


@contextlib.contextmanager
def progress() -> Iterator[Callable[[Progress], None]]:
    """A live line on a terminal, and a line every few seconds in a log."""

    def line(p: Progress) -> str:
        if p.phase == "certify":
            return f"{p.seconds:.1f} s: certifying ..."
        nodes = f" with {counted(p.nodes, 'node')}" if p.nodes else ""
        bound = "" if p.bound is None else f", bound {figure(p.bound)}"
        return f"{p.seconds:.1f} s, iteration {p.iterations:,}: {figure(p.value)}{nodes}{bound}"

    if not sys.stderr.isatty():
        due = 0.0

        def log(p: Progress) -> None:
            nonlocal due
            if time.monotonic() > due:
                due = time.monotonic() + _LOG_EVERY_S
                note(line(p))

        yield log
        return
    with _live_line("proving a first bound ...") as show:
        yield lambda p: show(line(p))
