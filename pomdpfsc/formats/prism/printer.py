"""An expression, written so that Storm gives it PRISM's meaning."""

import re
from collections.abc import Mapping
from functools import partial, reduce

from pomdpfsc.formats.prism.expressions import Expression
from pomdpfsc.formats.prism.tokens import NUMBER
from pomdpfsc.support.errors import InputError

# Some operands are written twice, so nesting doubles the length with each level.
_LONGEST_REPEATED = 100_000


def printed(expression: Expression, replacements: Mapping[str, str] = {}) -> str:
    """`replacements` has the text that stands for some names."""
    return expression.fold(partial(_part, replacements))


def _part(replacements: Mapping[str, str], part: Expression, operands: list[str]) -> str:
    match part.kind:
        case "name":
            return replacements.get(part.text, part.text)
        case "number":
            return re.sub(r"\.(?![0-9])", ".0", part.text)
        case "label":
            return f'"{part.text}"'
        case "brackets":
            return f"({operands[0]})"
        case "prefix":
            return _prefix(part, operands[0])
        case "call":
            return _call(part.text, operands)
        case "conditional":
            pairs = zip(operands[:-1:2], operands[1::2], strict=True)
            return "".join(f"{condition} ? {value} : " for condition, value in pairs) + operands[-1]
    return _infix(part.text, operands)


def _prefix(part: Expression, operand: str) -> str:
    """In Storm, ! binds as tightly as a sign."""
    if part.text == "+":
        return operand
    return f"{part.text}({operand})" if part.operands[0].kind == "infix" else part.text + operand


def _call(function: str, arguments: list[str]) -> str:
    if function == "pow":
        return _power(*arguments)
    if function == "mod":
        return _modulo(*arguments)
    if function in ("min", "max") and len(arguments) == 1:
        return f"({arguments[0]})"
    return f"{function}({', '.join(arguments)})"


def _infix(operator: str, operands: list[str]) -> str:
    match operator:
        case "=>":  # In Storm it binds like |, and groups to the left.
            return " | ".join([*(f"!({each})" for each in operands[:-1]), f"({operands[-1]})"])
        case "<=>":  # Storm lacks it. Negating both sides makes it refuse numbers, as PRISM does.
            return reduce(lambda left, right: f"(!({left}) = !({right}))", operands)
        case "^":
            return reduce(lambda exponent, base: _power(base, exponent), reversed(operands))
        case "%":
            return reduce(_modulo, operands)
        case "/":
            return reduce(_quotient, operands)
    return f" {operator} ".join(operands)


def _power(base: str, exponent: str) -> str:
    """Storm's evaluator takes (-k)^2 for -(k^2), also where the sign comes from a constant.

    It does so only if the base starts with that sign. A sum prevents that, and with the exponent
    in it, Storm cannot simplify the sum to a negative number unless it works out the whole power.
    """
    if _is_number(base):
        return f"pow({base}, {exponent})"
    return f"pow(({base}) + 0 * {_repeatable(exponent)}, {exponent})"


def _quotient(dividend: str, divisor: str) -> str:
    """Storm's evaluator turns k*2/98 into k*(2/98), which is below 1 for k=49.

    It does not regroup across a subtraction.
    """
    if _is_number(dividend) and _is_number(divisor):
        return f"{dividend} / {divisor}"
    return f"(({dividend} - 0) / {divisor} - 0)"


def _modulo(dividend: str, divisor: str) -> str:
    """Storm's mod(-2, 2) is 2, and it has no mod in exact arithmetic or in initial values."""
    dividend, divisor = _repeatable(dividend), _repeatable(divisor)
    return f"({dividend} - {divisor} * floor({_quotient(dividend, divisor)}))"


def _is_number(text: str) -> bool:
    return re.fullmatch(NUMBER, text) is not None


def require_repeatable(operand: str) -> None:
    if len(operand) > _LONGEST_REPEATED:
        raise InputError("powers or mods are nested too deeply", "Simplify the expression.")


def _repeatable(operand: str) -> str:
    require_repeatable(operand)
    return f"({operand})"
