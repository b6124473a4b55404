"""Speed and 10-second values, side by side with another checkout. It takes about 8 minutes.

The two take turns on the same files. A speed row is timed within a process that has already done
the same job once, so that a faster start cannot hide a slower loop. It is the least of the rounds.
"""

import argparse
import json
import statistics
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from measuring import SCENARIOS, Checkout, head, row, targets

import pomdpfsc

MOST_SHARE, LIMIT_S = 1.1, 10
# Values that differ by less than this share are the same, even if no seed changes them.
SAME = 1e-6
VALUE_ROWS = "hallway", "tag-avoid", "refuel-20", "drone-4-2"

Job = Callable[[], Any]


def jobs(models: Path) -> Iterator[tuple[str, Job]]:
    """They use only the public API, which both checkouts have."""

    def solving(problem: Any, **options: Any) -> Job:
        return lambda: pomdpfsc.solve(problem, **options)

    large = SCENARIOS / "satellite-7200.yaml"
    yield "compile satellite-7200", lambda: pomdpfsc.load(large)
    problem = pomdpfsc.load(large)
    yield "solve satellite-7200", solving(problem)
    result = pomdpfsc.solve(problem, iterations=10)
    yield "simulate 10,000 orbits", lambda: pomdpfsc.simulate(result)
    yield "compile debris-field", lambda: pomdpfsc.load(SCENARIOS / "debris-field.yaml")
    approach = pomdpfsc.solve(SCENARIOS / "approach.yaml")
    yield "fly approach 1,000 times", lambda: pomdpfsc.simulate(approach, fly=True, runs=1000)
    for name in "satellite-robust", "drone-fm", "network-3":
        yield f"solve {name}", solving(pomdpfsc.load(SCENARIOS / f"{name}.yaml"))
    hallway = pomdpfsc.load(models / "cassandra/hallway.pomdp")
    yield "300 iterations on hallway", solving(hallway, iterations=300)
    first = targets("paper")[0]
    parametric = pomdpfsc.load(models / first["file"], property=first["property"])
    yield f"solve {Path(first['file']).stem}", solving(parametric, first=True)


def print_seconds(models: Path) -> None:
    seconds = {}
    for name, job in jobs(models):
        job()
        started = time.perf_counter()
        job()
        seconds[name] = time.perf_counter() - started
    print(json.dumps(seconds))


def compare_speed(ours: Checkout, other: Checkout, models: Path, rounds: int) -> None:
    def timed(checkout: Checkout) -> dict[str, float]:
        output = checkout.run(Path(__file__).resolve(), checkout.root, models, "--worker")
        return dict(json.loads(output.splitlines()[-1]))

    head(["job", "other (s)", "this (s)", "share", f"at most {MOST_SHARE:.0%}"])
    theirs, own = zip(*((timed(other), timed(ours)) for _ in range(rounds)), strict=True)
    for name in own[0]:
        before, after = (min(each[name] for each in runs) for runs in (theirs, own))
        verdict = "met" if after <= MOST_SHARE * before else "MISSED"
        row(name, f"{before:.3f}", f"{after:.3f}", f"{after / before:.0%}", verdict)


def compare_values(
    ours: Checkout, other: Checkout, models: Path, names: list[str], seeds: list[int]
) -> None:
    """All rows of frontier.tsv maximise. The spread is the wider of the two ranges over seeds."""

    def value(checkout: Checkout, target: dict[str, str], seed: int) -> float:
        asked = () if target["property"] == "-" else ("--property", target["property"])
        options = "--time-limit", str(LIMIT_S), "--seed", str(seed), "--json"
        output = checkout.run("-m", "pomdpfsc", "solve", models / target["file"], *asked, *options)
        return float(json.loads(output)["value"])

    head(["model", "other", "this", "gain of the mean", "spread", "no loss beyond it"])
    for target in targets("frontier"):
        if Path(target["file"]).stem not in names:
            continue
        pairs = [(value(other, target, seed), value(ours, target, seed)) for seed in seeds]
        theirs, own = sides = tuple(zip(*pairs, strict=True))
        gain = statistics.mean(own) - statistics.mean(theirs)
        spread = max(max(side) - min(side) for side in sides)
        verdict = "met" if -gain <= max(spread, SAME * abs(theirs[0])) else "MISSED"
        ranges = (f"{min(side):.6g} to {max(side):.6g}" for side in sides)
        row(Path(target["file"]).stem, *ranges, f"{gain:+.2g}", f"{spread:.2g}", verdict)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    known = [Path(target["file"]).stem for target in targets("frontier")]
    parser.add_argument("other", type=Path, help="the root of the other checkout")
    parser.add_argument("models", type=Path, help="the folder of public models")
    parser.add_argument("--python", default=sys.executable, help="the Python that runs the other")
    parser.add_argument("--rounds", type=int, default=2, help="of the speed rows; 0 for none")
    parser.add_argument(
        "--values", nargs="*", default=VALUE_ROWS, choices=known, metavar="MODEL",
        help=f"rows of frontier.tsv; by default {', '.join(VALUE_ROWS)}",
    )  # fmt: skip
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2])
    parser.add_argument("--worker", action="store_true", help=argparse.SUPPRESS)
    given = parser.parse_args()
    models = given.models.resolve()
    if given.worker:
        print_seconds(models)
        return
    ours = Checkout(SCENARIOS.parent, sys.executable)
    other = Checkout(given.other.resolve(), given.python)
    for checkout in ours, other:
        checkout.require_own_code()
    if given.rounds:
        compare_speed(ours, other, models, given.rounds)
    if given.values:
        compare_values(ours, other, models, given.values, given.seeds)


if __name__ == "__main__":
    main()
