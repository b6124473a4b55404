"""Relative motion under two-body gravity and J2, by numerical integration.

A pair is twelve numbers: the chief's inertial state, and the deputy's state in the chief's Hill
frame. Both feel the same forces. The deputy's velocity is the rate of change of its position in
that frame, which J2 also turns about the radial axis.
"""

import math
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from satellite.hill import EARTH_MU_M3_S2, EARTH_RADIUS_M, Floats, Orbit

# EGM96.
J2 = 1.08262668e-3
# With steps this long, a relative orbit of a kilometre is off by millimetres after one orbit.
STEPS_PER_ORBIT = 128

Vector = tuple[float, float, float]


def _compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    try:
        return numba.njit(cache=True, error_model="numpy")(function)
    except RuntimeError:  # There is nowhere to write the cache.
        return numba.njit(error_model="numpy")(function)


def first_pair(orbit: Orbit, deputy: Floats) -> Floats:
    """The pair at time 0, when the orbit's elements are the chief's osculating ones."""
    e, anomaly = orbit.eccentricity, orbit.true_anomaly_rad
    node = np.array([math.cos(orbit.raan_rad), math.sin(orbit.raan_rad), 0.0])
    tilt = orbit.inclination_rad
    apex = np.array([-node[1] * math.cos(tilt), node[0] * math.cos(tilt), math.sin(tilt)])
    latitude = orbit.perigee_argument_rad + anomaly
    radial = math.cos(latitude) * node + math.sin(latitude) * apex
    along = math.cos(latitude) * apex - math.sin(latitude) * node
    semi_latus_m, nearness = orbit.radius_m * (1 - e**2), 1 + e * math.cos(anomaly)
    speed_m_s = math.sqrt(EARTH_MU_M3_S2 / semi_latus_m)
    velocity = speed_m_s * (e * math.sin(anomaly) * radial + nearness * along)
    return np.concatenate([semi_latus_m / nearness * radial, velocity, deputy])


@_compiled
def _vector(row: Floats, at: int) -> Vector:
    return row[at], row[at + 1], row[at + 2]


@_compiled
def _plus(a: Vector, factor: float, b: Vector) -> Vector:
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@_compiled
def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@_compiled
def _cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@_compiled
def _gravity(r: Vector) -> Vector:
    inverse_square = 1 / _dot(r, r)
    central = -EARTH_MU_M3_S2 * inverse_square * math.sqrt(inverse_square)
    oblate = 1.5 * J2 * EARTH_RADIUS_M**2 * inverse_square
    equatorial = central * (1 + oblate * (1 - 5 * r[2] ** 2 * inverse_square))
    return equatorial * r[0], equatorial * r[1], (equatorial + 2 * central * oblate) * r[2]


@_compiled
def _runge_kutta(r: Vector, v: Vector, h: float) -> tuple[Vector, Vector]:
    """One classical step of fourth order, written out for r'' = gravity(r)."""
    middle, end = _plus(r, h / 2, v), _plus(r, h, v)
    a1 = _gravity(r)
    a2 = _gravity(middle)
    a3 = _gravity(_plus(middle, h * h / 4, a1))
    a4 = _gravity(_plus(end, h * h / 2, a2))
    inner = _plus(a2, 1.0, a3)
    position = _plus(end, h * h / 6, _plus(a1, 1.0, inner))
    return position, _plus(v, h / 6, _plus(_plus(a1, 2.0, inner), 1.0, a4))


@_compiled
def _frame(r: Vector, v: Vector) -> tuple[tuple[Vector, Vector, Vector], Vector]:
    """Hill's axes, and the frame's angular velocity, all in inertial axes."""
    zero, momentum = (0.0, 0.0, 0.0), _cross(r, v)
    distance, spin = math.sqrt(_dot(r, r)), math.sqrt(_dot(momentum, momentum))
    radial, normal = _plus(zero, 1 / distance, r), _plus(zero, 1 / spin, momentum)
    roll = _plus(zero, _dot(_gravity(r), normal) / spin, r)
    return (radial, _cross(normal, radial), normal), _plus(roll, 1 / distance**2, momentum)


@_compiled
def _combination(axes: tuple[Vector, Vector, Vector], weights: Vector) -> Vector:
    in_plane = _plus(_plus((0.0, 0.0, 0.0), weights[0], axes[0]), weights[1], axes[1])
    return _plus(in_plane, weights[2], axes[2])


@_compiled
def stepped(pairs: Floats, step_s: Floats) -> Floats:
    """The pairs (n, 12) after one step each, of at most an orbit over STEPS_PER_ORBIT."""
    after = np.empty_like(pairs)
    for i in range(len(pairs)):
        r, v = _vector(pairs[i], 0), _vector(pairs[i], 3)
        axes, rate = _frame(r, v)
        gap = _combination(axes, _vector(pairs[i], 6))
        drift = _plus(_combination(axes, _vector(pairs[i], 9)), 1.0, _cross(rate, gap))
        deputy_r, deputy_v = _runge_kutta(_plus(r, 1.0, gap), _plus(v, 1.0, drift), step_s[i])
        r, v = _runge_kutta(r, v, step_s[i])
        axes, rate = _frame(r, v)
        gap = _plus(deputy_r, -1.0, r)
        drift = _plus(_plus(deputy_v, -1.0, v), -1.0, _cross(rate, gap))
        for k in range(3):
            after[i, k], after[i, 3 + k] = r[k], v[k]
            after[i, 6 + k], after[i, 9 + k] = _dot(axes[k], gap), _dot(axes[k], drift)
    return after
