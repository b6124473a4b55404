"""The arguments and options that several commands share."""

import os
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from pomdpfsc.support.errors import InputError

Model = Annotated[
    Path,
    Argument(
        metavar="MODEL", help="A scenario, or a PRISM, DRN, Cassandra, POMDPX, JANI or UMB file."
    ),
]
Run = Annotated[Path, Argument(metavar="RUN_DIR", help="A folder that 'solve' wrote.")]
Property = Annotated[
    str | None, Option("--property", metavar="TEXT|FILE", help="What to optimise or meet.")
]
Select = Annotated[
    str | None,
    Option("--select", metavar="NAME|NUMBER", help="The one property of a file to use."),
]
Constraints = Annotated[
    list[str] | None,
    Option(
        "--constraint", metavar="TEXT", help="A bounded property that must hold too. Repeatable."
    ),
]
Constants = Annotated[
    list[str] | None, Option("--const", metavar="A=1,B=2", help="Values for undefined constants.")
]
Region = Annotated[
    str | None, Option("--region", metavar="0.1<=p<=0.9,...", help="Bounds on parameters.")
]
BestScheduler = Annotated[
    bool,
    Option("--best-scheduler", help="Value a parametric MDP under its best scheduler."),
]
Assignments = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY.PATH=VALUE", help="Change a key of the file. Repeatable."),
]
Memory = Annotated[
    str | None, Option(metavar="K|auto", help="The most nodes that the controller may have.")
]
TimeLimit = Annotated[
    str | None, Option(metavar="SECONDS", help="Search this long, or until the bound is reached.")
]
Seed = Annotated[int | None, Option(min=0, metavar="N", help="The seed of all random choices.")]
Out = Annotated[
    Path | None, Option(metavar="DIR", help="The folder for results. By default outputs/NAME.")
]
NoPictures = Annotated[bool, Option("--no-pictures", help="Write no PNG files, to save time.")]
Json = Annotated[bool, Option("--json", help="Print only JSON on stdout.")]


def overrides(assignments: list[str] | None) -> dict[str, Any]:
    from pomdpfsc.formats.yaml.document import parse_assignment

    return dict(map(parse_assignment, assignments or []))


def _constants(texts: list[str] | None) -> dict[str, str]:
    values = {}
    for part in filter(str.strip, ",".join(texts or []).split(",")):
        name, equals, value = (word.strip() for word in part.partition("="))
        if not equals or not name.isidentifier() or name in values:
            cause = f"--const: '{part}' is not NAME=VALUE, or repeats a name"
            raise InputError(cause, "Write --const N=4,p=0.5, with decimal points.")
        values[name] = value
    return values


def loading(
    property: str | None,
    select: str | None,
    constraints: list[str] | None,
    constants: list[str] | None,
    region: str | None,
    assignments: list[str] | None,
    best_scheduler: bool = False,
) -> dict[str, Any]:
    """The keywords of `load`."""
    return {
        "property": property,
        "select": select,
        "constraints": [os.path.abspath(c) if os.path.isfile(c) else c for c in constraints or []],
        "constants": _constants(constants),
        "region": region,
        "overrides": overrides(assignments),
        "best_scheduler": best_scheduler or None,
    }


def example(*lines: str) -> str:
    return "\b\nExample:\n" + "\n".join(f"  pomdpfsc {line}" for line in lines)
