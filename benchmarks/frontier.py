"""Values and bounds against SARSOP and HSVI-RP, on the rows of frontier.tsv.

The table's `value` and `bound` are the targets. `peer_source` says whether the peer's figures were
published by its authors or measured on the benchmark machine.
"""

import argparse
from pathlib import Path

import numpy as np
from measuring import Measured, head, product, row, targets

import pomdpfsc
from pomdpfsc.analysis.controllers.evaluation import Evaluator
from pomdpfsc.analysis.objective import Objective
from pomdpfsc.model.controller import Controller

LIMIT_S, AFTER_LOADING_S, MEGABYTES, TOLERANCE = 10, 25, 4000, 1e-3
# With no options, a run must get this share of the way in this time.
DEFAULT_SHARE, DEFAULT_S = 0.9, 15


def solve(model: Path, text: str, seed: int, *options: object) -> Measured:
    asked = () if text == "-" else ("--property", text)
    return product("solve", model, *asked, "--seed", seed, "--json", *options)


def after_loading(run: Measured) -> float:
    return float(run.seconds - run.result["seconds"]["compile"])


def frontier_row(models: Path, target: dict[str, str], seeds: list[int]) -> None:
    """All rows of the table maximise."""
    model, text = models / target["file"], target["property"]
    runs = [solve(model, text, seed, "--time-limit", LIMIT_S) for seed in seeds]
    if any(run.code for run in runs):
        row(model.stem, *[""] * 7, f"exit codes {[run.code for run in runs]}")
        return
    worst = min((run.result for run in runs), key=lambda result: result["value"])
    value, bound = worst["value"], max(run.result["bound"] for run in runs)
    seconds, megabytes = max(map(after_loading, runs)), max(run.megabytes for run in runs)
    wanted = float(target["value"])
    allowed = np.inf if target["bound"] == "-" else float(target["bound"])
    is_met = {
        "value": value >= wanted - TOLERANCE * abs(wanted),
        "bound": bound <= allowed + TOLERANCE * abs(allowed),
        "time": seconds <= AFTER_LOADING_S,
        "memory": megabytes <= MEGABYTES,
    }
    missed = ", ".join(name for name, met in is_met.items() if not met)
    peer = "{peer}: {peer_value}, {peer_bound} ({peer_seconds} s, {peer_source})".format(**target)
    row(
        model.stem,
        f"{value:.6g} ({target['value']})",
        f"{bound:.6g} ({target['bound']})",
        worst["memory"],
        "" if target["peer"] == "-" else peer,
        f"{seconds:.1f}",
        f"{megabytes:.0f}",
        len(seeds),
        f"**missed**: {missed}" if missed else "met",
    )


def best_constant_action(model: Path) -> float:
    problem = pomdpfsc.load(model)
    pomdp = problem.pomdp("evaluate")
    evaluator = Evaluator(pomdp, Objective.of(pomdp, problem.objective()))
    uniform = Controller.uniform(pomdp.observations)
    last = pomdp.action_count[uniform.entries()[0]] - 1
    evaluations = [
        evaluator.evaluate(uniform.reweighted(1.0 * (uniform.action == np.minimum(action, last))))
        for action in range(pomdp.action_count.max())
    ]
    return max(evaluations, key=lambda each: each.score).value


def default_row(model: Path, seeds: list[int]) -> None:
    constant = best_constant_action(model)
    timed = solve(model, "-", seeds[0], "--time-limit", LIMIT_S).result["value"]
    runs = [solve(model, "-", seed) for seed in seeds]
    values, way = [run.result["value"] for run in runs], timed - constant
    is_flat = abs(way) <= TOLERANCE * abs(timed)
    share, value = min((1.0 if is_flat else (each - constant) / way, each) for each in values)
    seconds = max(run.seconds for run in runs)
    verdict = "met" if share >= DEFAULT_SHARE and seconds <= DEFAULT_S else "**missed**"
    figures = (f"{each:.6g}" for each in (constant, value, timed))
    row(model.stem, *figures, f"{share:.1%}", f"{seconds:.1f}", verdict)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", type=Path, help="the folder of public models")
    parser.add_argument("rows", nargs="*", help="run only files whose names contain one of these")
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2])
    parser.add_argument("--defaults", action="store_true", help="solve cassandra/ with no options")
    arguments = parser.parse_args()
    models = arguments.models.resolve()

    def is_chosen(name: str) -> bool:
        return not arguments.rows or any(part in name for part in arguments.rows)

    if arguments.defaults:
        head(["model", "constant action", "no options", "10 s", "share", "seconds", "target"])
        for model in sorted((models / "cassandra").glob("*.pomdp")):
            if is_chosen(model.name):
                default_row(model, arguments.seeds)
        return
    head(["model", "value (target)", "bound (target)", "nodes", "peer: value, bound",
          "after loading (s)", "MB", "seeds", "targets"])  # fmt: skip
    for target in targets("frontier"):
        if is_chosen(target["file"]):
            frontier_row(models, target, arguments.seeds)


if __name__ == "__main__":
    main()
