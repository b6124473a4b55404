"""Which arcs make which visits."""

import numpy as np

from pomdpfsc.domains.satellite.risk.tube import Tube
from pomdpfsc.domains.satellite.trajectories.geometry import Geometry
from pomdpfsc.support.arrays import Indices
from satellite.arcs import Arcs
from satellite.keep_out.collisions import collides

# More than the millimetre by which `collides` may take a miss for a hit.
_DEPTH_M = 2e-3
# With errors, the planned path must pass deeper by the tube's bias and so many standard
# deviations, but by no more than this share of the visit's radius.
_SIGMAS, _MOST_SHARE = 6.0, 0.8


class Visits:
    """An arc counts if it comes within `radii_m`. The true path then misses with `miss` at most."""

    def __init__(self, geometry: Geometry, tube: Tube | None) -> None:
        self._orbit, visits = geometry.orbit, geometry.scenario.visit
        within_m = np.array([each.within for each in visits])
        self._points = np.zeros((len(visits), 3, 4))
        self._points[:, :, 0] = np.reshape([each.position for each in visits], (-1, 3))
        wanted_m = float(np.linalg.norm(tube.bias_m)) + _SIGMAS * tube.sigma_m if tube else 0.0
        depth_m = np.minimum(wanted_m + _DEPTH_M, _MOST_SHARE * within_m)
        self.radii_m = within_m - depth_m
        self.miss = [tube.chance_beyond(each - _DEPTH_M) if tube else 0.0 for each in depth_m]

    def made(self, arcs: Arcs) -> Indices:
        """For each arc, a number whose bit v says that it makes visit v."""
        made = np.zeros(len(arcs.state), np.int32)
        for v, radius_m in enumerate(self.radii_m):
            sphere = self._points[v : v + 1], np.full((1, 3), radius_m)
            times = arcs.time_s, arcs.duration_s
            made[collides(self._orbit, *sphere, arcs.state, *times, exact=True)] |= 1 << v
        return made
