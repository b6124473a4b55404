"""Collisions in continuous time, so that nothing tunnels through an object between steps."""

import math

import numpy as np

from pomdpfsc.arrays import Floats, Mask
from pomdpfsc.kernels import kernel
from satellite.hill import Orbit, harmonics

# A chord of this many radians of the orbit strays from the arc by 1e-4 of the motion's size.
_CHORD_RAD = 0.028


def collides(
    orbit: Orbit, objects: Floats, radii: Floats, state: Floats, time_s: Floats, duration_s: float
) -> Mask:
    """Whether coasting from each state (arcs, 6) at its time enters an object's sphere.

    `objects` (objects, 3, 4) are coefficients of [1, nt, cos nt, sin nt]. No collision is missed:
    each chord is widened by the most that the arc can stray from it.
    """
    n = orbit.mean_motion_rad_s
    angles = np.linspace(0, n * duration_s, math.ceil(n * duration_s / _CHORD_RAD) + 1)
    arcs = (state @ harmonics(orbit).reshape(12, 6).T).reshape(-1, 3, 4)
    return _collides(arcs, n * time_s, angles, np.cos(angles), np.sin(angles), objects, radii)


@kernel
def _speed(motion: Floats, i: int) -> float:
    """A bound on |d position / d angle| of the motion (3, 4) number i."""
    drift = swing = 0.0
    for axis in range(3):
        drift += motion[i, axis, 1] ** 2
        swing += motion[i, axis, 2] ** 2 + motion[i, axis, 3] ** 2
    return math.sqrt(drift) + math.sqrt(swing)


@kernel
def _collides(
    arcs: Floats,
    start: Floats,
    angles: Floats,
    cos: Floats,
    sin: Floats,
    objects: Floats,
    radii: Floats,
) -> Mask:
    """Arc i is arcs[i] @ [1, a, cos a, sin a], for the angles a that follow start[i]."""
    hit, span = np.zeros(len(arcs), np.bool_), angles[-1]
    reach, gap = np.empty(len(objects)), np.empty((3, 4))
    for o in range(len(objects)):
        reach[o] = radii[o] + span * _speed(objects, o)
    for i in range(len(arcs)):
        c, s, travel = math.cos(start[i]), math.sin(start[i]), span * _speed(arcs, i)
        for o in range(len(objects)):
            distance = 0.0
            for axis in range(3):
                fixed, drift = objects[o, axis, 0], objects[o, axis, 1]
                by_cos, by_sin = objects[o, axis, 2], objects[o, axis, 3]
                gap[axis, 0] = arcs[i, axis, 0] - fixed - drift * start[i]
                gap[axis, 2] = arcs[i, axis, 2] - by_cos * c - by_sin * s
                distance += (gap[axis, 0] + gap[axis, 2]) ** 2
            if distance > (reach[o] + travel) ** 2:
                continue
            swing = 0.0
            for axis in range(3):
                gap[axis, 1] = arcs[i, axis, 1] - objects[o, axis, 1]
                gap[axis, 3] = arcs[i, axis, 3] + objects[o, axis, 2] * s - objects[o, axis, 3] * c
                swing += gap[axis, 2] ** 2 + gap[axis, 3] ** 2
            limit = (radii[o] + math.sqrt(swing) * angles[1] ** 2 / 8) ** 2
            for k in range(len(angles) - 1):
                near = along = length = 0.0
                for axis in range(3):
                    point = gap[axis, 0] + gap[axis, 1] * angles[k]
                    point += gap[axis, 2] * cos[k] + gap[axis, 3] * sin[k]
                    chord = gap[axis, 1] * angles[1] + gap[axis, 2] * (cos[k + 1] - cos[k])
                    chord += gap[axis, 3] * (sin[k + 1] - sin[k])
                    near, along, length = near + point**2, along - point * chord, length + chord**2
                share = min(max(along / length, 0.0), 1.0) if length > 0 else 0.0
                hit[i] |= near - 2 * share * along + share**2 * length < limit
            if hit[i]:
                break
    return hit
