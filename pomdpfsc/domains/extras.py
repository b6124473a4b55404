"""What a domain may add to results, simulations and exports. The defaults add nothing."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from pomdpfsc.formats.records import JsonObject
from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.model.specification import Specification
from pomdpfsc.support.display.sections import Line, Table

# A quantity's certified value under the result's controller, or None if there is none. The model
# is the problem's own, perhaps with more labels and rewards.
ValueOf = Callable[[Pomdp, Specification], float | None]


@dataclass(frozen=True)
class Facts:
    """A domain's own part of a result. The fields of a subclass are keys of result.json."""

    # Those of `columns` that are worth printing in the table of a study.
    shown_columns: ClassVar[tuple[str, ...]] = ()

    def is_outdated(self) -> bool:
        """Whether these are of a release whose model has been corrected since."""
        return False

    def lines(self) -> list[Line]:
        """For the summary and the report."""
        return []

    def columns(self) -> Mapping[str, float | None]:
        """For the result's row in a study or a front."""
        return {}


@dataclass(frozen=True, eq=False)
class Replay:
    """Runs repeated under finer physics than the model's: as JSON, and in words."""

    data: JsonObject
    lines: Sequence[Line] = ()
    tables: Sequence[Table] = ()
    warnings: Sequence[str] = ()


@dataclass(frozen=True)
class FlightRequest:
    """To run the exported Python module `source` in the domain's own simulator.

    `certified_success` and `facts` are those of the result. With `is_changed`, they are about
    another scenario than the one to be flown.
    """

    source: str
    runs: int
    seed: int
    confidence: float
    certified_success: float | None
    facts: Facts
    is_changed: bool


class CSource(NamedTuple):
    declarations: str = ""
    definitions: str = ""


class ExportHelpers:
    """What exports carry beside the controller, for a program that uses it in the real system."""

    def python_data(self) -> JsonObject | None:
        """The exported module has it as _DATA["domain"]."""
        return None

    def python_source(self) -> str:
        return ""

    def c_source(self, prefix: str) -> CSource:
        return CSource()

    def csv_tables(self) -> Mapping[str, Sequence[Sequence[object]]]:
        """Rows by the ending of their file's name."""
        return {}

    def mat_variables(self) -> Mapping[str, object]:
        return {}
