"""What we need of a JANI model's JSON, and what Storm gets of it. Storm reads the rest."""

import contextlib
import json
import re
from collections.abc import Callable, Iterator
from typing import Any

from pomdpfsc.formats import numbers
from pomdpfsc.formats.prism.printer import require_repeatable
from pomdpfsc.formats.storm.names import escaped, is_reserved
from pomdpfsc.formats.unsupported.model_types import UNSUPPORTED, unsupported_type
from pomdpfsc.support.errors import InputError

Json = Any
# What a document of the wrong shape raises.
MALFORMED = ValueError, TypeError, LookupError, AttributeError, RecursionError

_INFIX = {"∧": "&", "∨": "|", "⇒": "=>", "≠": "!=", "≤": "<=", "≥": ">="}
_INFIX |= {operator: operator for operator in "+-*/=<>"}
_FUNCTIONS = {name: name for name in ("min", "max", "floor", "ceil", "pow", "log")} | {"%": "mod"}
_BASIC_TYPES = "bool", "int", "real", "clock", "continuous"
# The values of these keys are words of JANI, and no names.
_KEYWORD_KEYS = "op", "type", "kind", "base"
# A decimal is kept as a string with this mark, so that it keeps every digit.
_DECIMAL = "\0"
_MISEVALUATED = re.compile(r'"(?:pow|%|\\?/)"')


def parsed(text: str, change: Callable[[dict[str, Json]], Json] | None = None) -> dict[str, Json]:
    """Empty if the JSON is no model, since Storm will say what is wrong with it.

    `change` is applied to each object, the inner ones first.
    """
    try:
        return dict(json.loads(text, parse_float=lambda s: _DECIMAL + s, object_hook=change))
    except InputError:
        raise
    except json.JSONDecodeError as error:
        cause = f"this is not valid JSON: {error.msg}"
        raise InputError(cause, "Correct it.", line=error.lineno) from None
    except MALFORMED:
        return {}


def dumped(model: dict[str, Json]) -> str:
    text = json.dumps(model, ensure_ascii=False)
    return re.sub(r'"\\u0000([-+.\deE]+)"', r"\1", text).encode(errors="replace").decode()


def objects(parent: Json, key: str) -> list[dict[str, Json]]:
    """The objects in the list under a key, if there is one."""
    members = parent.get(key)
    return [each for each in members if isinstance(each, dict)] if isinstance(members, list) else []


def require_supported_type(model: dict[str, Json]) -> None:
    """Storm would stumble over the clocks or rates before it named the type."""
    kind = model.get("type")
    if isinstance(kind, str) and kind in UNSUPPORTED:
        raise unsupported_type(kind)


def definitions(model: dict[str, Json]) -> dict[str, str]:
    """The expression of each constant that has one, for the bounds of properties."""
    found = {}
    for constant in objects(model, "constants"):
        with contextlib.suppress(*MALFORMED):
            found[constant["name"]] = written(constant["value"])
    return found


def open_constants(model: dict[str, Json]) -> set[str]:
    return {str(each.get("name")) for each in objects(model, "constants") if "value" not in each}


def written(expression: Json) -> str:
    """In PRISM's syntax."""
    if isinstance(expression, bool | int):
        return str(expression).lower()
    if isinstance(expression, str):
        if not expression.startswith(_DECIMAL) and not expression.isidentifier():
            cause = f"a property cannot use the name {numbers.shown(expression)}"
            raise InputError(cause, "Use only letters, digits and _ in it.")
        return expression.removeprefix(_DECIMAL)
    operator = expression["op"]
    if operator == "¬":
        return f"(!{written(expression['exp'])})"
    if operator == "ite":
        return "({} ? {} : {})".format(*(written(expression[k]) for k in ("if", "then", "else")))
    if operator in _INFIX:
        return f"({written(expression['left'])} {_INFIX[operator]} {written(expression['right'])})"
    if operator in _FUNCTIONS:
        keys = ["exp"] if "exp" in expression else ["left", "right"]
        return f"{_FUNCTIONS[operator]}({', '.join(written(expression[key]) for key in keys)})"
    raise unsupported(f"the operator {numbers.shown(operator)}")


def unsupported(what: str) -> InputError:
    return InputError(f"{what} is not supported", "Write the property with --property instead.")


def for_storm(text: str) -> str:
    """Without the properties, and with other names for those that Storm reserves.

    Powers, remainders and quotients get the same guards as in a PRISM model.
    """
    needs_guards = _MISEVALUATED.search(text) is not None
    model = parsed(text, _guarded if needs_guards else None)
    for variable in objects(model, "variables"):
        kind = variable.get("type")
        if not isinstance(kind, dict) and kind not in _BASIC_TYPES:  # Storm may crash.
            cause = f"the variable {numbers.shown(variable.get('name'))} has no valid type"
            raise InputError(cause, 'Give it one such as "bool" or "real".')
    reserved = {name for name in _declared(model) if is_reserved(name)}
    if not (model.pop("properties", None) or reserved or needs_guards):
        return text
    try:
        return dumped(_renamed(model, reserved) if reserved else model)
    except RecursionError:
        raise InputError("the model is nested too deeply", "Simplify its expressions.") from None


def _guarded(part: dict[str, Json]) -> Json:
    """The forms of `prism.printer`, which says why each is needed."""

    def of(left: Json, operator: str, right: Json) -> Json:
        return {"op": operator, "left": left, "right": right}

    operator, left, right = (part.get(key) for key in ("op", "left", "right"))
    if left is None or right is None:
        return part
    if operator == "/" and not (type(left) is type(right) is int):
        return of(of(of(left, "-", 0), "/", right), "-", 0)
    if operator == "pow":
        require_repeatable(dumped(right))
        return of(of(left, "+", of(0, "*", right)), "pow", right)
    if operator == "%":
        require_repeatable(dumped(part))
        whole = {"op": "floor", "exp": _guarded(of(left, "/", right))}
        return of(left, "-", of(right, "*", whole))
    return part


def _declared(model: dict[str, Json]) -> Iterator[str]:
    for each in [*objects(model, "constants"), *objects(model, "variables")]:
        yield str(each.get("name"))


def _renamed(part: Json, names: set[str]) -> Json:
    if isinstance(part, list):
        return [_renamed(each, names) for each in part]
    if isinstance(part, dict):
        keywords = {key: part[key] for key in _KEYWORD_KEYS if isinstance(part.get(key), str)}
        return {key: _renamed(value, names) for key, value in part.items()} | keywords
    return escaped(part) if isinstance(part, str) and part in names else part
