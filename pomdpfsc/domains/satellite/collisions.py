"""Collisions in continuous time, so that nothing tunnels through an object between steps."""

import math

import numpy as np

from pomdpfsc.support.arrays import Floats, Mask
from pomdpfsc.support.kernels import inlined, kernel
from satellite.hill import Orbit, harmonics

# Refined chords never take a pass that clears a sphere by more than this for a collision.
_TOLERANCE_M = 1e-3
# A chord of this many radians of the orbit strays from the arc by 1e-4 of the motion's size.
_CHORD_RAD = 0.028
# Such chords are kept while the object's own motion, and the pass, stray from them by less than
# these shares of its radius. Refining them reaches other observations, which stored controllers
# would no longer fit.
_SLOW_SHARE, _COARSE_SHARE = 0.0025, 0.025
# Rounding cannot tell angles apart that are much closer than this.
_LEAST_RAD = 1e-13
_BLOCK = 32
# An angle of the orbit, with its cosine and sine.
Phase = tuple[float, float, float]


def collides(
    orbit: Orbit,
    objects: Floats,
    semi_axes: Floats,
    state: Floats,
    time_s: Floats,
    duration_s: float,
    exact: bool,
) -> Mask:
    """Whether coasting from each state (arcs, 6) at its time enters an object's ellipsoid.

    `objects` (objects, 3, 4) are coefficients of [1, nt, cos nt, sin nt]. No collision is missed,
    at any speed: over an angle h, a motion strays from its chord by at most h^2 / 8 times its
    second derivative, and chords are shortened until that decides the matter. Unless `exact`,
    the shortening stops early for slow objects.
    """
    n, radii = orbit.mean_motion_rad_s, semi_axes.max(1)
    arcs = (state @ harmonics(orbit).reshape(12, 6).T).reshape(-1, 3, 4)
    angles = np.linspace(0, n * duration_s, math.ceil(n * duration_s / _CHORD_RAD) + 1)
    samples = np.column_stack([angles, np.cos(angles), np.sin(angles)])
    # Stretching space makes a sphere of an ellipsoid. Objects of one shape share the work.
    stretches = radii[:, None] / semi_axes
    objects = objects * stretches[:, :, None]
    stray_m = np.linalg.norm(objects[:, :, 2:], axis=(1, 2)) * _CHORD_RAD**2 / 8
    is_slow = stray_m < _SLOW_SHARE * radii
    coarse_m = _COARSE_SHARE * radii * (is_slow & (not exact))
    hit = np.zeros(len(arcs), bool)
    for stretch in set(map(tuple, stretches.tolist())):
        alike = (stretches == stretch).all(1)
        stretched = arcs if max(stretch) == 1 else arcs * np.array(stretch)[:, None]
        hit |= _collides(
            stretched, n * time_s, samples, objects[alike], radii[alike], coarse_m[alike]
        )
    return hit


@kernel
def _speed(motion: Floats, i: int) -> float:
    """A bound on |d position / d angle| of the motion (3, 4) number i."""
    drift = swing = 0.0
    for axis in range(3):
        drift += motion[i, axis, 1] ** 2
        swing += motion[i, axis, 2] ** 2 + motion[i, axis, 3] ** 2
    return math.sqrt(drift) + math.sqrt(swing)


@inlined
def _phase(angle: float) -> Phase:
    return angle, math.cos(angle), math.sin(angle)


@inlined
def _position(gap: Floats, axis: int, at: Phase) -> float:
    return gap[axis, 0] + gap[axis, 1] * at[0] + gap[axis, 2] * at[1] + gap[axis, 3] * at[2]


@inlined
def _chord_distance(gap: Floats, begin: Phase, end: Phase) -> float:
    """From the origin to a chord of the motion `gap` (3, 4)."""
    x, y, z = _position(gap, 0, begin), _position(gap, 1, begin), _position(gap, 2, begin)
    dx, dy, dz = _position(gap, 0, end) - x, _position(gap, 1, end) - y, _position(gap, 2, end) - z
    length = dx**2 + dy**2 + dz**2
    share = min(max(-(x * dx + y * dy + z * dz) / length, 0.0), 1.0) if length > 0 else 0.0
    return math.sqrt((x + share * dx) ** 2 + (y + share * dy) ** 2 + (z + share * dz) ** 2)


@kernel
def _chords_enter(gap: Floats, samples: Floats, radius: float) -> bool:
    """Whether a chord between two of the phases `samples` (n, 3) comes within `radius`."""
    for k in range(len(samples) - 1):
        begin = samples[k, 0], samples[k, 1], samples[k, 2]
        end = samples[k + 1, 0], samples[k + 1, 1], samples[k + 1, 2]
        if _chord_distance(gap, begin, end) < radius:
            return True
    return False


@kernel
def _enters(gap: Floats, bend: float, span: float, radius: float) -> bool:
    """Whether the motion `gap` (3, 4) comes within `radius` of the origin in the angles [0, span].

    It walks along the motion, doubling a chord that is surely clear and halving one in doubt.
    """
    begin, width = _phase(0.0), span / 2
    while begin[0] < span:
        end = _phase(min(begin[0] + width, span))
        width = end[0] - begin[0]
        clear, stray = _chord_distance(gap, begin, end) - radius, bend * width**2
        if clear >= stray:
            begin, width = end, 2 * width
        elif clear < -stray or 2 * stray < _TOLERANCE_M or width < _LEAST_RAD:
            return True
        else:
            width /= 2
    return False


@inlined
def _relative(gap: Floats, arcs: Floats, i: int, objects: Floats, o: int, at: Phase) -> float:
    """Fill `gap` with arc i as seen from object o, and bound its second derivative.

    `at` is where the arc starts.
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
    arcs: Floats, start: Floats, samples: Floats, objects: Floats, radii: Floats, coarse_m: Floats
) -> Mask:
    """Arc i is arcs[i] @ [1, a, cos a, sin a], for the angles a that follow start[i].

    `samples` (chords + 1, 3) are the phases that divide an arc into coarse chords.

    Neighbouring arcs are much alike, so a block of them is first tested as one thick arc. Then
    each is tested by its one long chord, and only a near miss by shorter ones.
    """
    hit, gap = np.zeros(len(arcs), np.bool_), np.empty((3, 4))
    span, chord = samples[-1, 0], samples[1, 0]
    departure, arrival = _phase(0.0), _phase(span)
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
    return hit
