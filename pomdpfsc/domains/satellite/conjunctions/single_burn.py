"""The least single burn along the velocity that avoids the conjunctions, by when it is made."""

import math
from collections.abc import Sequence

import numpy as np

from pomdpfsc.domains.satellite.conjunctions.risk import OpenLoopRisk, Passage
from pomdpfsc.domains.satellite.conjunctions.rules import Window, under_way_s
from pomdpfsc.domains.satellite.trajectories.moves import is_outside
from pomdpfsc.support.arrays import Floats
from satellite import Nmt
from satellite.arcs import Arcs
from satellite.motion import Motion

# So many halvings of this range find a burn to within 0.7%.
_LEAST_M_S, _MOST_M_S, _HALVINGS = 1e-5, 5.0, 11


def along_velocity(motion: Motion, time_s: Floats, burn_m_s: Floats) -> Floats:
    """The states (n, 6) just after signed burns from rest."""
    ahead = motion.on_nmt(Nmt(offset_m=1.0), time_s)[:, :3]
    direction = ahead / np.linalg.norm(ahead, axis=1, keepdims=True)
    return np.c_[np.zeros_like(direction), burn_m_s[:, None] * direction]


def coasting_risk(passages: Sequence[Passage]) -> float:
    return sum(each.conjunction.encounter.coasting_risk for each in passages)


def chances_s(passages: Sequence[Passage], no_burn_windows_s: Sequence[Window]) -> Floats:
    """The whole steps at which a burn is allowed, before any encounter is under way."""
    first = min(passages, key=lambda each: under_way_s(each.conjunction))
    time_s = first.departures_s[first.departures_s <= under_way_s(first.conjunction)[0]]
    return time_s[is_outside(no_burn_windows_s, time_s)]


def least_burns(
    passages: Sequence[Passage], time_s: Floats, most_risk: float, within: float
) -> Floats:
    """For each of the times, which are whole steps, the least signed burn from rest.

    It is NaN if it is more than `within` times the least of all. The burns that are too small in
    one direction form an interval, whose end is found by bisection.
    """
    risk, motion = OpenLoopRisk(passages, None), passages[0].motion
    when_s, sign = np.tile(time_s, 2), np.repeat([1.0, -1.0], len(time_s))
    low, high = np.full(len(sign), _LEAST_M_S), np.full(len(sign), _MOST_M_S)
    is_found = np.zeros(len(sign), bool)
    for _ in range(_HALVINGS):
        rows = np.flatnonzero(low <= within * high.min(initial=_MOST_M_S))
        middle = np.sqrt(low[rows] * high[rows])
        state = along_velocity(motion, when_s[rows], sign[rows] * middle)
        suffices = risk.total(Arcs(state, when_s[rows], math.inf)) <= most_risk
        high[rows[suffices]], low[rows[~suffices]] = middle[suffices], middle[~suffices]
        is_found[rows[suffices]] = True
    is_found &= high <= within * high.min(initial=_MOST_M_S)
    forward, backward = np.where(is_found, high, np.inf).reshape(2, -1)
    least = np.where(forward <= backward, forward, -backward)
    return np.where(np.isfinite(least), least, np.nan)
