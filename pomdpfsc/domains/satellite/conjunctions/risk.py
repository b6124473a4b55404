"""The collision probability of each arc that is under way during a conjunction."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from pomdpfsc.domains.satellite.conjunctions.conjunction import Conjunction
from pomdpfsc.domains.satellite.risk.terms import Term
from pomdpfsc.domains.satellite.risk.tube import Tube
from pomdpfsc.domains.satellite.scenario.orbits import MOST_ECCENTRICITY
from pomdpfsc.domains.satellite.scenario.spacecraft import BurnErrors
from pomdpfsc.support.arrays import Floats, Mask
from satellite.arcs import Arcs
from satellite.encounters.encounter import Paths
from satellite.frames import to_hill_matrices
from satellite.motion import Motion
from satellite.oblate import J2, gravity, transitions_until

# Where two arcs meet this near a fast closest approach, both count it.
_SLACK_S = 1e-7
# A smaller risk would vanish beside 1, so the model counts it as this.
_LEAST_RISK = 1e-14
# Off its own orbit, the spacecraft's risk is raised by these shares: for the error of the integral,
# and for that of the manoeuvre's effect, as far as there is one.
_INTEGRAL_ERROR, _EFFECT_ERROR = 0.003, 0.05
# The times at which the spacecraft may have arrived where an arc begins.
_ARRIVALS = 24
# The times in a slow encounter at which a guided path is compared with a free one.
_COMPARISONS = 9


class Passage:
    """The orbits on which arcs that begin at whole steps put the spacecraft at one conjunction."""

    def __init__(self, conjunction: Conjunction, motion: Motion, step_s: float) -> None:
        self.conjunction, self.motion, self._step_s = conjunction, motion, step_s
        self._encounter = conjunction.encounter
        last_step = math.floor((conjunction.window_s[1] + _SLACK_S) / step_s)
        self.departures_s = np.arange(last_step + 1) * step_s

    @cached_property
    def _effects(self) -> Floats:
        """The shift (2, steps, 6, 6) of the elements per state at a step: with J2, and without."""
        per_offset = self._encounter.per_offset(np.zeros(1))[1]
        before_s, effects = self.departures_s - self.conjunction.time_s, []
        for j2 in J2, 0.0:
            chief, flow = transitions_until(self._encounter.states[0], before_s, j2)
            to_inertial = np.linalg.inv(to_hill_matrices(chief, gravity(chief[:, :3], j2)))
            effects.append(per_offset @ flow @ to_inertial)
        return np.array(effects)

    def _effects_from(self, time_s: Floats) -> Floats:
        return self._effects[:, np.rint(time_s / self._step_s).astype(int)]

    def is_during(self, arcs: Arcs) -> Mask:
        early_s, late_s = self.conjunction.window_s
        has_begun = arcs.time_s <= late_s + _SLACK_S
        return has_begun & (arcs.time_s + arcs.duration_s >= early_s - _SLACK_S)

    def _spans_s(self, arcs: Arcs) -> Floats | None:
        if self._encounter.is_fast:
            return None
        spans_s = np.c_[arcs.time_s, arcs.time_s + arcs.duration_s] - self.conjunction.time_s
        return spans_s.clip(*self._encounter.window_s)

    def free_shifts(self, state: Floats, time_s: Floats) -> Floats:
        """Of the elements, without corrections, on the message's own orbit and with J2."""
        return np.asarray(np.matvec(self._effects_from(time_s)[0], state))

    def guided_shifts(self, state: Floats, time_s: Floats, at_s: Floats | float = 0.0) -> Floats:
        """Of a spacecraft that is on its planned path, `at_s` after the closest approach."""
        planned = self.motion.coasted(state, time_s, self.conjunction.time_s + at_s)
        return self._encounter.shifts(planned, at_s)

    def free_risk(
        self, arcs: Arcs, errors: BurnErrors | None = None, bias_m: Floats | None = None
    ) -> Floats:
        """The larger of the risks with and without J2, which leaves room for other forces.

        With `errors`, an arc's velocity is a burn that errs.
        """
        encounter, risks = self._encounter, []
        for effect in self._effects_from(arcs.time_s):
            per_burn, shift = effect[:, :, 3:], np.matvec(effect, arcs.state)
            spread = per_burn @ _gates(arcs.state[:, 3:], errors) @ per_burn.mT if errors else None
            paths = Paths(shift, self._spans_s(arcs), spread, bias_m)
            risks.append(encounter.probability(paths))
            if self.motion.orbit.eccentricity > MOST_ECCENTRICITY:
                # Other tools turn the covariance with the state, which makes a difference here.
                turned = encounter.turning(shift) + (0 if spread is None else spread)
                risks.append(encounter.probability(replace(paths, spread=turned)))
        return self._with_allowance(np.max(risks, 0), arcs)

    def _with_allowance(self, risk: Floats, arcs: Arcs) -> Floats:
        effect = np.minimum(np.abs(risk - self._encounter.coasting_risk), risk)
        allowance = _INTEGRAL_ERROR * risk + _EFFECT_ERROR * effect
        return np.asarray((risk + arcs.state.any(1) * allowance).clip(max=1))

    def aimed_risk(self, arcs: Arcs) -> Floats:
        """With exact burns, after the worst straying on the way to where the arcs begin."""
        place_m = arcs.state[:, :3]
        bias_m = np.abs(np.einsum("kij,tj->tki", self._straying, place_m)).max(1)
        # The orbit bends away from the along-track axis.
        bias_m[:, 0] += place_m[:, 1] ** 2 / (2 * self.motion.orbit.radius_m)
        return self.free_risk(arcs, bias_m=bias_m)

    @cached_property
    def _straying(self) -> Floats:
        """The linear model's error (arrivals, 3, 3) at the closest approach, per position."""
        at_s = self.conjunction.time_s
        some_s = self.departures_s[self.departures_s <= at_s + _SLACK_S]
        some_s = some_s[np.linspace(0, len(some_s) - 1, _ARRIVALS).astype(int)]
        chief, per_offset = self._encounter.per_offset(np.zeros(1))
        real = to_hill_matrices(chief) @ np.linalg.solve(per_offset, self._effects_from(some_s)[0])
        return np.asarray(real - self.motion.transition(some_s, at_s))[:, :3, :3]

    def guided_risk(self, arcs: Arcs, tube: Tube) -> Floats:
        """The tube's covariance is only a bound, and a wider spread may lower the risk."""
        spans_s, bias_m = self._spans_s(arcs), np.tile(tube.bias_m, (len(arcs.state), 1))
        if spans_s is None:
            shift = self.guided_shifts(arcs.state, arcs.time_s)
        else:
            begin_s, end_s = spans_s.T
            shift = self.guided_shifts(arcs.state, arcs.time_s, np.clip(0.0, begin_s, end_s))
            some_s = np.linspace(begin_s, end_s, _COMPARISONS, axis=1)
            planned = self.motion.coasted(
                arcs.state[:, None], arcs.time_s[:, None], self.conjunction.time_s + some_s
            )
            free_m = self._encounter.hill_positions(shift, some_s)
            bias_m += np.abs(planned[..., :3] - free_m).max(1)
        covariance = np.diag(np.repeat([0, tube.covariance.speed_m_s**2], 3))
        covariance[:3, :3] = tube.covariance.position
        exact = Paths(shift, spans_s, bias_m=bias_m)
        risks = [
            self._encounter.probability(each) for each in (exact, replace(exact, tube=covariance))
        ]
        return self._with_allowance(np.max(risks, 0), arcs)


def _gates(burn_m_s: Floats, errors: BurnErrors) -> Floats:
    """The covariances (n, 3, 3) of what comes of the burns (n, 3). No burn has no error."""
    along = burn_m_s[:, :, None] * burn_m_s[:, None]
    square = np.vecdot(burn_m_s, burn_m_s)[:, None, None]
    round_m2_s2 = errors.pointing**2 * square + errors.fixed**2 * (square > 0)
    return np.asarray((errors.magnitude**2 - errors.pointing**2) * along + round_m2_s2 * np.eye(3))


class ConjunctionRisk(Term):
    """Its objects are the scenario's conjunctions. This is for exact burns that are aimed."""

    def __init__(self, passages: Sequence[Passage]) -> None:
        self.passages = passages

    def _risk(self, passage: Passage, arcs: Arcs) -> Floats:
        return passage.aimed_risk(arcs)

    def by_object(self, arcs: Arcs) -> Floats:
        risk = np.zeros((len(arcs.state), len(self.passages)))
        for i, passage in enumerate(self.passages):
            if (is_during := passage.is_during(arcs)).any():
                risk[is_during, i] = self._risk(passage, arcs[is_during])
        return risk

    def total(self, arcs: Arcs) -> Floats:
        risk = self.by_object(arcs).sum(1)
        return np.where(risk > 0, risk.clip(_LEAST_RISK), 0.0)


class GuidedRisk(ConjunctionRisk):
    def __init__(self, passages: Sequence[Passage], tube: Tube) -> None:
        super().__init__(passages)
        self._tube = tube

    def _risk(self, passage: Passage, arcs: Arcs) -> Floats:
        return passage.guided_risk(arcs, self._tube)


class OpenLoopRisk(ConjunctionRisk):
    """No transfer ends before the last encounter, so no flight is on an arc from elsewhere."""

    def __init__(self, passages: Sequence[Passage], errors: BurnErrors | None) -> None:
        super().__init__(passages)
        self._errors = errors

    def _risk(self, passage: Passage, arcs: Arcs) -> Floats:
        risk, is_from_rest = np.ones(len(arcs.state)), np.asarray(~arcs.state[:, :3].any(1))
        if is_from_rest.any():
            risk[is_from_rest] = passage.free_risk(arcs[is_from_rest], self._errors)
        return risk


def drifting_risk(passages: Sequence[Passage], arcs: Arcs) -> float | None:
    """Of all the arcs together, if nothing is corrected. None if they meet no conjunction."""
    risks = [
        each.free_risk(arcs[at]).sum() for each in passages if (at := each.is_during(arcs)).any()
    ]
    return min(float(sum(risks)), 1.0) if risks else None
