"""Quotients of polynomials in the parameters of a model."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pomdpfsc.model.functions import Functions, Polynomial, as_printed
from pomdpfsc.support.arrays import Floats, Indices, Mask, gather, indices, owners, starts

ExactPolynomial = Mapping[tuple[int, ...], Fraction | int]

# Within this share of its terms, floats cannot be trusted with the sign of a denominator.
_NEAR_ZERO = 1e-9
# In floats, a denominator below this counts as zero, so that its square does not vanish.
_SMALLEST_DENOMINATOR = 1e-100
_LARGEST_VALUE = 10**300


def rounded(polynomial: ExactPolynomial) -> Polynomial:
    return {term: float(coefficient) for term, coefficient in polynomial.items()}


def exact_value(polynomial: ExactPolynomial, point: Mapping[int, Fraction]) -> Fraction:
    terms = (c * math.prod(point[i] for i in term) for term, c in polynomial.items())
    return Fraction(sum(terms))


class Quotient(NamedTuple):
    """A polynomial has no `denominator`. The largest coefficient of any other's is 1."""

    numerator: ExactPolynomial
    denominator: ExactPolynomial | None = None

    def at(self, point: Mapping[int, Fraction]) -> Fraction | None:
        """None where the denominator is zero."""
        divisor = 1 if self.denominator is None else exact_value(self.denominator, point)
        return exact_value(self.numerator, point) / divisor if divisor else None


@dataclass(frozen=True, eq=False)
class RationalFunctions:
    """Like `Functions`. First come the `quotients`, and then |d| for each distinct denominator d.

    A search keeps the latter away from 0. `polynomials` has the numerators and then the
    denominators, and `denominator` has each function's index in there, or -1.
    """

    quotients: Sequence[Quotient]
    polynomials: Functions
    denominator: Indices

    @staticmethod
    def of(quotients: Sequence[Quotient], parameters: int) -> "RationalFunctions":
        distinct: dict[tuple[tuple[tuple[int, ...], Fraction | int], ...], int] = {}
        denominator = []
        for each in quotients:
            if each.denominator is None:
                denominator.append(-1)
            else:
                key = tuple(sorted(each.denominator.items()))
                denominator.append(len(quotients) + distinct.setdefault(key, len(distinct)))
        exact = [*(each.numerator for each in quotients), *map(dict, distinct)]
        polynomials = Functions.of([rounded(each) for each in exact], parameters)
        return RationalFunctions(
            quotients, polynomials, indices(denominator + [-1] * len(distinct))
        )

    @property
    def count(self) -> int:
        return self.polynomials.count

    @property
    def is_affine(self) -> bool:
        return False

    @property
    def is_denominator(self) -> Mask:
        return np.arange(self.count) >= len(self.quotients)

    @property
    def is_curved(self) -> Mask:
        return self.polynomials.is_curved | (self.denominator >= 0) | self.is_denominator

    @property
    def magnitude(self) -> Floats:
        return self.polynomials.magnitude

    def vanishing(self, lower: Floats, upper: Floats) -> tuple[Mask, Floats]:
        """The denominators that may be zero in a box, and the size of each function's terms."""
        ends, size = self.polynomials.ranges(lower, upper)
        margin = _NEAR_ZERO * size
        return self.is_denominator & (ends[:, 0] <= margin) & (ends[:, 1] >= -margin), size

    @cached_property
    def _divisor_partials(self) -> tuple[Indices, Indices]:
        """Pairs of a quotient and an entry of the polynomials' Jacobian for its denominator."""
        divided = np.flatnonzero(self.denominator >= 0)
        spread, entry = gather(starts(self.polynomials.arity), self.denominator[divided])
        return divided[owners(spread)], entry

    @cached_property
    def pattern(self) -> tuple[Indices, Indices, Indices]:
        """Function and parameter of each entry of the Jacobian, and the entry of each summand.

        The summands are the polynomials' derivatives, and then the `_divisor_partials`.
        """
        function, parameter, _ = self.polynomials.pattern
        quotient, entry = self._divisor_partials
        width = np.int64(self.polynomials.parameters)
        keys = np.append(function, quotient) * width + np.append(parameter, parameter[entry])
        distinct, place = np.unique(keys, return_inverse=True)
        return indices(distinct // width), indices(distinct % width), indices(place)

    @cached_property
    def arity(self) -> Indices:
        return indices(np.bincount(self.pattern[0], minlength=self.count))

    def _scales(self, values: Floats) -> Floats:
        """What each polynomial is multiplied by. It is 0 where a denominator is."""
        divisor = np.where(self.denominator >= 0, values[self.denominator], 1.0)
        sign = np.where(self.is_denominator & (values < 0), -1.0, 1.0)
        is_defined = np.abs(divisor) > _SMALLEST_DENOMINATOR
        return np.asarray(np.divide(sign, divisor, out=np.zeros(self.count), where=is_defined))

    def at(self, point: Floats) -> Floats:
        """For the search: an undefined quotient is 0."""
        values = self.polynomials.at(point)
        return values * self._scales(values)

    def jacobian(self, point: Floats) -> Floats:
        """(n / d)' = n' / d - n d' / d², in the order of `pattern`."""
        values, partials = self.polynomials.at(point), self.polynomials.jacobian(point)
        scale, (quotient, entry) = self._scales(values), self._divisor_partials
        of_numerators = partials * scale[self.polynomials.pattern[0]]
        of_denominators = -(values * scale**2)[quotient] * partials[entry]
        return np.bincount(self.pattern[2], np.append(of_numerators, of_denominators)).astype(float)

    def exactly_at(self, point: Floats) -> Floats:
        """For certificates: the `quotients` with one rounding each, or NaN where undefined.

        In floats, a small denominator would magnify the rounding of its terms.
        """
        exact = as_printed(point)
        values = (each.at(exact) for each in self.quotients)
        return np.array(
            [math.nan if v is None or abs(v) > _LARGEST_VALUE else float(v) for v in values]
        )
