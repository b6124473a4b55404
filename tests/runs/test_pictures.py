"""Pictures are optional, and one that cannot be drawn costs nothing else."""

import json
import threading
import time
from pathlib import Path

import pytest
from cli_in_process import run_main
from helpers import SCENARIOS, write

import pomdpfsc
from pomdpfsc.domains.maze import Maze
from pomdpfsc.reports import plots, png
from pomdpfsc.runs import run

MAZE = SCENARIOS / "maze.yaml"
FRUGAL = """
version: 1
kind: maze
map: "X.S.G"
slip: 10%
memory: 1
specification: {minimize: steps, until: [goal, trap]}
constraints: [{quantity: success, at_least: 90%}]
"""


def pictures():
    return sorted(path.name for path in Path("run").rglob("*.png"))


def broken(*_, **__):
    raise OverflowError("too far to draw")


@pytest.mark.parametrize(
    ("part", "left"),
    [
        ((Maze, "picture"), ["convergence.png"]),
        ((plots, "png"), []),
        ((run, "estimates"), ["convergence.png", "picture.png"]),
    ],
)
def test_the_result_outlives_a_picture_or_the_simulation(monkeypatch, part, left):
    monkeypatch.setattr(*part, broken)
    done = run_main("solve", MAZE, "--memory", 1, "--out", "run")
    assert done.returncode in (0, 1) and "too far to draw" in done.stderr and pictures() == left
    stored = json.loads(Path("run/result.json").read_text())
    assert pomdpfsc.check(MAZE, "run").value == stored["value"]


def test_a_front_outlives_its_picture(monkeypatch):
    monkeypatch.setattr(png, "png", broken)
    done = run_main("front", write("frugal.yaml", FRUGAL), "--at", 0.9, "--out", "run")
    assert done.returncode == 0 and "front.png" in done.stderr
    assert json.loads(Path("run/front.json").read_text())["rows"][0]["status"] == "satisfied"


@pytest.mark.parametrize(
    "command",
    [("solve", "frugal.yaml"), ("front", "frugal.yaml", "--at", 0.9), ("study", "s.yaml")],
)
def test_no_pictures(command):
    write("frugal.yaml", FRUGAL)
    write("s.yaml", "{version: 1, kind: study, scenario: frugal.yaml, grid: {slip: [0.1]}}")
    assert run_main(*command, "--out", "run", "--no-pictures").returncode == 0
    assert not pictures() and list(Path("run").rglob("result.json"))
    assert pomdpfsc.report("run").is_file()


def test_no_picture_of_an_earlier_run_stays():
    pomdpfsc.solve(MAZE, memory=1, out="run")
    assert pictures()
    pomdpfsc.solve(MAZE, memory=1, out="run", pictures=False)
    assert not pictures()


def test_one_worker_draws_both_pictures(monkeypatch):
    """A second one would take longer to start than the first takes to draw."""
    drawing = threading.Lock()

    def alone(_):
        assert drawing.acquire(blocking=False)
        time.sleep(0.2)
        drawing.release()
        return b""

    monkeypatch.setattr(plots, "png", alone)
    pomdpfsc.solve(MAZE, memory=1, out="run")
    assert len(pictures()) == 2
