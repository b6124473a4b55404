"""Collisions in continuous time, so that nothing tunnels through an object between steps."""

import math

import numpy as np

from satellite.hill import Floats, Mask, Orbit, contiguous, harmonics
from satellite.keep_out._collisions import enter_spheres

# A chord of this many radians of the orbit strays from the arc by 1e-4 of the motion's size.
_CHORD_RAD = 0.028
# Such chords are kept while the object's own motion, and the pass, stray from them by less than
# these shares of its radius. Refining them reaches other observations, which stored controllers
# would no longer fit.
_SLOW_SHARE, _COARSE_SHARE = 0.0025, 0.025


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
        arrays = stretched, n * time_s, samples, objects[alike], radii[alike], coarse_m[alike]
        hit |= enter_spheres(*map(contiguous, arrays))
    return hit
