"""Collision probabilities, against counting hits among two-body orbits."""

import numpy as np
import pytest
from two_body_reference import Tracked, crossing, moved, on_orbit, share_of_hits

from satellite.encounters.encounter import Encounter, Paths
from satellite.encounters.orbits import with_assumed_velocities

LEO, GTO = on_orbit(7.0e6, 0.001, 40), on_orbit(6.9e6, 0.72, 20)
GEO = on_orbit(42.164e6, 0.0002, 10, 0.1)
WELL = 5, 5, 5, 0.005, 0.003, 0.005
HOUR_S = 86_164 / 24


def within_hours(hours):
    return {"guesses_s": np.arange(1 - hours, hours, 2) * HOUR_S, "reach_s": HOUR_S}


def neighbours(angle_deg):
    return (
        Tracked(GEO, (20, 20, 20, 0.001, 0.001, 0.001), 1e5),
        Tracked(crossing(GEO, angle_deg, 300, 20, False), (20, 20, 20, 0.002, 0.001, 0.002), 1e5),
    )


def drifting(state, along_m_s, age_s):
    return Tracked(state, (10, 10, 10, 0.01, along_m_s, 0.01), age_s)


# The objects, the radius, the samples, and how closest approaches are sought.
CASES = {
    "fast and curved": (
        Tracked(LEO, WELL, 2e4),
        drifting(crossing(LEO, 170, ahead_m=5e4), 0.15, 87_400),
        (100, 100_000, {}),
    ),
    "transfer orbit": (
        Tracked(GTO, (5, 5, 5, 0.002, 0.0003, 0.002), 77_000),
        drifting(crossing(GTO, 20, ahead_m=4e4, above_m=-20), 0.15, 87_400),
        (900, 100_000, {}),
    ),
    "slow": (
        Tracked(LEO, WELL, 2e4),
        drifting(crossing(LEO, 0.4, ahead_m=2e4, circular=False), 0.08, 58_300),
        (150, 100_000, {}),
    ),
    "centimetres a second": (*neighbours(0.0005), (40, 20_000, within_hours(12))),
    # They cross each other's plane sharply, but never part far enough for a second message.
    "at a node": (*neighbours(0.001), (40, 20_000, within_hours(12))),
}


def encounter_of(own, other, radius_m):
    covariances = np.array([own.covariance(), other.covariance()])
    return Encounter(np.array([own.state, other.state]), covariances, radius_m)


def within_sampling(share, samples):
    assert share * samples > 200
    return pytest.approx(share, abs=3.5 * np.sqrt(share / samples))


@pytest.mark.parametrize("name", CASES)
def test_the_risk_of_coasting(name):
    own, other, (radius_m, samples, search) = CASES[name]
    random = np.random.default_rng(0)
    share = share_of_hits(
        own.drawn(samples, random), other.drawn(samples, random), radius_m, **search
    )
    encounter = encounter_of(own, other, radius_m)
    assert encounter.coasting_risk == within_sampling(share, samples)
    if name == "fast and curved":
        assert encounter.straight_line_risk != within_sampling(share, samples)


@pytest.mark.parametrize("name", ["fast and curved", "slow"])
def test_the_risk_after_a_burn(name):
    own, other, (radius_m, samples, search) = CASES[name]
    random, lead_s = np.random.default_rng(1), 8000.0

    def burnt(states):
        before = moved(states, -lead_s)
        before[..., 3:] *= 1 + 0.03 / np.linalg.norm(before[..., 3:], axis=-1, keepdims=True)
        return moved(before, lead_s)

    drawn = burnt(own.drawn(samples, random)), other.drawn(samples, random)
    expected = within_sampling(share_of_hits(*drawn, radius_m, **search), samples)
    encounter = encounter_of(own, other, radius_m)
    orbit = encounter.orbits[0]
    shift = orbit.elements(burnt(own.state)) - orbit.mean
    assert encounter.probability(Paths(shift[None]))[0] == expected != encounter.coasting_risk


def test_the_parts_of_a_slow_encounter_add_up():
    own, other, (radius_m, _, _) = CASES["centimetres a second"]
    encounter, edges_s = encounter_of(own, other, radius_m), np.linspace(-5e4, 5e4, 8)
    parts = encounter.probability(Paths(np.zeros((7, 6)), np.c_[edges_s[:-1], edges_s[1:]]))
    assert parts.max() < 0.8 * parts.sum()
    assert parts.sum() == pytest.approx(encounter.coasting_risk, rel=0.01)


@pytest.mark.parametrize("name", ["fast and curved", "slow"])
def test_a_bias_covers_every_offset_within_it(name):
    own, other, _ = CASES[name]
    encounter, bias_m = encounter_of(own, other, 10.0), np.array([20.0, 40.0, 10.0])
    centre = np.r_[120.0, 0, 0, 0, 0, 0]
    offsets = np.random.default_rng(2).uniform(-bias_m, bias_m, (40, 3))
    risks = encounter.probability(
        Paths(encounter.shifts(centre + np.pad(offsets, [(0, 0), (0, 3)])))
    )
    bound = encounter.probability(Paths(encounter.shifts(centre[None]), bias_m=bias_m[None]))[0]
    assert 2 * risks.min() < risks.max() <= bound < 20 * risks.max()


@pytest.mark.parametrize("name", ["fast and curved", "slow"])
def test_assumed_velocities_keep_the_curve(name):
    own, other, (radius_m, _, _) = CASES[name]
    true = encounter_of(own, other, radius_m)
    assumed = map(with_assumed_velocities, true.states, true.covariances[:, :3, :3])
    risk = Encounter(true.states, np.array(list(assumed)), radius_m).coasting_risk
    assert risk == pytest.approx(true.coasting_risk, rel=0.05)
