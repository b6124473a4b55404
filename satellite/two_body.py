"""Nonlinear two-body motion, to check the linear model and to place flights in space."""

import numpy as np
from boinor.core.elements import coe2rv
from boinor.core.propagation import farnocchia

from satellite.flight import Flight
from satellite.frames import hill_axes
from satellite.hill import EARTH_MU_M3_S2, Floats, Orbit


def coast(state: Floats, time_s: Floats) -> Floats:
    """The inertial states (times, 6) that follow from one."""
    position, velocity = state[:3].copy(), state[3:].copy()
    moved = [
        np.concatenate(farnocchia(EARTH_MU_M3_S2, position, velocity, t)) for t in time_s.tolist()
    ]
    return np.reshape(moved, (-1, 6))


def reference_states(orbit: Orbit, time_s: Floats) -> Floats:
    """The inertial states (times, 6) of the origin of Hill's frame."""
    angles = (
        orbit.inclination_rad,
        orbit.raan_rad,
        orbit.perigee_argument_rad,
        orbit.true_anomaly_rad,
    )
    semi_latus_m = orbit.radius_m * (1 - orbit.eccentricity**2)
    first = coe2rv(EARTH_MU_M3_S2, *map(float, (semi_latus_m, orbit.eccentricity, *angles)))
    return coast(np.concatenate(first), time_s)


def _frame(reference: Floats) -> tuple[Floats, Floats]:
    """Hill's axes as rows (..., 3, 3), and the frame's angular velocity in its own axes."""
    position, momentum = reference[..., :3], np.cross(reference[..., :3], reference[..., 3:])
    distance, spin = (np.linalg.norm(v, axis=-1, keepdims=True) for v in (position, momentum))
    return hill_axes(reference), spin / distance**2 * [0, 0, 1]


def to_inertial(reference: Floats, hill: Floats) -> Floats:
    """The inertial states (..., 6) of `hill`, given those of the frame's origin."""
    axes, rate = _frame(reference)
    parts = hill[..., :3], hill[..., 3:] + np.cross(rate, hill[..., :3])
    return reference + np.concatenate([np.einsum("...ij,...i->...j", axes, p) for p in parts], -1)


def to_hill(reference: Floats, inertial: Floats) -> Floats:
    """The inverse of `to_inertial`."""
    axes, rate = _frame(reference)
    relative = inertial - reference
    position = np.einsum("...ij,...j->...i", axes, relative[..., :3])
    velocity = np.einsum("...ij,...j->...i", axes, relative[..., 3:])
    return np.concatenate([position, velocity - np.cross(rate, position)], -1)


def inertial_burns(flight: Flight) -> Floats:
    """The flight's burns (n, 3) in inertial axes."""
    axes = _frame(reference_states(flight.motion.orbit, flight.burn_times_s))[0]
    return np.asarray(np.einsum("bij,bi->bj", axes, flight.burns_m_s))


def replay(flight: Flight, time_s: Floats) -> Floats:
    """The Hill's-frame states (times, 6) when the flight's burns are flown, uncorrected."""
    state = to_inertial(reference_states(flight.motion.orbit, np.zeros(1))[0], flight.start)
    leg = np.searchsorted(flight.burn_times_s, time_s, "right")
    inertial = np.empty((len(time_s), 6))
    begins, burns = np.r_[0, flight.burn_times_s], inertial_burns(flight)
    for i, begin in enumerate(begins):
        if i > 0:
            before_burn = coast(state, np.array([begin - begins[i - 1]]))[0]
            state = before_burn + np.r_[0, 0, 0, burns[i - 1]]
        inertial[leg == i] = coast(state, time_s[leg == i] - begin)
    return to_hill(reference_states(flight.motion.orbit, time_s), inertial)
