"""Bounds on a model's functions over the box of its region."""

import itertools
import math
from collections.abc import Mapping
from fractions import Fraction

import numpy as np

from pomdpfsc.analysis.region import Region
from pomdpfsc.model.functions import Functions
from pomdpfsc.model.rational import (
    ExactPolynomial,
    Quotient,
    RationalFunctions,
    as_printed,
    exact_value,
)
from pomdpfsc.support.arrays import Floats

# Quotients are bounded in exact arithmetic, for up to this many terms. Others get no bounds.
_MOST_TERMS = 20_000
# The corners of a box of up to this many parameters are listed.
_MOST_PARAMETERS = 4
# An end of the box may be a rounded root, and so this much of itself too far in.
_ROUNDING = 1e-15
_LARGEST_END = 10**100

_Box = Mapping[int, tuple[Fraction, Fraction]]
_Range = tuple[Fraction | float, Fraction | float]
_ANYTHING = -math.inf, math.inf


def ranges(functions: Functions | RationalFunctions, region: Region) -> tuple[Floats, Floats]:
    """Bounds (functions, 2), and the size of the numbers that were rounded for them.

    A quotient's bounds hold wherever it is defined, and may be infinite.
    """
    if isinstance(functions, Functions):
        return functions.ranges(region.lower, region.upper)
    ends, size = functions.polynomials.ranges(region.lower, region.upper)
    lower, upper = (
        as_printed(np.where(end == end.round(), end, end + side * _ROUNDING * np.abs(end)))
        for end, side in ((region.lower, -1), (region.upper, 1))
    )
    box, terms = {i: (lower[i], upper[i]) for i in lower}, 0
    for f, quotient in enumerate(functions.quotients):
        if quotient.denominator is not None:
            terms += len(quotient.numerator) + len(quotient.denominator)
            low, high = _quotient_range(quotient, box) if terms <= _MOST_TERMS else _ANYTHING
            ends[f, 0] = float(min(low, _LARGEST_END)) if low > -_LARGEST_END else -math.inf
            ends[f, 1] = float(max(high, -_LARGEST_END)) if high < _LARGEST_END else math.inf
            size[f] = np.abs(ends[f][np.isfinite(ends[f])]).max(initial=0)
    return ends, size


def _quotient_range(quotient: Quotient, box: _Box) -> _Range:
    numerator, denominator = quotient.numerator, quotient.denominator
    assert denominator is not None
    if found := _range_at_corners(numerator, denominator, box):
        return found
    (low, high), (least, most) = _range(numerator, box), _range(denominator, box)
    if most <= 0:
        low, high, least, most = -high, -low, -most, -least
    if least < 0 or most == 0:
        return _ANYTHING
    # The denominator is positive, and may come as near to 0 as it likes if `least` is 0.
    lowest = low / most if low >= 0 else low / least if least else -math.inf
    highest = high / most if high <= 0 else high / least if least else math.inf
    return lowest, highest


def _range_at_corners(
    numerator: ExactPolynomial, denominator: ExactPolynomial, box: _Box
) -> _Range | None:
    """Without powers and poles, a quotient is monotone in each parameter, so corners bound it."""
    terms = [*numerator, *denominator]
    used = sorted({i for term in terms for i in term})
    if len(used) > _MOST_PARAMETERS or any(len(set(term)) < len(term) for term in terms):
        return None
    ends = itertools.product(*(box[i] for i in used))
    corners = [dict(zip(used, values, strict=True)) for values in ends]
    divisors = [exact_value(denominator, corner) for corner in corners]
    if min(divisors) <= 0 <= max(divisors):
        return None
    values = [exact_value(numerator, c) / d for c, d in zip(corners, divisors, strict=True)]
    return min(values), max(values)


def _range(polynomial: ExactPolynomial, box: _Box) -> tuple[Fraction, Fraction]:
    """By interval arithmetic."""
    low = high = Fraction(0)
    for term, coefficient in polynomial.items():
        ends = [Fraction(coefficient)]
        for i in term:
            products = [end * factor for end in ends for factor in box[i]]
            ends = [min(products), max(products)]
        low, high = low + min(ends), high + max(ends)
    return low, high
