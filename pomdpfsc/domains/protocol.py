"""All that the rest of the package knows about a kind of scenario."""

from collections.abc import Mapping, Sequence
from typing import ClassVar, Protocol, TypeVar

from pomdpfsc.domains.extras import ExportHelpers, Facts, FlightRequest, Replay, ValueOf
from pomdpfsc.domains.outcomes import Endings, Horizon
from pomdpfsc.domains.requests import asked_properties, open_constants, require_open
from pomdpfsc.domains.scenario import BaseScenario, Quantity, Requirement
from pomdpfsc.domains.source import Compiled, Source
from pomdpfsc.domains.timeline import timeline
from pomdpfsc.formats.yaml.document import Document
from pomdpfsc.model.controller import Controller
from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.model.specification import Specification
from pomdpfsc.model.trace import Trace
from pomdpfsc.support.display.pictures import Picture
from pomdpfsc.support.display.sections import ReportSection
from pomdpfsc.support.errors import InputError
from pomdpfsc.support.files import Content

ScenarioType = TypeVar("ScenarioType", bound=BaseScenario)


class Domain(Protocol[ScenarioType]):
    """One scenario of a kind. A domain inherits from this, and needs only `schema` and `compile`.

    Every other part is optional. Wherever a method takes a `pomdp`, that is the compiled model
    with step bounds and discounts applied. Its `origin` leads back to the domain's states.
    """

    # The scenario's keys, and the dataclass that `facts` returns.
    schema: ClassVar[type[BaseScenario]]
    facts_type: ClassVar[type[Facts]] = Facts
    # The cost that is minimised next, by default, when the objective is to succeed.
    second_cost: ClassVar[str | None] = None
    scenario: ScenarioType

    def __init__(self, scenario: ScenarioType) -> None:
        self.scenario = scenario

    def compile(self, source: Source) -> Compiled:
        """The model and its properties. `compiled` does all but build the model."""
        ...

    def quantities(self) -> Mapping[str, Quantity]:
        """What a specification may name."""
        return {}

    def default_requirement(self) -> Requirement | None:
        """The first quantity: maximised if it is a probability, and else minimised."""
        first = next(iter(self.quantities().items()), None)
        if first is None:
            return None
        name, quantity = first
        direction = "maximize" if quantity.operator == "P" else "minimize"
        return Requirement.model_validate({direction: name})

    def compiled(self, source: Source, pomdp: Pomdp) -> Compiled:
        """The model with the properties that the scenario's common keys ask for."""
        requirements = self.scenario.requirements(self.default_requirement())
        requests = source.requested(requirements, self.quantities())
        require_open(self.scenario.constants, open_constants(requests))
        properties = asked_properties(requests, self.scenario, {})
        return Compiled(pomdp, properties, source.written_numbers(properties))

    @staticmethod
    def named_files(document: Document) -> list[str]:
        """The files that the model is built from, which a study must send to its workers."""
        return []

    def endings(self) -> Endings:
        """What counts as success and as failure, whatever the specification asks."""
        return Endings()

    def horizon(self) -> Horizon | None:
        """None if runs may go on for any number of steps."""
        return None

    def state_name(self, origin: int) -> str:
        return f"state {origin}"

    def facts(self, pomdp: Pomdp, controller: Controller, value_of: ValueOf) -> Facts:
        """Further keys and lines of a result."""
        return Facts()

    def warnings(self, pomdp: Pomdp, controller: Controller) -> list[str]:
        return []

    def picture(self, pomdp: Pomdp, traces: Sequence[Trace]) -> Picture:
        """The controller at work in these simulated runs."""
        return timeline(pomdp, traces)

    def report_sections(
        self, pomdp: Pomdp, controller: Controller, asked: Sequence[Specification]
    ) -> list[ReportSection]:
        """`asked` are the objective and the constraints."""
        return []

    def risk_section(self, pomdp: Pomdp, controller: Controller) -> ReportSection | None:
        """Where runs fail, in place of the report's table of risk by observation."""
        return None

    def observation_text(self, name: str) -> str:
        """An observation in the words of the report's reader."""
        return name

    def action_text(self, name: str) -> str:
        return name

    def export_helpers(self, pomdp: Pomdp, controller: Controller) -> ExportHelpers:
        return ExportHelpers()

    def replay(self, pomdp: Pomdp, traces: Sequence[Trace]) -> Replay:
        """The same runs under two-body gravity."""
        raise InputError(f"a {self.scenario.kind} scenario has no orbits", "Remove --two-body.")

    def fly(self, request: FlightRequest) -> Replay:
        """The exported controller in a simulator of the real system."""
        raise InputError(f"a {self.scenario.kind} scenario has no autopilot", "Remove --fly.")

    def ephemeris(self, pomdp: Pomdp, trace: Trace, name: str, seed: int) -> dict[str, Content]:
        """A run as an Orbit Ephemeris Message and its companions, by the endings of their names."""
        cause = f"a {self.scenario.kind} scenario has no flights"
        raise InputError(cause, "Choose another --format.")
