"""What the code above may ask of a problem, without knowing what its solutions are."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, Protocol

from pomdpfsc.certification.certificate import Certificate
from pomdpfsc.certification.certifier import Certifier
from pomdpfsc.certification.model_checker import ModelChecker
from pomdpfsc.model.controller import Controller
from pomdpfsc.model.specification import Specification
from pomdpfsc.model.transitions import Transitions
from pomdpfsc.problem.problem import Problem
from pomdpfsc.results.folder import MANIFEST, verified
from pomdpfsc.results.record import ControllerSize, PriceOfDeterminism, Record, SecondCost
from pomdpfsc.results.result import RESULT, Result
from pomdpfsc.runs.search import Callbacks, SearchOutcome, Solution
from pomdpfsc.support.arrays import Floats, Mask
from pomdpfsc.support.files import PathLike
from pomdpfsc.synthesis.monitor import Monitor

# The forms in which a user may hand in a solution.
Stored = Result | Controller | Mapping[str, float] | PathLike


class CertifiedModel(NamedTuple):
    """The chain or MDP whose value a certificate gives."""

    transitions: Transitions
    initial: int
    labels: Mapping[str, Mask]
    rewards: Mapping[str, Floats]


@dataclass(frozen=True, eq=False)
class Alternatives:
    """How the best solution compares with simpler or freer ones, and the files of all."""

    sizes: list[ControllerSize] | None = None
    deterministic: PriceOfDeterminism | None = None
    solutions: Mapping[str, Controller] = field(default_factory=dict)
    second_cost: SecondCost | None = None


class ProblemKind(Protocol[Solution]):
    @property
    def problem(self) -> Problem: ...

    def prepare_search(self) -> None:
        """Refuse settings that do not apply, and load what the search needs."""

    def search(
        self, start: Solution | None, monitor: Monitor, callbacks: Callbacks[Solution]
    ) -> SearchOutcome[Solution]: ...

    def prove(
        self, model_checker: ModelChecker, solution: Solution, each: Specification
    ) -> Certificate: ...

    def describe(
        self, record: Record, solution: Solution, certifier: Certifier[Solution]
    ) -> Record:
        """The record with the fields that belong to this kind."""

    def alternatives(
        self, outcome: SearchOutcome[Solution], certifier: Certifier[Solution], monitor: Monitor
    ) -> Alternatives: ...

    def controller(self, solution: Solution) -> Controller | None:
        """What can be simulated, drawn and exported as a program."""

    def stored_form(self, solution: Solution) -> str:
        """The text of a file that `read` takes."""

    def read(self, stored: Stored) -> Solution: ...

    def require_admissible(self, solution: Solution) -> None:
        """Refuse a solution that is not one of this problem's."""

    def reopen(self, folder: Path) -> tuple[Controller | None, Sequence[str]]:
        """The controller of a finished run, and any warnings about it."""

    def certified_model(self, solution: Solution) -> CertifiedModel: ...

    def compiled_drn(self) -> Iterator[str]:
        """The model as it is solved."""


def stored_file(stored: PathLike, name: str) -> Path:
    """The file that a user means: `name` within a run's folder, or else the path itself."""
    path = Path(stored)
    if path.is_dir():
        return verified(path, name) / name
    if path.name == RESULT and (path.parent / MANIFEST).is_file():
        return verified(path.parent, name) / name
    return path
