"""Objects with an offset or with alternatives, against closed forms and drawn flights."""

import runpy

import numpy as np
import pytest
from export_drivers import run_c
from helpers import SCENARIOS, refusal, write
from scipy.stats import ncx2

import pomdpfsc

FIELD = SCENARIOS / "debris-field.yaml"
# The spacecraft swings along the cross-track axis, and so passes the origin twice an orbit.
SWING = """
version: 1
kind: satellite
orbit: {altitude: 700 km}
duration: 0.5 orbit
steps: 8
nmts: [{cross_track: 2 km, cross_track_phase: 90 deg}]
start: 0
transfers: {range: 1 m, duration: 0.25 orbit}
objects: [{name: fragment, keep_out: 20 m, position: [0 m, 0 m, 0 m]}]
"""
ERRORS = {"burn": {"magnitude": "1%"}, "navigation": {"position": "1 m", "velocity": "1 mm/s"}}
THERE = {"position": ["0 m"] * 3}


def swing(miss_m=0, **overrides):
    overrides = {"objects.0.position.0": f"{miss_m} m", "solver.runs": 0} | overrides
    return pomdpfsc.solve(write("swing.yaml", SWING), overrides=overrides)


def risk(miss_m, sigma_m, **overrides):
    return 1 - swing(miss_m, **{"objects.0.sigma": f"{sigma_m} m"}, **overrides).value


def flown(result, runs):
    return pomdpfsc.simulate(result, runs=runs, fly=True).to_dict()["flown"]


@pytest.mark.parametrize(
    ("miss_m", "sigma_m", "most_excess"),
    [(150, 40, 1.2), (60, 10, 1.2), (80, 40, 1.6), (0, 10, 1.2), (0, 200, 3.5), (26, 2, 3)],
)
def test_one_straight_pass_against_the_closed_form(miss_m, sigma_m, most_excess):
    exact = ncx2.cdf((20 / sigma_m) ** 2, 2, (miss_m / sigma_m) ** 2)
    assert exact <= risk(miss_m, sigma_m) <= most_excess * exact


@pytest.mark.parametrize("sigma_m", [2, 10])
def test_the_risk_does_not_grow_with_the_steps(sigma_m):
    coarse, fine = (risk(20 + 3 * sigma_m, sigma_m, steps=steps) for steps in (8, 800))
    assert fine == pytest.approx(coarse, rel=0.1)


@pytest.mark.parametrize("sigma_m", [4, 30])
def test_an_object_may_be_where_the_spacecraft_rests(sigma_m):
    miss_m = 20 + 2 * sigma_m
    exact = ncx2.cdf((20 / sigma_m) ** 2, 3, (miss_m / sigma_m) ** 2)
    assert exact <= risk(miss_m, sigma_m, nmts=[{"offset": "0 m"}]) <= 4 * exact


@pytest.mark.parametrize("more", [{}, {"errors": ERRORS, "passive_safety": "0.5 orbit"}])
def test_flights_with_several_passes_are_no_less_safe_than_certified(more):
    sizes = {"objects.0.sigma": ["20 m", "80 m", "20 m"], "duration": "1.5 orbits"}
    result = swing(55, **sizes, **more)
    assert 0.7 < result.value <= flown(result, 2000)["high"] < 0.999


@pytest.mark.parametrize("more", [{}, {"passive_safety": "0.1 orbit"}, {"duration": "2 orbits"}])
def test_an_alternative_is_drawn_once(more):
    options = [{"probability": "30%", **THERE}, {"probability": "70%", "absent": True}]
    objects = [{"keep_out": "20 m", "one_of": options}] * 2
    overrides = {"objects": objects} | more
    result = pomdpfsc.solve(write("swing.yaml", SWING), overrides=overrides)
    found = flown(result, 1000)
    assert result.value == pytest.approx(0.49) and found["low"] < 0.49 < found["high"]


def test_the_sensors_and_the_memory_save_fuel(solved):
    shipped = solved("debris-field")
    unseen = {"objects.1.detection": None, "objects.2.detection": None}
    blind = pomdpfsc.solve(FIELD, overrides=unseen)
    memoryless = pomdpfsc.solve(FIELD, memory=1)
    assert {each.status for each in (shipped, blind, memoryless)} == {"satisfied"}
    assert shipped.value < 0.7 * blind.value and shipped.value < 0.95 * memoryless.value
    found = flown(shipped, 2000)
    assert found["low"] < found["certified_success"] < found["high"]
    assert found["delta_v_m_s"] == pytest.approx(shipped.value, rel=0.1)
    assert "detecting" in pomdpfsc.report(shipped.folder, "report.html").read_text()


C_DRIVER = r"""
#include <stdio.h>
#include "controller.h"
int main(void) {
    controller_autopilot pilot;
    int seed, detected;
    double t, s[6] = {0};
    while (scanf("%d %lf %d", &seed, &t, &detected) == 3) {
        if (seed >= 0) controller_autopilot_reset(&pilot, seed);
        controller_command c = controller_autopilot_update(&pilot, t, s, 1, detected);
        printf("%.17g %.17g\n", c.next_time_s, c.burn_m_s[1]);
    }
    return 0;
}
"""


def test_c_and_python_heed_the_same_detections(solved):
    for target in "python", "c":
        pomdpfsc.export(solved("debris-field"), target, "out")
    autopilot = runpy.run_path("out/controller.py")["Autopilot"]
    rng, lines, expected, plans = np.random.default_rng(0), [], [], set()
    for seed in range(20):
        pilot, time_s, first, departures = autopilot(seed), 0.0, seed, []
        while time_s is not None:
            bits = int(rng.integers(8))
            names = [name for i, name in enumerate(["client", "cover", "strut"]) if bits >> i & 1]
            burn, kind, next_s = pilot.update(time_s, [0] * 6, detected=names)
            lines.append(f"{first} {time_s} {bits}")
            expected.append([-1 if next_s is None else next_s, burn[1]])
            departures += [time_s] * (kind == "depart")
            time_s, first = next_s, -1
        plans.add(tuple(departures))
    found = np.loadtxt(run_c(C_DRIVER, "\n".join(lines)).splitlines())
    assert found == pytest.approx(np.array(expected), abs=1e-8) and len(plans) > 2


HALVES = [{"probability": 0.5, **THERE}, {"probability": 0.5, "absent": True}]


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"objects": [{"keep_out": "1 m", "one_of": HALVES}] * 40}, "too many alternatives"),
        ({"objects.1.one_of.0.probability": "50%"}, "add up to 1.3"),
        ({"objects.1.one_of.0.absent": True}, "exactly one of"),
        ({"objects.1.position": ["0 m"] * 3}, "one_of is needed"),
        ({"objects.0.detection": {"range": "1 km"}}, "a name and one_of"),
        ({"objects.2.name": "cover"}, "no other object"),
        ({"objects.0.sigma": "-1 m"}, "0"),
        ({"sensor.mistake": "1%"}, "not supported"),
    ],
)
def test_what_cannot_be_modelled_is_refused(overrides, words):
    assert words in str(refusal(pomdpfsc.load, FIELD, overrides=overrides))
