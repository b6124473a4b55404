"""A real orbit under J2: its states, its elements, and how offsets from it evolve."""

import math

import numpy as np

from satellite.hill import EARTH_MU_M3_S2, EARTH_RADIUS_M, Floats, Orbit
from satellite.kepler import IMAGINARY_STEP

# EGM96.
J2 = 1.08262668e-3
_RELATIVE_TOLERANCE = 1e-11
# Gravity has a potential, so a transition matrix preserves this form, which gives its inverse.
_SYMPLECTIC = np.eye(6, k=3) - np.eye(6, k=-3)


def osculating(state: Floats) -> Orbit:
    """The elements of an inertial state. If it escapes, the radius is negative."""
    position, velocity = state[:3], state[3:]
    distance, momentum = np.linalg.norm(position), np.cross(position, velocity)
    normal = momentum / np.linalg.norm(momentum)
    raan = math.atan2(normal[0], -normal[1]) if normal[:2].any() else 0.0
    node = np.array([math.cos(raan), math.sin(raan), 0.0])
    apex = np.cross(normal, node)
    to_perigee = np.cross(velocity, momentum) / EARTH_MU_M3_S2 - position / distance
    perigee = math.atan2(to_perigee @ apex, to_perigee @ node)
    return Orbit(
        radius_m=float(1 / (2 / distance - velocity @ velocity / EARTH_MU_M3_S2)),
        eccentricity=float(np.linalg.norm(to_perigee)),
        inclination_rad=math.acos(np.clip(normal[2], -1, 1)),
        raan_rad=raan % math.tau,
        perigee_argument_rad=perigee % math.tau,
        true_anomaly_rad=(math.atan2(position @ apex, position @ node) - perigee) % math.tau,
    )


def gravity(position: Floats, j2: float = J2) -> Floats:
    """The accelerations at inertial positions (..., 3)."""
    square = (position**2).sum(-1, keepdims=True)
    oblate = 1.5 * j2 * EARTH_RADIUS_M**2 / square
    factor = 1 + oblate * (np.array([1, 1, 3]) - 5 * position[..., 2:] ** 2 / square)
    return np.asarray(-EARTH_MU_M3_S2 * factor * position / (square * np.sqrt(square)))


def inertial_states(states: Floats, time_s: Floats, j2: float = J2) -> Floats:
    """The states (times, ..., 6) that follow from, or lead to, the states (..., 6) at time 0."""
    from scipy.integrate import solve_ivp

    def rate(_: float, flat: Floats) -> Floats:
        now = flat.reshape(-1, 6)
        return np.hstack([now[:, 3:], gravity(now[:, :3], j2)]).ravel()

    found = np.tile(states.ravel(), (len(time_s), 1))
    for sign in 1, -1:
        if (is_ahead := sign * time_s > 0).any():
            away_s, at = np.unique(sign * time_s[is_ahead], return_inverse=True)
            span, wanted_s = (0, sign * away_s[-1]), sign * away_s
            moved = solve_ivp(
                rate, span, states.ravel(), "DOP853", wanted_s, rtol=_RELATIVE_TOLERANCE
            )
            found[is_ahead] = moved.y.T[at]
    return found.reshape(len(time_s), *states.shape)


def transitions_until(state: Floats, time_s: Floats, j2: float = J2) -> tuple[Floats, Floats]:
    """The states (times, 6) of the orbit that has `state` at time 0, and the matrices
    (times, 6, 6) that carry a small inertial offset from each time to time 0."""
    moved = inertial_states(state + 1j * IMAGINARY_STEP * np.eye(6), time_s, j2)
    return moved[:, 0].real, -_SYMPLECTIC @ (moved.imag / IMAGINARY_STEP) @ _SYMPLECTIC
