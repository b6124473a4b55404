"""Whole commands, side by side with another checkout, such as that of the last release.

The two take turns on the same files, after one run each that fills their caches. Times are medians.
The other checkout always draws its pictures, since a release may have no way to leave them out.
"""

import argparse
import resource
import statistics
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from measuring import SCENARIOS, Checkout, head, row, targets

NO_PICTURES = "--no-pictures"


class Case(NamedTuple):
    """`most_shares` are the targets with and without pictures, as shares of the other's time."""

    name: str
    arguments: Sequence[str | Path]
    most_shares: tuple[float | None, float | None] = None, None


class Seconds(NamedTuple):
    """`cpu` is that of the command and its workers together."""

    wall: float
    cpu: float


def cases(models: Path | None) -> list[Case]:
    found = [
        Case("maze", [SCENARIOS / "maze.yaml"], (0.7, 0.5)),
        Case("tiger", [SCENARIOS / "tiger.yaml"], (0.7, 0.5)),
        Case("satellite-7200", [SCENARIOS / "satellite-7200.yaml"], (0.75, None)),
    ]
    if models:
        smallest = targets("paper")[0]
        path = models / smallest["file"]
        found.append(Case(path.stem, [path, "--property", smallest["property"], "--first"]))
    return found


def timed(checkout: Checkout, arguments: Sequence[str | Path]) -> Seconds:
    def now() -> Seconds:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return Seconds(time.perf_counter(), usage.ru_utime + usage.ru_stime)

    before = now()
    checkout.run("-m", "pomdpfsc", "solve", *arguments)
    after = now()
    return Seconds(after.wall - before.wall, after.cpu - before.cpu)


def compare(case: Case, ours: Checkout, other: Checkout, repeats: int) -> None:
    commands = (
        (other, case.arguments),
        (ours, case.arguments),
        (ours, [*case.arguments, NO_PICTURES]),
    )
    rounds = [[timed(*each) for each in commands] for _ in range(1 + repeats)][1:]
    theirs, *own = (
        Seconds(*map(statistics.median, zip(*runs, strict=True)))
        for runs in zip(*rounds, strict=True)
    )
    names = case.name, f"{case.name} {NO_PICTURES}"
    for name, seconds, most in zip(names, own, case.most_shares, strict=True):
        share = seconds.wall / theirs.wall
        target = "" if most is None else f"{most:.0%}: {'met' if share <= most else 'MISSED'}"
        walls = f"{theirs.wall:.2f}", f"{seconds.wall:.2f}", f"{share:.0%}"
        row(name, *walls, target, f"{theirs.cpu:.2f}", f"{seconds.cpu:.2f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("other", type=Path, help="the root of the other checkout")
    parser.add_argument("--python", default=sys.executable, help="the Python that runs it")
    parser.add_argument("--models", type=Path, help="the public models, for a row of the paper")
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--only", nargs="+", metavar="NAME", help="the cases to run")
    given = parser.parse_args()
    checkouts = (
        Checkout(SCENARIOS.parent, sys.executable),
        Checkout(given.other.resolve(), given.python),
    )
    for checkout in checkouts:
        checkout.require_own_code()
    head(["solve", "other (s)", "this (s)", "share", "target", "other CPU (s)", "this CPU (s)"])
    for case in cases(given.models and given.models.resolve()):
        if not given.only or case.name in given.only:
            compare(case, *checkouts, given.repeats)
