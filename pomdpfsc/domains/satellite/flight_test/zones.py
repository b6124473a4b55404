"""Whether a flown path enters a moving ellipsoid, in continuous time and at any speed."""

from dataclasses import dataclass

from pomdpfsc.domains.satellite.flight_test._zones import entered_zones
from pomdpfsc.support.arrays import Floats, Mask


@dataclass(frozen=True, eq=False)
class Zones:
    """Ellipsoids with semi-axes (zones, 3) along Hill's axes.

    Their centres are motion (zones, 3, 4) @ [1, nt, cos nt, sin nt], for the mean motion n.
    """

    motion: Floats
    semi_axes_m: Floats
    mean_motion_rad_s: float

    def entered(self, before: Floats, after: Floats, time_s: Floats, step_s: Floats) -> Mask:
        """Which (paths, zones) are entered on the steps between the states (paths, 6)."""
        return entered_zones(
            self.motion, self.semi_axes_m, self.mean_motion_rad_s, before, after, time_s, step_s
        )
