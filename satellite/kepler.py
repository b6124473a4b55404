"""Two-body motion in equinoctial elements, for many orbits and times at once.

The elements (..., 6) are the mean motion, the eccentricity vector's two components, the two
components of tan(i / 2) towards the node, and the mean longitude at time 0. They are regular for
circular and equatorial orbits.
"""

import numpy as np
from numpy.typing import ArrayLike

from satellite.hill import EARTH_MU_M3_S2, Floats

_SOLVED_RAD, _MOST_ROUNDS = 1e-9, 50
# Danby's first guess, from which Newton's method converges at any eccentricity below 1.
_FIRST_GUESS = 0.85
# The imaginary part of f(x + ih) / h is the derivative, without the rounding of a difference.
IMAGINARY_STEP = 1e-30


def eccentric_longitude(mean_rad: Floats, f: Floats | float, g: Floats | float) -> Floats:
    """The root F of Kepler's equation, F + g cos F - f sin F = mean longitude."""
    side = np.sign(f * np.sin(mean_rad) - g * np.cos(mean_rad))
    angle = mean_rad + _FIRST_GUESS * np.hypot(f, g) * side
    for _ in range(_MOST_ROUNDS):
        step = _newton_step(angle, mean_rad, f, g)
        angle = angle + step
        if np.abs(step).max(initial=0) < _SOLVED_RAD:
            break
    return np.asarray(angle)


def _newton_step(angle: Floats, mean_rad: Floats, f: Floats | float, g: Floats | float) -> Floats:
    cos, sin = np.cos(angle), np.sin(angle)
    return np.asarray((mean_rad - angle - g * cos + f * sin) / (1 - f * cos - g * sin))


def _plane_axes(p: Floats, q: Floats) -> tuple[Floats, Floats]:
    """The two directions in the orbit's plane from which longitudes are counted."""
    scale = (1 / (1 + p * p + q * q))[..., None]
    first = np.stack([1 - p * p + q * q, 2 * p * q, -2 * p], -1)
    second = np.stack([2 * p * q, 1 + p * p - q * q, 2 * q], -1)
    return scale * first, scale * second


def _states_at(elements: Floats, angle: Floats) -> Floats:
    """At the eccentric longitude `angle`."""
    n, f, g, p, q, _ = np.moveaxis(elements, -1, 0)
    a, b = (EARTH_MU_M3_S2 / (n * n)) ** (1 / 3), 1 / (1 + np.sqrt(1 - f * f - g * g))
    cos, sin = np.cos(angle), np.sin(angle)
    wide, high, skew = 1 - g * g * b, 1 - f * f * b, f * g * b
    x, y = a * (wide * cos + skew * sin - f), a * (high * sin + skew * cos - g)
    speed = a * n / (1 - f * cos - g * sin)
    vx, vy = speed * (skew * cos - wide * sin), speed * (high * cos - skew * sin)
    first, second = _plane_axes(p, q)
    position = x[..., None] * first + y[..., None] * second
    return np.concatenate([position, vx[..., None] * first + vy[..., None] * second], -1)


def states_of(elements: Floats, time_s: ArrayLike) -> Floats:
    """The inertial states (..., 6). Elements and times broadcast."""
    n, f, g, _, _, longitude = np.moveaxis(elements, -1, 0)
    return _states_at(elements, eccentric_longitude(longitude + n * np.asarray(time_s), f, g))


def linearised(elements: Floats, time_s: Floats) -> tuple[Floats, Floats]:
    """The states (n, 6) of elements (n, 6) at their times, and the Jacobians (n, 6, 6)."""
    n, f, g, _, _, longitude = elements.T
    angle = eccentric_longitude(longitude + n * time_s, f, g)[:, None]
    nudged = elements[:, None] + 1j * IMAGINARY_STEP * np.eye(6)
    n, f, g, _, _, longitude = np.moveaxis(nudged, -1, 0)
    angle = angle + _newton_step(angle, longitude + n * time_s[:, None], f, g)
    states = _states_at(nudged, angle)
    return states[:, 0].real, states.imag.swapaxes(1, 2) / IMAGINARY_STEP


def elements_of(states: Floats, time_s: ArrayLike = 0.0) -> Floats:
    """The inverse of `states_of`, for closed orbits."""
    position, velocity = states[..., :3], states[..., 3:]
    distance, momentum = np.linalg.norm(position, axis=-1), np.cross(position, velocity)
    a = 1 / (2 / distance - (velocity**2).sum(-1) / EARTH_MU_M3_S2)
    n = np.sqrt(EARTH_MU_M3_S2 / a**3)
    polar = np.linalg.norm(momentum, axis=-1) + momentum[..., 2]
    p, q = momentum[..., 0] / polar, -momentum[..., 1] / polar
    axes = _plane_axes(p, q)
    to_perigee = np.cross(velocity, momentum) / EARTH_MU_M3_S2 - position / distance[..., None]
    f, g = ((to_perigee * axis).sum(-1) for axis in axes)
    x, y = ((position * axis).sum(-1) for axis in axes)
    root = np.sqrt(1 - f * f - g * g)
    b = 1 / (1 + root)
    cos = f + ((1 - f * f * b) * x - f * g * b * y) / (a * root)
    sin = g + ((1 - g * g * b) * y - f * g * b * x) / (a * root)
    longitude = np.arctan2(sin, cos) + g * cos - f * sin - n * np.asarray(time_s)
    return np.stack([n, f, g, p, q, longitude], -1)
