"""What is proved about a value, and what follows from that for a threshold."""

import math
from dataclasses import dataclass, field
from fractions import Fraction

from pomdpfsc.model.specification import Specification
from pomdpfsc.model.transformations.complement import one_minus

# An enclosure that is wider than both of these, relative and absolute, certifies no value.
_WIDEST_SHARE, _WIDEST = 1e-4, 1e-9


@dataclass(frozen=True)
class Certificate:
    """The value lies between `lower` and `upper`.

    `exact` is the value itself, if that is known. `is_open` says that the graph shows a probability
    to be neither 0 nor 1, however near it is. `method` names the proof, and `checker`
    is "pomdpfsc" if Storm had no part in it.
    """

    lower: float
    upper: float
    method: str | None = field(default=None, repr=False, compare=False)
    exact: Fraction | None = field(default=None, repr=False, compare=False)
    is_open: bool = field(default=False, repr=False, compare=False)
    checker: str = field(default="storm", repr=False, compare=False)

    def is_within(self, share: float, width: float) -> bool:
        """Whether the ends differ by at most `width`, or by that `share` of their size."""
        if math.isinf(self.lower) or math.isinf(self.upper):
            return self.lower == self.upper
        size = min(abs(self.lower), abs(self.upper))
        return self.upper - self.lower <= max(share * size, width)

    @property
    def is_tight(self) -> bool:
        return self.is_within(_WIDEST_SHARE, _WIDEST)

    @property
    def value(self) -> float:
        """The middle of a tight enclosure. A wide one has no value, so this is NaN."""
        if self.exact is not None:
            return float(self.exact)
        return (self.lower + self.upper) / 2 if self.is_tight else math.nan

    def complement(self) -> "Certificate":
        """Of 1 minus the probability."""
        lower, upper = one_minus(self.upper, upward=False), one_minus(self.lower, upward=True)
        return Certificate(lower, upper, self.method, checker=self.checker)

    def unfavourable(self, specification: Specification) -> float:
        return self.lower if specification.maximize else self.upper

    def assured(self, specification: Specification) -> float:
        """What the value is proved to reach: the unfavourable end, or itself if it is known."""
        return self.unfavourable(specification) if self.exact is None else self.value

    def favourable(self, specification: Specification) -> float:
        return self.upper if specification.maximize else self.lower

    def proves(self, specification: Specification) -> bool:
        """An infinite cost meets no specification, even one without a threshold."""
        return self._meets(self.unfavourable(specification), specification)

    def refutes(self, specification: Specification) -> bool:
        return not self._meets(self.favourable(specification), specification)

    def _meets(self, end: float, specification: Specification) -> bool:
        threshold = specification.exact_threshold
        if threshold is None or math.isinf(end):
            return specification.sign * end > -math.inf
        value = Fraction(end) if self.exact is None else self.exact
        if value != threshold:
            return (value > threshold) == specification.maximize
        if self.is_open and threshold in (0, 1):
            return (threshold == 0) == specification.maximize
        return not specification.strict
