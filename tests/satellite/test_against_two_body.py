"""The nonlinear replay against Newton's law, and the warning that it gives."""

import re

import numpy as np
import pytest
from helpers import SCENARIOS, refusal, write
from scipy.integrate import solve_ivp

import pomdpfsc
from satellite import Nmt, Orbit
from satellite.flight import Flight
from satellite.hill import EARTH_MU_M3_S2
from satellite.two_body import inertial_burns, reference_states, replay, to_hill, to_inertial

ORBIT = Orbit(7_728_000.0, 0.001, 0.9, 0.4, 1.0, 2.0)


def newton(state, time_s):
    def rates(_, s):
        return [*s[3:], *(-EARTH_MU_M3_S2 * s[:3] / np.linalg.norm(s[:3]) ** 3)]

    return solve_ivp(rates, (0, time_s), state, method="DOP853", rtol=1e-13, atol=1e-9).y[:, -1]


def test_replay_against_integration():
    flight = Flight(
        ORBIT, Nmt(900, 200).state(ORBIT, 0), np.array([700.0]), np.array([[0.3, -0.4, 0.2]]), 5000
    )
    chief = reference_states(ORBIT, np.zeros(1))[0]
    deputy = (
        newton(to_inertial(chief, flight.start), 700) + np.r_[0, 0, 0, inertial_burns(flight)[0]]
    )
    expected = to_hill(newton(chief, 5000), newton(deputy, 4300))
    assert replay(flight, np.array([5000.0]))[0] == pytest.approx(expected, abs=1e-3)


def test_the_linear_model_errs_to_second_order():
    circle, time_s = Orbit(7_728_000.0), np.linspace(0, 6761, 50)

    def deviation(size):
        burns = size * np.array([[1e-4, 2e-4, 3e-4]])
        flight = Flight(
            circle, Nmt(size, size / 3).state(circle, 0), np.array([900.0]), burns, 6761
        )
        return np.linalg.norm((replay(flight, time_s) - flight.states(time_s))[:, :3], axis=1).max()

    assert deviation(2000) / deviation(200) == pytest.approx(100, rel=0.02)


def test_the_shipped_scenario_is_within_its_margin(solved):
    result = solved("satellite")
    simulation = pomdpfsc.simulate(result, runs=5, two_body=True)
    found = simulation.two_body
    assert 0.1 < found["deviation_m"] < found["margin_m"] == 20
    assert not simulation.warnings and not result.to_dict()["warnings"]
    for each in found["objects"]:
        assert each["linear_clearance_m"] >= 0
        assert abs(each["clearance_m"] - each["linear_clearance_m"]) <= found["deviation_m"]


def test_hundreds_of_kilometres_trigger_the_warning():
    text = re.sub(r"(\d) m\b", r"\1 km", (SCENARIOS / "satellite.yaml").read_text())
    result = pomdpfsc.solve(write("large.yaml", text))
    assert "--two-body" in result.to_dict()["warnings"][0]
    assert (
        "eats the keep-out margin" in pomdpfsc.simulate(result, runs=2, two_body=True).warnings[0]
    )


def test_ways_to_give_the_orbit():
    def orbit(**keys):
        return pomdpfsc.load(SCENARIOS / "satellite.yaml", overrides={"orbit": keys}).scenario.orbit

    assert orbit(altitude="1349.863 km").reference().radius_m == pytest.approx(7_728_000)
    given = orbit(
        semi_major_axis="7728 km",
        eccentricity=1e-4,
        inclination="90 deg",
        epoch="2030-01-02T03:00:00+01:00",
    )
    assert given.reference() == Orbit(7_728_000, 1e-4, np.pi / 2)
    assert given.epoch.isoformat() == "2030-01-02T02:00:00+00:00"
    assert "circular" in str(refusal(orbit, semi_major_axis="9000 km", eccentricity=0.1))
    assert "altitude" in str(refusal(orbit, radius="500 km"))
