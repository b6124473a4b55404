"""The pictures of a run: how the search converged, and the controller at work."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pomdpfsc.domains import domain
from pomdpfsc.model.controller import Controller
from pomdpfsc.problem.problem import Problem
from pomdpfsc.results.wording import as_number
from pomdpfsc.simulation.engine import Simulator
from pomdpfsc.support.pictures import (
    BLUE,
    GREEN,
    GREY,
    RED,
    Layer,
    Level,
    Lines,
    Marks,
    Panel,
    Picture,
)

_TRACES, _TRACE_STEPS, _ALL_STEPS = 200, 1_000_000, 30_000
_FEWEST_TRACES = 8


def convergence(data: Mapping[str, Any]) -> Picture:
    history = np.array(
        [[as_number(x) for x in (each["iteration"], each["value"])] for each in data["history"]]
    ).reshape(-1, 2)
    history = history[np.isfinite(history[:, 1])]
    end = np.array([[max(data["iterations"], 1), as_number(data["value"])]])
    stairs = np.vstack([history, end]).repeat(2, 0)
    layers: list[Layer] = [
        Lines("best so far", [np.c_[stairs[1:, 0], stairs[:-1, 1]]], BLUE),
        Marks("certified by Storm", end[np.isfinite(end[:, 1])], GREEN),
    ]
    for label, colour in ("threshold", RED), ("bound", GREY):
        if data[label] is not None and np.isfinite(float(data[label])):
            layers.append(Level(label, float(data[label]), colour))
    return [Panel("Convergence", ("iteration", "value"), layers)]


def at_work(problem: Problem, controller: Controller, seed: int) -> Picture:
    pomdp = problem.pomdp("draw")
    simulator, traces, steps = Simulator(pomdp, controller, problem.objective(), seed), [], 0
    for run in range(_TRACES):
        traces.append(simulator.trace(run, _TRACE_STEPS))
        steps += len(traces[-1].state)
        if steps > _ALL_STEPS and len(traces) >= _FEWEST_TRACES:
            break
    return list(domain(problem.scenario.kind).picture(problem.scenario, pomdp, traces))
