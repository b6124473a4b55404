"""Rough values and gradients of a memoryless controller, by a few Gauss-Seidel sweeps.

On a large cyclic model an exact model check takes seconds, and a sweep milliseconds. Each call
goes on from the last, so the estimates follow a controller that changes gradually.
"""

import numpy as np

from pomdpfsc.analysis.controllers import product
from pomdpfsc.analysis.controllers._product import gauss_seidel_values, gauss_seidel_visits
from pomdpfsc.analysis.objective import Objective
from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.support.arrays import Floats, indices, starts


class Sweeper:
    """A controller is given as `theta`, its probabilities by observation and action."""

    def __init__(self, pomdp: Pomdp, objective: Objective) -> None:
        self._rows, self._chance = product.Rows.of(pomdp), pomdp.transitions.probability
        self._reward = objective.rewards(pomdp.transitions.choices)
        self.block_start = starts(pomdp.action_count)
        # States are mostly numbered as they were reached, and that order also suits the cache.
        self._order = indices(np.flatnonzero(~objective.stop))
        self._initial = pomdp.initial
        self.values = objective.terminal * objective.stop
        if objective.trap < 0 and len(objective.reward):
            # From zero, a cost until the goal would make every step that stays put look cheap.
            self.values = objective.signed(objective.fully_observable.values)
        self._visits = np.zeros(pomdp.states)
        self._inflow = np.zeros(pomdp.states)

    def gradient(self, theta: Floats, sweeps: int) -> Floats:
        model = self._rows, self._chance, self._order, self.block_start, theta
        for _ in range(sweeps):
            gauss_seidel_visits(*model, self._initial, self._visits, self._inflow)
            gradient = gauss_seidel_values(*model, self._reward, self._visits, self.values)
        return gradient
