"""Numbers as a reader wants them."""

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, Context

_MOST_DIGITS = 15


def figure(value: float | None, digits: int = 6) -> str:
    """A probability near 1 keeps enough digits to show its distance from 1."""
    if value is None or math.isnan(value):
        return "unknown"
    return f"{value:.{_digits(value, digits, 3)}g}"


def _digits(value: float, usual: int, after_nines: int) -> int:
    if not 0.99 < value < 1:
        return usual
    nines = -math.floor(math.log10(1 - value))
    return min(max(usual, nines + after_nines), _MOST_DIGITS)


def rounded_out(value: float, upward: bool, digits: int) -> str:
    """A bound must stay a bound when it is shortened."""
    context = Context(digits, ROUND_CEILING if upward else ROUND_FLOOR)
    return f"{float(context.create_decimal(repr(float(value)))):.{digits}g}"


def interval(low: float, high: float, digits: int) -> str:
    digits = _digits(low, digits, 1)
    return f"[{rounded_out(low, False, digits)}, {rounded_out(high, True, digits)}]"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
