"""PRISM's expressions. This is the one place that says how their operators bind."""

from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeVar

from pomdpfsc.formats.prism.tokens import Source, Tokens
from pomdpfsc.support.errors import suggestion

Folded = TypeVar("Folded")

# From the loosest to the tightest. Only a sign binds more tightly, so -k^2 is (-k)^2.
# % for mod is Storm's addition.
_LEVELS = "?", "=>", "<=>", "|", "&", "!", "= !=", "< <= > >=", "+ -", "* /", "^ %"
_LEVEL = {each: level for level, row in enumerate(_LEVELS, 1) for each in row.split()}
_NOT = _LEVEL.pop("!")
GROUPS_RIGHT = "=>", "^"

# The number of arguments, or None for one or more. The last three are Storm's additions.
FUNCTIONS = {
    "min": None,
    "max": None,
    "floor": 1,
    "ceil": 1,
    "round": 1,
    "pow": 2,
    "mod": 2,
    "log": 2,
    "atLeastOneOf": None,
    "atMostOneOf": None,
    "exactlyOneOf": None,
}


class Expression(NamedTuple):
    """It stands from the place `start` up to `end`. By `kind`, it is
    - a "number", "name" or "label" with that `text`; true and false are names;
    - a "call" of the function `text`;
    - a "prefix" !, - or +, or "brackets", with one operand;
    - an "infix" operator between two or more operands, which groups to the left unless it is one
      of `GROUPS_RIGHT`;
    - a "conditional": pairs of a condition and a value, and then the value if none holds.
    """

    kind: str
    text: str
    operands: tuple["Expression", ...]
    start: int
    end: int

    def parts(self) -> Iterator["Expression"]:
        """Itself and all within it, each before its operands, and those from the right."""
        stack = [self]
        while stack:
            yield (part := stack.pop())
            stack += part.operands

    def names(self) -> list["Expression"]:
        """In the order of the text."""
        return [part for part in self.parts() if part.kind == "name"][::-1]

    def fold(self, combine: Callable[["Expression", list[Folded]], Folded]) -> Folded:
        """`combine` gets each part with the results for its operands. Depth is no obstacle."""
        results: list[Folded] = []
        for part in reversed(list(self.parts())):
            first = len(results) - len(part.operands)
            results[first:] = [combine(part, results[first:])]
        return results[0]

    @property
    def is_implication_chain(self) -> bool:
        return self.kind == "infix" and self.text == "=>" and len(self.operands) > 2


def chain_warning(where: str) -> str:
    return (
        f"{where} has a => b => c without brackets. It is read as a => (b => c), as PRISM does "
        "since version 4.9. Earlier versions and Storm read (a => b) => c."
    )


def parse_expression(text: str) -> Expression:
    tokens = Tokens(Source(text))
    expression = read_expression(tokens)
    if tokens.next:
        raise tokens.unexpected("an operator")
    return expression


def read_expression(tokens: Tokens) -> Expression:
    """The longest one that starts at the next token."""
    start = tokens.start
    try:
        return _operation(tokens, 0)
    except RecursionError:
        cause = "an expression is nested too deeply"
        raise tokens.source.error(start, cause, "Use fewer brackets.") from None


def _operation(tokens: Tokens, above: int) -> Expression:
    """Of operators whose level is above the given one."""
    start, left = tokens.start, _operand(tokens)
    while (level := _LEVEL.get(tokens.next, 0)) > above:
        operator, operands = tokens.next, [left]
        while tokens.takes(operator):
            if operator == "?":
                operands.append(_operation(tokens, 0))
                tokens.expect(":")
            operands.append(_operation(tokens, level))
        kind = "conditional" if operator == "?" else "infix"
        left = Expression(kind, operator, tuple(operands), start, tokens.end)
    return left


def _operand(tokens: Tokens) -> Expression:
    start, text = tokens.start, tokens.next
    operands: tuple[Expression, ...] = ()
    if text.isidentifier():
        tokens.take()
        if tokens.next == "(":
            return _call(tokens, text, start)
        kind = "name"
    elif text.lstrip(".")[:1].isdecimal() and text.isascii():
        kind, text = "number", tokens.take()
    elif tokens.is_quoted:
        kind, text = "label", tokens.quoted()
    elif tokens.takes("("):
        kind, operands = "brackets", (_operation(tokens, 0),)
        tokens.expect(")")
    elif tokens.takes("!"):
        kind, operands = "prefix", (_operation(tokens, _NOT),)
    elif tokens.takes("-") or tokens.takes("+"):
        kind, operands = "prefix", (_operand(tokens),)
    else:
        raise tokens.unexpected("an expression")
    return Expression(kind, text, operands, start, tokens.end)


def _call(tokens: Tokens, function: str, start: int) -> Expression:
    tokens.expect("(")
    if function == "func":
        function = tokens.name()
        tokens.expect(",")
    if function not in FUNCTIONS:
        cause = f"there is no function {function}"
        raise tokens.source.error(start, cause, suggestion(function, FUNCTIONS))
    arguments = [_operation(tokens, 0)]
    while tokens.takes(","):
        arguments.append(_operation(tokens, 0))
    tokens.expect(")")
    if FUNCTIONS[function] not in (None, len(arguments)):
        cause = f"{function} has {len(arguments)} arguments"
        raise tokens.source.error(start, cause, f"Give it {FUNCTIONS[function]}.")
    return Expression("call", function, tuple(arguments), start, tokens.end)
