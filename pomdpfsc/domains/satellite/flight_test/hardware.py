"""Thrusters and navigation with the scenario's errors, drawn for many flights at once."""

import numpy as np

from pomdpfsc.domains.satellite.scenario.schema import Scenario
from pomdpfsc.domains.satellite.scenario.spacecraft import Errors
from pomdpfsc.support.arrays import Floats, Mask


class Hardware:
    def __init__(self, scenario: Scenario, random: np.random.Generator) -> None:
        errors = scenario.errors or Errors()
        self._burn, self._random = errors.burn, random
        self._noise = np.repeat([errors.navigation.position, errors.navigation.velocity], 3)
        # An uncertain probability is flown at the middle of its interval.
        self._reliability = sum(scenario.transfers.success) / 2

    def measured(self, states: Floats) -> Floats:
        return states + self._noise * self._random.standard_normal(states.shape)

    def fires(self, is_departure: Mask) -> Mask:
        """Only the first burn of a transfer can fail."""
        return ~is_departure | (self._random.random(len(is_departure)) < self._reliability)

    def executed(self, burns_m_s: Floats) -> Floats:
        """What comes of the commanded burns (n, 3), none of which is zero, in Gates' model."""
        size = np.linalg.norm(burns_m_s, axis=1, keepdims=True)
        direction = burns_m_s / size
        proportional, fixed = self._random.standard_normal((2, *burns_m_s.shape))
        along = direction * (direction * proportional).sum(1, keepdims=True)
        error = self._burn.magnitude * along + self._burn.pointing * (proportional - along)
        return np.asarray(burns_m_s + size * error + self._burn.fixed * fixed)
