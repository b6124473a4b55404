"""What the commands print. Users' names are never taken as markup or control codes."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pomdpfsc.results import wording
from pomdpfsc.support.text import printable

if TYPE_CHECKING:
    from pomdpfsc.synthesis.monitor import Progress

_LOG_EVERY_S = 2.0


def note(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


def first_run() -> None:
    note("compiling kernels: this takes up to half a minute, and only the first time")


def paths(written: Iterable[Path]) -> None:
    print("\n".join(printable(str(path)) for path in written))


def pairs(rows: Iterable[tuple[str, str]]) -> None:
    for label, text in rows:
        print(f"  {printable(label):<13} {printable(text)}")


def table(head: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    lines = [list(map(printable, row)) for row in (head, *rows)]
    widths = [min(max(map(len, column)), 44) for column in zip(*lines, strict=True)]
    for line in lines:
        print("  ".join(map(str.ljust, line, widths)).rstrip())


def verdict(data: Mapping[str, Any], folder: Path | None) -> None:
    status = data["status"]
    text = wording.VERDICTS[status] if "seconds" in data else wording.CHECKED[status]
    if sys.stdout.isatty():
        import typer

        status = typer.style(status, "green" if wording.is_good(data) else "red", bold=True)
    print(f"{status}: {text}" + " The search was interrupted." * data.get("interrupted", False))
    pairs(wording.facts(data) + ([("files", str(folder))] if folder else []))


def simulation(data: Mapping[str, Any]) -> None:
    def spread(values: Mapping[str, Any]) -> str:
        return ", ".join(
            f"{key} {values[key]:.5g}" for key in ("mean", "min", "p05", "median", "p95", "max")
        )

    pairs([("value", wording.simulated(data))])
    pairs([("outcomes", wording.tally(data.get("endings") or data["outcomes"]))])
    for each in data["constraints"]:
        pairs([("constraint", f"{each['property']}: {wording.simulated(each)}")])
    pairs([("length", spread(data["steps"]))])
    pairs((name, spread(values)) for name, values in data["rewards"].items())
    if replay := data.get("two_body"):
        text = (
            f"{replay['flights']} flights stray at most "
            f"{replay['deviation_m']:,.1f} m from the linear model"
        )
        pairs([("two-body", f"{text}; the margin is {float(replay['margin_m']):,.1f} m")])
        keys = "linear_clearance_m", "clearance_m"
        rows = [
            [each["name"], *(f"{float(each[key]):,.1f}" for key in keys)]
            for each in replay["objects"]
        ]
        print("\nLeast clearance from each keep-out sphere (m):")
        table(("object", "linear", "two-body"), rows)


def warnings(data: Mapping[str, Any]) -> None:
    for text in data["warnings"]:
        note(f"warning: {text}")


def finished_row(row: Mapping[str, Any], done: int, total: int) -> None:
    detail = (
        row["error"] if "error" in row else f"{wording.figure(row['value'])} in {row['folder']}"
    )
    note(f"[{done}/{total}] {row['status']}: {detail}")


@contextlib.contextmanager
def progress(name: str) -> Iterator[Callable[["Progress"], None]]:
    """A live line on a terminal, and a line every few seconds in a log."""

    def line(p: "Progress") -> str:
        if p.phase == "certify":
            return f"{p.seconds:.1f} s: certifying with Storm ..."
        nodes = f" with {wording.counted(p.nodes, 'node')}" if p.nodes else ""
        return f"{p.seconds:.1f} s, iteration {p.iterations:,}: {wording.figure(p.value)}{nodes}"

    if not sys.stderr.isatty():
        due = 0.0

        def log(p: "Progress") -> None:
            nonlocal due
            if time.monotonic() > due:
                due = time.monotonic() + _LOG_EVERY_S
                note(line(p))

        yield log
        return
    from rich.console import Console
    from rich.text import Text

    with Console(stderr=True).status(Text(f"compiling {printable(name)}")) as status:
        yield lambda p: status.update(Text(line(p)))
