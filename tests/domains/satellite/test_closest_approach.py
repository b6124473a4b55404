"""Collisions and clearances at any speed, against dense sampling and a scalar minimiser."""

import numpy as np
import pytest
from helpers import DATA, SCENARIOS
from scipy.optimize import minimize_scalar

import pomdpfsc
from pomdpfsc.domains.satellite.trajectories.closest_approach import _surface_distance
from pomdpfsc.reports.plots import at_work
from pomdpfsc.support.display.pictures import Ellipsoids, Lines
from satellite import Nmt, Orbit, propagate
from satellite.hill import harmonics
from satellite.keep_out.collisions import collides

ORBIT = Orbit(6_913_137.0)


def least_distance(gap, orbit, begin_s, end_s):
    """Of the relative state `gap` at time 0."""
    time_s = np.linspace(begin_s, end_s, 4001)
    distance = np.linalg.norm(propagate(orbit, gap, time_s)[:, :3], axis=1)
    near_s, step_s = time_s[distance.argmin()], time_s[1] - time_s[0]
    found = minimize_scalar(
        lambda dt: (propagate(orbit, gap, near_s + dt)[:3] ** 2).sum(),
        bounds=(max(-step_s, begin_s - near_s), min(step_s, end_s - near_s)),
        options={"xatol": 1e-11},
    )
    return min(found.fun**0.5, distance.min())


@pytest.mark.parametrize("speed_m_s", [0.01, 1, 30, 1000, 15_000, 70_000])
def test_a_pass_is_resolved_to_a_millimetre(speed_m_s):
    rng = np.random.default_rng(0)
    for _ in range(25):
        own = Nmt(*rng.uniform(0, 800, 3), *rng.uniform(0, 6, 2)).state(ORBIT, 0.0)
        begin_s, duration_s = rng.uniform(0, 5000), rng.uniform(1, 2500)
        meeting_s = begin_s + rng.uniform(0, duration_s)
        gap = propagate(ORBIT, rng.normal(size=6) * np.repeat([200, speed_m_s], 3), -meeting_s)
        least = least_distance(gap, ORBIT, begin_s, begin_s + duration_s)
        objects = (harmonics(ORBIT) @ (own + gap))[None]
        arc = propagate(ORBIT, own, [begin_s]), np.array([begin_s]), duration_s

        def hits(radius, exact, objects=objects, arc=arc):
            return collides(ORBIT, objects, np.full((1, 3), radius), *arc, exact)[0]

        assert hits(least + 1e-4, True) and hits(least + 1e-4, False)
        assert not hits(least - 1.1e-3, True)
        assert not hits(least - (1.1e-3 if speed_m_s > 10 else 0.05 * least), False)


def test_the_clearance_from_an_ellipsoid_is_the_distance_along_its_normal():
    rng = np.random.default_rng(0)
    semi_axes, unit = rng.uniform(10, 500, (200, 3)), rng.normal(size=(200, 3))
    unit /= np.linalg.norm(unit, axis=1, keepdims=True)
    normal = unit / semi_axes / np.linalg.norm(unit / semi_axes, axis=1, keepdims=True)
    distance = 10 ** rng.uniform(-2, 6, 200)
    outside = unit * semi_axes + distance[:, None] * normal
    assert _surface_distance(outside, semi_axes) == pytest.approx(distance, rel=1e-6)
    assert (_surface_distance(0.99 * unit * semi_axes, semi_axes) < 0).all()


@pytest.fixture(scope="module")
def fast():
    return pomdpfsc.solve(DATA / "cases/satellite-fast-object.yaml")


def test_a_fast_object_can_be_avoided(fast):
    assert fast.status == "satisfied"


def test_clearances_and_pictures_catch_a_fast_pass():
    still = {"nmts": [{"radial": "400 m"}], "objects.0.keep_out": "10 m"}
    result = pomdpfsc.solve(DATA / "cases/satellite-fast-object.yaml", overrides=still)
    orbit, crosser = result.problem.scenario.orbit.reference(), result.problem.scenario.objects[0]
    gap = np.r_[crosser.position, crosser.velocity] - Nmt(400).state(orbit, 0.0)
    expected = least_distance(gap, orbit, 0, orbit.period_s) - 10
    replay = pomdpfsc.simulate(result, runs=1, two_body=True).two_body
    assert replay["objects"][0]["linear_clearance_m"] == pytest.approx(expected, abs=1e-3)
    assert replay["objects"][0]["clearance_m"] == pytest.approx(expected, abs=replay["deviation_m"])

    _, space, clearance = at_work(result.problem, result.controller)
    assert clearance.layers[1].paths[0][:, 1].min() == pytest.approx(expected, abs=1e-3)
    (track,) = next(x for x in space.layers if isinstance(x, Lines) and x.dashed).paths
    assert np.abs(track).max() < 3000 < np.linalg.norm(track[0] - track[-1])
    assert sum(len(x.centres) for x in space.layers if isinstance(x, Ellipsoids)) == 1


def test_slow_passes_keep_the_observations_that_stored_controllers_fit():
    path = SCENARIOS / "satellite.yaml"
    assert pomdpfsc.load(path).sizes["observations"] == 474
    assert pomdpfsc.load(path, overrides={"exact_collisions": True}).sizes["observations"] == 475
