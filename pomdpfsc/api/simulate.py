"""`simulate`"""

from collections.abc import Mapping
from pathlib import Path

from pomdpfsc.formats.spreadsheet import csv_lines
from pomdpfsc.model.transplant import transplanted
from pomdpfsc.results.reading import changed_problem, open_run
from pomdpfsc.results.result import Result, controlled
from pomdpfsc.simulation.batches import estimates
from pomdpfsc.simulation.engine import Simulator
from pomdpfsc.simulation.outcome import Simulation, infinite_values
from pomdpfsc.simulation.statistics import MAX_STEPS
from pomdpfsc.simulation.traces import trace_rows
from pomdpfsc.support.errors import InputError
from pomdpfsc.support.files import PathLike, write_file

_REPLAYED_RUNS = 20
_MOST_RUNS, _MOST_STEPS = 100_000_000, 2_000_000_000


def simulate(
    run: Result | PathLike,
    *,
    runs: int = 10_000,
    seed: int = 0,
    max_steps: int = MAX_STEPS,
    overrides: Mapping[str, object] | None = None,
    traces: PathLike | None = None,
    traced_runs: int = 10,
    two_body: bool = False,
) -> Simulation:
    """Simulate a controller, on its own model or on a changed one.

    Args:
        run: A result, or a run's folder.
        runs: How many runs to simulate.
        seed: The seed of their random numbers.
        max_steps: A run is cut off after this many steps.
        overrides: Changes to the scenario, as in `load`. The controller is matched to it by name.
        traces: A CSV file to write the steps of the first runs to.
        traced_runs: How many runs that file gets.
        two_body: Also replay some runs under nonlinear gravity, if the scenario has orbits.

    Returns:
        An object with `to_dict()`, and with the keys of that as attributes.
    """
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
    if traces is not None:
        simulator = Simulator(pomdp, controller, problem.objective(), seed)
        rows = trace_rows(problem, simulator, min(runs, traced_runs), max_steps)
        write_file(Path(traces), csv_lines(rows))

    found = estimates(problem, controller, runs, seed, max_steps)
    warnings += infinite_values(problem.specifications, found)
    texts = [each.text for each in problem.specifications]
    return Simulation(
        **vars(found[0]),
        constraint_estimates=list(zip(texts[1:], found[1:], strict=True)),
        replay=replay,
        warnings=[*warnings, *(replay.warnings if replay else ())],
    )
