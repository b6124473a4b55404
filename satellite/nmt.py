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

    Args:
        radial_m: The radial amplitude. The amplitude along track is twice that.
        cross_track_m: The amplitude along the orbit normal.
        offset_m: How far along track the centre lies.
        phase_rad: The phase of the motion in the orbit's plane at time 0.
        cross_track_phase_rad: The phase of the motion along the orbit normal at time 0.
    """

    radial_m: float = 0.0
    cross_track_m: float = 0.0
    offset_m: float = 0.0
    phase_rad: float = 0.0
    cross_track_phase_rad: float = 0.0

    def state(self, orbit: Orbit, time_s: ArrayLike) -> Floats:
        """The states (..., 6) at the given times.

        Args:
            orbit: The reference orbit.
            time_s: The times, in an array of any shape.
        """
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
    """One NMT for each combination of sizes; the offset varies fastest.

    Args:
        radial_m: The radial amplitudes.
        cross_track_m: The amplitudes along the orbit normal.
        offset_m: The centres' distances along track.
        phase_rad: The phase in the orbit's plane, which all share.
        cross_track_phase_rad: The phase along the orbit normal, which all share.
    """
    return [
        Nmt(b, c, offset, phase_rad, cross_track_phase_rad)
        for b, c, offset in product(radial_m, cross_track_m, offset_m)
    ]
