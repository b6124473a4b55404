"""What a solve or a check returns."""

import copy
import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pomdpfsc.certification.certificate import Certificate
from pomdpfsc.formats.records import JsonObject
from pomdpfsc.formats.stored import strict
from pomdpfsc.model.controller import Controller
from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.problem.problem import Problem
from pomdpfsc.results import wording
from pomdpfsc.results.record import Record, record_data
from pomdpfsc.support.display import notebook
from pomdpfsc.support.display.sections import Line

RESULT, CONTROLLER, INPUT = "result.json", "controller.json", "input.yaml"


@dataclass(frozen=True, eq=False)
class Result:
    """A certified controller, or certified parameter values. `solve` and `check` make it.

    Args:
        problem: What was solved.
        record: The typed content of result.json.
        controller: None for a parametric model.
        folder: Where the result is kept, if anywhere.
    """

    problem: Problem = field(repr=False)
    record: Record = field(repr=False)
    controller: Controller | None = field(repr=False)
    folder: Path | None = None

    def __repr__(self) -> str:
        return f"Result(status={self.status!r}, value={self.value!r}, bound={self.bound!r})"

    def _repr_html_(self) -> str:
        return notebook.as_html(*self._summary())

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(self.summary())

    def summary(self) -> str:
        """What the command line prints of this result."""
        return notebook.as_text(*self._summary())

    def _summary(self) -> tuple[str, list[Line]]:
        lines = wording.summary(self.record)
        if self.folder:
            lines.append(("files", str(self.folder)))
        lines += [("warning", text) for text in self.record.warnings]
        return f"{self.status}: {wording.verdict(self.record)}", lines

    @property
    def status(self) -> str:
        """satisfied, optimized, not_found, infeasible or uncertified."""
        return self.record.status

    @property
    def value(self) -> float:
        """NaN if the result is uncertified."""
        return math.nan if self.record.value is None else self.record.value

    @property
    def bound(self) -> float:
        """No controller, or parameter values, can do better than this."""
        return self.record.bound

    @property
    def certificate(self) -> Certificate:
        """Its `lower` and `upper` enclose the value."""
        enclosure = self.record.certificate
        return Certificate(enclosure.lower, enclosure.upper, enclosure.method)

    @property
    def parameters(self) -> dict[str, float] | None:
        """The values by name, for a parametric model."""
        return copy.copy(self.record.parameters)

    @property
    def data(self) -> JsonObject:
        """`to_dict()`, but with infinite values and bounds as floats."""
        return record_data(self.record)

    def to_dict(self) -> JsonObject:
        """The content of result.json."""
        return dict(strict(self.data))


def controlled(result: Result, purpose: str) -> tuple[Pomdp, Controller]:
    """The model and its controller. `purpose` is a verb for the message if there is none."""
    pomdp = result.problem.pomdp(purpose)
    assert result.controller is not None
    return pomdp, result.controller
