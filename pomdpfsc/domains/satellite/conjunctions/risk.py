"""The collision probability of each arc that is under way at a conjunction."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pomdpfsc.domains.satellite.geometry import Arcs
from pomdpfsc.domains.satellite.hazards import Term
from pomdpfsc.domains.satellite.schema import Conjunction
from pomdpfsc.domains.satellite.tube import Tube
from pomdpfsc.support.arrays import Floats
from satellite import Orbit, propagate
from satellite.encounter import Encounter
from satellite.hill import transition_matrix
from satellite.oblate import transitions_until

# Where two arcs meet this near the closest approach, both count it.
_SLACK_S = 1e-7
# A smaller risk would vanish beside 1, so the model counts it as this.
_LEAST_RISK = 1e-14
# The times at which the spacecraft may have arrived where an arc begins.
_ARRIVALS = 24
_CORNERS = np.array(list(itertools.product((-1.0, 1.0), repeat=3)))


class Passage:
    """Where arcs that begin at whole steps put the spacecraft at one conjunction."""

    def __init__(self, conjunction: Conjunction, orbit: Orbit, step_s: float) -> None:
        self.conjunction, self._orbit, self._step_s = conjunction, orbit, step_s
        self.departures_s = np.arange(int((conjunction.time_s + _SLACK_S) / step_s) + 1) * step_s
        before_s = conjunction.time_s - self.departures_s
        self._real = transitions_until(conjunction.spacecraft, -before_s[::-1])[::-1, :3]
        some = np.linspace(0, len(before_s) - 1, _ARRIVALS).astype(int)
        straying = self._real[some] - transition_matrix(orbit, before_s[some])[:, :3]
        self._straying = np.r_[np.zeros((1, 3, 3)), straying[:, :, :3]]

    def planned_m(self, state: Floats, time_s: Floats) -> Floats:
        return propagate(self._orbit, state, self.conjunction.time_s - time_s)[:, :3]

    def real_m(self, state: Floats, time_s: Floats) -> Floats:
        """Without corrections, on the message's own orbit and with J2."""
        step = np.rint(time_s / self._step_s).astype(int)
        offset = np.einsum("tij,tj->ti", self._real[step], state)
        # The orbit bends away from the along-track axis.
        offset[:, 0] -= (offset[:, 1] ** 2 - state[:, 1] ** 2) / (2 * self._orbit.radius_m)
        return np.asarray(offset)

    def unguided_risk(self, state: Floats, time_s: Floats) -> Floats:
        """The larger of the linear model's and the real one, after the worst earlier straying."""
        encounter = self.conjunction.encounter
        inherited = np.einsum("kij,tj->tki", self._straying, state[:, :3])
        real = _riskiest(encounter, self.real_m(state, time_s)[:, None] + inherited)
        planned = self.planned_m(state, time_s)
        return np.maximum(encounter.probability(real), encounter.probability(planned))

    def guided_risk(self, state: Floats, time_s: Floats, tube: Tube) -> Floats:
        """The tube's covariance is only a bound, and a wider spread may lower the risk."""
        exact = self.conjunction.encounter
        spread = replace(exact, covariance_m2=exact.covariance_m2 + tube.covariance.position)
        planned = self.planned_m(state, time_s)[:, None]
        nearest = planned + (exact.position_m - planned).clip(-tube.bias_m, tube.bias_m)
        biased = np.concatenate([planned, nearest, planned + _CORNERS * tube.bias_m], 1)
        return np.maximum(*(each.probability(_riskiest(each, biased)) for each in (exact, spread)))


def _riskiest(encounter: Encounter, offsets_m: Floats) -> Floats:
    """Of each row of offsets (n, k, 3), the one nearest the object in standard deviations."""
    width_m = np.hypot(encounter.sigma_m, encounter.radius_m / 2)
    distance = np.linalg.norm(encounter.miss_m(offsets_m) / width_m, axis=2)
    return np.asarray(offsets_m[np.arange(len(offsets_m)), distance.argmin(1)])


class ConjunctionRisk(Term):
    """Its objects are the scenario's conjunctions."""

    def __init__(self, passages: Sequence[Passage], tube: Tube | None) -> None:
        self.passages, self._tube = passages, tube

    def by_object(self, arcs: Arcs) -> Floats:
        risk = np.zeros((len(arcs.state), len(self.passages)))
        for i, passage in enumerate(self.passages):
            since_s = passage.conjunction.time_s - arcs.time_s
            passing = (since_s >= -_SLACK_S) & (since_s <= arcs.duration_s + _SLACK_S)
            state, time_s = arcs.state[passing], arcs.time_s[passing]
            if self._tube:
                risk[passing, i] = passage.guided_risk(state, time_s, self._tube)
            else:
                risk[passing, i] = passage.unguided_risk(state, time_s)
        return risk

    def total(self, arcs: Arcs) -> Floats:
        risk = self.by_object(arcs).sum(1)
        return np.where(risk > 0, risk.clip(_LEAST_RISK), 0.0)
