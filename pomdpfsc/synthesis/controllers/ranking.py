"""Which controllers are better, and the best one found for each size."""

import math
from collections.abc import Container, Sequence
from dataclasses import dataclass

import numpy as np

from pomdpfsc.analysis.controllers.evaluation import Evaluation
from pomdpfsc.model.controller import Controller, Estimates
from pomdpfsc.model.specification import Specification, floors
from pomdpfsc.model.transformations.complement import SPACING
from pomdpfsc.support.arrays import Floats

# The search keeps this share inside a threshold, so that Storm's unfavourable bound meets it too.
MARGIN = 1e-8
# A step aims this many margins inside.
_AIM = 4
# Stands in for an infinite value where a share of it is taken.
LARGEST = 1e300
# A certified probability near 1 is no more precise than this, whatever its risk.
RESOLUTION = 4 * SPACING
# A margin takes no more than this share of a tiny threshold.
_WIDEST_MARGIN = 1e-2
# A value within this share of the bound is as good as optimal, unless the settings give another.
_CLOSED_GAP = 1e-7
# The search's own arithmetic cannot tell apart values this near, relative or absolute.
_TIE, _UNDERFLOW = 1e-13, 1e-280
# A constraint within this share of its threshold may be met exactly, which only a proof can tell.
_THRESHOLD_TIE = 1e-11
# A larger controller must gain this share of its value, to count as better.
_GAIN_PER_NODE = 1e-7
# The best so far stays while it gains even this share, so the best value never falls.
_INCUMBENT_GAIN = 1e-12
# Rounding may miss a threshold of 0 or 1 by this much.
_EXTREME_SLACK = 1e-14
# A violation is relative to its threshold, or to this if that is smaller.
_LEAST_THRESHOLD = 1e-3
# With more pairs of a state and a node, their values are kept for the proof.
MANY_PAIRS = 20_000


def magnitude(specification: Specification, value: float) -> float:
    """What gaps and losses are shares of. A probability near 1 is judged by its risk."""
    return abs(value) if specification.reward is not None else max(min(value, 1 - value), 0.0)


def closes_the_gap(
    specification: Specification, value: float, bound: float, gap: float = _CLOSED_GAP
) -> bool:
    """While the threshold lies within the gap, only a tie with it counts as closed."""
    allowed = max(gap, _TIE) * magnitude(specification, value) if math.isfinite(value) else 0.0
    if math.isfinite(value) and math.isfinite(bound) and specification.sign * (value - bound) > 0:
        return True  # Only rounding passes a bound, and more search would only gather more of it.
    if not math.isclose(value, bound, rel_tol=RESOLUTION, abs_tol=max(allowed, _UNDERFLOW)):
        return False
    threshold = specification.threshold
    if threshold is None or specification.is_met_by(value) or not specification.is_met_by(bound):
        return True
    tie = max(_TIE * magnitude(specification, threshold), _UNDERFLOW)
    return math.isclose(value, threshold, rel_tol=RESOLUTION, abs_tol=tie)


def margin(specification: Specification) -> float:
    """How far inside its threshold a constraint is kept."""
    size = abs(specification.threshold or 0)
    if specification.reward is not None:
        return MARGIN * size
    # A risk may be certified as 1 minus it.
    return max(MARGIN * size, min(RESOLUTION, _WIDEST_MARGIN * size))


def aims(constraints: Sequence[Specification]) -> Floats:
    """The signed values to aim at, so that a margin is left in spite of a step's error."""
    return floors(constraints) + _AIM * np.array([margin(each) for each in constraints])


def _ties(specification: Specification, value: float) -> bool:
    threshold = specification.threshold or 0
    # Gains and losses that add up to 0 leave an error that is no share of the threshold.
    residue = _TIE if specification.reward is not None and not threshold else 0.0
    is_near = math.isclose(value, threshold, rel_tol=_THRESHOLD_TIE, abs_tol=residue)
    return is_near and not specification.strict


def violation(
    constraints: Sequence[Specification],
    evaluations: Sequence[Evaluation],
    may_tie: Container[Specification] = (),
) -> float:
    """By how much the constraints miss their margins. Those that `may_tie` need none in a tie."""
    total = 0.0
    for specification, evaluation in zip(constraints, evaluations, strict=True):
        if specification in may_tie and _ties(specification, evaluation.value):
            continue
        if specification.sign * evaluation.value == np.inf:
            continue
        floor = specification.sign * (specification.threshold or 0)
        is_extreme = specification.reward is None and specification.threshold in (0, 1)
        inside = -_EXTREME_SLACK if is_extreme else margin(specification)
        missing = floor + inside - evaluation.score
        if specification.strict and inside <= 0:
            missing += _TIE
        share = max(missing, 0) / max(abs(floor), _LEAST_THRESHOLD)
        if specification.sign * evaluation.value == -np.inf:
            share += 1
        total += share
    return total


def _looked_up(values: Floats) -> Estimates:
    """`values` is (states, nodes)."""
    return lambda state, node: values[state, node]


@dataclass(frozen=True, eq=False)
class Candidate:
    """`tier` orders by feasibility, then by an infinite value; `score` decides within a tier.

    `size` is the value's `magnitude`. It is feasible only if its `ties` hold exactly.
    """

    controller: Controller
    value: float
    score: float
    tier: tuple[float, float]
    size: float
    ties: tuple[Specification, ...] = ()
    is_checkable: bool = True
    # Of the objective, where its proof would take long without them.
    estimates: Estimates | None = None

    @staticmethod
    def of(
        specifications: Sequence[Specification],
        evaluations: Sequence[Evaluation],
        may_tie: Container[Specification],
    ) -> "Candidate":
        first = evaluations[0]
        infinity = (
            0.0 if math.isfinite(first.value) else specifications[0].sign * np.sign(first.value)
        )
        missed = violation(specifications[1:], evaluations[1:], may_tie)
        pairs = zip(specifications[1:], evaluations[1:], strict=True)
        ties = () if missed else tuple(each for each, found in pairs if violation([each], [found]))
        size = magnitude(specifications[0], specifications[0].sign * first.score)
        tier = -missed, infinity
        estimates = _looked_up(first.values) if first.values.size > MANY_PAIRS else None
        return Candidate(
            first.controller, first.value, first.score, tier, size, ties, estimates=estimates
        )

    @property
    def violation(self) -> float:
        return -self.tier[0]

    @property
    def is_infinitely_bad(self) -> bool:
        return self.tier[1] < 0

    @property
    def is_feasible(self) -> bool:
        return self.tier >= (0, 0)

    def gain_over(self, other: "Candidate") -> float:
        if self.tier == other.tier:
            return self.score - other.score
        return np.inf if self.tier > other.tier else -np.inf


class Archive:
    """The best controller of each size, without those that a smaller one matches."""

    def __init__(self) -> None:
        self.by_size: list[Candidate] = []

    @property
    def best(self) -> Candidate:
        return self.by_size[-1]

    def offer(self, new: Candidate) -> None:
        kept: list[Candidate] = []
        ranked = sorted(
            [*self.by_size, new],
            key=lambda c: (c.controller.nodes, -c.tier[0], -c.tier[1], -c.score),
        )
        for candidate in ranked:
            stays = bool(self.by_size) and candidate is self.best
            needed = _INCUMBENT_GAIN if stays else _GAIN_PER_NODE
            # Near 1, a gain within the rounding of the value is none.
            least = max(needed * candidate.size, RESOLUTION * abs(candidate.score))
            if not kept or (
                candidate.controller.nodes > kept[-1].controller.nodes
                and candidate.gain_over(kept[-1]) > least
            ):
                kept.append(candidate)
        self.by_size = kept
