"""The commands."""

import gc
import os
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, NoReturn

import typer
from typer import Argument, Option

import pomdpfsc
from pomdpfsc import InputError, isolation
from pomdpfsc.cli import options as o
from pomdpfsc.cli.signals import INTERRUPTED, Interruption
from pomdpfsc.exports import TARGETS

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _example(*lines: str) -> str:
    return "\b\nExample:\n" + "\n".join(f"  pomdpfsc {line}" for line in lines)


def _version(wanted: bool) -> None:
    if wanted:
        print(f"pomdpfsc {pomdpfsc.__version__}")
        raise typer.Exit


@app.callback(epilog=_example("new satellite-7200", "solve satellite-7200.yaml"))
def _(
    context: typer.Context,
    version: Annotated[
        bool, Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Certified finite-state controllers for POMDPs.

    Exit codes: 0 done, 1 threshold not met, 2 bad input, 130 interrupted.
    """
    context.obj = Interruption()


def _finish(result: "pomdpfsc.Result", as_json: bool) -> NoReturn:
    from pomdpfsc.cli import terminal
    from pomdpfsc.formats.stored import to_json
    from pomdpfsc.runs.wording import GOOD

    if as_json:
        sys.stdout.write(to_json(result.to_dict()))
    else:
        terminal.verdict(result.data, result.folder)
    terminal.warnings(result.data)
    raise typer.Exit(
        INTERRUPTED if result.data.get("interrupted") else int(result.status not in GOOD)
    )


@app.command(
    epilog=_example(
        "solve maze.yaml --memory 3",
        "solve drone.prism --property 'Pmax=? [F \"goal\"]' --time-limit 10",
    )
)
def solve(
    context: typer.Context,
    model: o.Model,
    property: o.Property = None,
    constraint: o.Constraints = None,
    const: o.Constants = None,
    region: o.Region = None,
    assignments: o.Assignments = None,
    memory: o.Memory = None,
    method: Annotated[
        str | None, Option(metavar="NAME", help="scp (default), scp-full, ccp, pso, sl1qp or qcqp.")
    ] = None,
    solver: Annotated[str | None, Option(metavar="NAME", help="highs, clarabel or gurobi.")] = None,
    time_limit: o.TimeLimit = None,
    iterations: Annotated[
        int | None, Option(metavar="N", help="Search for N steps. This repeats exactly.")
    ] = None,
    first: Annotated[
        bool, Option("--first", help="Stop at the first result that meets the threshold.")
    ] = False,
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
    as_json: o.Json = False,
) -> None:
    """Find a controller, or parameter values, and certify the result."""
    isolation.warm_up("drawing", "pomdpfsc.exports.drawing")
    from pomdpfsc.cli import terminal
    from pomdpfsc.kernels import announcing_compilation
    from pomdpfsc.runs.files import default_folder

    loading = o.loading(property, constraint, const, region, assignments)
    loading["overrides"] |= {} if memory is None else {"memory": memory}
    with terminal.progress(model.name) as show, announcing_compilation(terminal.first_run):

        def progress(now: Any) -> None:
            context.obj.arm()
            show(now)

        problem = pomdpfsc.load(model, **loading)
        result = pomdpfsc.solve(
            problem, method=method, solver=solver, time_limit=time_limit, iterations=iterations,
            first=first or None, deterministic=deterministic or None, seed=seed, start=start,
            out=out or default_folder(problem.name), progress=progress, stop=context.obj.stop,
        )  # fmt: skip
    _finish(result, as_json)


@app.command("compile", epilog=_example("compile satellite.yaml --to satellite.drn"))
def compile_(
    model: o.Model,
    property: o.Property = None,
    constraint: o.Constraints = None,
    const: o.Constants = None,
    region: o.Region = None,
    assignments: o.Assignments = None,
    to: Annotated[
        Path | None, Option(metavar="FILE.drn", help="Write the model for Storm.")
    ] = None,
    as_json: o.Json = False,
) -> None:
    """Validate a model, print its sizes, and optionally write it."""
    from pomdpfsc.cli import terminal
    from pomdpfsc.exporting import write_model
    from pomdpfsc.formats.stored import header, to_json
    from pomdpfsc.runs.wording import model_sizes

    problem = pomdpfsc.load(model, **o.loading(property, constraint, const, region, assignments))
    written = [("written", str(write_model(problem, to)))] if to else []
    if as_json:
        sys.stdout.write(
            to_json(
                header("model") | {"model": problem.sizes, "seconds": {"compile": problem.seconds}}
            )
        )
    else:
        properties = [("property", each.text) for each in problem.specifications]
        terminal.pairs([("model", model_sizes(problem.sizes)), *properties, *written])


@app.command(epilog=_example("check maze.yaml outputs/maze/controller.json"))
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
    constraint: o.Constraints = None,
    const: o.Constants = None,
    region: o.Region = None,
    assignments: o.Assignments = None,
    as_json: o.Json = False,
) -> None:
    """Have Storm certify a stored controller, or stored parameter values."""
    _finish(
        pomdpfsc.check(
            model, controller, **o.loading(property, constraint, const, region, assignments)
        ),
        as_json,
    )


@app.command(
    epilog=_example("simulate outputs/satellite --set transfers.success=0.8 --traces runs.csv")
)
def simulate(
    run: o.Run,
    runs: Annotated[int, Option(metavar="N", help="How many runs.")] = 10_000,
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
    as_json: o.Json = False,
) -> None:
    """Simulate a run's controller, on its own scenario or a changed one."""
    from pomdpfsc.cli import terminal
    from pomdpfsc.formats.stored import header, to_json

    data = pomdpfsc.simulate(
        run, runs=runs, seed=seed or 0, max_steps=max_steps, overrides=o.overrides(assignments),
        traces=traces, traced_runs=traced_runs, two_body=two_body,
    ).to_dict()  # fmt: skip
    sys.stdout.write(to_json(header("simulation") | data)) if as_json else terminal.simulation(data)
    terminal.warnings(data)


@app.command(epilog=_example("export outputs/maze --format c"))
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
    _print_paths(pomdpfsc.export(run, format, out, seed=seed or 0, overwrite=overwrite))


@app.command(epilog=_example("report outputs/satellite"))
def report(
    run: Annotated[
        Path, Argument(metavar="RUN_DIR", help="The folder of a run, a study or a front.")
    ],
    out: Annotated[
        Path | None, Option(metavar="FILE.html", help="By default RUN_DIR/report.html.")
    ] = None,
) -> None:
    """Write one HTML file that explains a result and works offline."""
    _print_paths([pomdpfsc.report(run, out)])


def _print_paths(paths: list[Path]) -> None:
    from pomdpfsc.exports.text import printable

    print("\n".join(printable(str(path)) for path in paths))


def _finish_table(
    data: Mapping[str, Any], folder: Path, as_json: bool, interruption: Interruption
) -> NoReturn:
    from pomdpfsc.cli import terminal
    from pomdpfsc.formats.stored import to_json
    from pomdpfsc.runs.wording import GOOD
    from pomdpfsc.study import table

    if as_json:
        sys.stdout.write(to_json(dict(data)))
    else:
        terminal.table(*table.for_reading(data))
        terminal.pairs([("result", table.summary(data["rows"])), ("files", str(folder))])
    all_good = all(row["status"] in GOOD for row in data["rows"])
    raise typer.Exit(INTERRUPTED if interruption.stop.is_set() else int(not all_good))


@app.command(epilog=_example("new sensor-study", "study sensor-study.yaml"))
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
    as_json: o.Json = False,
) -> None:
    """Sweep scenario keys. Run it again to resume."""
    from pomdpfsc.cli import terminal
    from pomdpfsc.study.sweep import run_study

    context.obj.arm()
    folder, data = run_study(
        file,
        out,
        o.overrides(assignments),
        workers,
        scheduler,
        context.obj.stop,
        terminal.finished_row,
    )
    _finish_table(data, folder, as_json, context.obj)


@app.command(epilog=_example("front satellite-fuel.yaml --at 0.9,0.99,0.999"))
def front(
    context: typer.Context,
    model: o.Model,
    property: o.Property = None,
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
    as_json: o.Json = False,
) -> None:
    """Trace the objective against the first constraint, such as fuel against risk."""
    from pomdpfsc.cli import terminal
    from pomdpfsc.formats.numbers import number
    from pomdpfsc.loading import with_settings
    from pomdpfsc.runs.files import default_folder
    from pomdpfsc.study.front import trace_front

    levels = [number(word) for word in at.split(",") if word.strip()]
    problem = pomdpfsc.load(model, **o.loading(property, constraint, const, None, assignments))
    problem = with_settings(
        problem, {"memory": memory, "solver.time_limit": time_limit, "solver.seed": seed}
    )
    out = out or default_folder(f"{problem.name}-front")
    context.obj.arm()
    _finish_table(
        trace_front(problem, levels, points, out, context.obj.stop, terminal.finished_row),
        out,
        as_json,
        context.obj,
    )


@app.command(epilog=_example("new", "new maze my-maze.yaml"))
def new(
    name: Annotated[
        str | None, Argument(metavar="[NAME]", help="Without one, they are listed.")
    ] = None,
    file: Annotated[Path | None, Argument(metavar="[FILE]", help="By default NAME.yaml.")] = None,
) -> None:
    """Write a shipped scenario to start from."""
    from pomdpfsc import shipped

    if name is None:
        print("\n".join(f"{each:<17} {text}" for each, text in shipped.descriptions().items()))
    else:
        _print_paths(shipped.write_scenario(name, file))


@app.command(epilog=_example("schema > scenario.schema.json"))
def schema() -> None:
    """Print the JSON Schema of scenarios and studies, for editors."""
    from pomdpfsc import shipped

    sys.stdout.write(shipped.json_schema())


def main() -> NoReturn:
    # The matrices here are too small for BLAS threads, which would only spin beside ours.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Importing makes a million objects that stay, and the collector would keep scanning them.
    gc.set_threshold(200_000, 20, 100)
    for stream in sys.stdout, sys.stderr:
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    code = 0
    try:
        app(prog_name="pomdpfsc")
    except SystemExit as end:
        code = int(end.code or 0)
    except (InputError, MemoryError) as error:
        from pomdpfsc.exports.text import printable

        text = (
            str(error)
            if isinstance(error, InputError)
            else "out of memory. Use a smaller model or fewer nodes."
        )
        code = 2
        print(f"error: {printable(text)}", file=sys.stderr)
    isolation.kill_workers()
    gc.freeze()
    sys.exit(code)
