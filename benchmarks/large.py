"""Large models, constraints and sure wins within a time limit, on the rows of large.tsv.

The table's `value` and `bound` are the targets. Each figure shown is the worst over the seeds.
"""

import argparse
import math
import shlex
from pathlib import Path

from measuring import Measured, head, product, row, targets

MEGABYTES, TOLERANCE = 4000, 1e-3
# After loading, a command may outlast its limit by these seconds, or by this share if that is more.
GRACE_S, GRACE_SHARE = 6, 0.25
# The exit codes with which a command still prints a result.
WITH_RESULT = 0, 1


def solve(models: Path, target: dict[str, str], seed: int) -> Measured:
    options = [] if target["options"] == "-" else shlex.split(target["options"])
    limit = "--time-limit", target["time_limit"]
    return product("solve", models / target["file"], *options, *limit, "--seed", seed, "--json")


def figures(runs: list[Measured], key: str, if_missing: float) -> list[float]:
    found = (run.result[key] for run in runs)
    return [if_missing if each is None else float(each) for each in found]


def large_row(models: Path, target: dict[str, str], seeds: int) -> None:
    name, runs = Path(target["file"]).stem, [solve(models, target, seed) for seed in range(seeds)]
    if any(run.code not in WITH_RESULT for run in runs):
        row(name, *[""] * 8, f"exit codes {[run.code for run in runs]}")
        return
    sign = 1 if runs[0].result["direction"] == "max" else -1
    values = [sign * each for each in figures(runs, "value", -sign * math.inf)]
    value, worst = min(values), runs[values.index(min(values))].result
    bound = max(sign * each for each in figures(runs, "bound", sign * math.inf))
    wanted, allowed = sign * float(target["value"]), sign * float(target["bound"])
    limit, loading = float(target["time_limit"]), [run.result["seconds"]["compile"] for run in runs]
    seconds = max(run.seconds - each for run, each in zip(runs, loading, strict=True))
    megabytes = max(run.megabytes for run in runs)
    is_met = {
        "status": not any(run.code for run in runs),
        "value": value >= wanted - TOLERANCE * abs(wanted),
        "bound": bound <= allowed + TOLERANCE * abs(allowed),
        "time": seconds <= limit + max(GRACE_S, GRACE_SHARE * limit),
        "memory": megabytes <= MEGABYTES,
    }
    missed = ", ".join(what for what, met in is_met.items() if not met)
    row(
        name,
        f"{sign * value:.6g} ({target['value']})",
        f"{sign * bound:.6g} ({target['bound']})",
        worst["memory"],
        ", ".join(sorted({run.result["certificate"]["checker"] for run in runs})),
        "" if target["peer"] == "-" else target["peer"],
        f"{max(loading):.1f}",
        f"{seconds:.1f} ({limit:g})",
        f"{megabytes:.0f}",
        f"**missed**: {missed}" if missed else "met",
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", type=Path, help="the folder of public models")
    parser.add_argument("rows", nargs="*", help="run only files whose names contain one of these")
    parser.add_argument("--seeds", type=int, default=3, help="how many seeds to run, from 0")
    arguments = parser.parse_args()
    head(["model", "value (target)", "bound (target)", "nodes", "checker", "peer: value, bound",
          "loading (s)", "after loading (limit, s)", "MB", "targets"])  # fmt: skip
    for target in targets("large"):
        if not arguments.rows or any(part in target["file"] for part in arguments.rows):
            large_row(arguments.models.resolve(), target, arguments.seeds)


if __name__ == "__main__":
    main()
