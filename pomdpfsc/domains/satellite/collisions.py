"""Collisions in continuous time, so that nothing tunnels through an object between steps."""

import math

import numpy as np

from pomdpfsc.arrays import Floats, Mask
from pomdpfsc.kernels import inlined, kernel
from satellite.hill import Orbit, harmonics

# A chord of this many radians of the orbit strays from the arc by 1e-4 of the motion's size.
_CHORD_RAD = 0.028
_BLOCK = 32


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


@inlined
def _chord_distance(gap: Floats, angles: Floats, cos: Floats, sin: Floats, a: int, b: int) -> float:
    """From the origin to the chord between samples a and b of the motion `gap` (3, 4)."""
    near = along = length = 0.0
    for axis in range(3):
        drift, by_cos, by_sin = gap[axis, 1], gap[axis, 2], gap[axis, 3]
        point = gap[axis, 0] + drift * angles[a] + by_cos * cos[a] + by_sin * sin[a]
        chord = gap[axis, 0] + drift * angles[b] + by_cos * cos[b] + by_sin * sin[b] - point
        near, along, length = near + point**2, along - point * chord, length + chord**2
    share = min(max(along / length, 0.0), 1.0) if length > 0 else 0.0
    return math.sqrt(max(near - 2 * share * along + share**2 * length, 0.0))


@inlined
def _relative(gap: Floats, arcs: Floats, i: int, objects: Floats, o: int, at: Floats) -> float:
    """Fill `gap` with arc i as seen from object o, and bound its second derivative.

    `at` holds the angle at which the arc starts, with its cosine and sine.
    """
    swing = 0.0
    for axis in range(3):
        drift, by_cos, by_sin = objects[o, axis, 1], objects[o, axis, 2], objects[o, axis, 3]
        gap[axis, 0] = arcs[i, axis, 0] - objects[o, axis, 0] - drift * at[0]
        gap[axis, 1] = arcs[i, axis, 1] - drift
        gap[axis, 2] = arcs[i, axis, 2] - by_cos * at[1] - by_sin * at[2]
        gap[axis, 3] = arcs[i, axis, 3] + by_cos * at[2] - by_sin * at[1]
        swing += gap[axis, 2] ** 2 + gap[axis, 3] ** 2
    return math.sqrt(swing)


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
    """Arc i is arcs[i] @ [1, a, cos a, sin a], for the angles a that follow start[i].

    Neighbouring arcs are much alike, so a block of them is first tested as one thick arc. Then
    each is tested by its one long chord, and only a near miss by the short ones.
    """
    hit, last = np.zeros(len(arcs), np.bool_), len(angles) - 1
    gap, at, span = np.empty((3, 4)), np.empty(3), angles[last]
    for first in range(0, len(arcs), _BLOCK):
        end = min(first + _BLOCK, len(arcs))
        thickness = delay = 0.0
        for i in range(first + 1, end):
            fixed = drift = swing = 0.0
            for axis in range(3):
                fixed += (arcs[i, axis, 0] - arcs[first, axis, 0]) ** 2
                drift += (arcs[i, axis, 1] - arcs[first, axis, 1]) ** 2
                swing += (arcs[i, axis, 2] - arcs[first, axis, 2]) ** 2
                swing += (arcs[i, axis, 3] - arcs[first, axis, 3]) ** 2
            thickness = max(thickness, math.sqrt(3 * (fixed + drift * span**2 + swing)))
            delay = max(delay, abs(start[i] - start[first]))
        lead = start[first], math.cos(start[first]), math.sin(start[first])
        for o in range(len(objects)):
            for i in range(first, end):
                if i == first:
                    at[0], at[1], at[2] = lead
                else:
                    at[0], at[1], at[2] = start[i], math.cos(start[i]), math.sin(start[i])
                bend = _relative(gap, arcs, i, objects, o, at) / 8
                clear = _chord_distance(gap, angles, cos, sin, 0, last) - radii[o]
                if i == first and clear - bend * span**2 > thickness + delay * _speed(objects, o):
                    break
                if clear + bend * span**2 < 0:
                    hit[i] = True
                elif clear < bend * (span**2 + angles[1] ** 2):
                    for k in range(last):
                        distance = _chord_distance(gap, angles, cos, sin, k, k + 1)
                        hit[i] |= distance < radii[o] + bend * angles[1] ** 2
    return hit
