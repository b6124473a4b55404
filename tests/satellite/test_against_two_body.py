"""The nonlinear replay against Newton's law."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from satellite import Nmt, Orbit
from satellite.flight import Flight
from satellite.hill import EARTH_MU_M3_S2
from satellite.motion import Motion
from satellite.two_body import inertial_burns, reference_states, replay, to_hill, to_inertial

ORBIT = Orbit(7_728_000.0, 0.001, 0.9, 0.4, 1.0, 2.0)


def newton(state, time_s):
    def rates(_, s):
        return [*s[3:], *(-EARTH_MU_M3_S2 * s[:3] / np.linalg.norm(s[:3]) ** 3)]

    return solve_ivp(rates, (0, time_s), state, method="DOP853", rtol=1e-13, atol=1e-9).y[:, -1]


def test_replay_against_integration():
    flight = Flight(
        Motion(ORBIT),
        Nmt(900, 200).state(ORBIT, 0),
        np.array([700.0]),
        np.array([[0.3, -0.4, 0.2]]),
        5000,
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
            Motion(circle), Nmt(size, size / 3).state(circle, 0), np.array([900.0]), burns, 6761
        )
        return np.linalg.norm((replay(flight, time_s) - flight.states(time_s))[:, :3], axis=1).max()

    assert deviation(2000) / deviation(200) == pytest.approx(100, rel=0.02)
