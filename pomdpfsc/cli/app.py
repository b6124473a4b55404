"""The program: its commands, and how it starts and ends."""

import gc
import os
import sys
from typing import Annotated, NoReturn

import typer
from typer import Option

import pomdpfsc
from pomdpfsc import InputError
from pomdpfsc.cli import failures, models, results, scenarios, studies
from pomdpfsc.cli import options as o
from pomdpfsc.cli.signals import Interruption
from pomdpfsc.support import isolation
from pomdpfsc.support.display.text import printable

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for group in models, results, studies, scenarios:
    app.add_typer(group.commands)


def _version(wanted: bool) -> None:
    if wanted:
        print(f"pomdpfsc {pomdpfsc.__version__}")
        raise typer.Exit


@app.callback(epilog=o.example("new satellite-7200", "solve satellite-7200.yaml"))
def _(
    context: typer.Context,
    version: Annotated[
        bool, Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Certified finite-state controllers for POMDPs.

    Exit codes: 0 done, 1 threshold not met, 2 bad input or too little memory, 130 interrupted.
    """
    context.obj = Interruption()


def main() -> NoReturn:
    # The matrices here are too small for BLAS threads, which would only spin beside ours.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # To look for them, pydantic would read the metadata of every installed package.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")
    isolation.collect_rarely()
    for stream in sys.stdout, sys.stderr:
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    code = 0
    try:
        app(prog_name="pomdpfsc")
    except SystemExit as end:
        code = int(end.code or 0)
    except InputError as error:
        code = failures.BAD_INPUT
        print(f"error: {printable(str(error))}", file=sys.stderr)
    except Exception as error:
        code = failures.reported(error)
    isolation.kill_workers()
    gc.freeze()
    sys.exit(code)
