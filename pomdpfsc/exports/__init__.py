"""Controllers, flights and results in the formats of other tools.

A target is a function (result, request) that returns files by the ending of their names.
"""

import importlib
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from pomdpfsc.results.result import Result
    from pomdpfsc.support.files import Content


class Request(NamedTuple):
    """`stem` starts the names of the files; `seed` picks the flight, where one is exported."""

    stem: str
    seed: int


class Target(NamedTuple):
    function: str
    default_stem: str

    def writer(self) -> Callable[["Result", Request], dict[str, "Content"]]:
        module, name = self.function.split(":")
        writer: Callable[[Result, Request], dict[str, Content]]
        writer = getattr(importlib.import_module(f"{__name__}.{module}"), name)
        return writer


TARGETS = {
    "python": Target("python:files", "controller"),
    "c": Target("c:files", "controller"),
    "prism": Target("prism:files", "closed-loop"),
    "drn": Target("drn:closed_loop_files", "closed-loop"),
    "pmc": Target("drn:unfolded_files", "unfolded"),
    "mat": Target("tables:mat_files", "controller"),
    "csv": Target("tables:csv_files", "controller"),
    "dot": Target("dot:files", "controller"),
    "oem": Target("oem:files", "flight"),
}
