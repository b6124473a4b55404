"""The commands that help to write scenarios: new and schema."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, TypeVar

import typer
from typer import Argument, Option

from pomdpfsc.cli import options as o
from pomdpfsc.support.errors import InputError

commands = typer.Typer()
# A smaller risk is lost in the rounding of a probability of success.
_LEAST_RISK = 1e-11
Value = TypeVar("Value")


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
    risk: Annotated[
        str | None,
        Option(metavar="PROBABILITY", help="With --cdm: the most risk to accept; by default 1e-5."),
    ] = None,
    earliest_burn: Annotated[
        str | None,
        Option(metavar="UTC", help="With --cdm: by default, when the newest message was made."),
    ] = None,
    returns: Annotated[
        bool, Option("--return", help="With --cdm: go back to the old place afterwards.")
    ] = False,
) -> None:
    """Write a shipped scenario to start from."""
    from pomdpfsc.cli import terminal
    from pomdpfsc.problem import shipped

    if cdm or keep_out or risk or earliest_burn or returns:
        terminal.paths(_conjunction(name, file, cdm, keep_out, risk, earliest_burn, returns))
    elif name is None:
        print("\n".join(f"{each:<17} {text}" for each, text in shipped.descriptions().items()))
    else:
        terminal.paths(shipped.write_scenario(name, file))


def _conjunction(
    name: str | None,
    file: Path | None,
    messages: list[Path] | None,
    keep_out: str | None,
    risk: str | None,
    earliest_burn: str | None,
    returns: bool,
) -> list[Path]:
    from pomdpfsc.domains.satellite.conjunctions.template import USUAL_RISK, Wishes, scenario_text
    from pomdpfsc.domains.satellite.scenario.orbits import utc_time
    from pomdpfsc.formats.numbers import probability, quantity
    from pomdpfsc.problem import shipped

    if not messages or (name or "").lower() != "conjunction":
        cause = "these options are for a conjunction with a message"
        raise InputError(cause, "Write 'pomdpfsc new conjunction plan.yaml --cdm message.cdm'.")
    wishes = Wishes(
        radius_m=_read("--keep-out", keep_out, lambda text: quantity(text, "m")),
        most_risk=USUAL_RISK if risk is None else _read("--risk", risk, probability) or 0.0,
        earliest_burn=_read("--earliest-burn", earliest_burn, utc_time),
        returns=returns,
    )
    if wishes.radius_m is not None and wishes.radius_m <= 0:
        raise InputError("--keep-out should be greater than 0", "Correct the value.")
    if not _LEAST_RISK <= wishes.most_risk < 1:
        raise InputError(f"--risk should be from {_LEAST_RISK:g} to below 1", "Correct the value.")
    path = shipped.new_path("conjunction", file)
    return shipped.write_with_schema(path, scenario_text(messages, wishes, path.parent))


def _read(option: str, text: str | None, reader: Callable[[str], Value]) -> Value | None:
    try:
        return None if text is None else reader(text)
    except InputError as error:
        raise InputError(f"{option}: {error.cause}", error.remedy) from None


@commands.command(epilog=o.example("schema > scenario.schema.json"))
def schema() -> None:
    """Print the JSON Schema of scenarios and studies, for editors."""
    from pomdpfsc.api.schema import json_schema

    sys.stdout.write(json_schema())
