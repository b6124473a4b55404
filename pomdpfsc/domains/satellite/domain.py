"""The satellite's parts, as the `Domain` protocol asks for them."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

from pomdpfsc.domains.extras import ExportHelpers, FlightRequest, Replay, ValueOf
from pomdpfsc.domains.outcomes import Ending, Endings, Horizon
from pomdpfsc.domains.protocol import Domain
from pomdpfsc.domains.satellite.conjunctions.loading import named_messages, with_messages
from pomdpfsc.domains.satellite.conjunctions.outcome import Outcome
from pomdpfsc.domains.satellite.guidance import export
from pomdpfsc.domains.satellite.pomdp import compiler, validation
from pomdpfsc.domains.satellite.pomdp.layout import COLLISION, FAILED, GOAL, Layout
from pomdpfsc.domains.satellite.pomdp.mission import Mission
from pomdpfsc.domains.satellite.report import picture, sections, wording
from pomdpfsc.domains.satellite.report.facts import MissionFacts, mission_facts
from pomdpfsc.domains.satellite.report.prospects import Prospects
from pomdpfsc.domains.satellite.scenario.schema import Scenario
from pomdpfsc.domains.satellite.trajectories import ephemeris, replay
from pomdpfsc.domains.scenario import Quantity
from pomdpfsc.domains.source import Compiled, Source
from pomdpfsc.formats.yaml.document import Document
from pomdpfsc.model.controller import Controller
from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.model.specification import Specification
from pomdpfsc.model.trace import Trace
from pomdpfsc.support.display.pictures import Picture
from pomdpfsc.support.display.sections import ReportSection
from pomdpfsc.support.files import Content


class Satellite(Domain[Scenario]):
    schema = Scenario
    facts_type = MissionFacts
    second_cost = "delta_v"

    def compile(self, source: Source) -> Compiled:
        read = with_messages(self.scenario, source)
        self.scenario = read.scenario
        validation.check_keys(self.scenario, source.limits)
        compiled = self.compiled(source, compiler.compile_pomdp(self._mission, source.limits))
        return replace(
            compiled, warnings=read.warnings, files=read.files, stored_keys=read.stored_keys
        )

    @staticmethod
    def named_files(document: Document) -> list[str]:
        return named_messages(document)

    def quantities(self) -> dict[str, Quantity]:
        lost = FAILED if self.scenario.is_judged_at_end else COLLISION
        until_the_end = f'F "{GOAL}" | "{lost}"'
        return {
            "success": Quantity("P", '!"collision" U{steps} "goal"'),
            "delta_v": Quantity('R{"delta_v"}', until_the_end, "m/s"),
            "transfers": Quantity('R{"transfers"}', until_the_end),
        }

    def endings(self) -> Endings:
        if self.scenario.is_judged_at_end:
            return Endings(Ending("success", GOAL), Ending("failure", FAILED))
        return Endings(Ending("safe", GOAL), Ending("collision", COLLISION))

    def horizon(self) -> Horizon:
        scenario, layout = self.scenario, self._layout
        length = f"{scenario.duration_s / 60:,.1f} min, {layout.steps:,} steps"
        text = f"{self._orbits(scenario.duration_s)} ({length})"
        if scenario.passive_safety_s:
            text += f", then {self._orbits(scenario.passive_safety_s)} of coasting"
        # Judging the end takes a step of its own.
        steps = layout.steps + layout.is_judged_at_end
        return Horizon(steps, f"{text}; nothing later is certified", scenario.duration_s)

    def _orbits(self, time_s: float) -> str:
        orbits = f"{time_s / self.scenario.period_s:.4g}"
        return "one orbit" if orbits == "1" else f"{orbits} orbits"

    @cached_property
    def _mission(self) -> Mission:
        return Mission(self.scenario)

    @cached_property
    def _layout(self) -> Layout:
        return Layout.of(self.scenario)

    def state_name(self, origin: int) -> str:
        return self._layout.state_name(origin)

    def facts(self, pomdp: Pomdp, controller: Controller, value_of: ValueOf) -> MissionFacts:
        return mission_facts(self._mission, pomdp, controller, value_of)

    def warnings(self, pomdp: Pomdp, controller: Controller) -> list[str]:
        scenario = self.scenario
        # With errors, the certificate covers what the linear model leaves out.
        warnings = [] if scenario.errors else replay.linearity_warnings(scenario)
        if scenario.conjunctions and not scenario.no_burn_windows_s:
            warnings += Outcome(self._mission, Prospects(pomdp, controller)).warnings()
        return warnings

    def picture(self, pomdp: Pomdp, traces: Sequence[Trace]) -> Picture:
        return picture.picture(self.scenario, pomdp, traces)

    def report_sections(
        self, pomdp: Pomdp, controller: Controller, asked: Sequence[Specification]
    ) -> list[ReportSection]:
        return sections.plan(self._mission, pomdp, controller, asked)

    def risk_section(self, pomdp: Pomdp, controller: Controller) -> ReportSection:
        return sections.risk(self._mission, pomdp, controller)

    def observation_text(self, name: str) -> str:
        return wording.observation_text(self.scenario, name)

    def action_text(self, name: str) -> str:
        return wording.action_text(self.scenario, name)

    def export_helpers(self, pomdp: Pomdp, controller: Controller) -> ExportHelpers:
        return export.GuidanceHelpers(self._mission, pomdp, controller)

    def replay(self, pomdp: Pomdp, traces: Sequence[Trace]) -> Replay:
        return replay.two_body_replay(self.scenario, pomdp, traces)

    def fly(self, request: FlightRequest) -> Replay:
        from pomdpfsc.domains.satellite.flight_test import comparison

        assert isinstance(request.facts, MissionFacts)
        return comparison.fly(self.scenario, request, request.facts.fuel.delta_v_m_s)

    def ephemeris(self, pomdp: Pomdp, trace: Trace, name: str, seed: int) -> dict[str, Content]:
        return ephemeris.files(self.scenario, pomdp, trace, name, seed)
