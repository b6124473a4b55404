"""The loops of `crossings`.

A motion (3, 4) has the position motion @ [1, a, cos a, sin a] at the angle a of the orbit.
"""

import numpy as np

cimport cython
from libc.math cimport M_PI, asin, cos, erfc, exp, fabs, sin, sqrt

from satellite.arrays cimport Floats, Floats2D, Floats3D, Integer, OutFloats2D
from satellite.vectors cimport Vector, dot, plus, scaled

# A plane further than the first, in standard deviations, is crossed with a chance below 1e-13 and
# is left out. Nearer than the second, the bound is not trusted, and a collision counts as certain.
cdef const double _FAR = 7.5, _NEAR = 1.0
# A chord is halved until the arc strays from it by less than this, in standard deviations.
cdef const double _SAG = 0.05
cdef const double _LEAST_RAD = 1e-12
cdef const Integer _DIRECTION_ROUNDS = 3
cdef const double _ROOT_TWO_PI = 2.5066282746310002

ctypedef double[3][4] Motion


@cython.final
cdef class _Deviation:
    """That of one arc, which has the size `burn` and the biases bias[own] (cells, 3).

    `variance` is (cells, 3). Row 0 of `heading` (2, m) is the last plane's unit normal among the
    noises, and row 1 that of the plane which is being tried.
    """

    cdef Floats3D factor, bias
    cdef OutFloats2D variance, heading
    cdef double burn, renewal
    cdef Integer own

    def __init__(self, Floats3D factor, Floats3D bias, Integer cells, double renewal):
        self.factor, self.bias, self.renewal = factor, bias, renewal
        self.variance, self.heading = np.empty((cells, 3)), np.zeros((2, factor.shape[2]))


cdef inline Vector _times(Vector a, Vector b) noexcept nogil:
    return Vector(a.x * b.x, a.y * b.y, a.z * b.z)


cdef inline Vector _position(Motion path, double angle) noexcept nogil:
    c, s = cos(angle), sin(angle)
    return Vector(
        path[0][0] + path[0][1] * angle + path[0][2] * c + path[0][3] * s,
        path[1][0] + path[1][1] * angle + path[1][2] * c + path[1][3] * s,
        path[2][0] + path[2][1] * angle + path[2][2] * c + path[2][3] * s,
    )


cdef inline double _tail(double z) noexcept nogil:
    return 0.5 * erfc(z / sqrt(2.0))


cdef inline Vector _normal(Vector begin, Vector end, Vector axes, Vector variance) noexcept nogil:
    """The unit normal of a plane that leaves nearly the most standard deviations to a chord.

    At the best one, the chord's nearest point is (axes^2 / reach + z variance / sigma) * normal.
    """
    cdef double share, margin
    chord, squares = plus(end, -1.0, begin), _times(axes, axes)
    metric, normal = squares, Vector(1.0, 0.0, 0.0)
    for _ in range(_DIRECTION_ROUNDS):
        weight = Vector(1 / metric.x, 1 / metric.y, 1 / metric.z)
        pull = _times(weight, chord)
        length = dot(pull, chord)
        share = min(max(-dot(pull, begin) / length, 0.0), 1.0) if length > 0 else 0.0
        nearest = plus(begin, share, chord)
        direction = _times(weight, nearest)
        size = sqrt(dot(direction, direction))
        if size == 0:
            break
        normal = scaled(1 / size, direction)
        reach = sqrt(dot(_times(normal, normal), squares))
        margin = max(dot(normal, nearest) - reach, 0.0)
        metric = plus(squares, reach * margin / dot(_times(normal, normal), variance), variance)
    return normal


cdef inline double _along(Floats3D factor, Integer cell, Integer j, Vector normal) noexcept nogil:
    """How far noise j moves the spacecraft along `normal`."""
    return dot(normal, Vector(factor[cell, 0, j], factor[cell, 1, j], factor[cell, 2, j]))


cdef inline (double, double) _turn(
    _Deviation deviation, Integer cell, Vector normal
) noexcept nogil:
    """The standard deviation along `normal`, and how far the plane has turned among the noises."""
    cdef double early = 0, late = 0, middle = 0, moved = 0
    columns = deviation.factor.shape[2]
    for j in range(columns):
        scale = deviation.burn if j >= columns - 3 else 1.0
        a = scale * _along(deviation.factor, cell, j, normal)
        b = scale * _along(deviation.factor, cell + 1, j, normal)
        deviation.heading[1, j] = a + b
        early, late, middle = early + a * a, late + b * b, middle + (a + b) ** 2
    shrink = 1 / sqrt(middle)
    for j in range(columns):
        deviation.heading[1, j] *= shrink
        moved += (deviation.heading[1, j] - deviation.heading[0, j]) ** 2
    return sqrt(max(early, late)), 2 * asin(min(sqrt(moved) / 2, 1.0))


cdef inline bint _is_beyond(double first, double last, double reach) noexcept nogil:
    """Whether both lie to one side of [-reach, reach]."""
    return min(first, last) > reach or max(first, last) < -reach


cdef inline bint _is_apart(Vector begin, Vector end, Vector half_widths, double sag) noexcept nogil:
    """Whether a chord stays to one side of a box about the origin."""
    return (
        _is_beyond(begin.x, end.x, half_widths.x + sag)
        or _is_beyond(begin.y, end.y, half_widths.y + sag)
        or _is_beyond(begin.z, end.z, half_widths.z + sag)
    )


@cython.callspec("VECTORISED")
cdef double _walk(Motion gap, double span, Vector axes, _Deviation deviation) noexcept nogil:
    """The expected crossings of the motion `gap`, as seen from the object, up to 1.

    The first and last chords are single points, so that consecutive legs join up.
    """
    cdef double stop, sag, z, margin, nearer, turned, density, renewed
    cdef double bend = 0, total = 0, angle = 0, width = 0, before = _FAR
    cdef Integer cell = 0, cells = len(deviation.variance), own = deviation.own
    cdef bint is_paid_for
    for axis in range(3):
        bend += gap[axis][2] ** 2 + gap[axis][3] ** 2
    bend = sqrt(bend) / 8
    begin = _position(gap, 0.0)
    while True:
        cell_end = span if cell == cells - 1 else span * (cell + 1) / cells
        stop = min(angle + width, cell_end)
        end, sag = _position(gap, stop), bend * (stop - angle) ** 2
        spread = Vector(
            deviation.variance[cell, 0], deviation.variance[cell, 1], deviation.variance[cell, 2]
        )
        offset = Vector(
            deviation.bias[own, cell, 0], deviation.bias[own, cell, 1], deviation.bias[own, cell, 2]
        )
        sigmas = Vector(sqrt(spread.x), sqrt(spread.y), sqrt(spread.z))
        widened, z = plus(axes, 1.0, offset), _FAR
        if not _is_apart(begin, end, plus(widened, _FAR, sigmas), sag):
            normal = _normal(begin, end, widened, spread)
            sizes = Vector(fabs(normal.x), fabs(normal.y), fabs(normal.z))
            reach = sqrt(dot(_times(normal, normal), _times(axes, axes)))
            margin = min(dot(normal, begin), dot(normal, end)) - reach - dot(sizes, offset)
            sigma, turn = _turn(deviation, cell, normal)
            z = min((margin - sag) / sigma, _FAR)
            if z < _FAR and sag > _SAG * sigma and stop - angle > _LEAST_RAD:
                width = (stop - angle) / 2
                continue
            if z < _NEAR:
                return 1.0
            for j in range(deviation.heading.shape[1]):
                deviation.heading[0, j] = deviation.heading[1, j]
            is_paid_for = deviation.renewal > 0 and width == 0
            if z < _FAR and not is_paid_for:
                nearer = max(_tail(z) - _tail(before), 0.0)
                turned = turn / (2 * M_PI) * exp(-(max(z, before) ** 2) / 2)
                density = exp(-(z**2) / 2) / _ROOT_TWO_PI / sigma
                renewed = density * (z + 1 / _ROOT_TWO_PI) * deviation.renewal * (stop - angle)
                total += nearer + turned + renewed
        if angle >= span or total >= 1:
            return min(total, 1.0)
        if stop >= cell_end and cell < cells - 1:
            cell += 1
        width = span if width == 0 else min(2 * width, span)
        angle, begin, before = stop, end, z


def expected_crossings(
    paths: Floats3D,
    start: Floats,
    span: float,
    burn: Floats,
    objects: Floats3D,
    semi_axes: Floats2D,
    factor: Floats3D,
    variances: Floats3D,
    bias: Floats3D,
    renewal: float,
):
    """(arcs, objects). Arc i is the motion paths[i], in the angle since start[i].

    `variances` (cells, 3, 2) are each axis's own, and that per squared burn.
    """
    cdef OutFloats2D crossings = np.zeros((len(paths), len(objects)))
    cdef _Deviation deviation = _Deviation(factor, bias, len(variances), renewal)
    cdef Motion gap
    cdef double[3] widest
    cdef double spread, sag
    cdef Integer own
    with nogil:
        end_cos, end_sin = cos(span), sin(span)
        for i in range(len(paths)):
            own, c, s = min(i, len(bias) - 1), cos(start[i]), sin(start[i])
            deviation.own, deviation.burn = own, burn[i]
            widest[0] = widest[1] = widest[2] = 0.0
            for cell in range(len(variances)):
                for axis in range(3):
                    spread = variances[cell, axis, 0] + burn[i] ** 2 * variances[cell, axis, 1]
                    deviation.variance[cell, axis] = spread
                    widest[axis] = max(widest[axis], bias[own, cell, axis] + _FAR * sqrt(spread))
            for o in range(len(objects)):
                for axis in range(3):
                    drift = objects[o, axis, 1]
                    by_cos, by_sin = objects[o, axis, 2], objects[o, axis, 3]
                    gap[axis][0] = paths[i, axis, 0] - objects[o, axis, 0] - drift * start[i]
                    gap[axis][1] = paths[i, axis, 1] - drift
                    gap[axis][2] = paths[i, axis, 2] - by_cos * c - by_sin * s
                    gap[axis][3] = paths[i, axis, 3] + by_cos * s - by_sin * c
                    first = gap[axis][0] + gap[axis][2]
                    last = gap[axis][0] + gap[axis][1] * span
                    last += gap[axis][2] * end_cos + gap[axis][3] * end_sin
                    sag = (fabs(gap[axis][2]) + fabs(gap[axis][3])) * min(span**2 / 8, 2.0)
                    if _is_beyond(first, last, semi_axes[o, axis] + widest[axis] + sag):
                        break
                else:
                    axes = Vector(semi_axes[o, 0], semi_axes[o, 1], semi_axes[o, 2])
                    crossings[i, o] = _walk(gap, span, axes, deviation)
    return crossings.base
