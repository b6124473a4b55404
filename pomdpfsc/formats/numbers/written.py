"""Whether `simplest` recovers an input's numbers from the floats of its model."""

import itertools
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property

from pomdpfsc.formats import numbers
from pomdpfsc.formats.explicit.polynomials import parse_quotient
from pomdpfsc.formats.numbers.rationals import simplest
from pomdpfsc.formats.storm import calls
from pomdpfsc.formats.text import decode
from pomdpfsc.support import isolation
from pomdpfsc.support.errors import InputError
from pomdpfsc.support.limits import Limits

_SECONDS = 10.0
_MOST_NUMBERS = 100_000
# Sums of a few amounts of at most this many units still have the digits of a short decimal.
_MOST_UNITS = 10**11
_WRITTEN = re.compile(rf"(?<![\w.]){numbers.DECIMAL}(?:\)?\s*/\s*\(?{numbers.DECIMAL})?(?:\s*%)?")


@dataclass(frozen=True, eq=False)
class WrittenNumbers:
    """`kind` is a model file's format, or "scenario". `data` is the file, or what Storm got of it.

    The model multiplies each probability by one of the rising `discounts`, or by the difference
    of two neighbours. `is_scaled` says that it changed rows to make them sum to 1.
    """

    kind: str
    data: bytes
    limits: Limits
    constants: Mapping[str, str] = field(default_factory=dict)
    discounts: tuple[Fraction, ...] = (Fraction(1),)
    is_scaled: bool = False

    @cached_property
    def are_simple(self) -> bool:
        """False also if it would take too long to find out."""
        if self.is_scaled or not all(map(_is_simple, self.discounts)):
            return False
        try:
            if self.kind in ("prism", "jani", "umb"):
                return self._built_are_simple()
            return self._listed_are_simple()
        except (InputError, isolation.WorkerError, TimeoutError, OverflowError):
            return False

    def _built_are_simple(self) -> bool:
        arguments = self.kind, self.data, dict(self.constants)
        found = isolation.call(
            "storm", calls.exact_values, *arguments, self.limits, timeout=_SECONDS
        )
        if found is None:
            return False
        parameters = {name: i for i, name in enumerate(found.parameters)}
        chances, rewards = (
            [parse_quotient(text, parameters) for text in texts]
            for texts in (found.probabilities, found.rewards)
        )
        if any(each.denominator for each in chances + rewards):
            return False
        values = {Fraction(q) for each in rewards for q in each.numerator.values()}
        values |= self._discounted(q for each in chances for q in each.numerator.values())
        return len(values) <= _MOST_NUMBERS and all(map(_is_simple, values))

    def _listed_are_simple(self) -> bool:
        text = decode(self.data)
        # Except in DRN, the chance of a step may be that of a move times that of a reading.
        factors = 1 if self.kind == "drn" else 2
        if self.kind == "pomdpx":
            # Uniform chances are numbers that the text does not show.
            if "uniform" in text.lower():
                return False
            factors = len(re.findall(r"<(?:\w+:)?CondProb\b", text))
        elif self.kind not in ("scenario", "arrays"):
            text = re.sub(r"(?:#|//).*" if self.kind == "cassandra" else r"//.*", "", text)
        # Whole numbers are mostly indices, and short ones are simple anyway.
        words = {w for w in _WRITTEN.findall(text) if not (w.isdecimal() and len(w) < 10)}
        written = {numbers.exact(re.sub("[()]", "", word)) for word in words}
        adds_rewards = self.kind == "pomdpx" and len(re.findall(r"<(?:\w+:)?Func\b", text)) > 1
        if adds_rewards and not _add_up_simply(written):
            return False
        chances = {q for q in written if 0 < q < 1} | {Fraction(1)}
        if len(written) + len(chances) ** factors > _MOST_NUMBERS:
            return False
        products = map(math.prod, itertools.combinations_with_replacement(chances, factors))
        return not any(map(_is_mistaken, written | self._discounted(products)))

    def _discounted(self, chances: Iterable[Fraction | int]) -> set[Fraction]:
        differences = (larger - smaller for smaller, larger in itertools.pairwise(self.discounts))
        factors = {*self.discounts, *differences}
        return {factor * chance for chance in chances for factor in factors}


def _is_simple(number: Fraction) -> bool:
    return simplest(float(number)) == number


def _add_up_simply(amounts: set[Fraction]) -> bool:
    """Whether sums of these keep all their digits, as 1 + 1e-20 would not."""
    unit = math.lcm(*(each.denominator for each in amounts))
    return unit * max(map(abs, amounts), default=0) <= _MOST_UNITS


def _is_mistaken(number: Fraction) -> bool:
    return simplest(float(number)) not in (None, number)
