"""`simulate`"""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from pomdpfsc.certification.certifier import Certifier
from pomdpfsc.domains.extras import FlightRequest, Replay
from pomdpfsc.exports import TARGETS, Request
from pomdpfsc.formats.spreadsheet import csv_lines
from pomdpfsc.model.transformations.transplant import transplanted
from pomdpfsc.results.result import Result, controlled
from pomdpfsc.runs.diagnostics import Quantities
from pomdpfsc.runs.kinds import kind_of
from pomdpfsc.runs.stored import changed_problem, open_run
from pomdpfsc.simulation.batches import estimates
from pomdpfsc.simulation.engine import Simulator
from pomdpfsc.simulation.outcome import Simulation, infinite_values
from pomdpfsc.simulation.statistics import CONFIDENCE, MAX_STEPS
from pomdpfsc.simulation.traces import trace_rows
from pomdpfsc.support.errors import InputError
from pomdpfsc.support.files import PathLike, write_file

_RUNS, _FLIGHTS, _REPLAYED_RUNS = 10_000, 1_000, 20
_MOST_RUNS, _MOST_STEPS = 100_000_000, 2_000_000_000


def simulate(
    run: Result | PathLike,
    *,
    runs: int | None = None,
    seed: int = 0,
    max_steps: int = MAX_STEPS,
    overrides: Mapping[str, object] | None = None,
    traces: PathLike | None = None,
    traced_runs: int = 10,
    two_body: bool = False,
    fly: bool = False,
) -> Simulation:
    """Simulate a controller, on its own model or on a changed one.

    Args:
        run: A result, or a run's folder.
        runs: How many runs to simulate: by default 10,000, or with `fly` 1,000.
        seed: The seed of their random numbers.
        max_steps: A run is cut off after this many steps.
        overrides: Changes to the scenario, as in `load`. The controller is matched to it by name.
        traces: A CSV file to write the steps of the first runs to.
        traced_runs: How many runs that file gets.
        two_body: Also replay some runs under nonlinear gravity, if the scenario has orbits.
        fly: Also fly the exported autopilot as many times, with J2 and the scenario's errors.

    Returns:
        An object with `to_dict()`, and with the keys of that as attributes.
    """
    if runs is None:
        runs = _FLIGHTS if fly else _RUNS
    is_in_range = 1 <= runs <= _MOST_RUNS and 1 <= max_steps <= _MOST_STEPS
    if not is_in_range or min(seed, traced_runs) < 0:
        remedy = f"Give 1 to {_MOST_RUNS:,} runs, 1 to {_MOST_STEPS:,} steps, and nothing negative."
        raise InputError("the runs, steps or seed are out of range", remedy)
    result = open_run(run)
    problem, (pomdp, controller) = result.problem, controlled(result, "simulate")
    warnings: list[str] = []
    if overrides:
        problem = changed_problem(result, overrides)
        pomdp = problem.pomdp("simulate")
        controller, warnings = transplanted(controller, pomdp.observations)

    replay = None
    if two_body:
        simulator = Simulator(pomdp, controller, problem.objective(), seed)
        replayed = [simulator.trace(i, max_steps) for i in range(min(runs, _REPLAYED_RUNS))]
        try:
            replay = problem.domain.replay(pomdp, replayed)
        except InputError as error:
            raise error.at(problem.path) from None
    flights = None
    if fly:
        flown = replace(result, problem=problem, controller=controller)
        flights = _flights(result, flown, runs, seed)
    if traces is not None:
        simulator = Simulator(pomdp, controller, problem.objective(), seed)
        rows = trace_rows(problem, simulator, min(runs, traced_runs), max_steps)
        write_file(Path(traces), csv_lines(rows))

    found = estimates(problem, controller, runs, seed, max_steps)
    warnings += infinite_values(problem.specifications, found)
    for each in filter(None, (replay, flights)):
        warnings += each.warnings
    texts = [each.text for each in problem.specifications]
    return Simulation(
        **vars(found[0]),
        constraint_estimates=list(zip(texts[1:], found[1:], strict=True)),
        replay=replay,
        flights=flights,
        warnings=warnings,
    )


def _flights(certified: Result, flown: Result, runs: int, seed: int) -> Replay:
    """`flown` has the controller on the scenario as it is to be flown."""
    (source,) = TARGETS["python"].files(flown, Request("controller", seed)).values()
    assert isinstance(source, str)
    request = FlightRequest(
        source=source,
        runs=runs,
        seed=seed,
        confidence=CONFIDENCE,
        certified_success=_certified_success(certified),
        facts=certified.record.facts,
        is_changed=flown.problem is not certified.problem,
    )
    try:
        return flown.problem.domain.fly(request)
    except InputError as error:
        raise error.at(certified.problem.path) from None


def _certified_success(result: Result) -> float | None:
    """The chance of what the domain calls success, whatever the specification asks."""
    problem, (pomdp, controller) = result.problem, controlled(result, "simulate")
    endings = problem.domain.endings()
    if endings.success is None:
        return None
    pomdp, failing = endings.failing(pomdp)
    success = replace(failing, goal=failing.avoid, avoid=failing.goal, maximize=True)
    certifier = Certifier(problem, kind_of(problem).prove)
    return Quantities(problem, controller, certifier).value(pomdp, success)
