"""The constants of a JANI model, for the bounds of properties. Storm reads the rest."""

import json

_INFIX = ("+", "-", "*", "/")


def definitions(text: str) -> dict[str, str]:
    """The expression of each constant that has one, in PRISM's syntax."""
    try:
        constants = json.loads(text, parse_float=str).get("constants", [])
        return {each["name"]: _written(each["value"]) for each in constants if "value" in each}
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
        return {}  # Storm will say what is wrong.


def _written(expression: object) -> str:
    if not isinstance(expression, dict):
        return str(expression)
    operands = [_written(expression[key]) for key in ("exp", "left", "right") if key in expression]
    operator = expression.get("op")
    if operator in _INFIX:
        return f"({f' {operator} '.join(operands)})"
    return f"{operator}({', '.join(operands)})"
