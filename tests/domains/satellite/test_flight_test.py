"""The flight simulator's physics and judging, against closed forms, with scripted autopilots."""

import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from scipy.stats import binomtest, norm

from pomdpfsc.domains.satellite.flight_test import campaign
from pomdpfsc.domains.satellite.flight_test.endings import Outcome
from pomdpfsc.domains.satellite.flight_test.hardware import Hardware
from pomdpfsc.domains.satellite.flight_test.zones import Zones
from pomdpfsc.domains.satellite.scenario.schema import Scenario
from satellite import Nmt, Orbit, propagate
from satellite.hill import harmonics

# So far out, J2 moves a spacecraft by only centimetres from the closed forms.
ORBIT = Orbit(42_164e3)
N, PERIOD_S = ORBIT.mean_motion_rad_s, ORBIT.period_s
SCRIPTED = """
from types import SimpleNamespace

class Autopilot:
    def __init__(self, seed):
        self.left = list(SCRIPT)

    def update(self, time_s, state, fired, detected):
        is_due = fired and self.left and self.left[0][0] <= time_s
        _, kind, burn = self.left.pop(0) if is_due else (0, "none", (0, 0, 0))
        next_time_s = self.left[0][0] if fired and self.left else None
        return SimpleNamespace(burn_m_s=burn, kind=kind, next_time_s=next_time_s)
"""
# A radial burn of n d / 4 and another half an orbit later move a spacecraft d backwards.
HOP = [(0, "depart", (N * 100, 0, 0)), (PERIOD_S / 2, "arrive", (N * 100, 0, 0))]


def scenario(success=1, **keys):
    fixed = {"version": 1, "kind": "satellite", "orbit": {"radius": "42164 km"}, "steps": 10}
    nmts = {"nmts": [{"offset": ["0 m", "-400 m"]}], "start": 0}
    transfers = {"range": "1 km", "duration": "1 h", "success": success}
    return Scenario.model_validate(fixed | nmts | {"transfers": transfers} | keys)


def flown(script, flights=1, seed=0, **keys):
    source = f"SCRIPT = {script!r}\n{SCRIPTED}"
    return campaign.Campaign(scenario(**keys), source, flights, seed).fly()


def metres(*values):
    return [f"{value} m" for value in values]


@pytest.mark.parametrize("speed_m_s", [0.01, 1, 300, 14_000])
def test_a_pass_by_an_ellipsoid_is_resolved_to_millimetres(speed_m_s):
    rng, orbit = np.random.default_rng(1), Orbit(6_900e3)
    for _ in range(20):
        own = Nmt(*rng.uniform(0, 800, 3), *rng.uniform(0, 6, 2)).state(orbit, 0.0)
        begin_s, step_s, shape = rng.uniform(0, 9000), 40.0, rng.uniform(1, 3, 3)
        meeting_s = begin_s + rng.uniform(5, 35)
        gap = rng.normal(size=6) * np.repeat([60, speed_m_s], 3)

        def distance(after_s, gap=gap, shape=shape):
            return np.linalg.norm(propagate(orbit, gap, after_s)[:3] / shape)

        span = begin_s - meeting_s, begin_s + step_s - meeting_s
        inner = minimize_scalar(distance, bounds=span, options={"xatol": 1e-11}).fun
        least = min(inner, *map(distance, span))
        motion = harmonics(orbit) @ (own + propagate(orbit, gap, -meeting_s))
        semi_axes = np.outer([least - 2e-3, least + 2e-3], shape)
        zones = Zones(np.array([motion, motion]), semi_axes, orbit.mean_motion_rad_s)
        ends = propagate(orbit, own, [[begin_s], [begin_s + step_s]])
        entered = zones.entered(*ends, np.array([begin_s]), np.array([step_s]))
        assert entered.tolist() == [[False, True]]


# The hop peaks at (100 m, -200 m). Without its second burn, it comes back through (-100 m, -200 m).
@pytest.mark.parametrize(
    ("keys", "outcome"),
    [
        ({"destination": 1}, Outcome.SUCCESS),
        ({"destination": 0}, Outcome.MISSED_DESTINATION),
        ({"destination": [0, 1]}, Outcome.SUCCESS),
        ({"visit": {"position": metres(120, -200, 0), "within": "21 m"}}, Outcome.SUCCESS),
        ({"visit": {"position": metres(120, -200, 0), "within": "19 m"}}, Outcome.MISSED_VISIT),
        (
            {"objects": [{"position": metres(0, -200, 0), "keep_out": metres(101, 50, 50)}]},
            Outcome.COLLISION,
        ),
        (
            {"objects": [{"position": metres(0, -200, 0), "keep_out": metres(99, 190, 500)}]},
            Outcome.SUCCESS,
        ),
    ],
)
def test_a_hop_is_judged(keys, outcome):
    flights = flown(HOP, **keys)
    assert flights.outcome.tolist() == [outcome]
    burns = 1 if outcome == Outcome.COLLISION else 2
    assert flights.delta_v_m_s == pytest.approx(burns * 100 * N)


@pytest.mark.parametrize(("orbits", "is_safe"), [(0, True), (0.2, True), (0.3, False)])
def test_an_arc_without_its_second_burn(orbits, is_safe):
    below = {"position": metres(-100, -200, 0), "keep_out": "10 m"}
    flights = flown(HOP, objects=[below], passive_safety=f"{orbits} orbits")
    assert flights.outcome[0] == (0 if is_safe else Outcome.UNSAFE_WITHOUT_SECOND_BURN)


@pytest.mark.parametrize(("orbits", "is_safe"), [(0.9, True), (1.1, False)])
def test_the_coast_after_the_end(orbits, is_safe):
    # A burn v along the track drifts by -3 v in each unit of time.
    drift = [(0, "correct", (0, 500 / (3 * PERIOD_S), 0))]
    behind = {"position": metres(0, -1000, 0), "keep_out": "2 m"}
    far = {"position": metres(0, 1000, 0), "keep_out": "2 m"}
    flights = flown(drift, objects=[far, behind], passive_safety=f"{orbits} orbits")
    expected = (Outcome.SUCCESS, -1) if is_safe else (Outcome.UNSAFE_AFTER_END, 1)
    assert (flights.outcome[0], flights.hit[0]) == expected


def test_failed_departures_and_burn_errors_have_their_closed_form_chances():
    # The hop's height is in proportion to its burn, so it is too high from one sigma on.
    above = {"position": metres(160, -220, 0), "keep_out": metres(50, 2000, 50)}
    errors = {"burn": {"magnitude": "10%"}}
    flights = flown(HOP, 3000, success=0.8, errors=errors, objects=[above])
    collisions = int((flights.outcome == Outcome.COLLISION).sum())
    assert binomtest(collisions, 3000, 0.8 * norm.sf(1)).pvalue > 0.01
    assert binomtest(int((flights.delta_v_m_s == 0).sum()), 3000, 0.2).pvalue > 0.01


def test_errors_have_the_covariances_of_the_scenario():
    errors = {
        "burn": {"magnitude": "1%", "pointing": "0.03 rad", "fixed": "20 mm/s"},
        "navigation": {"position": "2 m", "velocity": "3 mm/s"},
    }
    hardware = Hardware(scenario(errors=errors), np.random.default_rng(0))
    burn = np.array([1.0, 2.0, -2.0])
    along = np.outer(burn, burn)
    gates = 0.01**2 * along + 0.03**2 * (9 * np.eye(3) - along) + 0.02**2 * np.eye(3)
    executed = hardware.executed(np.tile(burn, (100_000, 1)))
    assert executed.mean(0) == pytest.approx(burn, abs=1e-3)
    assert np.cov(executed.T) == pytest.approx(gates, abs=1e-4)
    noise = hardware.measured(np.zeros((100_000, 6)))
    assert noise.std(0) == pytest.approx(np.repeat([2, 0.003], 3), rel=0.01)


def test_a_seed_repeats_on_any_number_of_cores(monkeypatch):
    keys = {"success": 0.8, "errors": {"burn": {"magnitude": "10%"}}, "solver": {"threads": 2}}
    alone = flown(HOP, 900, **keys).delta_v_m_s
    monkeypatch.setattr(campaign, "_WORK_PER_CORE_S", 1e-9)
    assert np.array_equal(flown(HOP, 900, **keys).delta_v_m_s, alone)
    assert not np.array_equal(flown(HOP, 900, seed=1, **keys).delta_v_m_s, alone)
    assert len(np.unique(alone)) > 600
