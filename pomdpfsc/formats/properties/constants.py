"""Expressions over constants in PRISM's syntax, evaluated exactly: 1-0.1, 2*K, N>3 ? 0.9 : 0.5."""

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from functools import reduce
from typing import Any

from pomdpfsc.formats import numbers
from pomdpfsc.formats.prism.expressions import GROUPS_RIGHT, Expression, parse_expression
from pomdpfsc.support.errors import InputError, listing, suggestion

Value = Fraction | bool
_MOST_BITS = 100_000


def _bits(value: Fraction) -> int:
    return value.numerator.bit_length() + value.denominator.bit_length()


def _power(base: Fraction, exponent: Fraction) -> Fraction:
    if exponent.denominator != 1:
        return Fraction(math.pow(base, exponent))
    if _bits(base) * abs(exponent) > _MOST_BITS:
        raise OverflowError
    return base**exponent.numerator


def _logarithm(value: Fraction, base: Fraction) -> Fraction:
    rounded = math.log(value, base)
    whole = Fraction(round(rounded))
    return whole if _power(base, whole) == value else Fraction(rounded)


_FUNCTIONS: dict[str, Callable[..., Fraction | int]] = {
    "min": lambda *values: min(values),
    "max": lambda *values: max(values),
    "floor": math.floor,
    "ceil": math.ceil,
    "round": lambda value: math.floor(value + Fraction(1, 2)),
    "pow": _power,
    "mod": operator.mod,
    "log": _logarithm,
}
# The type of each operator's operands (None for either), and its function.
_INFIX: dict[str, tuple[type | None, Callable[..., Value]]] = {
    "<=>": (bool, operator.eq),
    "=": (None, operator.eq),
    "!=": (None, operator.ne),
    "<": (Fraction, operator.lt),
    "<=": (Fraction, operator.le),
    ">": (Fraction, operator.gt),
    ">=": (Fraction, operator.ge),
    "+": (Fraction, operator.add),
    "-": (Fraction, operator.sub),
    "*": (Fraction, operator.mul),
    "/": (Fraction, operator.truediv),
    "%": (Fraction, operator.mod),
    "^": (Fraction, _power),
}
_PREFIX: dict[str, tuple[type, Callable[..., Value]]] = {
    "!": (bool, operator.not_),
    "-": (Fraction, operator.neg),
    "+": (Fraction, operator.pos),
}


def evaluate(text: str, constants: Mapping[str, str]) -> Value:
    """`constants` has the expression of each name."""
    try:
        return _Evaluator(constants).of_text(text)
    except InputError:
        raise
    except ZeroDivisionError:
        cause = "divides by zero"
    except RecursionError:
        cause = "is nested too deeply, or defined by itself"
    except OverflowError:
        cause = "is too large"
    except (TypeError, ValueError):
        cause = "has an operand of the wrong kind"
    raise InputError(f"{numbers.shown(text)} {cause}", "Correct it.")


def number(text: str, constants: Mapping[str, str]) -> Fraction:
    """A number as people write it, such as 90%, or an expression."""
    if numbers.is_plain(text):
        return numbers.exact(text)
    if "(" not in text:
        numbers.refuse_comma(text)
    value = evaluate(text, constants)
    if isinstance(value, bool):
        cause = f"expected a number, but {numbers.shown(text)} is {str(value).lower()}"
        raise InputError(cause, "Write one such as 0.5.")
    numbers.require_in_range(value, text)
    return value


def missing_constants(names: Sequence[str]) -> InputError:
    example = ",".join(f"{name}=..." for name in names[:3])
    return InputError(f"constants without a value: {listing(names)}", f"Add --const {example}.")


def _typed(value: Value, kind: type | None) -> Value:
    if kind is not None and not isinstance(value, kind):
        raise TypeError
    if isinstance(value, Fraction) and _bits(value) > _MOST_BITS:
        raise OverflowError
    return value


def _not_a_number(text: str) -> InputError:
    return InputError(
        f"expected a number, found {numbers.shown(text)}",
        "Write one such as 0.5, or an expression over constants.",
    )


class _Evaluator:
    """As in PRISM, an operand that cannot matter is not evaluated, so it may divide by zero."""

    def __init__(self, constants: Mapping[str, str]) -> None:
        self.constants = constants
        self.known: dict[str, Value] = {}

    def of_text(self, text: str) -> Value:
        try:
            expression = parse_expression(text)
        except InputError:
            raise _not_a_number(text) from None
        return self.value(expression)

    def value(self, part: Expression, kind: type | None = None) -> Any:
        return _typed(self._untyped(part), kind)

    def _untyped(self, part: Expression) -> Value:
        match part.kind:
            case "number" if numbers.is_decimal(part.text):
                return Fraction(part.text)
            case "name":
                return self._constant(part.text)
            case "brackets":
                return self._untyped(part.operands[0])
            case "prefix":
                kind, function = _PREFIX[part.text]
                return function(self.value(part.operands[0], kind))
            case "infix":
                return self._infix(part.text, part.operands)
            case "call" if part.text in _FUNCTIONS:
                arguments = (self.value(each, Fraction) for each in part.operands)
                return Fraction(_FUNCTIONS[part.text](*arguments))
            case "conditional":
                pairs = zip(part.operands[:-1:2], part.operands[1::2], strict=True)
                taken = (value for condition, value in pairs if self.value(condition, bool))
                return self._untyped(next(taken, part.operands[-1]))
        raise _not_a_number(part.text)

    def _infix(self, sign: str, operands: Sequence[Expression]) -> Value:
        if sign in ("&", "|"):
            return (all if sign == "&" else any)(self.value(each, bool) for each in operands)
        if sign == "=>":
            premises = all(self.value(each, bool) for each in operands[:-1])
            return not premises or bool(self.value(operands[-1], bool))
        kind, function = _INFIX[sign]
        values: list[Value] = [self.value(each, kind) for each in operands]
        if sign in GROUPS_RIGHT:
            return reduce(lambda right, left: function(left, _typed(right, kind)), values[::-1])
        return reduce(lambda left, right: function(_typed(left, kind), right), values)

    def _constant(self, name: str) -> Value:
        if name.lower() in ("true", "false"):
            return name.lower() == "true"
        if name not in self.constants:
            hint = suggestion(name, self.constants) if self.constants else "Write a number."
            raise InputError(f"{name} is not a constant with a value", hint)
        if name not in self.known:
            self.known[name] = self.of_text(self.constants[name])
        return self.known[name]
