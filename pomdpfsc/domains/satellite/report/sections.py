"""What the domain hands to the report."""

from collections.abc import Sequence

from pomdpfsc.domains.satellite.conjunctions.outcome import Outcome
from pomdpfsc.domains.satellite.pomdp.mission import Mission
from pomdpfsc.domains.satellite.report.assumptions import assumptions
from pomdpfsc.domains.satellite.report.conjunctions import conjunction_sections
from pomdpfsc.domains.satellite.report.nmts import nmt_table
from pomdpfsc.domains.satellite.report.prospects import Prospects
from pomdpfsc.domains.satellite.report.remaining_risk import risk_section
from pomdpfsc.domains.satellite.report.schedule import Schedule
from pomdpfsc.model.controller import Controller
from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.model.specification import Specification
from pomdpfsc.support.display.sections import ReportSection


def plan(
    mission: Mission, pomdp: Pomdp, controller: Controller, asked: Sequence[Specification]
) -> list[ReportSection]:
    scenario, prospects = mission.scenario, Prospects(pomdp, controller)
    schedule = Schedule(mission, prospects)
    flown = [leg.move.target for leg in schedule.legs]
    sections = [assumptions(scenario), nmt_table(mission, flown), schedule.section()]
    if scenario.conjunctions:
        return [*conjunction_sections(Outcome(mission, prospects), _most_risk(asked)), *sections]
    return sections


def _most_risk(asked: Sequence[Specification]) -> float | None:
    """What the thresholds on the chance of success allow."""
    least = [each.threshold for each in asked if each.reward is None and each.maximize]
    return min((1 - each for each in least if each is not None), default=None)


def risk(mission: Mission, pomdp: Pomdp, controller: Controller) -> ReportSection:
    return risk_section(mission, Prospects(pomdp, controller))
