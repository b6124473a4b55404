"""Numbers as people write them: 1e-3, 90%, 1/3, 7728km."""

import math
import re
import warnings
from decimal import Decimal
from fractions import Fraction

import numpy as np

from pomdpfsc.support.arrays import Floats, Indices, group_sums
from pomdpfsc.support.errors import InputError

DECIMAL = r"[-+]?(?:[0-9]+(?:_[0-9]{3})*\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]{1,4})?"
_NUMBER = re.compile(rf"({DECIMAL})(?:\s*/\s*({DECIMAL}))?\s*(.*)", re.DOTALL)
# Within these, sums and squares neither overflow nor lose their digits.
_SMALLEST, _LARGEST = 1e-300, 1e60
# A row that is this close to a sum of 1 is only printed with ten digits.
UNREMARKABLE_SUM = 1e-9
# A row may miss a sum of 1 by the first, or by up to the second if rounding explains it.
_SUM_TOLERANCE, _MOST_ROUNDING = 1.001e-3, 0.0201
_FEWEST_DIGITS, _MOST_DIGITS = 2, 9
_UNDER_HALF_A_DIGIT = 0.499
_LONGEST_SHOWN, _LONGEST_UNIT = 60, 40
_COMMA = re.compile(r"[0-9],[0-9]")
_UNIT_WORDS = {"°": "deg", "sec": "s", "secs": "s", "metre": "m", "kilometre": "km"}
# Importing astropy takes half a second, which the commonest units can do without.
COMMON_UNITS = {
    ("km", "m"): 1000.0,
    ("min", "s"): 60.0,
    ("deg", "rad"): math.pi / 180,
    ("km/s", "m/s"): 1000.0,
}


def shown(value: object) -> str:
    """A user's value for a message."""
    if isinstance(value, list | dict):
        return "a list" if isinstance(value, list) else "a mapping"
    if value is None:
        return "nothing"
    text = str(value)
    if len(text) > _LONGEST_SHOWN:
        text = text[: _LONGEST_SHOWN - len("...")] + "..."
    return repr(text)


def refuse_comma(text: str) -> None:
    if _COMMA.search(text):
        raise InputError(
            f"the comma in {shown(text)} is ambiguous",
            "Write a decimal point, and no thousands separator.",
        )


def _split(value: object, example: str) -> tuple[float, str]:
    """The amount and its unit. `example` is a value that would be right in this place."""
    text = str(value).strip().replace("\u2212", "-")
    found = None if isinstance(value, list | dict | bool) else _NUMBER.fullmatch(text)
    if found is None:
        cause = f"expected a number, found {shown(value)}"
        raise InputError(cause, f"Write one such as {example}.")
    refuse_comma(text)
    top, bottom, rest = found.groups()
    if bottom is not None and float(bottom) == 0:
        raise InputError(f"{shown(value)} divides by zero", "Correct the fraction.")
    # In decimal arithmetic, 99.5% is the same float as 0.995.
    amount = float(Decimal(top).scaleb(-2 if rest == "%" else 0)) / float(bottom or 1)
    require_in_range(amount, value)
    return amount, "" if rest == "%" else rest


def require_in_range(amount: float | Fraction, written: object) -> None:
    if not -_LARGEST <= amount <= _LARGEST or 0 < abs(float(amount)) < _SMALLEST:
        raise InputError(f"{shown(written)} is out of range", "Stay between 1e-300 and 1e60.")


def is_plain(text: str) -> bool:
    """Whether this is one number, fraction or percentage."""
    found = _NUMBER.fullmatch(text.strip().replace("\u2212", "-"))
    return found is not None and found[3] in ("", "%")


def exact(value: object) -> Fraction:
    """What `number` reads, with all its digits."""
    number(value)
    found = _NUMBER.fullmatch(str(value).strip().replace("\u2212", "-"))
    assert found
    top, bottom, percent = found.groups()
    return Fraction(Decimal(top)) / Fraction(Decimal(bottom or 1)) / (100 if percent else 1)


def number(value: object) -> float:
    return _plain(value, "0.5")


def _plain(value: object, example: str) -> float:
    amount, rest = _split(value, example)
    if rest:
        raise InputError(f"expected a plain number, found {shown(value)}", f"Remove {shown(rest)}.")
    return amount


def whole(value: object) -> int:
    if re.fullmatch(r"[0-9]{1,30}", str(value)):
        return int(str(value))
    amount = _plain(value, "3")
    if re.fullmatch(r"[1-9][0-9]{0,2}\.000", str(value).strip()):
        raise InputError(f"the point in {shown(value)} is ambiguous", "Write only digits.")
    if amount != int(amount):
        raise InputError(f"expected a whole number, found {shown(value)}", "Round it.")
    return int(amount)


def probability(value: object) -> float:
    amount = number(value)
    if not 0 <= amount <= 1:
        raise InputError(
            f"the probability {shown(value)} is outside [0, 1]", "Write it as 0.9, 90% or 9/10."
        )
    return amount


def truth(value: object) -> bool:
    word = str(value).strip().lower()
    if word not in ("true", "yes", "on", "false", "no", "off"):
        raise InputError(f"expected true or false, found {shown(value)}", "Write one of them.")
    return word in ("true", "yes", "on")


def quantity(value: object, unit: str) -> float:
    """A number with a unit, converted to `unit`. Only zero needs none."""
    amount, written = _split(value, f"'1 {unit}', with its unit")
    if written == unit or (amount == 0 and not written):
        return amount
    if (written, unit) in COMMON_UNITS:
        return amount * COMMON_UNITS[written, unit]
    from astropy import units

    target = units.Unit(unit)
    kind = str(target.physical_type).split("/")[0]
    if not written:
        raise InputError(
            f"the {kind} {shown(value)} has no unit", f"Add one, as in '{amount:g} {unit}'."
        )
    lower = written.lower()
    spellings = [written, lower, lower.removesuffix("s")] if len(written) < _LONGEST_UNIT else []
    for spelling in spellings:
        try:
            with warnings.catch_warnings(action="ignore"):
                parsed = units.Unit(_UNIT_WORDS.get(spelling, spelling))
            # astropy would read '7 728 km' as 7 times the unit '728 km'.
            if getattr(parsed, "scale", None) == 1 and not spelling[0].isdigit():
                converted = float(parsed.to(target, amount))
                if math.isfinite(converted):
                    return converted
        except (ValueError, TypeError, ArithmeticError, IndexError):
            continue
    raise InputError(f"{shown(written)} is not a unit of {kind}", f"Use one such as '{unit}'.")


def first_bad_row(row_start: Indices, chance: Floats) -> tuple[int, float] | None:
    """The first row, with its sum, that is further from 1 than its printed digits explain."""
    total = group_sums(row_start, chance)
    for row in np.flatnonzero(~(np.abs(total - 1) <= _SUM_TOLERANCE)):
        # Rounding a huge entry would overflow, and no digits could explain it.
        entries = chance[row_start[row] : row_start[row + 1]].clip(-1, 1)
        half_digit = _UNDER_HALF_A_DIGIT * 10.0 ** -_printed_digits(entries)
        rounding = min(np.count_nonzero(entries) * half_digit, _MOST_ROUNDING)
        if not abs(total[row] - 1) < rounding:
            return int(row), float(total[row])
    return None


def _printed_digits(values: Floats) -> int:
    for digits in range(_FEWEST_DIGITS, _MOST_DIGITS):
        if (values.round(digits) == values).all():
            return digits
    return _MOST_DIGITS


def is_decimal(text: str) -> bool:
    return re.fullmatch(DECIMAL, text) is not None
