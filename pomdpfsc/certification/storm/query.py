"""What is sent to Storm: plain arrays, so that its process needs no kernels."""

from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from pomdpfsc.support.arrays import Floats, Indices, Mask


@dataclass(frozen=True, eq=False)
class Query:
    """The probability of `goal`, or the expected `reward` until it, in a chain or MDP.

    Schedulers maximise if `maximize`.
    """

    choice_start: Indices
    row_start: Indices
    successor: Indices
    probability: Floats
    initial: int
    goal: Mask
    reward: Floats | None
    maximize: bool
    is_acyclic: bool = False
    # Whether one strongly connected component holds most states, so that splitting gains nothing.
    is_one_piece: bool = False

    @property
    def is_chain(self) -> bool:
        return len(self.choice_start) == len(self.row_start)


class Precision(NamedTuple):
    """Iteration aims at this error in every state, and may visit `work` matrix entries."""

    error: float
    work: float
    is_relative: bool = True


@dataclass(frozen=True, eq=False)
class ExactQuery:
    """The most that the `allowed` choices, and probabilities within `interval`, can collect.

    A run earns `reward` while it is in `live` states, and then the `terminal` value. It must leave
    them, as it does under `scheduler`. The first `drawn_rows` rows are a controller's.
    """

    choice_start: Indices
    row_start: Indices
    successor: Indices
    probability: Floats
    interval: Floats | None
    reward: Floats
    terminal: Floats
    live: Mask
    allowed: Mask
    scheduler: Indices
    initial: int
    drawn_rows: int


class ExactValue(NamedTuple):
    """`value` is None if it is unbounded. `size` is the value with all rewards made positive.

    `is_simple` says that each of the model's numbers was read as a simple one.
    """

    value: Fraction | None
    size: Fraction
    is_simple: bool
