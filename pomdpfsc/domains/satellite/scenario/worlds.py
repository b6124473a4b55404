"""The hidden truths of a scenario: one alternative for each object that has several."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from pomdpfsc.domains.satellite.scenario.schema import Scenario
from pomdpfsc.support.arrays import Floats, Mask


def world_count(scenario: Scenario) -> int:
    return math.prod(len(each.alternatives) for each in scenario.objects if each.alternatives)


@dataclass(frozen=True, eq=False)
class Worlds:
    """`has` (worlds, zones) says which zones are really there. Objects are independent."""

    probability: Floats
    has: Mask

    @staticmethod
    def of(scenario: Scenario) -> "Worlds":
        chances = [
            [option.probability for option in each.alternatives or ()] or [1.0]
            for each in scenario.objects
        ]
        truths = list(itertools.product(*(range(len(each)) for each in chances)))
        weight = [math.prod(p[i] for p, i in zip(chances, each, strict=True)) for each in truths]
        zones = scenario.zones
        has = [[z.alternative in (None, truth[z.owner]) for z in zones] for truth in truths]
        return Worlds(np.array(weight) / sum(weight), np.array(has, bool).reshape(len(truths), -1))

    def __len__(self) -> int:
        return len(self.probability)

    def masked(self, risk: Floats, world: np.ndarray) -> Floats:
        """Each row of risks by object, without the zones that its world lacks."""
        has = np.ones(risk.shape, bool)
        has[:, : self.has.shape[1]] = self.has[world]
        return np.asarray(risk * has)

    def totals(self, risk: Floats) -> Floats:
        """From (arcs, objects) to (worlds, arcs). Objects beyond the zones are always there."""
        zones = self.has.shape[1]
        return np.asarray(self.has @ risk[:, :zones].T + risk[:, zones:].sum(1)).clip(max=1)
