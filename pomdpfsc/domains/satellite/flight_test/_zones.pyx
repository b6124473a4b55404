"""The loop of `zones`."""

import numpy as np

from pomdpfsc.support.kernel_arguments import converted

from libc.math cimport cos, fabs, hypot, sin, sqrt

from pomdpfsc.support.kernel_types cimport Floats, Floats2D, Floats3D, Integer, OutMask2D

# A pass this close to a surface may be judged either way.
cdef const double _TOLERANCE_M = 1e-4
# Each halving of a step quarters the doubt, so this is never reached at a finite speed.
cdef const Integer _DEEPEST = 28

ctypedef double[3][4] Cubic


# The spacecraft's position, and the waves [nt, cos nt, sin nt] that move the zones.
cdef struct _Point:
    double[3] position
    double[3] waves


cdef inline void _locate(_Point* point, Cubic cubic, double s, double angle) noexcept nogil:
    """The point a share `s` into the step."""
    for k in range(3):
        point.position[k] = cubic[k][0] + s * (cubic[k][1] + s * (cubic[k][2] + s * cubic[k][3]))
    point.waves[0], point.waves[1], point.waves[2] = angle, cos(angle), sin(angle)


cdef inline double _chord_distance(
    Floats3D motion, Floats2D scale, Integer zone, const _Point* first, const _Point* last
) noexcept nogil:
    """How near the chord between two points comes to the zone's centre, in its semi-axes."""
    cdef double start, end, chord, share, square = 0, along = 0, length = 0
    for k in range(3):
        start, end = first.position[k] - motion[zone, k, 0], last.position[k] - motion[zone, k, 0]
        for wave in range(3):
            start -= motion[zone, k, 1 + wave] * first.waves[wave]
            end -= motion[zone, k, 1 + wave] * last.waves[wave]
        start, chord = start * scale[zone, k], (end - start) * scale[zone, k]
        square, along, length = square + start**2, along - start * chord, length + chord**2
    share = min(max(along / length, 0.0), 1.0) if length > 0 else 0.0
    return sqrt(max(square - 2 * share * along + share**2 * length, 0.0))


@converted
def entered_zones(
    motion: Floats3D,
    semi_axes_m: Floats2D,
    n: float,
    before: Floats2D,
    after: Floats2D,
    time_s: Floats,
    step_s: Floats,
):
    """(paths, zones). Each path is the cubic that joins its two states.

    Over a time h, a curve with acceleration a strays at most a h² / 8 from its chord. A piece of
    the step is halved until that settles whether it enters the zone.
    """
    cdef OutMask2D entered = np.zeros((len(before), len(motion)), bool)
    cdef Floats2D scale = 1 / semi_axes_m.base
    cdef Floats thinnest_m = semi_axes_m.base.min(1)
    cdef double[::1] swing_m = np.zeros(len(motion))
    cdef Cubic cubic
    cdef _Point departure, arrival, first, last
    cdef double bend_m, doubt_m, width
    with nogil:
        for zone in range(len(motion)):
            for k in range(3):
                swing_m[zone] += hypot(motion[zone, k, 2], motion[zone, k, 3])
        for i in range(len(before)):
            h, bend_m = step_s[i], 0.0
            for k in range(3):
                travel = after[i, k] - before[i, k]
                leaving, arriving = h * before[i, 3 + k], h * after[i, 3 + k]
                cubic[k][0], cubic[k][1] = before[i, k], leaving
                cubic[k][2] = 3 * travel - 2 * leaving - arriving
                cubic[k][3] = leaving + arriving - 2 * travel
                bend_m += 2 * fabs(cubic[k][2]) + 6 * fabs(cubic[k][3])
            angle, turn = n * time_s[i], n * h
            _locate(&departure, cubic, 0.0, angle)
            _locate(&arrival, cubic, 1.0, angle + turn)

            for zone in range(len(motion)):
                # The piece is number `piece` of 2 ** depth, and they are taken in order of time.
                depth, piece, width = 0, 0, 1.0
                distance = _chord_distance(motion, scale, zone, &departure, &arrival)
                while True:
                    doubt_m = (bend_m + swing_m[zone] * turn**2) * width**2 / 8
                    doubt = doubt_m / thinnest_m[zone]
                    if doubt_m > _TOLERANCE_M and fabs(distance - 1) <= doubt and depth < _DEEPEST:
                        depth, piece = depth + 1, 2 * piece
                    elif distance < 1:
                        entered[i, zone] = True
                        break
                    else:
                        piece += 1
                        while depth and piece % 2 == 0:
                            depth, piece = depth - 1, piece // 2
                        if not depth:
                            break
                    width = 1.0 / (1 << depth)
                    early, late = piece * width, (piece + 1) * width
                    _locate(&first, cubic, early, angle + early * turn)
                    _locate(&last, cubic, late, angle + late * turn)
                    distance = _chord_distance(motion, scale, zone, &first, &last)
    return entered.base
