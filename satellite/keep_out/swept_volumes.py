"""The risk from an object whose position has a Gaussian offset, drawn once for the mission.

Seen from the object, a flight sweeps the keep-out zone through space, and collides if the offset
lies in what it sweeps. The flux of probability through the zone's leading surface adds up over
time, so it does not grow with the number of legs. Space that is swept twice counts twice.

The POMDP multiplies chances of survival, as if the offset were drawn anew for each leg. To make up
for that, a point's density is divided by the probability F of all points nearer the centre. A set
of probability P then weighs at least -log(1 - P), which it does if it is the outermost. So the
product of exp(-weight) over any legs is at most the true chance of survival.

That would make every pass through the centre certain to fail. So for a zone that is smaller than
the standard deviations, F counts as at least a third. The bound then holds for any flight that
loses up to 80% to the object, which takes several passes through its midst. A worse one counts as
80% or more.
"""

import math

import numpy as np

from satellite.arcs import Arcs
from satellite.hill import Floats, Orbit, contiguous, harmonics
from satellite.keep_out._swept_volumes import flux_at_rest, swept_weights

# The surface is resolved if no semi-axis is more than so many of the least standard deviation.
MOST_SIZE = 4.0
_LEAST_NODES, _NODES_BY_SIZE = 200, 120
_SHELLS = 24
# The least that F counts as: for a small zone, and for any other.
_LEAST_NEARER_SMALL, _LEAST_NEARER = 1 / 3, 1e-12
# It covers the errors of the two integrals, and the corrections' share in the position.
_SAFETY_FACTOR = 1.1
_ROOT_TWO_PI = math.sqrt(2 * math.pi)


def swept_volume_risk(
    orbit: Orbit, motion: Floats, semi_axes: Floats, sigma: Floats, jitter_m_s: float, arcs: Arcs
) -> Floats:
    """For each arc. `jitter_m_s` is the standard deviation of the spacecraft's velocity.

    An arc from time 0 also has the risk of starting inside the zone.
    """
    n, size = orbit.mean_motion_rad_s, semi_axes / sigma
    directions = _directions(_LEAST_NODES + round(_NODES_BY_SIZE * size.max() ** 2))
    points = directions * size
    normals = directions / size * size.prod() * 4 * math.pi / len(directions)
    jitter = np.linalg.norm(normals / sigma, axis=1) * jitter_m_s / n / _ROOT_TWO_PI
    gaps = (_paths(orbit, arcs) - _from_each(motion, n * arcs.time_s)) / sigma[:, None]
    least = _LEAST_NEARER_SMALL if size.max() <= 1 else _LEAST_NEARER
    weight = swept_weights(contiguous(gaps), n * arcs.duration_s, points, normals, jitter, least)
    # The zone's volume is what its surface sweeps as it grows from a point.
    outward = (points * normals).sum(1) / _SHELLS
    for i in np.flatnonzero(arcs.time_s == 0):
        centre = gaps[i, :, 0] + gaps[i, :, 2]
        for share in (np.arange(_SHELLS) + 0.5) / _SHELLS:
            shell = share * points, normals, share**2 * outward
            weight[i] += flux_at_rest(centre, *shell, least)
    return np.asarray(-np.expm1(-_SAFETY_FACTOR * weight))


def _directions(count: int) -> Floats:
    """Spread evenly over the sphere, on Fibonacci's spiral."""
    height = 1 - (2 * np.arange(count) + 1) / count
    angle, ring = np.arange(count) * math.pi * (3 - math.sqrt(5)), np.sqrt(1 - height**2)
    return np.column_stack([ring * np.cos(angle), ring * np.sin(angle), height])


def _paths(orbit: Orbit, arcs: Arcs) -> Floats:
    return np.asarray(np.einsum("ibj,tj->tib", harmonics(orbit), arcs.state))


def _from_each(motion: Floats, angle: Floats) -> Floats:
    """A motion (3, 4) in terms of the angle since each of these."""
    constant, drift, by_cos, by_sin = motion.T
    angle = angle[:, None]
    cos, sin = np.cos(angle), np.sin(angle)
    waves = by_cos * cos + by_sin * sin, by_sin * cos - by_cos * sin
    return np.stack([constant + drift * angle, drift + 0 * angle, *waves], 2)
