"""A flight: coasting, interrupted by impulsive burns."""

from dataclasses import dataclass

import numpy as np

from satellite.hill import Floats
from satellite.motion import Motion


@dataclass(frozen=True, eq=False)
class Flight:
    """Starts in the Hill's-frame state `start` at time 0. Burns (n, 3) are in order of time."""

    motion: Motion
    start: Floats
    burn_times_s: Floats
    burns_m_s: Floats
    duration_s: float

    def times(self, samples: int) -> Floats:
        """Evenly spaced times, and those of the burns."""
        return np.union1d(np.linspace(0, self.duration_s, samples), self.burn_times_s)

    def states(self, time_s: Floats) -> Floats:
        """The states (times, 6) in the linear model; at a burn's time, just after it."""
        jumps = np.c_[np.zeros_like(self.burns_m_s), self.burns_m_s]
        jumps_at_time_0 = self.motion.coasted(jumps, self.burn_times_s, 0.0)
        # By linearity, each coast is the free motion from some state at time 0.
        origins = np.cumsum(np.vstack([self.start, jumps_at_time_0]), 0)
        coast = np.searchsorted(self.burn_times_s, time_s, "right")
        return self.motion.coasted(origins[coast], 0.0, time_s)
