"""Where the uncertain objects really are in each flight, and what the sensors make of that."""

from dataclasses import dataclass

import numpy as np

from pomdpfsc.domains.satellite.scenario.schema import Scenario
from pomdpfsc.support.arrays import Floats, Mask


@dataclass(frozen=True, eq=False)
class Truth:
    """Whether each (flight, zone) is there, and its offset (flights, zones, 3)."""

    is_there: Mask
    offset_m: Floats

    @staticmethod
    def drawn(scenario: Scenario, flights: int, random: np.random.Generator) -> "Truth":
        zones, sigmas_m, chosen = scenario.zones, scenario.sigmas_m(), {}
        for number, each in enumerate(scenario.objects):
            if each.alternatives:
                weight = np.array([option.probability for option in each.alternatives])
                chosen[number] = random.choice(len(weight), flights, p=weight / weight.sum())
        is_there = np.ones((flights, len(zones)), bool)
        offset_m = np.zeros((flights, len(zones), 3))
        for i, zone in enumerate(zones):
            if zone.alternative is not None:
                is_there[:, i] = chosen[zone.owner] == zone.alternative
            if sigmas_m[i].any():
                offset_m[:, i] = sigmas_m[i] * random.standard_normal((flights, 3))
        return Truth(is_there, offset_m)

    def __getitem__(self, flights: np.ndarray) -> "Truth":
        return Truth(self.is_there[flights], self.offset_m[flights])


class Sensors:
    def __init__(self, scenario: Scenario, random: np.random.Generator) -> None:
        self._sensed = {number: scenario.objects[number] for number in scenario.sensed}
        self._owner = np.array([each.owner for each in scenario.zones])
        self._motions, self._random = scenario.object_motions(), random
        self._mean_motion_rad_s = scenario.orbit.reference().mean_motion_rad_s

    def detected(self, truth: Truth, position_m: Floats, time_s: Floats) -> list[list[str]]:
        """The names that each flight's sensors report now."""
        names: list[list[str]] = [[] for _ in time_s]
        if not self._sensed:
            return names
        angle = self._mean_motion_rad_s * time_s
        waves = np.column_stack([np.ones_like(angle), angle, np.cos(angle), np.sin(angle)])
        centre_m = np.einsum("zib,fb->fzi", self._motions, waves) + truth.offset_m
        distance_m = np.linalg.norm(centre_m - position_m[:, None], axis=2)
        for number, each in self._sensed.items():
            assert each.detection and each.name
            is_own = truth.is_there & (self._owner == number)
            is_in_range = (is_own & (distance_m <= each.detection.range)).any(1)
            chance = np.where(is_in_range, each.detection.probability, each.detection.false_alarm)
            for flight in np.flatnonzero(self._random.random(len(chance)) < chance).tolist():
                names[flight].append(each.name)
        return names
