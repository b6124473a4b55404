"""The planner's sections of a satellite's report, against closed forms and the certificate."""

import math
import re

import pytest
from helpers import SCENARIOS, write

import pomdpfsc
from pomdpfsc.domains.satellite.pomdp.mission import Mission
from pomdpfsc.domains.satellite.report.prospects import Prospects
from pomdpfsc.domains.satellite.report.remaining_risk import risk_by_step
from satellite import Orbit

# A hop takes half an orbit, so there is time for two attempts. Without its second burn, it comes
# back through the buoy.
HOP = """
version: 1
kind: satellite
orbit: {radius: 7000 km}
steps: 2
nmts: [{offset: [0 m, -400 m]}]
start: 0
destination: 1
objects: [{name: buoy, keep_out: 20 m, position: [-100 m, -200 m, 0 m]}]
transfers: {range: 1 km, duration: 0.5 orbit, success: 90%}
second_objective: off
"""


def sections(result):
    domain, pomdp = result.problem.domain, result.problem.model
    found = [
        *domain.report_sections(pomdp, result.controller, result.problem.specifications),
        domain.risk_section(pomdp, result.controller),
    ]
    return {each.heading: each for each in found}


def seconds(text):
    hours, minutes, rest = map(int, re.search(r"(\d+):(\d\d):(\d\d)", text).groups())
    return 3600 * hours + 60 * minutes + rest


def test_the_report_of_a_hop():
    orbit, found = Orbit(7e6), sections(pomdpfsc.solve(write("hop.yaml", HOP)))
    schedule = found["Burn schedule"]
    assert "probability of 0.9." in schedule.text
    leave, join = schedule.tables[0].rows
    burn = f"{100 * orbit.mean_motion_rad_s:.4f}"
    assert leave[2:6] == join[2:6] == (burn, burn, "0.0000", "0.0000")
    assert (seconds(leave[0]), seconds(join[0])) == (0, round(orbit.period_s / 2))
    assert leave[6] == f"stays on NMT 0, leaves for NMT 1 at {join[0]}; risk then 0.1"
    assert "hits buoy" in join[6]
    assert seconds(join[6]) == pytest.approx(0.75 * orbit.period_s, abs=120)

    start, end = found["The NMTs"].tables[0].rows
    assert start[-2:] == ("start", f"clears buoy by {math.hypot(100, 200) - 20:.0f} m")
    assert end[-2] == "destination"
    ((_, how, _, risk, _),) = found["Where the remaining risk lies"].tables[0].rows
    assert "destination" in how and float(risk) == pytest.approx(0.1**2)
    assert "assumed exact" in dict(found["Assumptions"].tables[0].rows)["errors"]


@pytest.mark.parametrize("name", ["satellite", "satellite-fm", "inspection"])
def test_the_risks_by_object_add_up_to_the_certified_one(solved, name):
    result = solved(name)
    prospects = Prospects(result.problem.model, result.controller)
    risks = risk_by_step(Mission(result.problem.scenario), prospects)
    assert sum(each.sum() for each in risks.values()) == pytest.approx(1 - result.value, rel=1e-4)


def test_the_riskiest_object_is_the_one_that_flights_hit(solved):
    rows = sections(solved("satellite"))["Where the remaining risk lies"].tables[0].rows
    flown = pomdpfsc.simulate(solved("satellite"), runs=2000, fly=True).flown
    assert rows[0][0] == flown["objects"][0]["name"]


def test_a_report_has_no_code_names(solved):
    page = pomdpfsc.report(solved("inspection"), "report.html").read_text()
    assert "having visited above" in page and "to visit" in page
    assert not re.search(r"nmt=\d|>to-\d", page)


@pytest.mark.parametrize(
    "changes",
    [
        {"transfers.on_failure": "nearby", "sensor.mistake": "5%"},
        {"transfers.success": ["85%", "95%"]},
        {"specification": {"minimize": "delta_v"}},
        {"specification": 'Pmax=? [F<=20 "goal"]'},
        {"objects": []},
    ],
    ids=str,
)
def test_unusual_scenarios_have_a_report(changes):
    result = pomdpfsc.solve(SCENARIOS / "satellite.yaml", overrides=changes, iterations=5)
    page = pomdpfsc.report(result, "report.html").read_text()
    assert "Burn schedule" in page and not re.search(r"<td>[^<]*\bnan\b", page)
