"""What a planner is told beside the value."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from pomdpfsc.domains.extras import Facts, ValueOf
from pomdpfsc.domains.satellite.conjunctions.facts import Burn, ConjunctionFacts
from pomdpfsc.domains.satellite.conjunctions.outcome import Outcome
from pomdpfsc.domains.satellite.pomdp.mission import Mission
from pomdpfsc.domains.satellite.report.prospects import Prospects, ended_states
from pomdpfsc.formats.records import plain_fields
from pomdpfsc.model.controller import Controller
from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.model.specification import Specification
from pomdpfsc.support.display.figures import figure
from pomdpfsc.support.display.sections import Line

_SHOWN_BURNS = 8


@dataclass(frozen=True)
class Fuel:
    """Expected values. The Δv is None if it is not certified, and the impulse needs a mass too."""

    delta_v_m_s: float | None
    impulse_n_s: float | None = None


@dataclass(frozen=True)
class OpenLoop:
    """Burns are fired just as planned."""

    has_errors: bool


@dataclass(frozen=True)
class MissionFacts(Facts):
    shown_columns = ("delta_v_m_s",)

    fuel: Fuel
    # None in a scenario without corrections.
    correct_every_s: float | None = None
    # None in a scenario without conjunction messages.
    conjunctions: list[ConjunctionFacts] | None = None
    burns: list[Burn] | None = None
    open_loop: OpenLoop | None = None

    def is_outdated(self) -> bool:
        return any(each.message is None for each in self.conjunctions or ())

    def lines(self) -> list[Line]:
        lines = [line for each in self.conjunctions or () for line in each.lines()]
        lines += [each.line() for each in (self.burns or [])[:_SHOWN_BURNS]]
        return [*lines, *self._fuel_lines(), ("burns", self._burns())]

    def _burns(self) -> str:
        if self.open_loop and self.open_loop.has_errors:
            return "with errors and J2, fired as planned and not corrected"
        if self.correct_every_s is None:
            return "assumed exact; give the scenario errors to certify a real flight"
        return f"with errors and J2, corrected every {figure(self.correct_every_s / 60, 3)} min"

    def _fuel_lines(self) -> list[Line]:
        if self.fuel.delta_v_m_s is None:
            return []
        text = f"{figure(self.fuel.delta_v_m_s, 4)} m/s"
        if self.fuel.impulse_n_s is not None:
            text += f", impulse {self.fuel.impulse_n_s:,.0f} N·s"
        return [("expected Δv", text)]

    def columns(self) -> Mapping[str, float | None]:
        return plain_fields(self.fuel)


def mission_facts(
    mission: Mission, pomdp: Pomdp, controller: Controller, value_of: ValueOf
) -> MissionFacts:
    scenario = mission.scenario
    delta_v_m_s, mass_kg = value_of(*fuel_specification(pomdp)), scenario.spacecraft.mass
    impulse_n_s = None if delta_v_m_s is None or mass_kg is None else mass_kg * delta_v_m_s
    facts = MissionFacts(Fuel(delta_v_m_s, impulse_n_s), scenario.correct_every_s)
    if not scenario.conjunctions:
        return facts
    outcome = Outcome(mission, Prospects(pomdp, controller))
    open_loop = OpenLoop(scenario.errors is not None) if scenario.is_open_loop else None
    return replace(
        facts, conjunctions=outcome.conjunctions(), burns=outcome.burns(), open_loop=open_loop
    )


def fuel_specification(pomdp: Pomdp) -> tuple[Pomdp, Specification]:
    """Expected Δv until the run ends."""
    ended = ended_states(pomdp)
    specification = Specification("delta_v", False, '"ended', '"never', "delta_v")
    return replace(pomdp, labels={**pomdp.labels, specification.goal: ended}), specification
