"""What a controller makes of each conjunction, and the burns by which it does."""

from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from pomdpfsc.domains.satellite.conjunctions.risk import Passage
from pomdpfsc.domains.satellite.mission import Mission
from pomdpfsc.domains.satellite.report.prospects import Prospects
from pomdpfsc.domains.satellite.report.schedule import Schedule
from pomdpfsc.domains.satellite.risks import choice_risks
from pomdpfsc.domains.satellite.time_axis import utc
from pomdpfsc.support.arrays import Floats, indices
from pomdpfsc.support.figures import figure
from pomdpfsc.support.sections import Line

_AXES = "radial", "along", "across"


@dataclass(frozen=True)
class ConjunctionFacts:
    """`risk` is the controller's. `miss_distance_m` is that of its likeliest flight."""

    name: str
    time_s: float
    epoch: str
    coasting_risk: float
    risk: float
    coasting_miss_distance_m: float
    miss_distance_m: float

    def line(self) -> Line:
        miss = f"miss {self.coasting_miss_distance_m:,.0f} m → {self.miss_distance_m:,.0f} m"
        risk = f"risk {figure(self.coasting_risk, 4)} → {figure(self.risk, 4)}"
        return "conjunction", f"{self.name} at {self.epoch}: {miss}, {risk}"


@dataclass(frozen=True)
class Burn:
    """A planned burn of the likeliest flight, in Hill's frame."""

    time_s: float
    epoch: str
    burn_m_s: list[float]

    def line(self) -> Line:
        parts = (f"{1000 * v:z.2f} {axis}" for v, axis in zip(self.burn_m_s, _AXES, strict=True))
        return "burn", f"{self.epoch}: {', '.join(parts)} (mm/s)"


class Avoidance:
    def __init__(self, mission: Mission, prospects: Prospects) -> None:
        self.mission, self._prospects = mission, prospects
        self._legs = Schedule(mission.geometry, prospects).legs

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

    def coasting_m(self, passage: Passage) -> Floats:
        """Where (1, 3) the spacecraft is at the conjunction if it never burns."""
        g = self.mission.geometry
        return passage.real_m(g.states(g.start, indices([0])), np.zeros(1))

    def passing_m(self, passage: Passage) -> Floats:
        """Where (1, 3) the likeliest flight is then."""
        g = self.mission.geometry
        step, state = 0, g.states(g.start, indices([0]))
        for leg in self._legs:
            arrival = leg.step + leg.move.steps
            if arrival * g.step_s <= passage.conjunction.time_s:
                step, state = arrival, g.states(leg.move.target, indices([arrival]))
            elif leg.step * g.step_s <= passage.conjunction.time_s:
                step, state = leg.step, leg.transfer.departure
        where = passage.planned_m if self.mission.tube else passage.real_m
        return where(state, np.array([step * g.step_s]))

    def conjunctions(self) -> list[ConjunctionFacts]:
        uses, zones = self._prospects.uses, len(self.mission.scenario.zones)
        choices = indices(np.flatnonzero(uses))
        by_cause = choice_risks(self.mission, self._prospects.pomdp, choices)
        risks = uses[choices] @ np.sum(list(by_cause.values()), 0)[:, zones:]
        found = []
        for passage, risk in zip(self.mission.passages, risks.tolist(), strict=True):
            conjunction, coasting_m = passage.conjunction, self.coasting_m(passage)
            encounter = conjunction.encounter
            facts = ConjunctionFacts(
                name=conjunction.name,
                time_s=conjunction.time_s,
                epoch=self._epoch(conjunction.time_s),
                coasting_risk=float(encounter.probability(coasting_m)[0]),
                risk=risk,
                coasting_miss_distance_m=float(np.linalg.norm(encounter.miss_m(coasting_m))),
                miss_distance_m=float(np.linalg.norm(encounter.miss_m(self.passing_m(passage)))),
            )
            found.append(facts)
        return found
