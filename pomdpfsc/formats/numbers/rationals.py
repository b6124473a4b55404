"""The exact number that a float stands for.

A float does not say whether 0.3 or 0.30000000000000004 was meant. If a model's numbers are all
simple, that is, short decimals or small fractions, each can be recovered from its float.
"""

import math
from fractions import Fraction
from typing import NamedTuple

_MOST_DIGITS = 13
_LARGEST_DENOMINATOR = 100_000
_ULPS = 4


class ExactValues(NamedTuple):
    """The distinct values of a model as text: fractions, or polynomials in `parameters`."""

    probabilities: set[str]
    rewards: set[str]
    parameters: list[str]


def simplest(x: float) -> Fraction | None:
    """The short decimal, or else the small fraction, that is within a few ulps of x."""
    if not math.isfinite(x):
        return None
    exact, tolerance = Fraction(x), _ULPS * Fraction(math.ulp(x))
    decimal = Fraction(f"{x:.{_MOST_DIGITS - 1}e}")
    if abs(decimal - exact) <= tolerance:
        return decimal
    fraction = exact.limit_denominator(_LARGEST_DENOMINATOR)
    return fraction if abs(fraction - exact) <= tolerance else None
