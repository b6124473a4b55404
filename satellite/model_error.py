"""What the Clohessy-Wiltshire equations leave out: J2, eccentricity and second-order gravity."""

import math
from dataclasses import dataclass

import numpy as np

from satellite.frames import to_hill_matrices
from satellite.hill import EARTH_MU_M3_S2, Floats, Orbit, transition_matrix
from satellite.oblate import gravity, inertial_states

# A coast may begin anywhere on the orbit. So many places stand for all.
_PLACES = 16
# Central differences of this size, in m and m/s, give the true motion's transition matrix.
_NUDGE = np.repeat([10.0, 0.01], 3)
_QUADRATURE_RAD = 0.02
# Second-order gravity along axis i is position @ _CURVATURE[i] @ position, times 3 n^2 / radius.
_CURVATURE = np.array(
    [
        [[-1, 0, 0], [0, 0.5, 0], [0, 0, 0.5]],
        [[0, 0.5, 0], [0.5, 0, 0], [0, 0, 0]],
        [[0, 0, 0.5], [0, 0, 0], [0.5, 0, 0]],
    ]
)
# States are taken in batches of about this many numbers of output.
_BATCH = 500_000


@dataclass(frozen=True, eq=False)
class ModelError:
    """True minus linear motion, at even times of a coast from the Hill's-frame state x.

    In case j, component i of the difference is linear[j, t, i] @ x + x @ quadratic[t, i] @ x.
    The cases are the places on the orbit at which the coast begins, each with both usual ways to
    define velocity in Hill's frame: with and without the frame's roll about the radial axis.
    """

    time_s: Floats
    linear: Floats
    quadratic: Floats

    def typical(self, orbits: Floats) -> Floats:
        """`linear` (n, 6, 6) at the last time, for coasts that begin so many orbits after time 0.

        It is the mean of both definitions, interpolated between the places by a Fourier series.
        """
        by_place = self.linear[:, -1].reshape(-1, _PLACES, 6, 6).mean(0)
        waves = np.exp(2j * math.pi * np.outer(orbits, np.fft.fftfreq(_PLACES, 1 / _PLACES)))
        return np.asarray(np.tensordot(waves, np.fft.fft(by_place, axis=0), 1).real / _PLACES)

    def largest_m(self, states: Floats) -> Floats:
        """The largest error of position (states, times, 3) in any case."""
        cases, times = self.linear.shape[:2]
        linear = self.linear[:, :, :3].reshape(-1, 6)
        quadratic = self.quadratic[:, :3].reshape(-1, 36)
        largest = np.empty((len(states), 3 * times))
        size = max(_BATCH // len(linear), 1)
        for first in range(0, len(states), size):
            x = states[first : first + size]
            by_case = (linear @ x.T).reshape(cases, 3 * times, len(x))
            shared = quadratic @ (x[:, :, None] * x[:, None, :]).reshape(-1, 36).T
            extreme = np.maximum(by_case.max(0) + shared, -by_case.min(0) - shared)
            largest[first : first + size] = extreme.T
        return largest.reshape(-1, times, 3)


def model_error(orbit: Orbit, duration_s: float, intervals: int) -> ModelError:
    """The error at the ends of so many equal parts of a coast."""
    time_s = np.linspace(0, duration_s, intervals + 1)
    places_s = np.arange(_PLACES) * orbit.period_s / _PLACES
    chiefs = inertial_states(_first_state(orbit), places_s)
    nudges = np.vstack([np.zeros(6), np.diag(_NUDGE), -np.diag(_NUDGE)])
    moved = inertial_states(chiefs[:, None] + nudges, time_s).swapaxes(0, 1)
    inertial = (moved[:, :, 1:7] - moved[:, :, 7:]).swapaxes(-1, -2) / (2 * _NUDGE)
    cases = []
    for rolling in gravity(moved[:, :, 0, :3]), None:
        to_hill = to_hill_matrices(moved[:, :, 0], rolling)
        cases.append(to_hill @ inertial @ np.linalg.inv(to_hill[:, :1]))
    linear = np.concatenate(cases) - transition_matrix(orbit, time_s)
    return ModelError(time_s, linear, _second_order(orbit, duration_s, intervals))


def _first_state(orbit: Orbit) -> Floats:
    """The origin's inertial state at time 0. The node is on the x axis, since J2 ignores it."""
    e, anomaly, tilt = orbit.eccentricity, orbit.true_anomaly_rad, orbit.inclination_rad
    latitude, semi_latus_m = orbit.perigee_argument_rad + anomaly, orbit.radius_m * (1 - e**2)
    node, apex = np.array([1.0, 0, 0]), np.array([0, math.cos(tilt), math.sin(tilt)])
    outward = math.cos(latitude) * node + math.sin(latitude) * apex
    forward = math.cos(latitude) * apex - math.sin(latitude) * node
    nearness = 1 + e * math.cos(anomaly)
    heading = e * math.sin(anomaly) * outward + nearness * forward
    speed_m_s = math.sqrt(EARTH_MU_M3_S2 / semi_latus_m)
    return np.concatenate([semi_latus_m / nearness * outward, speed_m_s * heading])


def _second_order(orbit: Orbit, duration_s: float, intervals: int) -> Floats:
    """(times, 6, 6, 6): the linear motion's response to second-order gravity along itself."""
    n = orbit.mean_motion_rad_s
    parts = math.ceil(n * duration_s / intervals / _QUADRATURE_RAD)
    width_s = duration_s / (intervals * parts)
    middle_s = (np.arange(intervals * parts) + 0.5) * width_s
    position = transition_matrix(orbit, middle_s)[:, None, :3]
    push = 3 * n**2 / orbit.radius_m * (position.swapaxes(-1, -2) @ _CURVATURE @ position)
    at_time_0 = transition_matrix(orbit, -middle_s)[:, :, 3:] @ push.reshape(-1, 3, 36)
    so_far = width_s * at_time_0.cumsum(0)[parts - 1 :: parts]
    flow = transition_matrix(orbit, np.linspace(0, duration_s, intervals + 1)[1:])
    return np.concatenate([np.zeros((1, 6, 6, 6)), (flow @ so_far).reshape(-1, 6, 6, 6)])
