"""The exported autopilots, flown in the linear model: they keep the certificate, and they agree."""

import runpy

import numpy as np
import pytest
from export_drivers import AUTOPILOT_DRIVER, run_c
from helpers import SCENARIOS

import pomdpfsc
from pomdpfsc.domains.satellite.trajectories.geometry import Geometry
from pomdpfsc.model.controller import Controller
from satellite import propagate

KINDS = "none", "depart", "arrive", "correct"
CASES = {
    "released": ("satellite", {}),
    "memory": ("satellite", {"memory": 2, "duration": "1.303 orbits"}),
    "astray": ("satellite", {"transfers.on_failure": "nearby", "sensor.mistake": 0.2}),
    "visits": ("inspection", {"transfers.success": 0.7, "sensor.window": 2, "passive_safety": 0}),
    "singular": ("approach", {"transfers.success": 0.7}),
}


def exported(name, overrides):
    """With a controller that draws many of its choices, mostly to coast."""
    problem = pomdpfsc.load(SCENARIOS / f"{name}.yaml", overrides=overrides)
    uniform = Controller.uniform(problem.model.observations, overrides.get("memory", 1))
    weights = np.random.default_rng(0).random(len(uniform.action)) + 60 * (uniform.action == 0)
    result = pomdpfsc.check(problem, uniform.reweighted(weights))
    pomdpfsc.export(result, "python", "out")
    return result, runpy.run_path("out/controller.py")["Autopilot"]


def fly(autopilot, geometry, seed, noise=0.0):
    """Each call's inputs and command, and the last state."""
    rng, pilot, calls = np.random.default_rng(seed), autopilot(seed), []
    time_s, fired = 0.0, True
    state = geometry.nmts[geometry.start].state(geometry.orbit, 0.0)
    while True:
        seen = state + noise * rng.normal(size=6) * np.repeat([1, 0.001], 3)
        command = pilot.update(time_s, seen, fired)
        calls.append((fired, time_s, seen, command))
        fired = command.kind != "depart" or rng.random() < geometry.scenario.transfers.success[0]
        state[3:] += fired * np.array(command.burn_m_s)
        if command.next_time_s is None:
            return calls, state
        assert command.next_time_s >= time_s and len(calls) < 1000
        state = propagate(geometry.orbit, state, command.next_time_s - time_s)
        time_s = command.next_time_s


@pytest.mark.parametrize("case", CASES)
def test_c_and_python_agree(case):
    result, autopilot = exported(*CASES[case])
    pomdpfsc.export(result, "c", "out")
    geometry, lines, expected = Geometry(result.problem.scenario), [], []
    for seed in range(15):
        calls, _ = fly(autopilot, geometry, seed, noise=1.0)
        assert calls[-1][1] >= geometry.duration_s - 1e-6
        for i, (fired, time_s, seen, (burn, kind, next_s)) in enumerate(calls):
            lines.append(" ".join(map(str, [-1 if i else seed, int(fired), time_s, *seen])))
            expected.append([KINDS.index(kind), -1 if next_s is None else next_s, *burn])
    found = np.loadtxt(run_c(AUTOPILOT_DRIVER, "\n".join(lines)).splitlines())
    assert found == pytest.approx(np.array(expected), abs=1e-9)
    assert {1, 2} <= set(found[:, 0])


@pytest.mark.parametrize("overrides", [{"memory": 2}, {"sensor.mistake": 0.3}])
def test_the_autopilot_draws_as_the_controller_does(overrides):
    counted = {"objects": [], "specification": {"minimize": "transfers"}}
    result, autopilot = exported("satellite", overrides | counted | {"duration": "0.3 orbit"})
    geometry = Geometry(result.problem.scenario)
    flights = [fly(autopilot, geometry, seed)[0] for seed in range(1000)]
    tries = [sum(call[3].kind == "depart" for call in calls) for calls in flights]
    assert abs(np.mean(tries) - result.value) < 4 * np.std(tries) / np.sqrt(len(tries))


def test_a_departure_is_aimed_from_the_measured_state():
    result, autopilot = exported("satellite", {})
    geometry, ends = Geometry(result.problem.scenario), []
    for offset in 0, np.array([20, -30, 10, 0.01, 0.02, -0.01]):
        pilot, start = autopilot(3), geometry.nmts[geometry.start]
        time_s = pilot.update(0, start.state(geometry.orbit, 0)).next_time_s
        state = start.state(geometry.orbit, time_s) + offset
        state[3:] += pilot.update(time_s, state).burn_m_s
        arrival_s = pilot.update(time_s, state).next_time_s
        ends.append(propagate(geometry.orbit, state, arrival_s - time_s)[:3])
    assert ends[1] == pytest.approx(ends[0], abs=1e-6)
    with pytest.raises(ValueError, match="finite"):
        pilot.update(arrival_s, [np.nan] * 6)
