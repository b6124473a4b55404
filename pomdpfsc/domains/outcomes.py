"""What a kind of scenario means by success and failure, and how far ahead it looks."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.model.specification import Specification
from pomdpfsc.support.arrays import Mask


@dataclass(frozen=True)
class Ending:
    """A run that meets the model's `label` is called `name`."""

    name: str
    label: str


@dataclass(frozen=True)
class Endings:
    """A run is judged by the first of these that it meets, whatever the specification asks."""

    success: Ending | None = None
    failure: Ending | None = None

    def masks(self, labels: Mapping[str, Mask], states: int) -> tuple[Mask, Mask]:
        """The states of success and of failure. One that is both is a success."""
        good, bad = (
            labels[each.label] if each else np.zeros(states, bool)
            for each in (self.success, self.failure)
        )
        return good, bad & ~good

    def failing(self, pomdp: Pomdp) -> tuple[Pomdp, Specification]:
        """The chance of failure, whose `goal` is to fail, and the model with labels for it."""
        good, bad = self.masks(pomdp.labels, pomdp.states)
        specification = Specification("failure", False, '"failure', '"success')
        labels = {**pomdp.labels, specification.goal: bad, specification.avoid: good}
        return replace(pomdp, labels=labels), specification


@dataclass(frozen=True)
class Horizon:
    """The time that a model covers. `text` says it for the user."""

    steps: int
    text: str
    seconds: float | None
