"""What the domain hands to the report."""

from pomdpfsc.domains.satellite.conjunctions.outcome import Avoidance
from pomdpfsc.domains.satellite.geometry import Geometry
from pomdpfsc.domains.satellite.mission import Mission
from pomdpfsc.domains.satellite.report.assumptions import assumptions
from pomdpfsc.domains.satellite.report.conjunctions import conjunction_sections
from pomdpfsc.domains.satellite.report.nmts import nmt_table
from pomdpfsc.domains.satellite.report.prospects import Prospects
from pomdpfsc.domains.satellite.report.risk import risk_section
from pomdpfsc.domains.satellite.report.schedule import Schedule
from pomdpfsc.domains.satellite.schema import Scenario
from pomdpfsc.model.controller import Controller
from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.support.sections import ReportSection


def plan(scenario: Scenario, pomdp: Pomdp, controller: Controller) -> list[ReportSection]:
    prospects = Prospects(pomdp, controller)
    schedule = Schedule(Geometry(scenario), prospects)
    flown = [leg.move.target for leg in schedule.legs]
    sections = [assumptions(scenario), nmt_table(scenario, flown), schedule.section()]
    if scenario.conjunctions:
        return [*conjunction_sections(Avoidance(Mission(scenario), prospects)), *sections]
    return sections


def risk(scenario: Scenario, pomdp: Pomdp, controller: Controller) -> ReportSection:
    return risk_section(Mission(scenario), Prospects(pomdp, controller))
