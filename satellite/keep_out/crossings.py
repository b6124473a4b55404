"""An upper bound on the chance that a path with a Gaussian deviation enters an ellipsoid.

The path is cut into chords. A plane separates each chord from the ellipsoid, by z standard
deviations once the bias is taken off. To collide, the deviation must cross one of these planes, so
the expected number of crossings bounds the risk (Rice's formula). It has three parts: the plane
comes nearer, the plane turns, and corrections renew the deviation. Each adds up over time, so
cutting a path into more legs does not raise the sum.
"""

from dataclasses import dataclass

import numpy as np

from satellite.arcs import Arcs
from satellite.hill import Floats, Orbit, contiguous, harmonics
from satellite.keep_out._crossings import expected_crossings

# The POMDP multiplies the legs' chances of survival where the bound adds their risks, and the
# covariance is itself only a bound. Doubling each risk pays for both.
_SAFETY_FACTOR = 2.0


@dataclass(frozen=True, eq=False)
class Deviation:
    """How far from an arc the spacecraft may be, at the ends of its equal cells.

    The random part is factor[k] (3, m) times m standard normal numbers. The last three columns are
    per m/s of the arc's burn. The rest is at most bias_m[arc, k] along each axis; one row may
    serve all arcs. `renewal_m_s` is the standard deviation of the velocity where corrections keep
    drawing the deviation anew. Such an arc continues an earlier one, which has paid for its start.
    """

    factor: Floats
    bias_m: Floats
    renewal_m_s: float | None = None


def entry_risk(
    orbit: Orbit, objects: Floats, semi_axes: Floats, arcs: Arcs, deviation: Deviation
) -> Floats:
    """(arcs, objects). `objects` (objects, 3, 4) are coefficients of [1, nt, cos nt, sin nt]."""
    n, factor, bias_m = orbit.mean_motion_rad_s, deviation.factor, deviation.bias_m
    paths = (arcs.state @ harmonics(orbit).reshape(12, 6).T).reshape(-1, 3, 4)
    variance = np.stack([(part**2).sum(2) for part in (factor[..., :-3], factor[..., -3:])], 2)
    crossings = expected_crossings(
        contiguous(paths),
        contiguous(n * arcs.time_s),
        n * arcs.duration_s,
        np.zeros(len(paths)) if arcs.burn_m_s is None else contiguous(arcs.burn_m_s),
        contiguous(objects),
        contiguous(semi_axes),
        contiguous(factor),
        contiguous(np.maximum(variance[:-1], variance[1:])),
        contiguous(np.maximum(bias_m[:, :-1], bias_m[:, 1:])),
        (deviation.renewal_m_s or 0.0) / n,
    )
    return np.minimum(_SAFETY_FACTOR * crossings, 1.0)
