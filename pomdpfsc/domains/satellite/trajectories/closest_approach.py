"""The moments of closest approach, which even samples of a fast pass would step over."""

import math
from collections.abc import Callable

import numpy as np

from pomdpfsc.domains.satellite.scenario.schema import Scenario
from pomdpfsc.support.arrays import Floats, Indices, indices
from satellite.hill import basis

# The states (times, 6) of something at the given times.
Path = Callable[[Floats], Floats]
# A closest approach is placed to within this distance along the relative path.
_TOLERANCE_M = 0.01
_NEWTON_STEPS = 12


class Objects:
    """A scenario's objects, and how near a path comes to their keep-out zones."""

    def __init__(self, scenario: Scenario) -> None:
        self.orbit, self.names = scenario.orbit.reference(), scenario.object_names()
        self.motions, self.semi_axes_m = scenario.object_motions(), scenario.semi_axes_m()

    def __len__(self) -> int:
        return len(self.names)

    def states(self, objects: Indices, time_s: Floats) -> Floats:
        """The state (n, 6) of objects[i] at time_s[i]."""
        motion = self.motions[objects]
        return np.hstack([np.einsum("tib,tb->ti", motion, b) for b in basis(self.orbit, time_s)])

    def positions(self, time_s: Floats) -> Floats:
        """(times, objects, 3)"""
        return np.asarray(np.einsum("oib,tb->toi", self.motions, basis(self.orbit, time_s)[0]))

    def closest_approaches(self, path: Path, time_s: Floats) -> tuple[Indices, Floats]:
        """The object and time of each local minimum of distance between two of the times.

        Distance is measured in the zone's semi-axes here, so a path that enters it is seen to.
        """

        def is_closing(states: Floats, objects: Indices, at_s: Floats) -> np.ndarray:
            gap = states - self.states(objects, at_s)
            return np.asarray((gap[:, :3] * gap[:, 3:] / self.semi_axes_m[objects] ** 2).sum(1) < 0)

        sample, every = np.indices((len(time_s), len(self))).reshape(2, -1)
        closing = is_closing(path(time_s)[sample], every, time_s[sample]).reshape(len(time_s), -1)
        before, objects = map(indices, np.nonzero(closing[:-1] & ~closing[1:]))
        early_s, late_s = time_s[before], time_s[before + 1]
        speed_m_s = np.linalg.norm((path(late_s) - self.states(objects, late_s))[:, 3:], axis=1)
        travel_m = (speed_m_s * (late_s - early_s)).max(initial=_TOLERANCE_M)
        for _ in range(math.ceil(math.log2(travel_m / _TOLERANCE_M))):
            middle_s = (early_s + late_s) / 2
            closing = is_closing(path(middle_s), objects, middle_s)
            early_s = np.where(closing, middle_s, early_s)
            late_s = np.where(closing, late_s, middle_s)
        return objects, late_s

    def clearances(self, path: Path, time_s: Floats) -> tuple[Floats, Floats]:
        """The times with those of the closest approaches, and the clearance (times, objects)."""
        time_s = np.union1d(time_s, self.closest_approaches(path, time_s)[1])
        gap_m = path(time_s)[:, None, :3] - self.positions(time_s)
        return time_s, _surface_distance(gap_m, self.semi_axes_m)


def _surface_distance(gap_m: Floats, semi_axes_m: Floats) -> Floats:
    """From points (..., n, 3) to ellipsoids (n, 3). Inside, it is minus a bound on the depth.

    The nearest point is gap · a² / (a² + t), for the t ≥ 0 that puts it on the surface.
    """
    scaled = np.linalg.norm(gap_m / semi_axes_m, axis=-1)
    at_least_m = (scaled - 1) * semi_axes_m.min(1)
    if not np.ptp(semi_axes_m, axis=1).any():
        return np.asarray(at_least_m)
    is_outside = scaled > 1
    gap = gap_m[is_outside]
    axes = np.broadcast_to(semi_axes_m, gap_m.shape)[is_outside]
    # From below the root, Newton's method rises to it without overshooting.
    t = np.maximum((np.abs(gap) * axes - axes**2).max(1, keepdims=True), 0)
    for _ in range(_NEWTON_STEPS):
        terms = (gap * axes / (axes**2 + t)) ** 2
        slope = 2 * (terms / (axes**2 + t)).sum(1, keepdims=True)
        t = t + (terms.sum(1, keepdims=True) - 1) / slope
    at_least_m[is_outside] = np.linalg.norm(gap * t / (axes**2 + t), axis=1)
    return np.asarray(at_least_m)
