"""`simulate --fly`: exported autopilots in flight, beside their certificates."""

import json

import pytest
from cli_in_process import run_main
from helpers import SCENARIOS, refusal

import pomdpfsc

LARGE_ERRORS = {
    "burn": {"magnitude": "2%", "pointing": "1 deg"},
    "navigation": {"position": "4 m"},
    "correct_every": "4 min",
}


@pytest.mark.parametrize("name", ["satellite-flight", "approach", "inspection", "geo"])
def test_a_shipped_mission_flies_as_certified(solved, name):
    result = solved(name)
    simulation = pomdpfsc.simulate(result, runs=500, fly=True)
    flown = simulation.flown
    assert flown["certified_success"] == pytest.approx(result.value, abs=1e-9)
    assert flown["high"] >= flown["certified_success"] >= 0.995
    assert flown["delta_v_m_s"] == pytest.approx(result.data["fuel"]["delta_v_m_s"], rel=0.1)
    assert not simulation.warnings


def test_an_ideal_controller_flown_with_errors_gets_a_warning(solved):
    changes = {"errors": LARGE_ERRORS}
    simulation = pomdpfsc.simulate(solved("satellite"), runs=250, fly=True, overrides=changes)
    flown = simulation.flown
    assert flown["high"] < flown["certified_success"] == pytest.approx(solved("satellite").value)
    assert sum(each["hits"] for each in flown["objects"]) == flown["outcomes"]["collision"] > 0
    assert any("less safe" in each and "changes" in each for each in simulation.warnings)


def test_the_certified_success_is_given_when_the_objective_is_fuel():
    frugal = {"specification": {"minimize": "delta_v"}, "constraints": ['P>=0.9 [F "goal"]']}
    result = pomdpfsc.solve(SCENARIOS / "geo.yaml", overrides=frugal, iterations=30)
    flown = pomdpfsc.simulate(result, runs=10, fly=True).flown
    assert flown["certified_success"] == pytest.approx(result.data["constraints"][0]["value"])
    assert flown["certified_delta_v_m_s"] == pytest.approx(result.value)


def test_the_command_repeats_for_a_seed(solved):
    command = "simulate", solved("geo").folder, "--fly"
    first = json.loads(run_main(*command, "--json").stdout)["flown"]
    assert first["flights"] == sum(first["outcomes"].values()) == 1000
    assert first == pomdpfsc.simulate(solved("geo"), fly=True).flown
    one, other = (pomdpfsc.simulate(solved("geo"), runs=20, fly=True, seed=n) for n in (0, 1))
    assert one.flown != other.flown | {"seed": 0}
    assert "in 20 flights" in run_main(*command, "--runs", 20).stdout


def test_only_a_satellite_can_be_flown(solved):
    assert "has no autopilot" in str(refusal(pomdpfsc.simulate, solved("maze"), fly=True))
    assert "flown" not in pomdpfsc.simulate(solved("maze"), runs=1).to_dict()
