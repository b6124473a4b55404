"""Controllers, runs and models in the formats of other tools: the table of targets."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, NamedTuple

from pomdpfsc.support.deferred import Deferred

if TYPE_CHECKING:
    from pomdpfsc.results.result import Result
    from pomdpfsc.support.files import Content


class Request(NamedTuple):
    """`stem` starts the names of the files; `seed` picks the run, where one is exported."""

    stem: str
    seed: int


class Target(NamedTuple):
    # It gives the files by the endings of their names, the main one first.
    files: Callable[["Result", Request], Mapping[str, "Content"]]
    default_stem: str


def _files_of(module: str) -> Deferred:
    return Deferred(f"{__name__}.{module}:files")


TARGETS = {
    "python": Target(_files_of("python"), "controller"),
    "c": Target(_files_of("c"), "controller"),
    "prism": Target(_files_of("prism"), "closed-loop"),
    "drn": Target(_files_of("drn"), "closed-loop"),
    "pmc": Target(_files_of("pmc"), "unfolded"),
    "mat": Target(_files_of("mat"), "controller"),
    "csv": Target(_files_of("csv"), "controller"),
    "dot": Target(_files_of("dot"), "controller"),
    "oem": Target(_files_of("oem"), "flight"),
}
