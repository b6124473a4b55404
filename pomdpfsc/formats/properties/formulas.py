"""State formulas: labels in quotes and expressions over variables, joined by connectives."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import reduce

import numpy as np

from pomdpfsc.formats.prism.expressions import FUNCTIONS, Expression, parse_expression
from pomdpfsc.support.arrays import Mask
from pomdpfsc.support.errors import InputError, listing, suggestion

_DEEPEST = 100
_CALL = re.compile(rf"\b(?:{'|'.join(FUNCTIONS)})\s+\(")
_CONNECTIVES: dict[str, Callable[[list[Mask]], object]] = {
    "!": lambda values: ~values[0],
    "&": lambda values: np.all(values, 0),
    "|": lambda values: np.any(values, 0),
    "=>": lambda values: ~np.all(values[:-1], 0) | values[-1],
    "<=>": lambda values: reduce(np.equal, values),
    "?": lambda values: np.select(values[:-1:2], values[1::2], values[-1]),
}


@dataclass(frozen=True)
class Formula:
    """`kind` is "label" or "expression" with a `text`, or an operator with `parts`."""

    kind: str
    text: str = ""
    parts: tuple["Formula", ...] = ()

    def texts(self, kind: str) -> Iterator[str]:
        """Those of all its labels, or of all its expressions."""
        if self.kind == kind:
            yield self.text
        for part in self.parts:
            yield from part.texts(kind)

    @property
    def has_implication_chain(self) -> bool:
        is_chain = self.kind == "=>" and len(self.parts) > 2
        return is_chain or any(part.has_implication_chain for part in self.parts)

    def holds(self, labels: Mapping[str, Mask], states: int) -> Mask:
        """Readers store an evaluated expression as the label `expression_label(text)`."""
        if self.kind == "constant":
            return np.full(states, self.text == "true")
        if not self.parts:
            return _look_up(self, labels)
        values = [part.holds(labels, states) for part in self.parts]
        return np.asarray(_CONNECTIVES[self.kind](values))


def expression_label(text: str) -> str:
    return f'"{text}'  # No label that a property can name has a quote.


def _look_up(formula: Formula, labels: Mapping[str, Mask]) -> Mask:
    text, known = formula.text, [name for name in labels if not name.startswith('"')]
    # An observable in quotes is evaluated like an expression.
    evaluated = expression_label(text if formula.kind == "expression" else f'"{text}"')
    if evaluated in labels:
        return labels[evaluated]
    if text in labels:
        return labels[text]
    if formula.kind == "expression":
        # A model that Storm built for a formula has labels such as (s = 1).
        for name in known:
            if "".join(name.split()) == f"({''.join(text.split())})":
                return labels[name]
    if formula.kind == "label" or text.isidentifier():
        raise InputError(f'the model has no label "{text}"', suggestion(text, known))
    raise InputError(
        f"this model has no variables, so '{text}' cannot be evaluated",
        f"Use its labels: {listing(known)}.",
    )


def outline(text: str, brackets: str) -> str:
    """The text with whatever is inside quotes or the given pair of brackets replaced by _."""
    shape, depth, quoted = [], 0, False
    for character in text:
        hidden = quoted or depth > 0
        if character == '"':
            quoted, hidden = not quoted, depth > 0
        elif not quoted and brackets and character in brackets:
            # The outermost pair stays visible.
            if character == brackets[0]:
                hidden = depth > 0
                depth += 1
            else:
                depth -= 1
                hidden = depth > 0
        shape.append("_" if hidden else character)
        if depth < 0:
            break
    if quoted or depth:
        what = "a quote" if quoted else f"a bracket of {brackets}"
        raise InputError(f"{what} has no partner in the property", "Close it.")
    return "".join(shape)


def is_one_expression(text: str) -> bool:
    """False if it starts or ends with an operator, or has two operands with none between them."""
    shape = re.sub(r'"_*"|\w*\(_*\)', " _ ", _CALL.sub("(", outline(text, "()"))).strip()
    has_operands_at_ends = re.fullmatch(r"(?s)(?:[-!]\s*)*[\w.](?:.*[\w.])?", shape)
    return bool(has_operands_at_ends) and not re.search(r"[\w.](?:\s+[\w.]|\s*!(?!=))", shape)


def parse_formula(text: str) -> Formula:
    text = text.strip()
    if not text:
        raise InputError("a formula is empty", "Correct it.")
    try:
        expression = parse_expression(text)
    except InputError as error:
        if re.fullmatch(r"[\w.-]+", text):  # It may name a label, such as 2nd.
            return Formula("expression", text)
        cause = f"cannot read '{text}': {error.cause.partition(', here: ')[0]}"
        remedy = "Join labels with !, &, |, => or <=>." if '"' in text else error.remedy
        raise InputError(cause, remedy) from None
    return _formula(expression, text, 0)


def _formula(part: Expression, text: str, depth: int) -> Formula:
    if depth > _DEEPEST:
        raise InputError("a formula is nested too deeply", "Correct it.")
    if part.kind == "label":
        return Formula("label", part.text)
    if part.kind == "name" and part.text.lower() in ("true", "false"):
        return Formula("constant", part.text.lower())
    if part.kind == "brackets":
        return _formula(part.operands[0], text, depth + 1)
    if part.text in _CONNECTIVES:
        operands = tuple(_formula(each, text, depth + 1) for each in part.operands)
        return Formula(part.text, parts=operands)
    return Formula("expression", text[part.start : part.end])
