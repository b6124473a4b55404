"""Burns aimed from the measured state.

Each burn sets the velocity to the planned one, plus a gain (3, 3) times the measured offset from
the planned position. So only that offset outlives a burn.
"""

import numpy as np
from numpy.typing import ArrayLike

from satellite.hill import Floats, Orbit, transition_matrix
from satellite.transfer import steering

# A correction aims so many intervals ahead, which averages out navigation errors and saves fuel,
# but not beyond this angle of the orbit, unless one interval is longer.
_INTERVALS_AHEAD, _MOST_AHEAD_RAD = 3.0, 0.8
# Feedback gives up a direction with less than this share of a straight flight's authority.
_LEAST_AUTHORITY = 0.1


def aiming_gain(orbit: Orbit, ahead_s: float) -> Floats:
    """The gain that brings the offset as near to zero as it can be after `ahead_s`."""
    drift = transition_matrix(orbit, ahead_s)[:3, :3]
    return np.asarray(-steering(orbit, ahead_s, _LEAST_AUTHORITY) @ drift)


def holding_gain(orbit: Orbit, interval_s: float) -> Floats:
    """The gain for corrections that come every `interval_s`."""
    ahead_s = min(_INTERVALS_AHEAD * interval_s, _MOST_AHEAD_RAD / orbit.mean_motion_rad_s)
    gain = aiming_gain(orbit, max(ahead_s, interval_s))
    # Beyond a quarter orbit, aiming would first push a cross-track offset further out.
    gain[2, 2] = min(gain[2, 2], 0.0)
    return gain


def releasing_gain(orbit: Orbit) -> Floats:
    """The gain that leaves the offset on a closed orbit, so that it does not drift."""
    gain = np.zeros((3, 3))
    gain[1, 0] = -2 * orbit.mean_motion_rad_s
    return gain


def response(orbit: Orbit, gain: Floats, time_s: ArrayLike) -> tuple[Floats, Floats]:
    """The deviation (..., 6, 3) some time after a burn, per offset and per error of velocity."""
    flow = transition_matrix(orbit, time_s)
    return flow[..., :3] + flow[..., 3:] @ gain, flow[..., 3:]
