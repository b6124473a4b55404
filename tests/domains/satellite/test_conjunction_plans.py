"""From a message to a plan, whose autopilot is then flown by integrating both orbits."""

import math
import runpy
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from cli_in_process import run_main
from export_drivers import AUTOPILOT_DRIVER, run_c
from helpers import DATA, SCENARIOS, refusal, write
from scipy.integrate import solve_ivp
from two_body_reference import MU, Tracked, axes, crossing, message, on_orbit

import pomdpfsc
from pomdpfsc.domains.satellite.conjunctions.template import Wishes, scenario_text
from pomdpfsc.domains.satellite.pomdp.mission import Mission
from pomdpfsc.domains.satellite.trajectories.moves import departures
from pomdpfsc.formats.cdm import read_message
from pomdpfsc.runs.stored import open_run
from satellite.encounters.encounter import Encounter

EXAMPLE = SCENARIOS / "conjunction.yaml"
KVN = (SCENARIOS / "conjunction.cdm").read_text()
EARTH_RADIUS, J2 = 6378137.0, 1.08262668e-3
ERRORS = {
    "burn": {"magnitude": "10%", "pointing": "2 deg"},
    "navigation": {"position": "1 m", "velocity": "1 mm/s"},
}
LEO, GTO, GEO = on_orbit(7e6, 0.001, 40), on_orbit(6.9e6, 0.72, 20), on_orbit(42.164e6, 2e-4, 9, 1)
WELL, BADLY = (5, 5, 5, 0.002, 0.0003, 0.002), (10, 10, 10, 0.01, 0.003, 0.01)
TEXTS = {
    "example": KVN,
    "eccentric": (DATA / "cases/messages/eccentric.cdm").read_text(),
    "transfer orbit": message(
        Tracked(GTO, WELL, 77e3), Tracked(crossing(GTO, 100), BADLY, 5e4), 15
    ),
    "slow": message(
        Tracked(LEO, WELL, 2e4), Tracked(crossing(LEO, 0.4, 500, circular=False), BADLY, 6e4), 5
    ),
    "geostationary and slow": message(
        Tracked(GEO, WELL, 1e5), Tracked(crossing(GEO, 0.002, 300, circular=False), BADLY, 1e5), 8
    ),
}


def coasted(state, time_s, j2=J2):
    def rates(_, now):
        x, y, z, *velocity = now.tolist()
        r = math.hypot(x, y, z)
        oblate, polar = 1.5 * j2 * (EARTH_RADIUS / r) ** 2, 5 * (z / r) ** 2
        across, along = (-MU / r**3 * (1 + oblate * (k - polar)) for k in (1, 3))
        return [*velocity, across * x, across * y, along * z]

    return solve_ivp(rates, (0, time_s), state, "DOP853", rtol=1e-12, atol=1e-9).y[:, -1]


def planned(text, folder=Path(), **wishes):
    path = write(folder / "in/message.cdm", text)
    return write(folder / "plan.yaml", scenario_text([path], Wishes(**wishes), folder))


@pytest.fixture(scope="module", params=TEXTS)
def plan(request, tmp_path_factory):
    folder, text = tmp_path_factory.mktemp("plan"), TEXTS[request.param]
    result = pomdpfsc.solve(planned(text, folder), out=folder / "run", pictures=False)
    return result, read_message(text.encode())


def commands(result):
    """The times and burns of the exported autopilot, which is told nothing of its state."""
    pomdpfsc.export(result, "python", "out", overwrite=True)
    pilot, time_s, found = runpy.run_path("out/controller.py")["Autopilot"](), 0.0, []
    while time_s is not None:
        command = pilot.update(time_s, [0.0] * 6)
        found.append((time_s, np.array(command.burn_m_s)))
        time_s = command.next_time_s
    return found


def risk_after(given, lead_s, burn_m_s, j2=J2):
    before = coasted(given.states[0], -lead_s, j2)
    after = coasted(before + np.r_[0, 0, 0, burn_m_s @ axes(before)], lead_s, j2)
    states = np.array([after, given.states[1]])
    return Encounter(
        states, np.array(given.state_covariances), given.hard_body_radius_m
    ).coasting_risk


def test_the_plan_holds_when_its_burn_is_integrated(plan):
    result, given = plan
    (found,) = result.data["conjunctions"]
    (first_s, first), (second_s, _) = [each for each in commands(result) if each[1].any()]
    assert result.status == "satisfied" and result.controller.is_deterministic
    assert found["coasting_risk"] > 1e-4 and first_s < found["time_s"] < second_s
    risks = [risk_after(given, found["time_s"] - first_s, first, j2) for j2 in (J2, 0)]
    # On a very eccentric orbit, it matters how the covariance moves with the spacecraft.
    least_share = 0.9 if result.problem.scenario.orbit.eccentricity < 0.5 else 0.25
    assert least_share * found["risk"] < max(risks) < found["risk"] <= 1e-5
    assert found["risk"] == pytest.approx(result.data["failure"]["value"], rel=1e-3)
    flown = pomdpfsc.simulate(result, runs=2, fly=True).to_dict()["flown"]
    assert 0.4 * risks[0] < flown["conjunctions"][0]["risk"] < found["risk"]
    assert flown["delta_v_m_s"] == pytest.approx(result.value)


def test_the_second_burn_ends_the_drift(plan):
    result, given = plan
    time_s = 0.0
    chief = deputy = coasted(given.states[0], -result.data["conjunctions"][0]["time_s"])
    energies = []
    for at_s, burn_m_s in commands(result):
        if burn_m_s.any():
            chief, deputy = (coasted(each, at_s - time_s) for each in (chief, deputy))
            energies.append(deputy[3:] @ (burn_m_s @ axes(chief)))
            deputy, time_s = deputy + np.r_[0, 0, 0, burn_m_s @ axes(chief)], at_s
    assert abs(sum(energies)) < 0.01 * abs(energies[0])


def test_the_autopilot_in_c_fires_the_same_burns(plan):
    expected = commands(plan[0])
    pomdpfsc.export(plan[0], "c", "out")
    calls = [f"{-1 if i else 0} 1 {t!r} 0 0 0 0 0 0" for i, (t, _) in enumerate(expected)]
    found = np.loadtxt(run_c(AUTOPILOT_DRIVER, "\n".join(calls)).splitlines())
    assert found[:, 2:] == pytest.approx(np.array([burn for _, burn in expected]), abs=1e-12)


def test_the_report_and_the_ephemeris(plan):
    result, given = plan
    stored = open_run(result.folder)
    page = pomdpfsc.report(stored, "report.html").read_text()
    assert "how late" in page and ("Encounter plane" in page) != ("slow encounter with" in page)
    assert f"has a collision risk of {result.data['conjunctions'][0]['coasting_risk']:.2g}" in page
    lines = pomdpfsc.export(stored, "oem", "out")[0].read_text().splitlines()
    rows = [line.split() for line in lines if line.startswith("2030")]
    lead_s = given.closest_approach.replace(tzinfo=None) - datetime.fromisoformat(rows[0][0])
    arrived = coasted(1000 * np.array(rows[0][1:], float), lead_s.total_seconds())
    burns_at_once = result.data["burns"][0]["time_s"] == 0
    missed_m = np.linalg.norm(arrived[:3] - given.states[0, :3])
    assert missed_m > 10 if burns_at_once else missed_m < 5


def test_new_writes_a_scenario_whose_run_stands_alone():
    path = write("in/a.cdm", KVN.replace("COMMENT HBR = 10 [m]\n", ""))
    new = "new", "conjunction", "plan.yaml", "--cdm", path
    refused = run_main(*new)
    assert refused.returncode == 2 and "hard-body radius" in refused.stderr
    assert not Path("plan.yaml").exists()
    assert not run_main(*new, "--keep-out=1cm").returncode
    result = pomdpfsc.solve("plan.yaml", out="run", seed=1, pictures=False)
    assert (result.status, result.value, result.data["burns"]) == ("satisfied", 0, [])
    path.unlink()
    assert pomdpfsc.check("run/input.yaml", "run").data["conjunctions"][0]["risk"] < 1e-8


def burn_times(result):
    return [datetime.fromisoformat(each["epoch"]) for each in result.data["burns"]]


def test_an_operator_sets_the_risk_the_earliest_burn_and_the_return():
    options = "--risk", "1e-7", "--earliest-burn", "2030-03-14T13:30:00Z", "--return"
    assert not run_main("new", "conjunction", "--cdm", write("a.cdm", KVN), *options).returncode
    result = pomdpfsc.solve("conjunction.yaml")
    times, closest = burn_times(result), read_message(KVN.encode()).closest_approach
    assert result.status == "satisfied" and 1e-9 < result.data["conjunctions"][0]["risk"] <= 1e-7
    assert len(times) == 4 and times[0] >= datetime.fromisoformat(options[3])
    assert min(abs(each - closest) for each in times) > timedelta(minutes=2)
    assert pomdpfsc.simulate(result, runs=2, fly=True).to_dict()["flown"]["success"] == 1


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--risk", "0"], "--risk should be"),
        (["--risk", "often"], "--risk: "),
        (["--earliest-burn", "soon"], "ISO 8601"),
        (["--earliest-burn", "2030-03-14T16:20:00Z"], "from 2030-03-14T16:20:00.000Z on, no small"),
    ],
)
def test_a_wish_that_cannot_be_met_is_refused(options, words):
    refused = run_main("new", "conjunction", "--cdm", write("a.cdm", KVN), *options)
    assert refused.returncode == 2 and words in refused.stderr


def test_no_burn_comes_before_the_message_unless_asked():
    made = datetime.fromisoformat("2030-03-13T09:00:00Z")
    text = TEXTS["transfer orbit"].replace("2030-03-01T00:00", "2030-03-13T09:00")
    asked = planned(text, Path("asked"), earliest_burn=made - timedelta(days=1))
    late, early = (pomdpfsc.solve(each) for each in (planned(text), asked))
    assert burn_times(early)[0] < made <= burn_times(late)[0] and early.value < late.value


@pytest.mark.parametrize("most_risk", [2e-3, 1e-4])
def test_the_plan_is_the_cheapest_of_all_single_transfers(most_risk):
    problem = pomdpfsc.load(planned(KVN, most_risk=most_risk))
    mission, cheapest_m_s = Mission(problem.scenario), np.inf
    for move, windows in mission.possible[0].items():
        step = departures(mission.layout, move, windows)
        legs = mission.transfers(0, move.target, step[step < 108], move.steps)
        cheapest_m_s = legs.delta_v_m_s[legs.risk[0] <= most_risk].min(initial=cheapest_m_s)
    assert pomdpfsc.solve(problem).value == pytest.approx(cheapest_m_s)


def test_flights_draw_collisions_as_often_as_certified():
    overrides = {"objects.0.keep_out": "100 m", "constraints": None}
    result = pomdpfsc.solve(EXAMPLE, overrides=overrides)
    flown = pomdpfsc.simulate(result, runs=1000, fly=True).to_dict()["flown"]
    assert result.value == 0 and flown["low"] < flown["certified_success"] < flown["high"] < 0.9
    assert flown["objects"][0]["name"] == "FRAGMENT"


@pytest.mark.parametrize("name", ["example", "slow"])
def test_burns_that_err_are_as_risky_as_certified(name):
    scenario = planned(TEXTS[name], most_risk=3e-4)
    result = pomdpfsc.solve(scenario, overrides={"errors": ERRORS, "steps": 6})
    flown = pomdpfsc.simulate(result, runs=250, fly=True).to_dict()["flown"]
    assert result.status == "satisfied" and result.value > 0
    certified = result.data["conjunctions"][0]["risk"] / 1.05
    assert flown["conjunctions"][0]["risk"] == pytest.approx(certified, rel=0.15)


@pytest.mark.parametrize("name", ["example", "slow"])
def test_corrected_flights_are_no_riskier_than_certified(name):
    guided = {"errors": ERRORS, "avoidance.open_loop": False, "steps": 4, "transfers.range": "4 km"}
    guided["nmts"] = {"offset": ["0 m", "700 m", "1200 m", "3500 m"]}
    result = pomdpfsc.solve(planned(TEXTS[name]), overrides=guided)
    flown = pomdpfsc.simulate(result, runs=4, fly=True).to_dict()["flown"]
    assert result.status == "satisfied" and result.data["correct_every_s"]
    assert 0 < flown["conjunctions"][0]["risk"] <= result.data["conjunctions"][0]["risk"] <= 1e-5


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"orbit.epoch": "2030-03-15T00:00:00Z"}, "before the mission's start"),
        ({"orbit.epoch": "2030-03-10T00:00:00Z"}, "after the mission's end"),
        ({"orbit.semi_major_axis": "7500 km"}, "semi-major axis"),
        ({"passive_safety": "1 orbit"}, "not supported"),
        ({"objects.0.keep_out": ["1 m", "2 m", "3 m"]}, "one length"),
        ({"objects.0.cdm": "lost.cdm"}, "no such file"),
        ({"objects": []}, "no object has a cdm"),
        (
            {"orbit.eccentricity": 0.02, "transfers.duration": "1 orbit"},
            "until every encounter is over",
        ),
        ({"orbit.eccentricity": 0.02, "start": 1}, "a start off the origin"),
        ({"orbit.eccentricity": 0.02, "avoidance.open_loop": False}, "cannot be false"),
    ],
)
def test_a_scenario_that_does_not_fit_its_message_is_refused(overrides, words):
    assert words in str(refusal(pomdpfsc.load, EXAMPLE, overrides=overrides))
