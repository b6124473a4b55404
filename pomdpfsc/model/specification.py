"""What is asked of a model."""

import operator
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from pomdpfsc.support.arrays import Floats, Mask


@dataclass(frozen=True)
class Specification:
    """One quantity, the direction in which it is better, and perhaps a threshold.

    `goal`, `avoid` and `reward` are keys of the model's labels and rewards. A run ends at the
    first goal or avoid state, and a state that is both counts as goal. The quantity is
    - with a reward: the expected reward until the goal, infinite if the goal can be missed;
    - with a reward and `total`: the expected sum of all rewards, also of a run that never ends;
    - for `safety`: the probability of never meeting an avoid state;
    - otherwise: the probability of ending at the goal.

    In a parametric MDP it is the value under the worst scheduler, or with `best_scheduler` under
    the best. With intervals it is the value under the worst probabilities, or with `best_case`
    under the best. `written_threshold` has every digit of a threshold that a float only
    approximates.

    Without `has_goal`, the goal states are only a device: they are where the discount or the step
    bound ends a run, or where a total is complete.
    """

    text: str
    maximize: bool
    goal: str = "goal"
    avoid: str = "avoid"
    reward: str | None = None
    safety: bool = False
    threshold: float | None = None
    strict: bool = False
    total: bool = False
    best_scheduler: bool = False
    written_threshold: Fraction | None = None
    best_case: bool = False
    has_goal: bool = True

    @property
    def goal_outcome(self) -> str:
        """What a user is told of a run that ends at a goal state."""
        return "goal" if self.has_goal else "ended"

    @property
    def sign(self) -> float:
        """Multiplying by this makes larger better."""
        return 1.0 if self.maximize else -1.0

    @property
    def best_conceivable(self) -> float:
        """The bound that needs no proof: 0, 1 or an infinity."""
        return float(self.maximize) if self.reward is None else self.sign * np.inf

    @property
    def scheduler_maximizes(self) -> bool:
        """The direction in which the scheduler of a parametric MDP drives the quantity."""
        return self.maximize == self.best_scheduler

    @property
    def nature_maximizes(self) -> bool:
        """The direction in which the probabilities within intervals drive the quantity."""
        return self.maximize == self.best_case

    @property
    def exact_threshold(self) -> Fraction | None:
        if self.threshold is None:
            return None
        if self.written_threshold is not None and float(self.written_threshold) == self.threshold:
            return self.written_threshold
        return Fraction(repr(self.threshold))

    def targets(self, labels: Mapping[str, Mask]) -> tuple[Mask, Mask]:
        """The goal states and the avoid states, disjoint."""
        goal = labels[self.goal]
        return goal, labels.get(self.avoid, np.zeros_like(goal)) & ~goal

    def is_met_by(self, value: float) -> bool:
        if self.threshold is None:
            return True
        beats = operator.gt if self.strict else operator.ge
        return bool(beats(self.sign * value, self.sign * self.threshold))


def floors(specifications: Sequence[Specification]) -> Floats:
    """The thresholds, signed so that larger is better."""
    return np.array([each.sign * (each.threshold or 0) for each in specifications])


def ending_states(labels: Mapping[str, Mask], specifications: Sequence[Specification]) -> Mask:
    """The states at which the runs of all specifications are over."""
    return np.asarray(np.all([np.logical_or(*s.targets(labels)) for s in specifications], 0))
