"""The typed content of a result. Each field is a key of result.json."""

from dataclasses import dataclass, field
from typing import Literal

from pomdpfsc.certification.certificate import Certificate
from pomdpfsc.certification.verdict import GOOD, Status
from pomdpfsc.domains.extras import Facts
from pomdpfsc.domains.outcomes import Horizon
from pomdpfsc.formats.records import INLINE, JsonObject, parsed, plain_fields
from pomdpfsc.formats.stored import header
from pomdpfsc.problem.problem import ModelSizes
from pomdpfsc.simulation.statistics import Estimate


@dataclass(frozen=True)
class Enclosure:
    """The ends between which a value is proved to lie. `checker` is storm if it had a part."""

    checker: str
    lower: float
    upper: float
    method: str | None = None

    @staticmethod
    def of(certificate: Certificate) -> "Enclosure":
        return Enclosure(
            certificate.checker, certificate.lower, certificate.upper, certificate.method
        )


def value_of(certificate: Certificate) -> float | None:
    return certificate.value if certificate.is_tight else None


@dataclass(frozen=True, kw_only=True)
class CertifiedValue:
    # None if the enclosure is too wide to give one.
    value: float | None
    certificate: Enclosure


@dataclass(frozen=True, kw_only=True)
class Constraint(CertifiedValue):
    property: str
    satisfied: bool
    simulation: Estimate | None = None


@dataclass(frozen=True, kw_only=True)
class Failure(CertifiedValue):
    """The chance of what the domain calls a failure."""

    name: str
    # How the specification ends runs early, if it does. A later failure is not counted.
    scope: str | None
    # Whether failing can serve the objective, and no constraint stands against it.
    favoured: bool


@dataclass(frozen=True, kw_only=True)
class Perseverance:
    """A controller that does not give up. Its `value` of the `reward` and `risk` are certified."""

    reward: str
    unit: str
    value: float
    # Its value less that of the controller that gives up.
    difference: float
    risk: float
    meets_constraints: bool


@dataclass(frozen=True, kw_only=True)
class GivingUp:
    """The controller gives up on the `property` in a share of the runs, to save a cost."""

    property: str
    # The search's own estimate.
    probability: float
    # Where and how it does so most often. None if it does so by never ending its runs.
    observation: str | None
    action: str | None
    alternative: Perseverance


@dataclass(frozen=True)
class ControllerSize:
    """The best controller of one size, and the file that holds it."""

    nodes: int
    rules: int
    value: float | None
    file: str
    # That of its certificate.
    checker: str = "storm"


@dataclass(frozen=True)
class PriceOfDeterminism:
    randomised_value: float
    cost: float


@dataclass(frozen=True, kw_only=True)
class SecondCost(CertifiedValue):
    """The cost that was minimised second, with the objective kept within `tolerance`."""

    minimize: str
    tolerance: float
    # The search's own estimates for the controller that it had before. They are not certified.
    first_value: float
    first_cost: float


@dataclass(frozen=True, kw_only=True)
class Timings:
    """In seconds. `startup` is for loading libraries."""

    compile: float
    startup: float = 0.0
    solve: float
    certify: float
    total: float


@dataclass(frozen=True)
class Improvement:
    seconds: float
    iteration: int
    value: float
    # The bound at that time, if the search had one.
    bound: float | None = None


@dataclass(frozen=True, kw_only=True)
class SearchRecord:
    """What `solve` knows and `check` does not."""

    bound_method: str
    gap: float | None
    # Whether the gap is within the setting `gap`.
    gap_closed: bool = False
    fully_observable: float | None = None
    sizes: list[ControllerSize] | None = None
    deterministic: PriceOfDeterminism | None = None
    second_objective: SecondCost | None = None
    # The method that was asked for, and those that improved the result.
    method: str
    methods: list[str]
    seed: int
    iterations: int
    interrupted: bool
    seconds: Timings
    history: list[Improvement]


@dataclass(frozen=True, kw_only=True)
class Record(CertifiedValue):
    status: Status
    name: str
    property: str
    threshold: float | None
    direction: Literal["max", "min"]
    # No solution can do better than this.
    bound: float
    constraints: list[Constraint]
    model: ModelSizes
    warnings: list[str]

    # Of a controller. `memory` is its number of nodes, and 0 for parameter values.
    memory: int = 0
    rules: int | None = None
    # With intervals, which of the two the objective's value is.
    worst_case: bool | None = None
    best_case: bool | None = None
    failure: Failure | None = None
    gives_up: GivingUp | None = None
    horizon: Horizon | None = None
    simulation: Estimate | None = None
    facts: Facts = field(default=Facts(), metadata=INLINE)

    # Of parameter values. `scheduler` is given for an MDP.
    parameters: dict[str, float] | None = None
    scheduler: Literal["best", "worst"] | None = None

    search: SearchRecord | None = field(default=None, metadata=INLINE)

    def has_intervals(self) -> bool:
        return bool(self.worst_case or self.best_case)

    def is_good(self) -> bool:
        """Whether the result can be shown as a success without misleading."""
        fails_on_purpose = self.gives_up or (self.failure and self.failure.favoured)
        return self.status in GOOD and not fails_on_purpose


def record_data(record: Record) -> JsonObject:
    return header("result" if record.search else "check") | plain_fields(record)


def parsed_record(data: JsonObject, facts_type: type[Facts]) -> Record:
    """The inverse of `record_data`, for what `solve` stored."""
    parts = {"search": parsed(SearchRecord, data), "facts": parsed(facts_type, data)}
    return parsed(Record, data | parts)
