"""What a controller makes of each conjunction, and the burns by which it does."""

import math
from datetime import timedelta

import numpy as np

from pomdpfsc.domains.satellite.conjunctions import rules
from pomdpfsc.domains.satellite.conjunctions.conjunction import Conjunction
from pomdpfsc.domains.satellite.conjunctions.facts import Burn, ConjunctionFacts, SupersededMessage
from pomdpfsc.domains.satellite.conjunctions.reading import agree
from pomdpfsc.domains.satellite.conjunctions.risk import Passage
from pomdpfsc.domains.satellite.pomdp.mission import Mission
from pomdpfsc.domains.satellite.report.prospects import Prospects
from pomdpfsc.domains.satellite.report.schedule import Schedule
from pomdpfsc.domains.satellite.risk.causes import choice_risks
from pomdpfsc.domains.satellite.scenario.time_axis import utc
from pomdpfsc.domains.satellite.trajectories.moves import is_outside
from pomdpfsc.support.arrays import Floats, indices
from satellite.encounters.encounter import Paths


class Outcome:
    def __init__(self, mission: Mission, prospects: Prospects) -> None:
        self.mission, self._prospects = mission, prospects
        self._legs = Schedule(mission, prospects).legs

    def _epoch(self, time_s: float) -> str:
        return utc(self.mission.scenario.orbit.epoch + timedelta(seconds=time_s))

    def burns(self) -> list[Burn]:
        found = []
        for leg in self._legs:
            begin_s, transfer = leg.step * self.mission.geometry.step_s, leg.transfer
            ends = (0, transfer.first_burn_m_s), (transfer.duration_s, transfer.second_burn_m_s)
            for after_s, burn_m_s in ends:
                time_s = begin_s + after_s
                found.append(Burn(time_s, self._epoch(time_s), burn_m_s[0].tolist()))
        return found

    def warnings(self) -> list[str]:
        """For a scenario without `avoidance`, which may burn at any step."""
        scenario = self.mission.scenario
        made_s = rules.earliest_burn_s(scenario.conjunctions, scenario.orbit.epoch)
        time_s = np.array([each.time_s for each in self.burns()])
        if is_outside(rules.no_burn_windows(scenario.conjunctions, made_s), time_s).all():
            return []
        return [
            "A burn is planned during an encounter, or before its message was made. To rule that "
            "out, write the scenario again with 'pomdpfsc new conjunction --cdm'."
        ]

    def coasting_shift(self, passage: Passage) -> Floats:
        """Of the spacecraft's elements (1, 6) at the conjunction, if it never burns."""
        g = self.mission.geometry
        return passage.free_shifts(g.states(g.start, indices([0])), np.zeros(1))

    def planned_shift(self, passage: Passage) -> Floats:
        """The same for the likeliest flight."""
        g = self.mission.geometry
        step, state = 0, g.states(g.start, indices([0]))
        for leg in self._legs:
            arrival = leg.step + leg.move.steps
            if arrival * g.step_s <= passage.conjunction.time_s:
                step, state = arrival, g.states(leg.move.target, indices([arrival]))
            elif leg.step * g.step_s <= passage.conjunction.time_s:
                step, state = leg.step, leg.transfer.departure
        shifts = passage.guided_shifts if self.mission.tube else passage.free_shifts
        return shifts(state, np.array([step * g.step_s]))

    def conjunctions(self) -> list[ConjunctionFacts]:
        uses, zones = self._prospects.uses, len(self.mission.scenario.zones)
        choices = indices(np.flatnonzero(uses))
        by_cause = choice_risks(self.mission, self._prospects.pomdp, choices)
        risks = uses[choices] @ np.sum(list(by_cause.values()), 0)[:, zones:]
        return list(map(self._facts, self.mission.passages, risks.tolist()))

    def _facts(self, passage: Passage, risk: float) -> ConjunctionFacts:
        conjunction, encounter = passage.conjunction, passage.conjunction.encounter
        shifts = np.r_[self.coasting_shift(passage), self.planned_shift(passage)]
        always_s = np.tile([-math.inf, math.inf], (2, 1))
        before_m, after_m = encounter.closest_m(shifts, np.zeros_like(shifts), always_s).tolist()
        return ConjunctionFacts(
            name=conjunction.name,
            time_s=conjunction.time_s,
            epoch=self._epoch(conjunction.time_s),
            coasting_risk=float(encounter.probability(Paths(shifts[:1]))[0]),
            risk=risk,
            coasting_miss_distance_m=before_m,
            miss_distance_m=after_m,
            message=conjunction.label,
            straight_line_risk=encounter.straight_line_risk,
            stated_risk=conjunction.message.probability,
            difference=_difference(conjunction),
            assumes_velocities=conjunction.assumes_velocities,
            superseded=[
                SupersededMessage(
                    each.label, utc(each.created) if each.created else None, each.risk
                )
                for each in conjunction.superseded
            ],
        )


def _difference(conjunction: Conjunction) -> str | None:
    """Why the other figures differ from the risk of coasting, if they do."""
    encounter, message = conjunction.encounter, conjunction.message
    risk, straight, reasons = encounter.coasting_risk, encounter.straight_line_risk, []
    if straight is not None and not agree(risk, straight):
        sigma_km = math.sqrt(message.covariances_m2[:, 1, 1].max()) / 1000
        reasons.append(
            f"An uncertainty of {sigma_km:.3g} km along the track bends with the orbit, which "
            "straight paths leave out."
            if encounter.is_fast
            else f"At {encounter.speed_m_s:.3g} m/s the orbits bend while the objects pass, which "
            "straight paths leave out."
        )
    stated = message.probability
    if stated is not None and not agree(stated, risk):
        if agree(stated, straight):
            reasons.append("The message's figure is that of straight paths.")
        elif encounter.radius_m != message.hard_body_radius_m:
            reasons.append("The message's figure may be for another hard-body radius.")
        else:
            reasons.append("The message's figure does not follow from its own numbers.")
    return " ".join(reasons) or None
