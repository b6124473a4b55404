"""Time and memory against the targets: python benchmarks/speed.py [PART...] [--models FOLDER]"""

import argparse
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from itertools import islice
from pathlib import Path
from subprocess import PIPE
from typing import Any

import numpy as np
from measuring import SCENARIOS, Measured, head, measure, product, row, targets
from scipy.sparse import csr_array

import pomdpfsc
from pomdpfsc.analysis.controllers.evaluation import Evaluator
from pomdpfsc.analysis.objective import Objective
from pomdpfsc.synthesis.controllers.starts import random_controller
from pomdpfsc.synthesis.controllers.steps.program import ControllerProgram
from pomdpfsc.synthesis.scp import descend

LARGE = SCENARIOS / "satellite-7200.yaml"


def median_of_three(*arguments: Any) -> Measured:
    return sorted(product(*arguments) for _ in range(3))[1]


def report(name: str, run: Measured, target: str) -> None:
    result = run.result
    phases = (
        f"solve phase {result['seconds']['solve']:.2f} s; {result['status']}, {result['value']:.7g}"
    )
    row(name, f"{run.seconds:.1f} s, {run.megabytes:.0f} MB; {phases}", target)


def shipped(_: Path | None) -> None:
    others = [
        path for path in SCENARIOS.glob("*.yaml") if "kind: satellite" not in path.read_text()
    ]
    for path in *sorted(path for path in others if "study" not in path.stem), LARGE:
        run = median_of_three("solve", path, "--json")
        report(path.stem, run, "15 s" if path == LARGE else "8 s")


def satellite(_: Path | None) -> None:
    base = median_of_three("solve", LARGE, "--json")
    report("satellite-7200", base, "8 s, 1 GB")
    report("with 5 nodes", product("solve", LARGE, "--memory", 5, "--json"), "30 s, 2 GB")
    finer = product("solve", LARGE, "--set", "steps=80000", "--set", "sensor.window=400", "--json")
    report(f"with 80,000 steps ({finer.result['model']['states']:,} states)", finer, "")
    ratios = (
        f"{finer.seconds / base.seconds:.1f} × the time, "
        f"{finer.megabytes / base.megabytes:.1f} × the memory"
    )
    row("... against 8000 steps", ratios, "12 ×")
    report("satellite-fuel", product("solve", SCENARIOS / "satellite-fuel.yaml", "--json"), "60 s")


def small(models: Path | None) -> None:
    tiger = SCENARIOS / "tiger.yaml"
    report("tiger, one descent", median_of_three("solve", tiger, "--memory", 1, "--json"), "2 s")
    runs = {
        path.stem: product("solve", path)
        for path in SCENARIOS.glob("*.yaml")
        if not path.stem.startswith(("satellite", "sensor"))
    }
    slowest = max(runs, key=runs.__getitem__)
    row(f"slowest other scenario ({slowest})", f"{runs[slowest].seconds:.1f} s", "10 s")
    row("`--help`", f"{median_of_three('--help').seconds:.2f} s", "0.5 s")
    for options in ("--set", "steps=1000000000"), ("--memory", "100000"):
        run = product("solve", LARGE, *options)
        cost = f"{run.seconds:.1f} s, {run.megabytes:.0f} MB; exit code {run.code}"
        row(f"refusing `{' '.join(options)}`", cost, "2 s, 500 MB")
    if models:
        runs = {
            each["file"]: product("compile", models / each["file"], "--property", each["property"])
            for each in targets("pomdp")
        }
        slowest = max(runs, key=runs.__getitem__)
        row(
            f"slowest `compile` of a public POMDP ({Path(slowest).stem})",
            f"{runs[slowest].seconds:.1f} s",
            "3 s",
        )


def timed(job: Callable[[], Any]) -> float:
    started = time.perf_counter()
    job()
    return time.perf_counter() - started


def step_milliseconds(problem: Any, nodes: int) -> list[float]:
    """The first 30 steps of a descent from a controller that uses every rule and action."""
    evaluator = Evaluator(problem.model, Objective.of(problem.model, problem.objective()))
    start = random_controller(problem.model, nodes, np.random.default_rng(0), float(nodes > 1))
    for _ in range(2):  # The first round warms up.
        program = ControllerProgram([evaluator], start)
        steps = descend(program, program.start(), problem.scenario.solver)
        stamps = [time.perf_counter(), *(time.perf_counter() for _ in islice(steps, 30))]
    return (1000 * np.diff(stamps)).tolist()


def step(models: Path | None) -> None:
    problem = pomdpfsc.load(LARGE)
    rows = problem.model.transitions
    matrix = csr_array((rows.probability, rows.successor, rows.row_start))
    by_state, by_choice = np.ones(rows.states), np.ones(rows.choices)
    floor = 1000 * statistics.median(
        timed(lambda: (matrix @ by_state, matrix.T @ by_choice)) for _ in range(20)
    )
    mean = statistics.mean(step_milliseconds(problem, 1))
    row(
        "one step on satellite-7200",
        f"{mean:.1f} ms, {mean / floor:.1f} × its floor of {floor:.1f} ms",
        "3 ×",
    )
    if models:
        drone = pomdpfsc.load(
            models / "pomdp/drone-4-2.prism", property='Pmax=? ["notbad" U "goal"]'
        )
        times = step_milliseconds(drone, 4)
        row(
            "one step on drone-4-2 with 4 nodes",
            f"{statistics.mean(times):.1f} ms; at most {max(times):.1f} ms",
            "10 ms",
        )


def use(_: Path | None) -> None:
    with tempfile.TemporaryDirectory() as folder:
        result = pomdpfsc.solve(LARGE, out=folder)
        row(
            "10,000 orbits of satellite-7200",
            f"{timed(lambda: pomdpfsc.simulate(result)):.2f} s",
            "2 s",
        )
        row(
            "... as a command, compiling included",
            f"{product('simulate', folder).seconds:.1f} s",
            "",
        )
        frugal = pomdpfsc.solve(SCENARIOS / "satellite-fuel.yaml", iterations=1)
        seconds = timed(lambda: pomdpfsc.simulate(frugal))
        row("... of satellite-fuel, which coasts step by step", f"{seconds:.2f} s", "")
        source = pomdpfsc.export(result, "c")[0]
        run = measure(["gcc", "-std=c99", "-Wall", "-Wextra", "-Werror", "-O2", "-c", source])
        row("compiling its C export", f"{run.seconds:.1f} s; exit code {run.code}", "30 s")
        row("its report", f"{pomdpfsc.report(result).stat().st_size / 1e6:.1f} MB", "10 MB")


def interruption(_: Path | None) -> None:
    for name in "satellite-7200", "drone-fm":
        options = "--memory", "auto", "--time-limit", "600", "--json"
        command = [sys.executable, "-m", "pomdpfsc", "solve", SCENARIOS / f"{name}.yaml", *options]
        with tempfile.TemporaryDirectory() as folder:
            process = subprocess.Popen(command, cwd=folder, stdout=PIPE, stderr=PIPE)
            time.sleep(8)
            process.terminate()
            seconds = timed(process.communicate)
        row(
            f"from SIGTERM to the end, {name}",
            f"{seconds:.1f} s; exit code {process.returncode}",
            "2 s + certifying",
        )


def study(_: Path | None) -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "study.yaml")
        sweep = f"set: {{solver.iterations: 1000}}\ngrid: {{solver.seed: {list(range(8))}}}"
        path.write_text(f"version: 1\nscenario: {SCENARIOS / 'drone-fm.yaml'}\n{sweep}\n")
        one, two = (product("study", path, "--workers", n).seconds for n in (1, 2))
    row(
        "a study of 8 cases on two workers",
        f"{one / two:.2f} × the throughput of one ({two:.0f} s, {one:.0f} s)",
        "1.6 ×",
    )


PARTS = {
    part.__name__: part for part in (shipped, satellite, small, step, use, interruption, study)
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"some of {', '.join(PARTS)}; by default all")
    parser.add_argument("--models", type=lambda text: Path(text).resolve())
    arguments = parser.parse_args()
    head(["what", "measured", "target"])
    for name in arguments.parts or PARTS:
        PARTS[name](arguments.models)
