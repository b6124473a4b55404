"""Numbers as a reader wants them."""

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, Context

_MOST_DIGITS = 15


def figure(value: float | None, digits: int = 6) -> str:
    """A probability near 1 keeps enough digits to show its distance from 1."""
    if value is None or math.isnan(value):
        return "unknown"
    if 0.99 < value < 1:
        nines = -math.floor(math.log10(1 - value))
        digits = min(max(digits, nines + 3), _MOST_DIGITS)
    return f"{value:.{digits}g}"


def rounded_out(value: float, upward: bool, digits: int) -> str:
    """A bound must stay a bound when it is shortened."""
    context = Context(digits, ROUND_CEILING if upward else ROUND_FLOOR)
    return f"{float(context.create_decimal(repr(float(value)))):.{digits}g}"


def interval(low: float, high: float, digits: int) -> str:
    return f"[{rounded_out(low, False, digits)}, {rounded_out(high, True, digits)}]"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
