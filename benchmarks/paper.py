"""The experiments of Cubuktepe et al., "Convex Optimization for Parameter Synthesis in MDPs".

rows      every row of paper.tsv, with our other methods and Storm's own beside it
tuning    the table of δ against γ
ablation  scp-full and ccp with and without model checking in the loop
"""

import argparse
import statistics
import time
from pathlib import Path
from typing import Any

from measuring import SCENARIOS, Measured, head, product, row, storm_peer, targets

import pomdpfsc
from pomdpfsc.problem.loading import with_settings

OTHERS = "scp-full", "ccp", "pso", "sl1qp", "qcqp"


def attempt(problem: Any, cap_s: float, **settings: Any) -> str:
    """Seconds and iterations to the threshold; else the value at the cap; n/a if refused."""
    values = {f"solver.{key}": value for key, value in settings.items()}
    try:
        result = pomdpfsc.solve(with_settings(problem, values), first=True, time_limit=cap_s)
    except pomdpfsc.InputError:
        return "n/a"
    if result.status != "satisfied":
        return f"({result.value:.4g})"
    return f"{result.data['seconds']['solve']:.2f}, {result.data['iterations']}"


def by_storm(method: str, path: Path, text: str, cap_s: float) -> str:
    started = time.perf_counter()
    last = [{"status": "started"}, *storm_peer(method, path, text, cap_s)][-1]
    if last["status"] == "EXISTS_SAT":
        return f"{last['seconds']:.2f}"
    if time.perf_counter() - started >= cap_s:
        return "cap"
    return "n/a" if last["status"] == "started" else "gave up"


def label(each: dict[str, str], threshold: float) -> str:
    return f"{Path(each['file']).stem} {'≥' if '>=' in each['property'] else '≤'} {threshold:g}"


def rows(models: Path, cap_s: float) -> None:
    table = targets("paper")
    head(
        [
            "row",
            "status",
            "value",
            "solve (s)",
            "whole command (s)",
            "paper: SCP",
            "paper: fastest",
            "faster",
        ]
    )
    speedups = []

    def solve(each: dict[str, str]) -> Measured:
        options = "--property", each["property"], "--first", "--json"
        return product("solve", models / each["file"], *options)

    solve(table[0])  # Bring the libraries into memory.
    for each in table:
        run = solve(each)
        result, scp, fastest = run.result, each["scp_seconds"], each["fastest_seconds"]
        seconds, met = result["seconds"]["solve"], result["status"] == "satisfied"
        faster = met and seconds < (1200 if fastest == "TO" else max(float(fastest), 1))
        speedups += [float(scp) / seconds] if scp != "TO" and float(scp) >= 3 else []
        cells = result["status"], f"{result['value']:.6g}", f"{seconds:.2f}", f"{run.seconds:.1f}"
        row(label(each, result["threshold"]), *cells, scp, fastest, "yes" if faster else "no")
    print(
        f"\nAgainst the paper's SCP on {len(speedups)} rows: "
        f"{statistics.geometric_mean(speedups):.1f} times as fast."
    )
    if not cap_s:
        return
    head(["row", "scp", *OTHERS, "Storm GD", "Storm SCP"])
    for each in {each["file"]: each for each in table}.values():  # Each model's hardest row.
        path, text = models / each["file"], each["property"]
        problem = pomdpfsc.load(path, property=text)
        cells = [attempt(problem, cap_s, method=method) for method in ("scp", *OTHERS)]
        # Storm's cap allows for loading the model, which its times leave out, as ours do.
        peers = [
            by_storm(method, path, text, cap_s + 1 + problem.seconds) for method in ("GD", "SCP")
        ]
        row(label(each, problem.objective().threshold), *cells, *peers)


def tuning(models: Path, cap_s: float) -> None:
    """The paper's Satellite-fm file is not among the public models, so this is our scenario."""
    problem, deltas = pomdpfsc.load(SCENARIOS / "satellite-fm.yaml"), (0.5, 1.0, 1.5, 2.0)
    attempt(problem, cap_s)
    head(["γ \\ δ", *map(str, deltas)])
    for gamma in 1.25, 1.5, 1.75, 2.0:
        row(gamma, *(attempt(problem, cap_s, delta=delta, gamma=gamma) for delta in deltas))


def ablation(models: Path, cap_s: float) -> None:
    cases = [(method, checking) for method in ("scp-full", "ccp") for checking in (True, False)]
    head(["row", *(f"{method}, {'with' if on else 'without'}" for method, on in cases)])
    table = targets("paper")
    for name in "maze", "network", "drone":
        each = next(each for each in table if Path(each["file"]).stem == name)
        problem = pomdpfsc.load(models / each["file"], property=each["property"])
        cells = (attempt(problem, cap_s, method=method, model_checking=on) for method, on in cases)
        row(label(each, problem.objective().threshold), *cells)


if __name__ == "__main__":
    experiments = {each.__name__: each for each in (rows, tuning, ablation)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("experiment", choices=experiments)
    parser.add_argument("models", type=lambda text: Path(text).resolve())
    parser.add_argument(
        "--cap", type=float, default=10, help="seconds for each other method; 0 skips them"
    )
    arguments = parser.parse_args()
    experiments[arguments.experiment](arguments.models, arguments.cap)
