"""A real orbit under J2: its states, its elements, and how offsets from it evolve."""

import math

import numpy as np

from satellite.hill import EARTH_MU_M3_S2, EARTH_RADIUS_M, Floats, Orbit

# EGM96.
J2 = 1.08262668e-3
# The offsets whose motion gives the transition matrix. They stay small enough to be linear.
_PROBES = np.array([0.01] * 3 + [1e-5] * 3)
# An inertial state needs finer steps than an offset, whose errors cancel.
_REFINEMENT = 8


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


def _followed(pairs: Floats, time_s: Floats, period_s: float, refinement: int = 1) -> Floats:
    """The pairs (times, n, 12), which are given at time 0, at each time in turn."""
    from satellite.perturbed import STEPS_PER_ORBIT, stepped  # It imports Numba, which is slow.

    longest_step_s = period_s / (STEPS_PER_ORBIT * refinement)
    found, now_s = [], 0.0
    for then_s in time_s.tolist():
        steps = math.ceil(abs(then_s - now_s) / longest_step_s)
        step_s = np.full(len(pairs), (then_s - now_s) / max(steps, 1))
        for _ in range(steps):
            pairs = stepped(pairs, step_s)
        found.append(pairs)
        now_s = then_s
    return np.array(found)


def inertial_states(state: Floats, time_s: Floats) -> Floats:
    """The states (times, 6) of an orbit that has `state` at time 0. Times may be negative."""
    period_s = osculating(state).period_s
    return _followed(np.r_[state, np.zeros(6)][None], time_s, period_s, _REFINEMENT)[:, 0, :6]


def transitions_until(state: Floats, time_s: Floats) -> Floats:
    """The matrices (times, 6, 6) that carry an offset from each time to time 0, in Hill's frame."""
    pairs = np.c_[np.tile(state, (6, 1)), np.diag(_PROBES)]
    offsets = _followed(pairs, time_s, osculating(state).period_s)[:, :, 6:]
    return np.linalg.inv(offsets.swapaxes(1, 2) / _PROBES)


def gravity(position: Floats, j2: float = J2) -> Floats:
    """The accelerations at inertial positions (..., 3)."""
    square = (position**2).sum(-1, keepdims=True)
    oblate = 1.5 * j2 * EARTH_RADIUS_M**2 / square
    factor = 1 + oblate * (np.array([1, 1, 3]) - 5 * position[..., 2:] ** 2 / square)
    return np.asarray(-EARTH_MU_M3_S2 * factor * position / (square * np.sqrt(square)))
