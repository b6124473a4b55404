"""The commands that take a model: solve, compile and check."""

import sys
from pathlib import Path
from typing import Annotated, Any, NoReturn

import typer
from typer import Argument, Option

import pomdpfsc
from pomdpfsc.cli import options as o
from pomdpfsc.cli.failures import INTERRUPTED
from pomdpfsc.support import isolation
from pomdpfsc.synthesis.methods import METHODS

commands = typer.Typer()


def _start_workers(pictures: bool) -> None:
    """They import their libraries while this process imports its own."""
    from pomdpfsc.reports import png

    if pictures:
        png.warm_up()
    from pomdpfsc.certification.storm import calls

    isolation.warm_up("storm", calls.preload)


def _finish(result: "pomdpfsc.Result", as_json: bool) -> NoReturn:
    from pomdpfsc.certification.verdict import GOOD
    from pomdpfsc.cli import terminal
    from pomdpfsc.formats.stored import to_json

    if as_json:
        sys.stdout.write(to_json(result.to_dict()))
    else:
        terminal.verdict(result.record, result.folder)
    terminal.warnings(result.record.warnings)
    if result.record.search and result.record.search.interrupted:
        raise typer.Exit(INTERRUPTED)
    raise typer.Exit(0 if result.status in GOOD else 1)


@commands.command(
    epilog=o.example(
        "solve maze.yaml --memory 3",
        "solve drone.prism --property 'Pmax=? [F \"goal\"]' --time-limit 10",
    )
)
def solve(
    context: typer.Context,
    model: o.Model,
    property: o.Property = None,
    select: o.Select = None,
    constraint: o.Constraints = None,
    const: o.Constants = None,
    region: o.Region = None,
    assignments: o.Assignments = None,
    memory: o.Memory = None,
    method: Annotated[
        str | None, Option(metavar="NAME", help=f"One of {', '.join(METHODS)}. By default scp.")
    ] = None,
    solver: Annotated[str | None, Option(metavar="NAME", help="highs, clarabel or gurobi.")] = None,
    time_limit: o.TimeLimit = None,
    iterations: Annotated[
        int | None, Option(metavar="N", help="Search for N steps. This repeats exactly.")
    ] = None,
    first: Annotated[
        bool, Option("--first", help="Stop at the first result that meets the threshold.")
    ] = False,
    gap: Annotated[
        float | None,
        Option(
            metavar="SHARE", help="Stop once proved optimal to within this share, such as 0.01."
        ),
    ] = None,
    max_loss: Annotated[
        float | None,
        Option(metavar="SHARE", help="Give the smallest controller within this share of the best."),
    ] = None,
    deterministic: Annotated[
        bool, Option("--deterministic", help="Give a controller without randomness.")
    ] = False,
    start: Annotated[
        Path | None,
        Option(
            "--from", metavar="CONTROLLER", help="Continue from a controller, checkpoint or run."
        ),
    ] = None,
    seed: o.Seed = None,
    out: o.Out = None,
    no_pictures: o.NoPictures = False,
    as_json: o.Json = False,
    best_scheduler: o.BestScheduler = False,
) -> None:
    """Find a controller, or parameter values, and certify the result."""
    _start_workers(pictures=not no_pictures)
    from pomdpfsc.cli import terminal
    from pomdpfsc.support.files import default_folder

    loading = o.loading(property, select, constraint, const, region, assignments, best_scheduler)
    loading["overrides"] |= {} if memory is None else {"memory": memory}
    with terminal.loading(model.name):
        problem = pomdpfsc.load(model, **loading)
    with terminal.progress() as show:

        def progress(now: Any) -> None:
            context.obj.arm()
            show(now)

        result = pomdpfsc.solve(
            problem, method=method, solver=solver, time_limit=time_limit, iterations=iterations,
            first=first or None, deterministic=deterministic or None, seed=seed, start=start,
            gap=gap, max_loss=max_loss, pictures=not no_pictures,
            out=out or default_folder(problem.name), progress=progress, stop=context.obj.stop,
        )  # fmt: skip
    _finish(result, as_json)


@commands.command("compile", epilog=o.example("compile satellite.yaml --to satellite.drn"))
def compile_(
    model: o.Model,
    property: o.Property = None,
    select: o.Select = None,
    constraint: o.Constraints = None,
    const: o.Constants = None,
    region: o.Region = None,
    assignments: o.Assignments = None,
    to: Annotated[
        Path | None, Option(metavar="FILE.drn", help="Write the model for Storm.")
    ] = None,
    as_json: o.Json = False,
    best_scheduler: o.BestScheduler = False,
) -> None:
    """Validate a model, print its sizes, and optionally write it."""
    from pomdpfsc.api.export import write_model
    from pomdpfsc.cli import terminal
    from pomdpfsc.formats.stored import header, to_json
    from pomdpfsc.results.wording import model_sizes

    loading = o.loading(property, select, constraint, const, region, assignments, best_scheduler)
    with terminal.loading(model.name):
        problem = pomdpfsc.load(model, **loading)
    written = [("written", str(write_model(problem, to)))] if to else []
    if as_json:
        sys.stdout.write(
            to_json(
                header("model") | {"model": problem.sizes, "seconds": {"compile": problem.seconds}}
            )
        )
    else:
        nodes = problem.scenario.memory or 1
        properties = [("property", each.text) for each in problem.specifications]
        terminal.pairs(
            [
                ("model", model_sizes(problem.sizes_with(nodes), nodes)),
                *properties,
                *written,
            ]
        )
    terminal.warnings(problem.warnings)


@commands.command(epilog=o.example("check maze.yaml outputs/maze/controller.json"))
def check(
    model: o.Model,
    controller: Annotated[
        Path,
        Argument(
            metavar="CONTROLLER",
            help="A controller.json, a run's folder, or a parametric result.json.",
        ),
    ],
    property: o.Property = None,
    select: o.Select = None,
    constraint: o.Constraints = None,
    const: o.Constants = None,
    region: o.Region = None,
    assignments: o.Assignments = None,
    as_json: o.Json = False,
    best_scheduler: o.BestScheduler = False,
) -> None:
    """Certify a stored controller, or stored parameter values."""
    loading = o.loading(property, select, constraint, const, region, assignments, best_scheduler)
    _finish(pomdpfsc.check(model, controller, **loading), as_json)
