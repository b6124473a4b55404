"""What a search may ask of certification, which lies above it and so is handed in."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from pomdpfsc.model.specification import Specification

if TYPE_CHECKING:
    from pomdpfsc.analysis.parametric import CheckedPoint
    from pomdpfsc.synthesis.parameters.task import ParameterTask


@dataclass(frozen=True)
class BoundProofs:
    # Whether a sound bound proves that the specification cannot be met.
    rules_out: Callable[[Specification, float], bool]
    # lifted_bound(task, incumbent, with_lp, seconds) holds for every point of the region.
    lifted_bound: Callable[["ParameterTask", "CheckedPoint", bool, float], float]
