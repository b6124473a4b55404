"""A probability near 1 as the risk that is left.

Floats tell a risk of 1e-15 from one of 1e-14 with all their digits, but hardly 1 minus the one from
1 minus the other. Every tolerance that is relative to the value is then relative to the risk.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction

from pomdpfsc.model.specification import Specification
from pomdpfsc.support.arrays import Mask

# Below this risk, the search works on the risk itself.
SMALL_RISK = 1e-5
# Floats just below 1 lie this far apart.
SPACING = 2.0**-53


def leaves_small_risk(specification: Specification, *values: float) -> bool:
    """Whether the quantity is a probability, and all these values of it are nearly 1."""
    return specification.reward is None and all(1 - each < SMALL_RISK for each in values)


def complemented(
    labels: Mapping[str, Mask], specification: Specification
) -> tuple[dict[str, Mask], Specification]:
    """The same demand on 1 minus the probability, and the labels with those that it needs.

    A run that misses the goal is one that stays safe from it, and the other way round.
    """
    goal, avoid = specification.targets(labels)
    threshold = specification.exact_threshold
    complement = replace(
        specification,
        maximize=not specification.maximize,
        safety=not specification.safety,
        goal=f'"complement {specification.goal}',
        avoid=f'"complement {specification.avoid}',
        threshold=None if threshold is None else float(1 - threshold),
        written_threshold=None if threshold is None else 1 - threshold,
    )
    return {**labels, complement.goal: avoid, complement.avoid: goal}, complement


def one_minus(probability: float, upward: bool) -> float:
    """1 - probability, rounded in this direction."""
    rest = 1 - probability
    if not math.isfinite(rest):
        return rest
    error = Fraction(rest) - (1 - Fraction(probability))
    if error == 0 or (error > 0) == upward:
        return rest
    return math.nextafter(rest, math.inf if upward else -math.inf)
