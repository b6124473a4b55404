"""What is sent to Storm: plain arrays, so that its process needs no kernels."""

from dataclasses import dataclass

from pomdpfsc.arrays import Floats, Indices, Mask


@dataclass(frozen=True, eq=False)
class Query:
    """The probability of `goal`, or the expected `reward` until it, in a chain or MDP.

    Schedulers, or the adversary of an `interval` chain, maximise if `maximize`.
    """

    choice_start: Indices
    row_start: Indices
    successor: Indices
    probability: Floats
    interval: Floats | None
    initial: int
    goal: Mask
    reward: Floats | None
    maximize: bool

    @property
    def is_chain(self) -> bool:
        return len(self.choice_start) == len(self.row_start)
