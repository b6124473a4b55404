"""Foster's probability and the real orbit, against closed forms and numerical integration."""

import numpy as np
import pytest
from scipy.integrate import dblquad
from scipy.stats import multivariate_normal, ncx2
from two_body_reference import crossing, moved, on_orbit

from satellite import Orbit, kepler
from satellite.encounters.encounter import Encounter
from satellite.encounters.foster import Planes, over_disc
from satellite.oblate import osculating
from satellite.perturbed import first_pair


def foster(position, velocity, covariance, radius_m):
    planes = Planes.across(velocity[None], covariance[None])
    return over_disc(planes.projected(position[None]), planes.sigma_m, radius_m)[0]


@pytest.mark.parametrize(("miss_m", "sigma_m"), [(0, 50), (300, 100), (900, 100), (21, 0.2)])
def test_a_round_covariance_gives_a_noncentral_chi_square(miss_m, sigma_m):
    found = foster(np.r_[miss_m, 40.0, 0], np.r_[0, 9e3, 0], sigma_m**2 * np.eye(3), 20)
    expected = ncx2.cdf((20 / sigma_m) ** 2, 2, (miss_m / sigma_m) ** 2)
    assert found == pytest.approx(expected, rel=1e-6, abs=0)


@pytest.mark.parametrize("seed", range(4))
def test_any_covariance_against_a_double_integral(seed):
    rng = np.random.default_rng(seed)
    factor = rng.normal(size=(3, 3)) * [4, 300, 20]
    position, velocity, offset = factor @ rng.normal(size=3), rng.normal(size=3), rng.normal(size=3)
    first = np.cross(velocity, [1, 0, 0])
    plane = np.array([first, np.cross(velocity, first)])
    plane /= np.linalg.norm(plane, axis=1, keepdims=True)
    density = multivariate_normal(plane @ (position - offset), plane @ factor @ factor.T @ plane.T)

    def polar(r, angle):
        return r * density.pdf([r * np.cos(angle), r * np.sin(angle)])

    expected = dblquad(polar, 0, 2 * np.pi, 0, 12, epsrel=1e-7)[0]
    found = foster(position - offset, 5e3 * velocity, factor @ factor.T, 12)
    assert found == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("tilt", [0, 0.9, 1.7])
def test_the_elements_of_a_state_give_that_state(tilt):
    state = first_pair(Orbit(7e6, 0.002, tilt, 4.0, 5.5, 2.0), np.zeros(6))
    assert first_pair(osculating(state[:6]), np.zeros(6)) == pytest.approx(state, abs=1e-5)


@pytest.mark.parametrize("eccentricity", [0, 0.3, 0.9])
def test_equinoctial_elements_move_as_lagrange_s_coefficients_do(eccentricity):
    state, time_s = on_orbit(7e6, eccentricity, 130), np.linspace(-2e5, 2e5, 9)
    found = kepler.states_of(kepler.elements_of(state), time_s)
    assert found == pytest.approx(moved(state, time_s), abs=1e-4)


@pytest.mark.parametrize("speed_share", [1.0, 1.6], ids=["bound", "escaping"])
def test_small_errors_need_no_curve_even_on_a_retrograde_equatorial_orbit(speed_share):
    own = on_orbit(7e6, 0.001, 40, tilt_deg=180)
    other = crossing(own, 70, above_m=60) * np.repeat([1, speed_share], 3)
    covariance = np.diag([900, 1e4, 400, 1e-2, 1e-4, 1e-4])
    encounter = Encounter(np.array([own, other]), np.array([covariance] * 2), 10)
    assert encounter.coasting_risk == pytest.approx(encounter.straight_line_risk, rel=1e-3)
