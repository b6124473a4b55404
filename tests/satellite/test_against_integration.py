"""Relative motion against numerical integration of the Clohessy-Wiltshire equations."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from satellite import Nmt, Orbit, SingularTransferError, nmt_family, propagate, two_impulse
from satellite.flight import Flight
from satellite.motion import Motion

ORBIT = Orbit(7_728_000.0)
N = ORBIT.mean_motion_rad_s


def integrate(state, time_s):
    def rates(_, s):
        return [*s[3:], 3 * N**2 * s[0] + 2 * N * s[4], -2 * N * s[3], -(N**2) * s[2]]

    return solve_ivp(rates, (0, time_s), state, method="DOP853", rtol=1e-12, atol=1e-10).y[:, -1]


def test_period():
    assert ORBIT.period_s == pytest.approx(6761, abs=0.5)


@pytest.mark.parametrize("seed", range(5))
def test_propagation(seed):
    rng = np.random.default_rng(seed)
    state, time_s = rng.normal(size=6) * [500, 500, 500, 1, 1, 1], rng.uniform(1, 9000)
    assert propagate(ORBIT, state, time_s) == pytest.approx(integrate(state, time_s), abs=1e-5)


@pytest.mark.parametrize("nmt", [Nmt(600, 200, 50, 0.3, 1.1), Nmt(0, 300, -400), Nmt(0, 0, 700)])
def test_ellipses_segments_and_points_are_natural_and_closed(nmt):
    start = nmt.state(ORBIT, 0)
    assert nmt.state(ORBIT, 2500) == pytest.approx(integrate(start, 2500), abs=1e-6)
    assert integrate(start, ORBIT.period_s) == pytest.approx(start, abs=1e-6)


def test_family_order():
    family = nmt_family([1, 2], [3, 4])
    assert [(n.radial_m, n.cross_track_m) for n in family] == [(1, 3), (1, 4), (2, 3), (2, 4)]


@pytest.mark.parametrize("duration_s", [10, 240, 2000, 5000])
def test_transfer_arrives(duration_s):
    start, arrival = Nmt(600, 90).state(ORBIT, 100), Nmt(720, -90).state(ORBIT, 100 + duration_s)
    transfer = two_impulse(ORBIT, start, arrival, duration_s)
    first = np.r_[0, 0, 0, transfer.first_burn_m_s]
    second = np.r_[0, 0, 0, transfer.second_burn_m_s]
    assert integrate(start + first, duration_s) + second == pytest.approx(arrival, abs=1e-5)
    assert transfer.arc(duration_s / 3) == pytest.approx(
        integrate(start + first, duration_s / 3), abs=1e-5
    )
    assert transfer.delta_v_m_s == pytest.approx(np.linalg.norm(first) + np.linalg.norm(second))


IN_PLANE_ROOT = brentq(lambda a: 8 * (1 - np.cos(a)) - 3 * a * np.sin(a), 8, 9.2)


@pytest.mark.parametrize("angle", [0, np.pi, 2 * np.pi, IN_PLANE_ROOT])
def test_singular_durations_are_refused(angle):
    with pytest.raises(SingularTransferError):
        two_impulse(ORBIT, np.zeros(6), np.ones(6), angle / N)


def test_flight_with_burns():
    start, burns = Nmt(600, 90).state(ORBIT, 0), np.array([[0.1, -0.2, 0.3], [0.5, 0.1, 0]])
    flight = Flight(Motion(ORBIT), start, np.array([500.0, 900.0]), burns, 2000)
    state = (
        integrate(integrate(start, 500) + np.r_[0, 0, 0, burns[0]], 400) + np.r_[0, 0, 0, burns[1]]
    )
    assert flight.states(np.array([2000.0]))[0] == pytest.approx(integrate(state, 1100), abs=1e-5)
