"""The pictures of a run: how the search converged, and the controller at work."""

import numpy as np

from pomdpfsc.model.controller import Controller
from pomdpfsc.problem.problem import Problem
from pomdpfsc.reports.png import png
from pomdpfsc.results.record import Record
from pomdpfsc.runs.run import Illustrator
from pomdpfsc.simulation.engine import Simulator
from pomdpfsc.support.display.pictures import (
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


def convergence(record: Record) -> Picture:
    assert record.search, "only a search converges"
    history = np.reshape([(each.iteration, each.value) for each in record.search.history], (-1, 2))
    history = history[np.isfinite(history[:, 1])]
    end = np.array([[max(record.search.iterations, 1), record.value]], float)
    stairs = np.vstack([history, end]).repeat(2, 0)
    layers: list[Layer] = [
        Lines("best so far", [np.c_[stairs[1:, 0], stairs[:-1, 1]]], BLUE),
        Marks("certified", end[np.isfinite(end[:, 1])], GREEN),
    ]
    bounds = [(e.iteration, e.bound) for e in record.search.history if e.bound is not None]
    if len({bound for _, bound in bounds}) > 1:
        steps = np.array([*bounds, (end[0, 0], record.bound)], float).repeat(2, 0)
        layers.append(Lines("bound so far", [np.c_[steps[1:, 0], steps[:-1, 1]]], GREY))
    for label, level, colour in ("threshold", record.threshold, RED), ("bound", record.bound, GREY):
        if level is not None and np.isfinite(level):
            layers.append(Level(label, level, colour))
    return [Panel("Convergence", ("iteration", "value"), layers)]


def size_against_value(record: Record) -> Picture:
    assert record.search and record.search.sizes, "only a search has controllers of many sizes"
    points = np.array([(each.nodes, each.value) for each in record.search.sizes], float)
    points = points[np.isfinite(points[:, 1])]
    layers: list[Layer] = [
        Lines("best of each size", [points], BLUE),
        Marks("certified", points, GREEN),
    ]
    if np.isfinite(record.bound):
        layers.append(Level("bound", record.bound, GREY))
    return [Panel("Size against value", ("nodes", "value"), layers)]


def at_work(problem: Problem, controller: Controller) -> Picture:
    pomdp, seed = problem.pomdp("draw"), problem.scenario.solver.seed
    simulator = Simulator(pomdp, controller, problem.objective(), seed, loops=problem.loops)
    traces, steps = [], 0
    for run in range(_TRACES):
        traces.append(simulator.trace(run, _TRACE_STEPS))
        steps += len(traces[-1].state)
        if steps > _ALL_STEPS and len(traces) >= _FEWEST_TRACES:
            break
    return problem.domain.picture(pomdp, traces)


PNG_FILES = Illustrator(
    at_work=lambda problem, controller: png(at_work(problem, controller)),
    convergence=lambda record: png(convergence(record)),
)
