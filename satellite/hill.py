"""The Clohessy-Wiltshire equations and their closed-form solution."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.floating[Any]]
Mask = NDArray[np.bool_]

# WGS 84.
EARTH_MU_M3_S2 = 3.986004418e14
EARTH_RADIUS_M = 6_378_137.0


@dataclass(frozen=True)
class Orbit:
    """The reference orbit. Motion in Hill's frame takes it as a circle of `radius_m`.

    The other elements place it in an Earth-centred inertial frame, for two-body motion.

    Args:
        radius_m: The semi-major axis, measured from the Earth's centre.
        eccentricity: 0 for a circle.
        inclination_rad: The angle between the orbit's plane and the equator.
        raan_rad: The right ascension of the ascending node.
        perigee_argument_rad: The angle from the ascending node to the perigee.
        true_anomaly_rad: The angle from the perigee to the position at time 0.
    """

    radius_m: float
    eccentricity: float = 0.0
    inclination_rad: float = 0.0
    raan_rad: float = 0.0
    perigee_argument_rad: float = 0.0
    true_anomaly_rad: float = 0.0

    @property
    def mean_motion_rad_s(self) -> float:
        return math.sqrt(EARTH_MU_M3_S2 / self.radius_m**3)

    @property
    def period_s(self) -> float:
        return 2 * math.pi / self.mean_motion_rad_s


def contiguous(values: ArrayLike) -> Floats:
    """As the compiled kernels take an array."""
    return np.ascontiguousarray(values, np.float64)


def harmonics(orbit: Orbit) -> Floats:
    """H (3, 4, 6) with position(t) = (H @ state) @ [1, nt, cos nt, sin nt]."""
    w = 1 / orbit.mean_motion_rad_s
    none = [0.0] * 6
    return np.array(
        [
            [[4, 0, 0, 0, 2 * w, 0], none, [-3, 0, 0, 0, -2 * w, 0], [0, 0, 0, w, 0, 0]],
            [
                [0, 1, 0, -2 * w, 0, 0],
                [-6, 0, 0, 0, -3 * w, 0],
                [0, 0, 0, 2 * w, 0, 0],
                [6, 0, 0, 0, 4 * w, 0],
            ],
            [none, none, [0, 0, 1, 0, 0, 0], [0, 0, 0, 0, 0, w]],
        ]
    )


def basis(orbit: Orbit, time_s: ArrayLike) -> tuple[Floats, Floats]:
    """[1, nt, cos nt, sin nt] and its time derivative, each (..., 4)."""
    n = orbit.mean_motion_rad_s
    angle = n * np.asarray(time_s, dtype=float)
    one, cos, sin = np.ones_like(angle), np.cos(angle), np.sin(angle)
    return np.stack([one, angle, cos, sin], -1), n * np.stack([0 * one, one, -sin, cos], -1)


def transition_matrix(orbit: Orbit, time_s: ArrayLike) -> Floats:
    """The matrices (..., 6, 6) that carry a state forward by `time_s`."""
    coefficients = harmonics(orbit)
    blocks = [np.einsum("ibj,...b->...ij", coefficients, terms) for terms in basis(orbit, time_s)]
    return np.concatenate(blocks, -2)


def propagate(orbit: Orbit, state: ArrayLike, time_s: ArrayLike) -> Floats:
    """The state (..., 6) after coasting for `time_s`. States and times broadcast.

    Args:
        orbit: The reference orbit.
        state: The states (..., 6) in Hill's frame at time 0.
        time_s: How long to coast. A negative time goes back.
    """
    return np.einsum("...ij,...j->...i", transition_matrix(orbit, time_s), np.asarray(state, float))
