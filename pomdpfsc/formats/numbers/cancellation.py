"""Sums of gains and losses, as their author meant them.

In floats, 0.7 * 3 - 0.3 * 7 is -4e-16. Earned for ever, that is an infinite total where the true
one is 0. So a sum whose terms cancel is computed again from the numbers that were written.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache

import numpy as np

from pomdpfsc.formats.numbers.rationals import simplest
from pomdpfsc.support.arrays import Floats, Indices, Mask, rounded_sums, starts

# A sum below this share of the sizes of its terms has lost digits.
_CANCELLED_SHARE = 0.5
# Up to this many terms all sums are exact, which lets a tie with a threshold be decided.
_FEW_TERMS = 500
# Fractions are slow, so only this many terms get them, those of the most cancelled sums first.
_MOST_EXACT_TERMS = 20_000
# A number with no more digits than this is hardly the result of a computation.
_WRITTEN_DIGITS = 13
# What is left of numbers that cancel is a few units in their last place: tiny, and of few bits.
_LARGEST_RESIDUE, _RESIDUE_BITS = 1e-10, 8
# People write 1/64, but 0.5 + 1/16384 is what large numbers leave.
_FINEST_HALVING = 64


def net_sums(group: Indices, count: int, amounts: Floats, chances: Sequence[Floats] = ()) -> Floats:
    """For each of `count` groups, the sum of its amounts, each multiplied by its `chances`."""
    terms = math.prod(chances, start=amounts)
    sums = rounded_sums(group, terms, count)
    is_small = np.count_nonzero(terms) <= _FEW_TERMS
    if not (is_small or terms.min() < 0 < terms.max()):
        return sums
    size = np.bincount(group, np.abs(terms), count)
    cancelled = np.flatnonzero(size if is_small else np.abs(sums) < _CANCELLED_SHARE * size)
    cancelled = cancelled[np.argsort(np.abs(sums[cancelled]) / size[cancelled], kind="stable")]
    used = np.flatnonzero(terms)
    used = used[np.argsort(group[used], kind="stable")]
    start = starts(np.bincount(group[used], minlength=count))
    affordable = np.cumsum(np.diff(start)[cancelled]) <= _MOST_EXACT_TERMS
    for each in cancelled[affordable]:
        own = used[start[each] : start[each + 1]]
        factors = np.column_stack([factor[own] for factor in (amounts, *chances)])
        sums[each] = _exact_sum(factors.tolist(), sums[each])
    return sums


def _exact_sum(terms: list[list[float]], rounded: float) -> float:
    """Each term is an amount and its chances. `rounded` stands if they are not simple numbers."""
    total, is_written = Fraction(0), True
    for amount, *chances in terms:
        product = Fraction(1)
        for given, meant in (amount, _amount(amount)), *((p, _chance(p)) for p in chances):
            if meant is None:
                return rounded
            product *= meant
            is_written &= _is_written(given)
        total += product
    # A computed number may be near a simple one by chance, which must not make 0 a tiny reward.
    return float(total) if rounded or is_written else 0.0


def _is_written(number: float) -> bool:
    return float(f"{number:.{_WRITTEN_DIGITS}g}") == number


_amount = lru_cache(_MOST_EXACT_TERMS)(simplest)


@lru_cache(_MOST_EXACT_TERMS)
def _chance(chance: float) -> Fraction | None:
    """A small chance that was computed as 1 minus a simple one has lost digits too."""
    if (simple := simplest(chance)) is not None:
        return simple
    other = simplest(1 - chance)
    return 1 - other if other is not None and 1 - float(other) == chance else None


def may_have_lost_digits(rewards: Floats) -> bool:
    """Whether any is not a simple number, or is a binary fraction that nobody would write."""
    for amount in np.unique(rewards).tolist():
        simple = simplest(amount)
        if simple is None or (simple == amount and simple.denominator > _FINEST_HALVING):
            return True
    return False


def are_residues(rewards: Floats) -> Mask:
    """Which rewards look like what floats leave of 0.1 + 0.2 - 0.3, whose terms are not known."""
    leading = np.ldexp(np.frexp(rewards)[0], _RESIDUE_BITS)
    is_tiny = (rewards != 0) & (np.abs(rewards) < _LARGEST_RESIDUE)
    return np.asarray(is_tiny & (leading == np.round(leading)))
