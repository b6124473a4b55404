"""What is asked of a model."""

import operator
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from pomdpfsc.arrays import Mask


@dataclass(frozen=True)
class Specification:
    """One quantity, the direction in which it is better, and perhaps a threshold.

    `goal`, `avoid` and `reward` are keys of the model's labels and rewards. A run ends at the
    first goal or avoid state, and a state that is both counts as goal. The quantity is
    - with a reward: the expected reward until the goal, infinite if the goal can be missed;
    - for `safety`: the probability of never meeting an avoid state;
    - otherwise: the probability of ending at the goal.
    """

    text: str
    maximize: bool
    goal: str = "goal"
    avoid: str = "avoid"
    reward: str | None = None
    safety: bool = False
    threshold: float | None = None
    strict: bool = False

    @property
    def sign(self) -> float:
        """Multiplying by this makes larger better."""
        return 1.0 if self.maximize else -1.0

    def targets(self, labels: Mapping[str, Mask]) -> tuple[Mask, Mask]:
        """The goal states and the avoid states, disjoint."""
        goal = labels[self.goal]
        return goal, labels.get(self.avoid, np.zeros_like(goal)) & ~goal

    def is_met_by(self, value: float) -> bool:
        if self.threshold is None:
            return True
        beats = operator.gt if self.strict else operator.ge
        return bool(beats(self.sign * value, self.sign * self.threshold))
