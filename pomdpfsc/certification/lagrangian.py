"""A bound under constraints, from a bound on one weighted sum of all quantities (weak duality).

With signed values v, a controller that meets the floors has w·v ≥ w[0] v[0] + Σ w[i] floor[i] for
any weights w ≥ 0. So a bound on w·v, which is an expected total without constraints, bounds v[0].
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pomdpfsc.analysis.graph import Graph
from pomdpfsc.analysis.objective import Objective
from pomdpfsc.certification.inductive import EPSILON, ROUNDINGS, rounding_share
from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.model.specification import Specification, floors
from pomdpfsc.model.transformations.end_flags import Flagged, with_end_flags
from pomdpfsc.support.arrays import Floats, owners

_END, _REWARD = "end", "weighted sum"
# The error analysis is of first order, so it needs rounding errors below this share.
_LARGEST_SHARE = 1e-3


@dataclass(frozen=True, eq=False)
class Lagrangian:
    """Quantity i's signed value is constants[i] plus the total of what `rewards` gives it.

    With intervals that holds in any one instance, which is no worse than the worst case.
    """

    flagged: Flagged
    objectives: Sequence[Objective]
    # Whether every run ends, whatever is chosen.
    always_ends: bool
    # The share of its terms by which rounding can have changed a reward or a value.
    error_share: float

    @staticmethod
    def of(pomdp: Pomdp, objectives: Sequence[Objective]) -> "Lagrangian | None":
        """None if a quantity is no such total, or if the model for the sum would be too large."""
        if any(_gains_by_never_ending(pomdp, each) for each in objectives):
            return None
        flagged = with_end_flags(pomdp, [each.stop for each in objectives])
        if flagged is None:
            return None
        rows, end = flagged.pomdp.transitions, flagged.all_over
        if end[flagged.pomdp.initial]:
            return None
        terms = int(np.diff(rows.row_start).max()) + len(objectives) + ROUNDINGS
        share = 4 * EPSILON * terms + (0 if rows.interval is None else 2 * rounding_share(rows))
        always_ends = bool(Graph(rows, end).attractor(end, every_choice=True)[0].all())
        return Lagrangian(flagged, objectives, always_ends, share)

    @property
    def bounds(self) -> bool:
        """No single instance bounds a best case."""
        has_best_case = any(each.specification.best_case for each in self.objectives)
        return self.error_share < _LARGEST_SHARE and not has_best_case

    @property
    def specification(self) -> Specification:
        """The one for the models that `weighted` gives."""
        return Specification(_REWARD, True, _END, "", _REWARD, total=not self.always_ends)

    @property
    def constants(self) -> Floats:
        first = self.flagged.state[self.flagged.pomdp.initial]
        return np.array(
            [each.terminal[first] if each.stop[first] else _base(each) for each in self.objectives]
        )

    def rewards(self, instance: Floats | None = None) -> tuple[Floats, Floats]:
        """(quantities, choices): each reward, and the size of its terms."""
        flagged, rows = self.flagged, self.instance(instance).transitions
        rewards, sizes = [], []
        for each, is_over in zip(self.objectives, flagged.is_over, strict=True):
            counts = ~is_over[owners(rows.choice_start)]
            own = each.reward[flagged.choice] if len(each.reward) else np.zeros(rows.choices)
            ending = np.where(each.stop, each.terminal - _base(each), 0.0)[flagged.state]
            rewards.append(counts * (own + rows.expected(ending)))
            sizes.append(counts * (np.abs(own) + rows.expected(np.abs(ending))))
        return np.array(rewards), np.array(sizes)

    def weighted(self, weights: Floats, instance: Floats | None = None) -> Pomdp:
        """The model whose reward is the weighted sum, rounded up.

        `instance` has probabilities within the intervals of `flagged`; by default the nominal ones.
        """
        rewards, sizes = self.rewards(instance)
        reward = weights @ rewards + self.error_share * (weights @ sizes)
        return replace(self.instance(instance), rewards={_REWARD: reward})

    def dual(self, weights: Floats, total: float) -> float:
        """The bound on the objective's signed value, given one on the total of `weighted`.

        Without a weight on the objective, it can only show that the constraints conflict.
        """
        floor = np.r_[0, floors([each.specification for each in self.objectives[1:]])]
        if not (self.bounds and math.isfinite(total)):
            return math.inf
        size = abs(total) + weights @ (np.abs(self.constants) + np.abs(floor))
        excess = float(total + weights @ (self.constants - floor) + self.error_share * size)
        if weights[0]:
            return excess / float(weights[0])
        return -math.inf if excess < 0 else math.inf

    def instance(self, probability: Floats | None = None) -> Pomdp:
        """The model without intervals, and with the label at which the sum ends."""
        pomdp = replace(self.flagged.pomdp, labels={_END: self.flagged.all_over})
        rows = pomdp.transitions
        if rows.interval is None:
            return pomdp
        probability = rows.probability if probability is None else probability
        return replace(pomdp, transitions=replace(rows, probability=probability, interval=None))


def _base(objective: Objective) -> float:
    """What a run that never ends gets beside its rewards. For a cost, 0 stands for infinity."""
    return 0.0 if len(objective.reward) else objective.trap


def _gains_by_never_ending(pomdp: Pomdp, objective: Objective) -> bool:
    """A reward until the goal is infinite if the goal is missed, which no total shows."""
    specification, stop = objective.specification, objective.stop
    if specification.reward is None or specification.total or not specification.maximize:
        return False
    ends = Graph(pomdp.transitions, stop).attractor(stop, every_choice=True)[0]
    return bool(objective.doomed.any() or not ends.all())
