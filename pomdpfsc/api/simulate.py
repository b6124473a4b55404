"""`simulate`: fly a stored controller, on its own model or a changed one."""

import math
import tempfile
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from pomdpfsc.formats.spreadsheet import csv_lines
from pomdpfsc.formats.yaml.document import dump_document
from pomdpfsc.model.controller import Controller
from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.model.start_node import with_start_node
from pomdpfsc.model.trace import Trace
from pomdpfsc.model.transplant import transplanted
from pomdpfsc.problem.loading import PathLike, load
from pomdpfsc.problem.problem import Problem
from pomdpfsc.results.reading import open_run
from pomdpfsc.results.result import INPUT, Result, controlled
from pomdpfsc.simulation.batches import simulations
from pomdpfsc.simulation.engine import Simulator
from pomdpfsc.simulation.statistics import MAX_STEPS, Simulation
from pomdpfsc.support.errors import InputError
from pomdpfsc.support.files import write_file

_REPLAYED_FLIGHTS = 20
_MOST_RUNS, _MOST_STEPS = 100_000_000, 2_000_000_000


def simulate(
    run: Result | PathLike,
    *,
    runs: int = 10_000,
    seed: int = 0,
    max_steps: int = MAX_STEPS,
    overrides: Mapping[str, Any] | None = None,
    traces: PathLike | None = None,
    traced_runs: int = 10,
    two_body: bool = False,
) -> Simulation:
    """Simulate the controller of a result or a run's folder.

    `overrides` change the scenario, as in `load`. `traces` names a CSV file for the steps of the
    first `traced_runs` runs. `two_body` replays satellite flights under nonlinear gravity.
    """
    if not (
        1 <= runs <= _MOST_RUNS and 1 <= max_steps <= _MOST_STEPS and min(seed, traced_runs) >= 0
    ):
        remedy = f"Give 1 to {_MOST_RUNS:,} runs, 1 to {_MOST_STEPS:,} steps, and nothing negative."
        raise InputError("the runs, steps or seed are out of range", remedy)
    result = open_run(run)
    problem, (pomdp, controller) = result.problem, controlled(result, "simulate")
    notes: list[str] = []
    if two_body and problem.scenario.kind != "satellite":
        raise InputError("only a satellite scenario has orbits", "Remove --two-body.", problem.path)
    if overrides:
        problem = _changed(result, overrides)
        pomdp = problem.pomdp("simulate")
        controller, notes = transplanted(controller, pomdp.observations)

    simulation, *others = simulations(problem, controller, runs, seed, max_steps)
    constraints = [
        {"property": each.text, **other.to_dict()}
        for each, other in zip(problem.specifications[1:], others, strict=True)
    ]
    simulation = replace(simulation, constraints=constraints)
    notes += [
        f"Some runs never reach the goal of {each.text}, so its expected value is infinite, "
        "even if none of them was simulated."
        for each, found in zip(problem.specifications, [simulation, *others], strict=True)
        if each.reward is not None and found.high == math.inf and not found.outcomes["cut_off"]
    ]
    if traces is not None or two_body:
        simulator = Simulator(pomdp, controller, problem.objective(), seed)
    if traces is not None:
        write_file(
            Path(traces),
            csv_lines(_trace_rows(problem, simulator, min(runs, traced_runs), max_steps)),
        )
    if two_body:
        from pomdpfsc.domains.satellite import Scenario, mission

        assert isinstance(problem.scenario, Scenario)
        flights = [simulator.trace(i, max_steps) for i in range(min(runs, _REPLAYED_FLIGHTS))]
        replay = mission.two_body_replay(problem.scenario, pomdp, flights)
        simulation = replace(simulation, two_body=replay)
        notes = [*notes, *filter(None, [replay["warning"]])]
    return replace(simulation, warnings=notes)


def _changed(result: Result, overrides: Mapping[str, Any]) -> Problem:
    if result.folder is not None:
        return load(result.folder / INPUT, overrides=overrides)
    with tempfile.TemporaryDirectory() as folder:
        for name, content in result.problem.files.items():
            Path(folder, name).write_bytes(content)
        return load(
            write_file(Path(folder, INPUT), dump_document(result.problem.document)),
            overrides=overrides,
        )


def _trace_rows(
    problem: Problem, simulator: Simulator, runs: int, max_steps: int
) -> Iterator[list[Any]]:
    pomdp, exported = simulator.pomdp, with_start_node(simulator.controller)
    yield [
        "run",
        "step",
        "state",
        "observation",
        "node",
        "random",
        "action",
        "next_node",
        "outcome",
        *pomdp.rewards,
    ]
    for run in range(runs):
        trace, skipped = simulator.trace(run, max_steps), int(pomdp.draws_start)
        numbers = simulator.controller_numbers(run, len(trace.action)).tolist()
        nodes = trace.node.tolist()
        if exported is not simulator.controller and len(trace.action) > skipped:
            nodes[skipped] = exported.initial_node
            numbers[skipped] = _first_number(exported, pomdp, trace)
        for i, state in list(enumerate(trace.state.tolist()))[skipped:]:
            seen = pomdp.observations[pomdp.observation[state]]
            row = [run, i - skipped, problem.state_name(state), seen.name, nodes[i]]
            if i == len(trace.action):
                yield [*row, "", "", "", trace.outcome, *[""] * len(pomdp.rewards)]
            else:
                choice = pomdp.transitions.choice_start[state] + trace.action[i]
                earned = [float(reward[choice]) for reward in pomdp.rewards.values()]
                yield [*row, numbers[i], seen.actions[trace.action[i]], nodes[i + 1], "", *earned]


def _first_number(exported: Controller, pomdp: Pomdp, trace: Trace) -> float:
    """A number with which an export's start node makes the trace's first real decision."""
    c = exported
    rule = c.table[pomdp.observation[trace.state[1]], c.initial_node]
    entries = slice(*c.entry_start[rule : rule + 2])
    taken = (c.action[entries] == trace.action[1]) & (c.next_node[entries] == trace.node[2])
    middles = c.probability[entries].cumsum() - c.probability[entries] / 2
    return float(middles[taken][0])
