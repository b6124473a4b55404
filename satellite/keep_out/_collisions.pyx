"""The loops of `collisions`.

A motion (3, 4) has the position motion @ [1, a, cos a, sin a] at the angle a of the orbit.
"""

import numpy as np

cimport cython
from libc.math cimport cos, fabs, sin, sqrt

from satellite.arrays cimport Floats, Floats2D, Floats3D, Integer, OutMask

# Refined chords never take a pass that clears a sphere by more than this for a collision.
cdef const double _TOLERANCE_M = 1e-3
# Rounding cannot tell angles apart that are much closer than this.
cdef const double _LEAST_RAD = 1e-13
cdef const Integer _BLOCK = 32

ctypedef double[3][4] Motion


cdef struct Phase:
    double angle, cos, sin


cdef inline Phase _phase(double angle) noexcept nogil:
    return Phase(angle, cos(angle), sin(angle))


cdef inline double _speed(Floats3D motion, Integer i) noexcept nogil:
    """A bound on |d position / d angle| of motion number i."""
    cdef double drift = 0, swing = 0
    for axis in range(3):
        drift += motion[i, axis, 1] ** 2
        swing += motion[i, axis, 2] ** 2 + motion[i, axis, 3] ** 2
    return sqrt(drift) + sqrt(swing)


cdef inline double _position(Motion gap, Integer axis, Phase at) noexcept nogil:
    return gap[axis][0] + gap[axis][1] * at.angle + gap[axis][2] * at.cos + gap[axis][3] * at.sin


cdef inline double _chord_distance(Motion gap, Phase begin, Phase end) noexcept nogil:
    """From the origin to a chord of the motion."""
    cdef double length, share
    x, y, z = _position(gap, 0, begin), _position(gap, 1, begin), _position(gap, 2, begin)
    dx, dy, dz = _position(gap, 0, end) - x, _position(gap, 1, end) - y, _position(gap, 2, end) - z
    length = dx**2 + dy**2 + dz**2
    share = min(max(-(x * dx + y * dy + z * dz) / length, 0.0), 1.0) if length > 0 else 0.0
    return sqrt((x + share * dx) ** 2 + (y + share * dy) ** 2 + (z + share * dz) ** 2)


cdef inline bint _chords_enter(Motion gap, Floats2D samples, double radius) noexcept nogil:
    """Whether a chord between two of the phases `samples` (n, 3) comes within `radius`."""
    for k in range(len(samples) - 1):
        begin = Phase(samples[k, 0], samples[k, 1], samples[k, 2])
        end = Phase(samples[k + 1, 0], samples[k + 1, 1], samples[k + 1, 2])
        if _chord_distance(gap, begin, end) < radius:
            return True
    return False


cdef inline bint _enters(Motion gap, double bend, double span, double radius) noexcept nogil:
    """Whether the motion comes within `radius` of the origin in the angles [0, span].

    It walks along the motion, doubling a chord that is surely clear and halving one in doubt.
    """
    cdef Phase end, begin = _phase(0.0)
    cdef double clear, stray, width = span / 2
    while begin.angle < span:
        end = _phase(min(begin.angle + width, span))
        width = end.angle - begin.angle
        clear, stray = _chord_distance(gap, begin, end) - radius, bend * width**2
        if clear >= stray:
            begin, width = end, 2 * width
        elif clear < -stray or 2 * stray < _TOLERANCE_M or width < _LEAST_RAD:
            return True
        else:
            width /= 2
    return False


cdef inline double _relative(
    Motion gap, Floats3D arcs, Integer i, Floats3D objects, Integer o, Phase at
) noexcept nogil:
    """Fill `gap` with arc i as seen from object o, and bound its second derivative.

    `at` is where the arc starts.
    """
    cdef double swing = 0
    for axis in range(3):
        drift, by_cos, by_sin = objects[o, axis, 1], objects[o, axis, 2], objects[o, axis, 3]
        gap[axis][0] = arcs[i, axis, 0] - objects[o, axis, 0] - drift * at.angle
        gap[axis][1] = arcs[i, axis, 1] - drift
        gap[axis][2] = arcs[i, axis, 2] - by_cos * at.cos - by_sin * at.sin
        gap[axis][3] = arcs[i, axis, 3] + by_cos * at.sin - by_sin * at.cos
        swing += gap[axis][2] ** 2 + gap[axis][3] ** 2
    return sqrt(swing)


cdef inline double _separation(Floats3D arcs, Integer i, Integer j, double span) noexcept nogil:
    """A bound on the distance between two arcs, over the angles [0, span]."""
    cdef double fixed = 0, drift = 0, swing = 0
    for axis in range(3):
        fixed += (arcs[i, axis, 0] - arcs[j, axis, 0]) ** 2
        drift += (arcs[i, axis, 1] - arcs[j, axis, 1]) ** 2
        swing += (arcs[i, axis, 2] - arcs[j, axis, 2]) ** 2
        swing += (arcs[i, axis, 3] - arcs[j, axis, 3]) ** 2
    return sqrt(3 * (fixed + drift * span**2 + swing))


def enter_spheres(
    arcs: Floats3D,
    start: Floats,
    samples: Floats2D,
    objects: Floats3D,
    radii: Floats,
    coarse_m: Floats,
):
    """(arcs,): whether the motion arcs[i], over the angles that follow start[i], hits an object.

    `samples` (chords + 1, 3) are the phases that divide an arc into coarse chords.

    Neighbouring arcs are much alike, so a block of them is first tested as one thick arc. Then
    each is tested by its one long chord, and only a near miss by shorter ones.
    """
    cdef OutMask hit = np.zeros(len(arcs), bool)
    with nogil:
        _enter_spheres(arcs, start, samples, objects, radii, coarse_m, hit)
    return hit.base


@cython.callspec("VECTORISED")
cdef void _enter_spheres(
    Floats3D arcs,
    Floats start,
    Floats2D samples,
    Floats3D objects,
    Floats radii,
    Floats coarse_m,
    OutMask hit,
) noexcept nogil:
    cdef Motion gap
    cdef Integer first, end
    cdef double thickness, delay
    span, chord = samples[len(samples) - 1, 0], samples[min(1, len(samples) - 1), 0]
    departure, arrival = _phase(0.0), _phase(span)
    for block in range((len(arcs) + _BLOCK - 1) // _BLOCK):
        first, end = block * _BLOCK, min((block + 1) * _BLOCK, len(arcs))
        thickness = delay = 0.0
        for i in range(first + 1, end):
            thickness = max(thickness, _separation(arcs, i, first, span))
            delay = max(delay, fabs(start[i] - start[first]))
        lead = _phase(start[first])
        for o in range(len(objects)):
            for i in range(first, end):
                at = lead if i == first else _phase(start[i])
                bend = _relative(gap, arcs, i, objects, o, at) / 8
                clear = _chord_distance(gap, departure, arrival) - radii[o]
                if i == first and clear - bend * span**2 > thickness + delay * _speed(objects, o):
                    break
                if clear + bend * span**2 < 0:
                    hit[i] = True
                elif clear < bend * (span**2 + chord**2) and not hit[i]:
                    if bend * chord**2 < coarse_m[o]:
                        hit[i] = _chords_enter(gap, samples, radii[o] + bend * chord**2)
                    else:
                        hit[i] = _enters(gap, bend, span, radii[o])
