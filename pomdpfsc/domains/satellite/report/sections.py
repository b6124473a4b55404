"""What the domain hands to the report."""

from pomdpfsc.domains.satellite.geometry import Geometry
from pomdpfsc.domains.satellite.mission import Mission
from pomdpfsc.domains.satellite.report.assumptions import assumptions
from pomdpfsc.domains.satellite.report.nmts import nmt_table
from pomdpfsc.domains.satellite.report.prospects import Prospects
from pomdpfsc.domains.satellite.report.risk import risk_section
from pomdpfsc.domains.satellite.report.schedule import Schedule
from pomdpfsc.domains.satellite.schema import Scenario
from pomdpfsc.model.controller import Controller
from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.support.sections import ReportSection


def plan(scenario: Scenario, pomdp: Pomdp, controller: Controller) -> list[ReportSection]:
    schedule = Schedule(Geometry(scenario), Prospects(pomdp, controller))
    flown = [leg.move.target for leg in schedule.legs]
    return [assumptions(scenario), nmt_table(scenario, flown), schedule.section()]


def risk(scenario: Scenario, pomdp: Pomdp, controller: Controller) -> ReportSection:
    return risk_section(Mission(scenario), Prospects(pomdp, controller))
