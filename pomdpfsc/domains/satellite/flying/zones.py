"""Whether a flown path enters a moving ellipsoid, in continuous time and at any speed."""

import math
from dataclasses import dataclass

import numpy as np

from pomdpfsc.support.arrays import Floats, Mask
from pomdpfsc.support.kernels import inlined, kernel

# A pass this close to a surface may be judged either way.
_TOLERANCE_M = 1e-4
# Each halving of a step quarters the doubt, so this is never reached at a finite speed.
_DEEPEST = 28

Vector = tuple[float, float, float]


@dataclass(frozen=True, eq=False)
class Zones:
    """Ellipsoids with semi-axes (zones, 3) along Hill's axes.

    Their centres are motion (zones, 3, 4) @ [1, nt, cos nt, sin nt], for the mean motion n.
    """

    motion: Floats
    semi_axes_m: Floats
    mean_motion_rad_s: float

    def entered(self, before: Floats, after: Floats, time_s: Floats, step_s: Floats) -> Mask:
        """Which (paths, zones) are entered on the steps between the states (paths, 6)."""
        states = np.ascontiguousarray(before), np.ascontiguousarray(after)
        return _entered(
            self.motion, self.semi_axes_m, self.mean_motion_rad_s, *states, time_s, step_s
        )


@inlined
def _point(cubic: Floats, s: float, angle: float) -> tuple[Vector, Vector]:
    """The spacecraft's position a share `s` into its step, and the waves that move the zones."""
    x = cubic[0, 0] + s * (cubic[0, 1] + s * (cubic[0, 2] + s * cubic[0, 3]))
    y = cubic[1, 0] + s * (cubic[1, 1] + s * (cubic[1, 2] + s * cubic[1, 3]))
    z = cubic[2, 0] + s * (cubic[2, 1] + s * (cubic[2, 2] + s * cubic[2, 3]))
    return (x, y, z), (angle, math.cos(angle), math.sin(angle))


@inlined
def _chord_distance(
    motion: Floats,
    scale: Floats,
    zone: int,
    first: tuple[Vector, Vector],
    last: tuple[Vector, Vector],
) -> float:
    """How near the chord between two points comes to the zone's centre, in its semi-axes."""
    square = along = length = 0.0
    for k in range(3):
        start, end = first[0][k] - motion[zone, k, 0], last[0][k] - motion[zone, k, 0]
        for wave in range(3):
            start -= motion[zone, k, 1 + wave] * first[1][wave]
            end -= motion[zone, k, 1 + wave] * last[1][wave]
        start, chord = start * scale[zone, k], (end - start) * scale[zone, k]
        square, along, length = square + start**2, along - start * chord, length + chord**2
    share = min(max(along / length, 0.0), 1.0) if length > 0 else 0.0
    return math.sqrt(max(square - 2 * share * along + share**2 * length, 0.0))


@kernel
def _entered(
    motion: Floats,
    semi_axes_m: Floats,
    n: float,
    before: Floats,
    after: Floats,
    time_s: Floats,
    step_s: Floats,
) -> Mask:
    """Each path is the cubic that joins its two states.

    Over a time h, a curve with acceleration a strays at most a h² / 8 from its chord. A piece of
    the step is halved until that settles whether it enters the zone.
    """
    entered = np.zeros((len(before), len(motion)), np.bool_)
    cubic, scale = np.empty((3, 4)), np.empty((len(motion), 3))
    swing_m, thinnest_m = np.zeros(len(motion)), np.full(len(motion), np.inf)
    for zone in range(len(motion)):
        for k in range(3):
            scale[zone, k] = 1 / semi_axes_m[zone, k]
            swing_m[zone] += math.hypot(motion[zone, k, 2], motion[zone, k, 3])
            thinnest_m[zone] = min(thinnest_m[zone], semi_axes_m[zone, k])

    for i in range(len(before)):
        h, bend_m = step_s[i], 0.0
        for k in range(3):
            travel = after[i, k] - before[i, k]
            leaving, arriving = h * before[i, 3 + k], h * after[i, 3 + k]
            cubic[k, 0], cubic[k, 1] = before[i, k], leaving
            cubic[k, 2] = 3 * travel - 2 * leaving - arriving
            cubic[k, 3] = leaving + arriving - 2 * travel
            bend_m += 2 * abs(cubic[k, 2]) + 6 * abs(cubic[k, 3])
        angle, turn = n * time_s[i], n * h
        ends = _point(cubic, 0.0, angle), _point(cubic, 1.0, angle + turn)

        for zone in range(len(motion)):
            # The piece is number `piece` of 2 ** depth, and they are taken in order of time.
            depth, piece, (first, last) = 0, 0, ends
            while True:
                distance = _chord_distance(motion, scale, zone, first, last)
                doubt_m = (bend_m + swing_m[zone] * turn**2) / (8 * (1 << depth) * (1 << depth))
                doubt = doubt_m / thinnest_m[zone]
                if doubt_m > _TOLERANCE_M and abs(distance - 1) <= doubt and depth < _DEEPEST:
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
                early, late = piece / (1 << depth), (piece + 1) / (1 << depth)
                first = _point(cubic, early, angle + early * turn)
                last = _point(cubic, late, angle + late * turn)
    return entered
