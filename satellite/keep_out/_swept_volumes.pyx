"""The integrals of `swept_volumes`. Lengths are in standard deviations of the object's offset."""

import numpy as np

cimport cython
from libc.math cimport cos, erf, exp, fabs, hypot, sin, sqrt

from satellite.arrays cimport Floats, Floats2D, Floats3D, OutFloats

# What is left out as too far, and the longest step of the integral.
cdef const double _FAR = 7.5, _STEP = 0.25
cdef const double _LONGEST_STEP_RAD = 0.05
# Beyond this, F is taken to be 1.
cdef const double _OUTER = 5.0
cdef const double _CERTAIN = 40.0
cdef const double _ROOT_TWO_PI = 2.5066282746310002


@cython.callspec("VECTORISED")
cdef double _flux(
    const double* centre,
    const double* velocity,
    Floats2D points,
    Floats2D normals,
    Floats jitter,
    double least,
) noexcept nogil:
    """Of the weighted density. `normals` have the sizes of their patches of the surface."""
    cdef double square, advance, rate, nearer, total = 0
    for j in range(len(points)):
        square = advance = 0.0
        for axis in range(3):
            square += (centre[axis] + points[j, axis]) ** 2
            advance += velocity[axis] * normals[j, axis]
        rate = max(advance, 0.0) + jitter[j]
        if square < _FAR**2 and rate > 0:
            density, nearer = exp(-square / 2), 1.0
            if square < _OUTER**2:
                radius = sqrt(square)
                nearer = erf(radius * sqrt(0.5)) - radius * density * (2 / _ROOT_TWO_PI)
            total += rate * density / max(nearer, least)
    return total / _ROOT_TWO_PI**3


def flux_at_rest(centre: Floats, points: Floats2D, normals: Floats2D, rate: Floats, least: float):
    """Σ_j rate[j] density(centre + points[j]) / max(F, least), over a surface (points, 3)."""
    cdef double[3] still = [0, 0, 0]
    with nogil:
        total = _flux(&centre[0], still, points, normals, rate, least)
    return total


def swept_weights(
    gaps: Floats3D, span: float, points: Floats2D, normals: Floats2D, jitter: Floats, least: float
):
    """The weight that each motion (3, 4) sweeps over the angle `span`, by the midpoint rule."""
    cdef OutFloats weight = np.zeros(len(gaps))
    cdef double[3] centre, velocity
    cdef double speed, angle, step, square, reach = 0
    with nogil:
        for j in range(len(points)):
            reach = max(reach, sqrt(points[j, 0] ** 2 + points[j, 1] ** 2 + points[j, 2] ** 2))
        for i in range(len(gaps)):
            speed, angle = 1e-30, 0.0
            for axis in range(3):
                speed += (fabs(gaps[i, axis, 1]) + hypot(gaps[i, axis, 2], gaps[i, axis, 3])) ** 2
            speed = sqrt(speed)
            while angle < span and weight[i] < _CERTAIN:
                step = min(_STEP / speed, _LONGEST_STEP_RAD, span - angle)
                middle, square = angle + step / 2, 0.0
                c, s = cos(middle), sin(middle)
                for axis in range(3):
                    constant, drift = gaps[i, axis, 0], gaps[i, axis, 1]
                    by_cos, by_sin = gaps[i, axis, 2], gaps[i, axis, 3]
                    centre[axis] = constant + drift * middle + by_cos * c + by_sin * s
                    velocity[axis] = drift - by_cos * s + by_sin * c
                    square += centre[axis] ** 2
                room = sqrt(square) - reach - _FAR
                if room < 0:
                    weight[i] += step * _flux(centre, velocity, points, normals, jitter, least)
                angle += max(step, room / speed, 1e-15 * span)
    return weight.base
