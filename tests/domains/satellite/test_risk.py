"""The bounds on deviation and risk, against closed forms, Monte Carlo and numerical integration."""

import numpy as np
import pytest
from scipy.stats import norm

from pomdpfsc.domains.satellite.guidance.covariance import guided_covariance, trim_above_m_s
from pomdpfsc.domains.satellite.scenario.spacecraft import Errors
from satellite import Nmt, Orbit, propagate
from satellite.arcs import Arcs
from satellite.feedback import holding_gain
from satellite.hill import harmonics, transition_matrix
from satellite.keep_out.crossings import Deviation, entry_risk
from satellite.model_error import model_error
from satellite.perturbed import first_pair, stepped

ORBIT = Orbit(7_000_000)
RING = Nmt(500)
ERRORS = Errors.model_validate(
    {
        "burn": {"magnitude": "2%", "pointing": "1 deg", "fixed": "0.5 mm/s"},
        "navigation": {"position": "1 m", "velocity": "1 mm/s"},
    }
)


def fixed(position):
    return np.c_[position, np.zeros((3, 3))][None]


def round_tube(sigma_m, renewal_m_s=1e-9):
    factor = np.c_[sigma_m * np.eye(3), np.zeros((3, 3))]
    return Deviation(np.stack([factor, factor]), np.zeros((1, 2, 3)), renewal_m_s)


def ring_risk(motion, semi_axes, deviation, legs):
    time_s = np.arange(legs) * ORBIT.period_s / legs
    arcs = Arcs(RING.state(ORBIT, time_s), time_s, ORBIT.period_s / legs)
    return entry_risk(ORBIT, motion, np.array([semi_axes], float), arcs, deviation).sum()


@pytest.mark.parametrize("sigmas", [2.5, 4, 6])
def test_a_pass_costs_a_few_times_the_normal_tail(sigmas):
    above = fixed([500, 0, 80 + 2 * sigmas])
    risk = ring_risk(above, [40, 120, 80], round_tube(2.0), legs=7)
    assert norm.sf(sigmas) < risk < 6 * norm.sf(sigmas)


def test_the_risk_does_not_grow_with_the_number_of_legs():
    beside, tube = fixed([607, 0, 0]), round_tube(2.0, 0.005)
    risks = [ring_risk(beside, [100] * 3, tube, legs) for legs in (10, 200, 20_000)]
    assert norm.sf(3.5) < risks[2] <= 1.02 * min(risks[:2])


@pytest.mark.parametrize(("miss_m", "low", "high"), [(40, 1, 1), (58, 3e-5, 3e-4), (70, 0, 0)])
def test_a_fast_object_is_not_stepped_over(miss_m, low, high):
    meeting_s = 1234.5
    there = RING.state(ORBIT, meeting_s) + np.array([miss_m, 0, 0, 0, 0, 7000])
    motion = (harmonics(ORBIT) @ propagate(ORBIT, there, -meeting_s))[None]
    assert low <= ring_risk(motion, [50] * 3, round_tube(2.0), legs=5) <= high


@pytest.mark.parametrize("centre", [[0, 1260, 0], [545, 0, 0], [300, -1000, 30]])
def test_a_drifting_coast_against_monte_carlo(centre):
    axes, sigma = np.array([30.0, 60, 40]), np.repeat([1, 0.002], 3)
    duration_s, start = 2 * ORBIT.period_s, RING.state(ORBIT, 0.0)
    factor = transition_matrix(ORBIT, np.linspace(0, duration_s, 65))[:, :3] * sigma
    deviation = Deviation(np.pad(factor, [(0, 0), (0, 0), (0, 3)]), np.zeros((1, 65, 3)))
    arcs = Arcs(start[None], np.zeros(1), duration_s)
    bound = entry_risk(ORBIT, fixed(centre), axes[None], arcs, deviation)[0, 0]
    states = start + sigma * np.random.default_rng(0).normal(size=(40_000, 6))
    hit, columns = np.zeros(len(states), bool), states.T.copy()
    for flow in transition_matrix(ORBIT, np.linspace(0, duration_s, 700))[:, :3]:
        offsets = flow @ columns - np.c_[centre]
        hit |= axes**-2 @ offsets**2 < 1
    assert hit.sum() >= 10
    assert hit.mean() < bound < 25 * hit.mean()


@pytest.mark.parametrize("interval_s", [240, 1200])
@pytest.mark.parametrize("transfer_burns", [0, 3])
def test_the_covariance_against_monte_carlo(interval_s, transfer_burns):
    rng, runs, gain = np.random.default_rng(1), 4000, holding_gain(ORBIT, interval_s)
    bound = guided_covariance(ORBIT, ERRORS, interval_s, 20, largest_burn_m_s=1.0)
    deviation = np.zeros((runs, 6))

    def burn(planned_m_s):
        seen = deviation + rng.normal(size=(runs, 6)) * np.repeat([1, 0.001], 3)
        command = seen[:, :3] @ gain.T - seen[:, 3:] + planned_m_s
        size = np.linalg.norm(command, axis=1, keepdims=True)
        error = 0.02 * rng.normal(size=(runs, 1)) * command + 5e-4 * rng.normal(size=(runs, 3))
        error += np.cross(np.radians(1) * rng.normal(size=(runs, 3)), command)
        deviation[:, 3:] += command + error - planned_m_s
        return size

    worst, whiten = 0, np.linalg.inv(np.linalg.cholesky(bound.position))
    for _ in range(20):
        gaps_s = np.diff(np.r_[0, np.sort(rng.random(transfer_burns)), 1]) * interval_s
        for i, gap_s in enumerate(gaps_s):
            deviation[:] = propagate(ORBIT, deviation, gap_s)
            worst = max(worst, np.linalg.eigvalsh(np.cov(whiten @ deviation[:, :3].T)).max())
            size = burn(rng.choice([0.02, 1.0]) * np.eye(3)[i] if i < transfer_burns else 0)
            if size.mean() > trim_above_m_s(ERRORS):
                burn(0)
    assert 0.3 < worst < 1
    if not transfer_burns:
        assert (size**2).mean() == pytest.approx(bound.correction_m2_s2, rel=0.06)


@pytest.mark.parametrize(("eccentricity", "inclination"), [(0, 0), (0, 0.9), (0.005, 1.7)])
@pytest.mark.parametrize("nmt", [Nmt(offset_m=-5000), Nmt(800, 500, 300, 1, 2)])
def test_the_model_error_against_numerical_integration(eccentricity, inclination, nmt):
    orbit = Orbit(7_000_000, eccentricity, inclination, 0.3, 1.1, 0.5)
    error, step_s = model_error(orbit, 2 * orbit.period_s, 16), orbit.period_s / 400
    start = nmt.state(orbit, 0.0)
    pairs, seen = np.tile(first_pair(orbit, start), (23, 1)), []
    for _ in range(400):
        pairs = stepped(pairs, np.linspace(0, step_s, len(pairs)))
    pairs[:, 6:] = start
    for time_s in error.time_s[1:]:
        for _ in range(50):
            pairs = stepped(pairs, np.full(len(pairs), step_s))
        seen.append(np.abs(pairs[:, 6:9] - propagate(orbit, start, time_s)[:3]).max(0))
    largest = error.largest_m(start[None])[0, 1:]
    third_order_m = 0.1 + 0.002 * largest.max(1, keepdims=True)
    assert (np.array(seen) <= 1.15 * largest + third_order_m).all()
    assert largest.max() < 2 * np.max(seen)
