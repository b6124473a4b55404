"""The commands that make many runs: study and front."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NoReturn

import typer
from typer import Argument, Option

import pomdpfsc
from pomdpfsc.cli import options as o
from pomdpfsc.cli.failures import INTERRUPTED
from pomdpfsc.cli.signals import Interruption

if TYPE_CHECKING:
    from pomdpfsc.studies.table import Sweep

commands = typer.Typer()


def _finish_table(
    sweep: "Sweep", folder: Path, as_json: bool, interruption: Interruption
) -> NoReturn:
    from pomdpfsc.cli import terminal
    from pomdpfsc.formats.stored import to_json

    if as_json:
        sys.stdout.write(to_json(sweep.to_dict()))
    else:
        terminal.table(sweep.for_reading())
        terminal.pairs([("result", sweep.summary()), ("files", str(folder))])
    terminal.warnings(sweep.warnings or ())
    if interruption.stop.is_set():
        raise typer.Exit(INTERRUPTED)
    raise typer.Exit(0 if sweep.is_good else 1)


@commands.command(epilog=o.example("new sensor-study", "study sensor-study.yaml"))
def study(
    context: typer.Context,
    file: Annotated[Path, Argument(metavar="STUDY.yaml", help="What to sweep.")],
    assignments: o.Assignments = None,
    workers: Annotated[
        int | None,
        Option(min=1, metavar="N", help="Local processes. By default one for each core."),
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    out: o.Out = None,
    no_pictures: o.NoPictures = False,
    as_json: o.Json = False,
) -> None:
    """Sweep scenario keys. Run it again to resume."""
    from pomdpfsc.cli import terminal
    from pomdpfsc.studies.study import run_study

    context.obj.arm()
    folder, sweep = run_study(
        file,
        out,
        o.overrides(assignments),
        workers,
        scheduler,
        context.obj.stop,
        terminal.finished_row,
        pictures=not no_pictures,
    )
    _finish_table(sweep, folder, as_json, context.obj)


@commands.command(epilog=o.example("front satellite-fuel.yaml --at 0.9,0.99,0.999"))
def front(
    context: typer.Context,
    model: o.Model,
    property: o.Property = None,
    select: o.Select = None,
    constraint: o.Constraints = None,
    const: o.Constants = None,
    assignments: o.Assignments = None,
    at: Annotated[
        str, Option(metavar="LEVEL,...", help="Thresholds for the first constraint.")
    ] = "",
    points: Annotated[
        int, Option(min=1, max=1000, metavar="N", help="How many, if they are not given.")
    ] = 5,
    memory: o.Memory = None,
    time_limit: o.TimeLimit = None,
    seed: o.Seed = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="By default outputs/NAME-front.")
    ] = None,
    no_pictures: o.NoPictures = False,
    as_json: o.Json = False,
) -> None:
    """Trace the objective against the first constraint. An example is fuel against risk."""
    from pomdpfsc.cli import terminal
    from pomdpfsc.formats.numbers import number
    from pomdpfsc.support.files import default_folder

    levels = [number(word) for word in at.split(",") if word.strip()]
    problem = pomdpfsc.load(
        model, **o.loading(property, select, constraint, const, None, assignments)
    )
    out = out or default_folder(f"{problem.name}-front")
    context.obj.arm()
    runs = pomdpfsc.front(
        problem,
        at=levels,
        points=points,
        memory=memory,
        time_limit=time_limit,
        seed=seed,
        out=out,
        pictures=not no_pictures,
        progress=terminal.finished_row,
        stop=context.obj.stop,
    )
    _finish_table(runs.sweep, out, as_json, context.obj)
