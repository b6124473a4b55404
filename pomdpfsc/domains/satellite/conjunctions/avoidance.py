"""The least single burn along the track that avoids the conjunctions, by when it is made."""

from collections.abc import Sequence

import numpy as np

from pomdpfsc.domains.satellite.conjunctions.risk import Passage
from pomdpfsc.support.arrays import Floats

# The burns that are tried, 4% apart and in both directions, the smallest first.
_SIZES_M_S = np.geomspace(1e-4, 2, 254)
_BURNS_M_S = np.r_[0, np.outer(_SIZES_M_S, [1, -1]).ravel()]
_MOST_TIMES = 200


def least_burns(passages: Sequence[Passage], most_risk: float) -> tuple[Floats, Floats]:
    """Times before the first conjunction, and for each the signed burn from rest, or else NaN."""
    time_s = min((each.departures_s for each in passages), key=len)
    time_s = time_s[:: -(-len(time_s) // _MOST_TIMES)]
    state = np.zeros((len(time_s) * len(_BURNS_M_S), 6))
    state[:, 4] = np.tile(_BURNS_M_S, len(time_s))
    risks = [each.unguided_risk(state, time_s.repeat(len(_BURNS_M_S))) for each in passages]
    suffices = (np.sum(risks, 0) <= most_risk).reshape(len(time_s), -1)
    return time_s, np.where(suffices.any(1), _BURNS_M_S[suffices.argmax(1)], np.nan)
