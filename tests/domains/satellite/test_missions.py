"""Durations, destinations, visits and passive safety, on missions small enough to work by hand."""

import json

import numpy as np
import pytest
from helpers import SCENARIOS, refusal, same_model, write

import pomdpfsc
from pomdpfsc.domains.satellite.pomdp.mission import Mission
from pomdpfsc.domains.satellite.risk.causes import choice_risks
from pomdpfsc.domains.satellite.trajectories.geometry import Geometry
from pomdpfsc.domains.satellite.trajectories.simulated_flight import flight_of
from pomdpfsc.model.controller import Controller
from pomdpfsc.simulation.engine import Simulator
from satellite import Orbit

ORBIT = Orbit(7_000_000)
ERRORS = {
    "burn": {"magnitude": "1%", "pointing": "0.5 deg", "fixed": "0.5 mm/s"},
    "navigation": {"position": "1 m", "velocity": "1 mm/s"},
    "correct_every": "4 min",
}
HOP = {
    "version": 1,
    "kind": "satellite",
    "orbit": {"radius": "7000 km"},
    "steps": 12,
    "nmts": {"offset": ["-2000 m", "-1000 m"]},
    "start": 0,
    "destination": 1,
    "transfers": {"range": "2 km", "duration": "0.5 orbit", "success": 1},
    "memory": 1,
}


def hop(**keys):
    transfers = HOP["transfers"] | keys.pop("transfers", {})
    return write("hop.yaml", json.dumps(HOP | keys | {"transfers": transfers}, indent=1))


def at(*position_m):
    return [f"{each} m" for each in position_m]


def client(*position_m, keep_out="100 m"):
    return [{"name": "client", "keep_out": keep_out, "position": at(*position_m)}]


@pytest.mark.parametrize(
    ("duration", "delta_v_m_s"),
    [
        ("0.5 orbit", 1000 * ORBIT.mean_motion_rad_s / 2),
        ("1 orbit", 2 * 1000 / (3 * ORBIT.period_s)),
        (["0.5 orbit", "1 orbit"], 2 * 1000 / (3 * ORBIT.period_s)),
    ],
)
def test_hops_along_the_track_cost_what_the_textbook_says(duration, delta_v_m_s):
    result = pomdpfsc.solve(hop(transfers={"duration": duration}))
    assert result.value == 1
    assert result.data["fuel"]["delta_v_m_s"] == pytest.approx(delta_v_m_s, rel=1e-3)


@pytest.mark.parametrize(("duration", "tries"), [("1.49 orbits", 2), ("1.5 orbits", 3), ("1 h", 1)])
def test_only_transfers_that_end_in_time_are_tried(duration, tries):
    result = pomdpfsc.solve(hop(duration=duration, transfers={"success": 0.8}))
    assert result.data["bound"] == pytest.approx(1 - 0.2**tries)


def test_the_horizon_and_exact_burns_are_stated():
    result = pomdpfsc.solve(hop(duration="2.5 orbits", passive_safety="1 orbit"))
    assert "2.5 orbits (242.9 min, 30 steps), then one orbit" in result.data["horizon"]["text"]
    assert "assumed exact" in dict(result.record.facts.lines())["burns"]


def test_defaults_that_are_written_out_change_nothing():
    path = SCENARIOS / "satellite.yaml"
    spelt = {"duration": "1 orbit", "transfers.duration": ["4 min"], "passive_safety": 0}
    spelt["objects.0.keep_out"] = at(200, 200, 200)
    assert same_model(pomdpfsc.load(path).model, pomdpfsc.load(path, overrides=spelt).model)


@pytest.mark.parametrize(
    ("semi_axes", "value"), [((190, 390, 900), 1), ((210, 10, 10), 0), ((10, 410, 10), 0)]
)
def test_an_ellipsoid_is_not_its_sphere(semi_axes, value):
    ring, objects = {"radial": "200 m", "phase": "45 deg"}, client(0, 0, 0, keep_out=at(*semi_axes))
    assert pomdpfsc.solve(hop(nmts=ring, destination=[], objects=objects)).value == value


@pytest.mark.parametrize(("duration", "value"), [("0.24 orbit", 1), ("0.249 orbit", 0)])
def test_a_last_step_ends_with_the_mission(duration, value):
    keys = {"nmts": {"radial": "500 m"}, "objects": client(500, 0, 0, keep_out="20 m")}
    path = hop(duration=duration, destination=[], transfers={"duration": "5 min"}, **keys)
    assert pomdpfsc.solve(path).value == value


def test_a_visit_on_an_arc_picks_the_dearer_transfer():
    # The hop of half an orbit passes 250 m below its midpoint, and that of a whole one 212 m.
    visit = [{"position": at(-250, -1500, 0), "within": "20 m"}]
    result = pomdpfsc.solve(hop(visit=visit, transfers={"duration": ["0.5 orbit", "1 orbit"]}))
    assert result.data["fuel"]["delta_v_m_s"] == pytest.approx(500 * ORBIT.mean_motion_rad_s)


def test_passive_safety_rules_out_the_hop_that_would_drift_on():
    keys = {"objects": client(0, 0, 0), "transfers": {"duration": ["0.5 orbit", "1 orbit"]}}
    menus = [
        pomdpfsc.load(hop(passive_safety=time, **keys)).model.observations[0].actions
        for time in (0, "1 orbit")
    ]
    assert menus == [("coast", "to-1-in-6", "to-1-in-12"), ("coast", "to-1-in-6")]


def test_risks_by_cause_add_up_to_the_transitions():
    problem = pomdpfsc.load(SCENARIOS / "inspection.yaml")
    pomdp, rows = problem.model, problem.model.transitions
    lost = rows.expected(1.0 * (pomdp.labels["collision"] | pomdp.labels["unsafe"]))
    choices = np.flatnonzero((lost > 1e-9) & (lost < 0.5))[::7]
    risks = choice_risks(Mission(problem.scenario), pomdp, choices)
    assert len(choices) > 50
    assert sum(risks.values()).sum(1) == pytest.approx(lost[choices], rel=1e-3)
    assert rows.expected(np.ones(rows.states)) == pytest.approx(1, abs=1e-12)


def test_flights_follow_their_runs_and_name_the_object_hit():
    objects = [*client(0, 5000, 0), {"keep_out": "20 m", "position": at(-250, -1500, 0)}]
    keys = {"transfers": {"duration": ["0.5 orbit", "1 orbit"]}, "errors": ERRORS}
    problem = pomdpfsc.load(hop(objects=objects, duration="1.1 orbits", **keys))
    geometry, uniform = Geometry(problem.scenario), Controller.uniform(problem.model.observations)
    simulator = Simulator(problem.model, uniform, problem.objective(), 0)
    flights = [flight_of(geometry, problem.model, simulator.trace(i, 100)) for i in range(30)]
    assert {(each.outcome, each.hit) for each in flights} >= {("goal", None), ("collision", 1)}
    for flight in (each.flight for each in flights if each.outcome == "goal"):
        assert flight.duration_s == pytest.approx(1.1 * ORBIT.period_s)
        end = flight.states(np.array([flight.duration_s]))[0]
        assert end == pytest.approx([0, -1000, 0, 0, 0, 0], abs=1e-6)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"destination": {"offset": "5 m"}}, "fits no NMT"),
        ({"duration": "-1 orbit"}, "negative"),
        ({"duration": "orbits"}, "expected a number"),
        ({"duration": "1,5 orbits"}, "comma"),
        ({"duration": 3}, "has no unit"),
        ({"duration": "1e9 orbits"}, "limits.states"),
        ({"transfers": {"duration": "0.25 orbit", "max_burn": "1 cm/s"}}, "destination is out of"),
        ({"nmts": [{"offset": "0 m"}, {"radial": "9 m", "phase": "1 deg"}],
          "transfers": {"duration": "1 orbit"}}, "singular"),
        ({"visit": {"name": "top", "position": at(900, 0, 0), "within": "9 m"}}, "'top' is out of"),
        ({"objects": client(0, -2050, 0, keep_out=at(9, 60, 9))}, "inside the keep-out ellipsoid"),
        ({"objects": client(0, -2101, 0), "errors": ERRORS}, "start is not safe"),
        ({"objects": client(0, -850, 0), "errors": ERRORS, "passive_safety": "9 orbits"},
         "no destination is passively safe"),
        ({"objects": client(-250, -1500, 100.3), "errors": ERRORS,
          "duration": "0.5 orbit"}, "exact burns could fly"),
        ({"errors": ERRORS | {"correct_every": "9 h"}, "duration": "1 day"}, "cannot hold"),
        ({"errors": {"burn": {"magnitude": "50%"}}}, "cannot hold the tube"),
        ({"errors": ERRORS, "transfers": {"on_failure": "nearby"}}, "not supported together"),
    ],
)  # fmt: skip
def test_an_impossible_mission_names_its_cause(keys, words):
    error = refusal(pomdpfsc.load, hop(**keys))
    assert words in str(error) and error.line


def test_a_risky_coast_after_the_end_is_flown_no_less_safely_than_certified():
    keys = {"errors": ERRORS, "passive_safety": "2 orbits", "objects": client(0, 0, 0)}
    orbit = {"radius": "7000 km", "inclination": "51.6 deg"}
    path = hop(nmts={"offset": "-250 m"}, destination=0, orbit=orbit, **keys)
    result = pomdpfsc.solve(path, overrides={"transfers.duration": "10 min"})
    flown = pomdpfsc.simulate(result, runs=500, fly=True).flown
    assert 0.5 < result.value < flown["low"] and flown["success"] < 1


@pytest.mark.parametrize("errors", [{}, ERRORS, ERRORS | {"correct_every": "15 min"}])
def test_the_fuel_for_holding_against_j2_is_that_flown(errors):
    orbit = {"radius": "7000 km", "inclination": "98 deg", "eccentricity": 0.002}
    result = pomdpfsc.solve(hop(orbit=orbit, duration="4 orbits", destination=0, errors=errors))
    flown = pomdpfsc.simulate(result, runs=50, fly=True).flown
    assert flown["success"] == 1
    assert flown["delta_v_m_s"] == pytest.approx(flown["certified_delta_v_m_s"], rel=0.1)
