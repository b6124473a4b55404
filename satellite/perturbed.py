"""Relative motion under two-body gravity and J2, by numerical integration.

A pair is twelve numbers: the chief's inertial state, and the deputy's state in the chief's Hill
frame. Both feel the same forces. The deputy's velocity is the rate of change of its position in
that frame, which J2 also turns about the radial axis.
"""

import math

import numpy as np

from satellite._perturbed import advance
from satellite.hill import EARTH_MU_M3_S2, EARTH_RADIUS_M, Floats, Orbit, contiguous
from satellite.oblate import J2

# With steps this long, a relative orbit of a kilometre is off by millimetres after one orbit.
STEPS_PER_ORBIT = 128


def first_pair(orbit: Orbit, deputy: Floats) -> Floats:
    """The pair at time 0, when the orbit's elements are the chief's osculating ones."""
    e, anomaly = orbit.eccentricity, orbit.true_anomaly_rad
    node = np.array([math.cos(orbit.raan_rad), math.sin(orbit.raan_rad), 0.0])
    tilt = orbit.inclination_rad
    apex = np.array([-node[1] * math.cos(tilt), node[0] * math.cos(tilt), math.sin(tilt)])
    latitude = orbit.perigee_argument_rad + anomaly
    radial = math.cos(latitude) * node + math.sin(latitude) * apex
    along = math.cos(latitude) * apex - math.sin(latitude) * node
    semi_latus_m, nearness = orbit.radius_m * (1 - e**2), 1 + e * math.cos(anomaly)
    speed_m_s = math.sqrt(EARTH_MU_M3_S2 / semi_latus_m)
    velocity = speed_m_s * (e * math.sin(anomaly) * radial + nearness * along)
    return np.concatenate([semi_latus_m / nearness * radial, velocity, deputy])


def stepped(pairs: Floats, step_s: Floats) -> Floats:
    """The pairs (n, 12) after one step each, of at most an orbit over STEPS_PER_ORBIT."""
    after, step_s = np.array(pairs, float, order="C"), contiguous(step_s)
    if after.shape != (len(step_s), 12):
        raise ValueError(f"{len(step_s)} steps need pairs ({len(step_s)}, 12), not {after.shape}")
    advance(after, step_s, EARTH_MU_M3_S2, 1.5 * J2 * EARTH_RADIUS_M**2)
    return after
