"""Simulating all that a problem asks, and counting how the runs end in its domain's terms."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pomdpfsc.domains.outcomes import Endings
from pomdpfsc.model.controller import Controller
from pomdpfsc.problem.problem import Problem
from pomdpfsc.simulation.engine import OUTCOMES, Simulator
from pomdpfsc.simulation.statistics import (
    MAX_STEPS,
    Estimate,
    affordable_runs,
    summarise,
    usual_steps,
)


def estimates(
    problem: Problem,
    controller: Controller,
    runs: int,
    seed: int,
    max_steps: int | None = None,
    deadline: float = math.inf,
) -> list[Estimate]:
    """One for each specification; the first has the `endings`.

    Without `max_steps`, fewer runs are made if they would take long. So they are if the
    performance counter passes the `deadline`.
    """
    pomdp, found = problem.pomdp("simulate"), []
    # Only a user who chose the length of a run wants the total of one that earns for ever.
    chosen_steps = None if max_steps == MAX_STEPS else max_steps
    ends_endless = chosen_steps is None
    for each in problem.specifications:
        simulator = Simulator(pomdp, controller, each, seed, ends_endless, problem.loops)
        count = runs if max_steps else affordable_runs(simulator, runs)
        found.append(summarise(simulator, count, chosen_steps or usual_steps(simulator), deadline))
    endings = problem.domain.endings()
    if endings.success or endings.failure:
        counts = _outcomes(problem, controller, found, is_quick=max_steps is None)
        found[0] = replace(found[0], endings=_named(endings, *counts))
    return found


def _outcomes(
    problem: Problem, controller: Controller, known: Sequence[Estimate], is_quick: bool
) -> tuple[int, int, int, int]:
    """The runs that succeed, fail, can do neither any more, and are cut off.

    A seed gives the same runs whatever is asked of them, so these are the runs of `known`.
    """
    pomdp, failing = problem.domain.endings().failing(problem.pomdp("simulate"))
    succeeding = replace(failing, goal=failing.avoid, avoid=failing.goal)
    for each, estimate in zip(problem.specifications, known, strict=True):
        same = np.array_equal(each.targets(pomdp.labels), succeeding.targets(pomdp.labels))
        if same and each.has_goal:
            counts = estimate.outcomes
            break
    else:
        first = known[0]
        simulator = Simulator(pomdp, controller, succeeding, first.seed, loops=problem.loops)
        runs = affordable_runs(simulator, first.runs) if is_quick else first.runs
        outcome = simulator.runs(runs, first.max_steps).outcome
        counts = {name: int((outcome == i).sum()) for i, name in enumerate(OUTCOMES)}
    return counts["goal"], counts["avoid"], counts["stuck"], counts["cut_off"]


def _named(endings: Endings, good: int, bad: int, stuck: int, cut_off: int) -> dict[str, int]:
    if endings.success:
        counts, unfinished = {endings.success.name: good}, stuck + cut_off
    else:
        counts, unfinished = {"safe": stuck}, cut_off
    if endings.failure:
        counts[endings.failure.name] = bad
    return counts | {"unfinished": unfinished}
