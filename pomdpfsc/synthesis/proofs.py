"""What a search may ask of certification, which lies above it and so is handed in."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

from pomdpfsc.analysis.belief_space import Beliefs, BeliefSpace
from pomdpfsc.model.specification import Specification
from pomdpfsc.support.arrays import Floats

if TYPE_CHECKING:
    from pomdpfsc.analysis.parametric import CheckedPoint
    from pomdpfsc.synthesis.parameters.task import ParameterTask


class TighteningBound(Protocol):
    """`score` is a sound bound on the signed objective, and falls with each `step`."""

    work: float
    # Beliefs at which a better lower bound would narrow the gap.
    suggested: Beliefs | None

    @property
    def score(self) -> float: ...

    def step(self, lower: Callable[[Beliefs], tuple[Floats, float]], lower_score: float) -> None:
        """`lower` gives attainable values of beliefs, and the work that this took."""


@dataclass(frozen=True)
class BoundProofs:
    # Whether a sound bound proves that the specification cannot be met.
    rules_out: Callable[[Specification, float], bool]
    # lifted_bound(task, incumbent, with_lp, seconds) holds for every point of the region.
    lifted_bound: Callable[["ParameterTask", "CheckedPoint", bool, float], float]
    # None where the first bound gives nothing to start from.
    belief_bound: Callable[[BeliefSpace], TighteningBound] | None = None
