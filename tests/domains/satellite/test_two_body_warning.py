"""The warning that a simulation gives when the linear model is too far from the true orbit."""

import re

import numpy as np
import pytest
from helpers import SCENARIOS, refusal, write

import pomdpfsc
from satellite import Orbit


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
        "at which keep_out_margin warns"
        in pomdpfsc.simulate(result, runs=2, two_body=True).warnings[0]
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
