"""The moments of closest approach, which even samples of a fast pass would step over."""

import math
from collections.abc import Callable

import numpy as np

from pomdpfsc.domains.satellite.geometry import Geometry
from pomdpfsc.support.arrays import Floats, Indices, indices
from satellite.hill import basis

# The states (times, 6) of something at the given times.
Path = Callable[[Floats], Floats]
# A closest approach is placed to within this distance along the relative path.
_TOLERANCE_M = 0.01


def object_states(geometry: Geometry, objects: Indices, time_s: Floats) -> Floats:
    """The state (n, 6) of objects[i] at time_s[i]."""
    motion = geometry.objects[objects]
    return np.hstack([np.einsum("tib,tb->ti", motion, b) for b in basis(geometry.orbit, time_s)])


def closest_approaches(geometry: Geometry, path: Path, time_s: Floats) -> tuple[Indices, Floats]:
    """The object and time of each local minimum of distance between two of the times."""

    def is_closing(states: Floats, objects: Indices, at_s: Floats) -> np.ndarray:
        gap = states - object_states(geometry, objects, at_s)
        return np.asarray((gap[:, :3] * gap[:, 3:]).sum(1) < 0)

    sample, every = np.indices((len(time_s), len(geometry.radii))).reshape(2, -1)
    closing = is_closing(path(time_s)[sample], every, time_s[sample]).reshape(len(time_s), -1)
    before, objects = map(indices, np.nonzero(closing[:-1] & ~closing[1:]))
    early_s, late_s = time_s[before], time_s[before + 1]
    velocity = (path(late_s) - object_states(geometry, objects, late_s))[:, 3:]
    travel_m = (np.linalg.norm(velocity, axis=1) * (late_s - early_s)).max(initial=_TOLERANCE_M)
    for _ in range(math.ceil(math.log2(travel_m / _TOLERANCE_M))):
        middle_s = (early_s + late_s) / 2
        closing = is_closing(path(middle_s), objects, middle_s)
        early_s, late_s = np.where(closing, middle_s, early_s), np.where(closing, late_s, middle_s)
    return objects, late_s


def clearances(geometry: Geometry, path: Path, time_s: Floats) -> tuple[Floats, Floats]:
    """The times with those of the closest approaches, and the clearance (times, objects)."""
    time_s = np.union1d(time_s, closest_approaches(geometry, path, time_s)[1])
    return time_s, geometry.clearance(path(time_s)[:, :3], time_s)
