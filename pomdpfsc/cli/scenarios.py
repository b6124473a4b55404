"""The commands that help to write scenarios: new and schema."""

import sys
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument

from pomdpfsc.cli import options as o

commands = typer.Typer()


@commands.command(epilog=o.example("new", "new maze my-maze.yaml"))
def new(
    name: Annotated[
        str | None, Argument(metavar="[NAME]", help="Without one, they are listed.")
    ] = None,
    file: Annotated[Path | None, Argument(metavar="[FILE]", help="By default NAME.yaml.")] = None,
) -> None:
    """Write a shipped scenario to start from."""
    from pomdpfsc.cli import terminal
    from pomdpfsc.problem import shipped

    if name is None:
        print("\n".join(f"{each:<17} {text}" for each, text in shipped.descriptions().items()))
    else:
        terminal.paths(shipped.write_scenario(name, file))


@commands.command(epilog=o.example("schema > scenario.schema.json"))
def schema() -> None:
    """Print the JSON Schema of scenarios and studies, for editors."""
    from pomdpfsc.api.schema import json_schema

    sys.stdout.write(json_schema())
