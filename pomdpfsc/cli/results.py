"""The commands that take a finished run: simulate, export and report."""

import sys
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

import pomdpfsc
from pomdpfsc.cli import options as o
from pomdpfsc.exports import TARGETS

commands = typer.Typer()


@commands.command(
    epilog=o.example("simulate outputs/satellite --set transfers.success=0.8 --traces runs.csv")
)
def simulate(
    run: o.Run,
    runs: Annotated[
        int | None, Option(metavar="N", help="How many runs: 10,000, or with --fly 1,000.")
    ] = None,
    seed: o.Seed = None,
    max_steps: Annotated[int, Option(metavar="N", help="Cut a run off after N steps.")] = 2_000_000,
    assignments: o.Assignments = None,
    traces: Annotated[
        Path | None, Option(metavar="FILE.csv", help="Write the steps of some runs.")
    ] = None,
    traced_runs: Annotated[int, Option(metavar="N", help="How many runs --traces writes.")] = 10,
    two_body: Annotated[
        bool, Option("--two-body", help="Replay satellite flights under nonlinear gravity.")
    ] = False,
    fly: Annotated[
        bool, Option("--fly", help="Fly a satellite's exported autopilot, with J2 and errors.")
    ] = False,
    as_json: o.Json = False,
) -> None:
    """Simulate a run's controller, also on a changed scenario."""
    from pomdpfsc.cli import terminal
    from pomdpfsc.formats.stored import header, to_json

    found = pomdpfsc.simulate(
        run, runs=runs, seed=seed or 0, max_steps=max_steps, overrides=o.overrides(assignments),
        traces=traces, traced_runs=traced_runs, two_body=two_body, fly=fly,
    )  # fmt: skip
    if as_json:
        sys.stdout.write(to_json(header("simulation") | found.to_dict()))
    else:
        terminal.simulation(found)
    terminal.warnings(found.warnings)


@commands.command(epilog=o.example("export outputs/maze --format c"))
def export(
    run: o.Run,
    format: Annotated[str, Option(metavar="NAME", help=f"One of {', '.join(TARGETS)}.")],
    out: Annotated[
        Path | None, Option(metavar="DIR|FILE", help="By default RUN_DIR/export.")
    ] = None,
    overwrite: Annotated[
        bool, Option("--overwrite", help="Replace files that exist in --out.")
    ] = False,
    seed: o.Seed = None,
) -> None:
    """Write a run's controller, closed loop or flight for other tools."""
    from pomdpfsc.cli import terminal

    terminal.paths(pomdpfsc.export(run, format, out, seed=seed or 0, overwrite=overwrite))


@commands.command(epilog=o.example("report outputs/satellite"))
def report(
    run: Annotated[
        Path, Argument(metavar="RUN_DIR", help="The folder of a run, a study or a front.")
    ],
    out: Annotated[
        Path | None, Option(metavar="FILE.html", help="By default RUN_DIR/report.html.")
    ] = None,
) -> None:
    """Write one HTML file that explains a result and works offline."""
    from pomdpfsc.cli import terminal

    terminal.paths([pomdpfsc.report(run, out)])
