"""Closed natural motion trajectories (NMTs): relative orbits that need no fuel."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from satellite.hill import Floats, Orbit


@dataclass(frozen=True)
class Nmt:
    """x = b sin(nt + phase), y = offset + 2b cos(nt + phase), z = c sin(nt + cross-track phase).

    With b = `radial_m` and c = `cross_track_m`, this is an ellipse if b ≠ 0, a line segment
    if only c ≠ 0, and a stationary point otherwise.
    """

    radial_m: float = 0.0
    cross_track_m: float = 0.0
    offset_m: float = 0.0
    phase_rad: float = 0.0
    cross_track_phase_rad: float = 0.0

    def state(self, orbit: Orbit, time_s: ArrayLike) -> Floats:
        """The states (..., 6) at the given times."""
        n, b, c = orbit.mean_motion_rad_s, self.radial_m, self.cross_track_m
        angle = n * np.asarray(time_s, dtype=float)
        sin, cos = np.sin(angle + self.phase_rad), np.cos(angle + self.phase_rad)
        across = angle + self.cross_track_phase_rad
        position = [b * sin, self.offset_m + 2 * b * cos, c * np.sin(across)]
        velocity = [n * b * cos, -2 * n * b * sin, n * c * np.cos(across)]
        return np.stack(position + velocity, -1)


def nmt_family(
    radial_m: Iterable[float],
    cross_track_m: Iterable[float] = (0.0,),
    offset_m: Iterable[float] = (0.0,),
    *,
    phase_rad: float = 0.0,
    cross_track_phase_rad: float = 0.0,
) -> list[Nmt]:
    """One NMT for each combination of sizes; the last argument varies fastest."""
    return [
        Nmt(b, c, offset, phase_rad, cross_track_phase_rad)
        for b, c, offset in product(radial_m, cross_track_m, offset_m)
    ]
