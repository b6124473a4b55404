"""Many spacecraft that coast side by side, each on its own clock, and what they meet."""

import numpy as np

from pomdpfsc.domains.satellite.flight_test.truth import Truth
from pomdpfsc.domains.satellite.flight_test.zones import Zones
from pomdpfsc.domains.satellite.scenario.schema import Scenario
from pomdpfsc.support.arrays import Floats, Mask
from satellite.perturbed import STEPS_PER_ORBIT, stepped


def _zones(scenario: Scenario) -> Zones:
    """The keep-out zones, and after them a sphere about each point to visit."""
    points = np.zeros((len(scenario.visit), 3, 4))
    points[:, :, 0] = np.reshape([each.position for each in scenario.visit], (-1, 3))
    reach_m = np.outer([each.within for each in scenario.visit], np.ones(3))
    return Zones(
        np.concatenate([scenario.object_motions(), points]),
        np.concatenate([scenario.semi_axes_m(), reach_m]),
        scenario.orbit.reference().mean_motion_rad_s,
    )


class Fleet:
    """`pairs` (spacecraft, 12) are those of `satellite.perturbed`, at `time_s`."""

    def __init__(self, scenario: Scenario, pairs: Floats, time_s: Floats, truth: Truth) -> None:
        self.truth, self._offset_zones = truth, np.flatnonzero(truth.offset_m.any((0, 2))).tolist()
        self.pairs, self.time_s = pairs.copy(), time_s.copy()
        self._zones, self._objects = _zones(scenario), len(scenario.zones)
        # The steps must be short enough for the perigee.
        perigee_share = (1 - scenario.orbit.eccentricity) ** 1.5 if scenario.is_open_loop else 1
        self._longest_step_s = perigee_share * scenario.period_s / STEPS_PER_ORBIT
        # The object that each spacecraft hit, or -1. It stops there.
        self.hit = np.full(len(pairs), -1)
        self.visited = np.zeros((len(pairs), len(scenario.visit)), bool)
        self._conjunctions_s = np.array([each.time_s for each in scenario.conjunctions])
        # Each spacecraft's state at each conjunction, or NaN if it did not get that far.
        self.passing = np.full((len(pairs), len(self._conjunctions_s), 6), np.nan)

    @property
    def states(self) -> Floats:
        """In Hill's frame. This is a view, so a burn can be added to it."""
        return self.pairs[:, 6:]

    def step_towards(self, until_s: Floats) -> bool:
        """Take one step for each spacecraft that is short of its time, and say if any was."""
        moving = np.flatnonzero((self.time_s < until_s) & (self.hit < 0))
        before, begin_s = self.pairs[moving], self.time_s[moving]
        end_s = np.minimum(begin_s + self._longest_step_s, until_s[moving])
        for i, time_s in enumerate(self._conjunctions_s.tolist()):
            passes = (begin_s <= time_s) & (time_s < end_s)
            passing = stepped(before[passes], time_s - begin_s[passes])
            self.passing[moving[passes], i] = passing[:, 6:]
        after = stepped(before, end_s - begin_s)
        self.pairs[moving], self.time_s[moving] = after, end_s
        entered = self._entered(moving, before[:, 6:], after[:, 6:], begin_s, end_s - begin_s)
        if entered.any():
            self.visited[moving] |= entered[:, self._objects :]
            which, hit = np.nonzero(entered[:, : self._objects])
            self.hit[moving[which]] = hit
        return len(moving) > 0

    def _entered(
        self, moving: np.ndarray, before: Floats, after: Floats, time_s: Floats, step_s: Floats
    ) -> Mask:
        entered = self._zones.entered(before, after, time_s, step_s)
        for zone in self._offset_zones:
            # To move the zone one way is to move the spacecraft the other.
            shift = np.pad(self.truth.offset_m[moving, zone], [(0, 0), (0, 3)])
            moved = self._zones.entered(before - shift, after - shift, time_s, step_s)
            entered[:, zone] = moved[:, zone]
        entered[:, : self._objects] &= self.truth.is_there[moving]
        return entered

    def coast(self, until_s: Floats) -> None:
        while self.step_towards(until_s):
            pass
