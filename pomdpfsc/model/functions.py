"""Polynomials in the parameters of a model."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache

import numpy as np

from pomdpfsc.support.arrays import Floats, Indices, Mask, indices, owners, starts

# A term's parameters, sorted and repeated for powers, with its coefficient.
Polynomial = dict[tuple[int, ...], float]

# A value below this share of the sizes of its terms has lost more digits than a proof allows for.
_CANCELLED_SHARE = 1 / 16
_LARGEST_DENOMINATOR = 100_000


def as_printed(point: Floats) -> dict[int, Fraction]:
    """The decimals that a result shows for these parameter values."""
    return {i: Fraction(repr(value)) for i, value in enumerate(point.tolist())}


@lru_cache
def _written(coefficient: float) -> Fraction:
    fraction = Fraction(coefficient).limit_denominator(_LARGEST_DENOMINATOR)
    return fraction if float(fraction) == coefficient else Fraction(repr(coefficient))


@dataclass(frozen=True, eq=False)
class Functions:
    """Function f is the sum of the terms t with function[t] = f.

    A term is coefficient[t] times the parameters factor[t, :], where the index `parameters`
    stands for the factor 1.
    """

    count: int
    parameters: int
    function: Indices
    coefficient: Floats
    factor: Indices

    @staticmethod
    def of(polynomials: Sequence[Polynomial], parameters: int) -> "Functions":
        terms = [term for polynomial in polynomials for term in polynomial]
        degree = max([1, *map(len, terms)])
        padded = [term + (parameters,) * (degree - len(term)) for term in terms]
        return Functions(
            len(polynomials),
            parameters,
            owners(starts([len(polynomial) for polynomial in polynomials])),
            np.array([value for polynomial in polynomials for value in polynomial.values()]),
            indices(padded).reshape(-1, degree),
        )

    @property
    def is_affine(self) -> bool:
        return self.factor.shape[1] == 1

    @property
    def is_curved(self) -> Mask:
        """For each function, whether it has a term of degree 2 or more."""
        has_second_factor = (self.factor[:, 1:] < self.parameters).any(1)
        return np.bincount(self.function, has_second_factor, self.count) > 0

    @cached_property
    def pattern(self) -> tuple[Indices, Indices, Indices]:
        """Function and parameter of each entry of the Jacobian, and the entry of each factor."""
        keys = self.function[:, None].astype(np.int64) * (self.parameters + 1) + self.factor
        real = self.factor < self.parameters
        distinct, place = np.unique(keys[real], return_inverse=True)
        function, parameter = np.divmod(distinct, self.parameters + 1)
        return indices(function), indices(parameter), indices(place)

    @cached_property
    def arity(self) -> Indices:
        """The number of parameters in each function."""
        return indices(np.bincount(self.pattern[0], minlength=self.count))

    @property
    def magnitude(self) -> Floats:
        """For each function, the sum of its coefficients without their signs."""
        return np.bincount(self.function, np.abs(self.coefficient), self.count).astype(float)

    def ranges(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """Bounds (functions, 2) over a box by interval arithmetic, and the size of their terms."""
        ends = np.column_stack([self.coefficient] * 2)
        box = np.c_[np.append(lower, 1), np.append(upper, 1)]
        for factor in self.factor.T:
            corners = (ends[:, :, None] * box[factor][:, None]).reshape(-1, 4)
            ends = np.c_[corners.min(1), corners.max(1)]
        sums = [np.bincount(self.function, side, self.count) for side in ends.T]
        size = np.bincount(self.function, np.abs(ends).max(1), self.count)
        return np.column_stack(sums), size.astype(float)

    def at(self, point: Floats) -> Floats:
        terms = self.coefficient * np.append(point, 1.0)[self.factor].prod(1)
        return np.bincount(self.function, terms, self.count).astype(float, copy=False)

    def exactly_at(self, point: Floats) -> Floats:
        """For certificates: in floats, 1 - p*q near 0 would have lost most of its digits."""
        terms = self.coefficient * np.append(point, 1.0)[self.factor].prod(1)
        values, size = self.at(point), np.bincount(self.function, np.abs(terms), self.count)
        is_cancelled = np.abs(values) < _CANCELLED_SHARE * size
        exact = as_printed(np.append(point, 1.0)) if is_cancelled.any() else {}
        sums: defaultdict[int, Fraction] = defaultdict(Fraction)
        for term in np.flatnonzero(is_cancelled[self.function]):
            product = math.prod(exact[i] for i in self.factor[term].tolist())
            sums[self.function[term]] += _written(float(self.coefficient[term])) * product
        values[list(sums)] = list(map(float, sums.values()))
        return values

    def jacobian(self, point: Floats) -> Floats:
        """The derivatives in the order of `pattern`."""
        factors = np.append(point, 1.0)[self.factor]
        others = [np.delete(factors, i, 1).prod(1) for i in range(factors.shape[1])]
        derivatives = self.coefficient[:, None] * np.column_stack(others)
        is_parameter = self.factor < self.parameters
        function, _, entry = self.pattern
        sums = np.bincount(entry, derivatives[is_parameter], len(function))
        return sums.astype(float, copy=False)
