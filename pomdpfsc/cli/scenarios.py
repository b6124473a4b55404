"""The commands that help to write scenarios: new and schema."""

import sys
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from pomdpfsc.cli import options as o
from pomdpfsc.support.errors import InputError

commands = typer.Typer()


@commands.command(epilog=o.example("new", "new maze my-maze.yaml", "new conjunction --cdm a.cdm"))
def new(
    name: Annotated[
        str | None, Argument(metavar="[NAME]", help="Without one, they are listed.")
    ] = None,
    file: Annotated[Path | None, Argument(metavar="[FILE]", help="By default NAME.yaml.")] = None,
    cdm: Annotated[
        list[Path] | None,
        Option(metavar="FILE", help="For 'conjunction': plan for this message. May be repeated."),
    ] = None,
    keep_out: Annotated[
        str | None, Option(metavar="LENGTH", help="With --cdm: the hard-body radius, as '20 m'.")
    ] = None,
) -> None:
    """Write a shipped scenario to start from."""
    from pomdpfsc.cli import terminal
    from pomdpfsc.problem import shipped

    if cdm or keep_out:
        terminal.paths(_conjunction(name, file, cdm, keep_out))
    elif name is None:
        print("\n".join(f"{each:<17} {text}" for each, text in shipped.descriptions().items()))
    else:
        terminal.paths(shipped.write_scenario(name, file))


def _conjunction(
    name: str | None, file: Path | None, messages: list[Path] | None, keep_out: str | None
) -> list[Path]:
    from pomdpfsc.domains.satellite.conjunctions.template import scenario_text
    from pomdpfsc.formats.numbers import quantity
    from pomdpfsc.problem import shipped

    if not messages or (name or "").lower() != "conjunction":
        cause = "--cdm and --keep-out are for a conjunction with a message"
        raise InputError(cause, "Write 'pomdpfsc new conjunction plan.yaml --cdm message.cdm'.")
    radius_m = None if keep_out is None else quantity(keep_out, "m")
    if radius_m is not None and radius_m <= 0:
        raise InputError("--keep-out should be greater than 0", "Correct the value.")
    path = shipped.new_path("conjunction", file)
    return shipped.write_with_schema(path, scenario_text(messages, radius_m, path.parent))


@commands.command(epilog=o.example("schema > scenario.schema.json"))
def schema() -> None:
    """Print the JSON Schema of scenarios and studies, for editors."""
    from pomdpfsc.api.schema import json_schema

    sys.stdout.write(json_schema())
