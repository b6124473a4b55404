"""Properties in PRISM's syntax: reachability, safety and expected reward."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from pomdpfsc.formats import numbers
from pomdpfsc.formats.prism.expressions import FUNCTIONS, chain_warning, parse_expression
from pomdpfsc.formats.properties.constants import number
from pomdpfsc.formats.properties.formulas import Formula, is_one_expression, outline, parse_formula
from pomdpfsc.formats.properties.statements import Entry, PropertyFile, read_statements
from pomdpfsc.support.arrays import Mask
from pomdpfsc.support.errors import InputError

SUPPORTED = (
    'Supported: P with F "a", "a" U "b" or G "a", each also with <=steps, and R or R{"name"} '
    'with F "a", C<=steps or Cdiscount=0.95; each with max=?, min=? or a bound such as >=0.9.'
)
_HEAD = re.compile(
    r"""(?P<operator>[A-Za-z]+?)\s*(?P<early>(?:(?:max|min)\s*){0,2})
    (?:\{\s*(?:"(?P<reward>[^"]*)"\s*|(?P<position>[^"{}]+))\}\s*)?
    (?P<late>(?:(?:max|min)\s*){0,2})
    (?:=\s*\?|(?P<comparison>[<>]=?)\s*(?P<threshold>[^\[\]]+))\s*\[(?P<path>.*)\]""",
    re.VERBOSE | re.IGNORECASE | re.DOTALL,
)
_OPERATOR = re.compile(r"\b[PRS](?:\{[^}]*\}|min|max|\s)*(?:=\s*\?|[<>][^\[\]]+)\s*\[.*\]")
_COMBINED = "arithmetic or logic on the results of P and R"
# These match outlines, in which _ replaces what is inside brackets.
_OPERAND = rf"(?:(?:{'|'.join(FUNCTIONS)}|func)?\s*\(_*\)|-?[\w.]+(?![\w.]))"
_ARITHMETIC = rf"{_OPERAND}(?:\s*[-+*/^]\s*{_OPERAND})*"
_STEPS = rf"(?:\s*(?P<relation><=|<|>=|>|=|\[)\s*(?P<steps>{_ARITHMETIC}|))?"
_UNARY = re.compile(rf"(?P<word>[FGX])(?!\w){_STEPS}(?=\s*[-.\w\"(!,])", re.IGNORECASE)
_BINARY = re.compile(rf"(?P<word>[UWR])(?!\w){_STEPS}(?=\s*[-.\w\"(!,])", re.I)
_CUMULATIVE = re.compile(
    r"C\s*(?:(?P<relation><=?)(?P<steps>.+?))?(?:discount\s*=(?P<discount>.+))?",
    re.IGNORECASE,
)
_NAMES = {
    "S": "the steady-state operator S",
    "LRA": "the long-run average LRA",
    "T": "the expected-time operator T",
    "X": "the next operator X",
    "W": "weak until W",
    "R": "release R",
    "I": "instantaneous reward I",
}


@dataclass(frozen=True)
class Property:
    """`reward` is None for a probability, and "" for a model's only reward structure.

    `quantifier` is the min or max that was written, and `nature` the second one, as in Pmaxmin,
    which chooses the probabilities within intervals. Without `goal`, a probability is that of never
    leaving `safe`, and a reward is added up over `steps`, or else for ever.
    """

    text: str
    maximize: bool
    quantifier: str | None
    threshold: Fraction | None
    strict: bool
    reward: str | None
    goal: Formula | None = None
    safe: Formula | None = None
    steps: int | None = None
    discount: Fraction | None = None
    nature: str | None = None

    @property
    def is_best_case(self) -> bool:
        return self.nature == ("max" if self.maximize else "min")

    @property
    def step_weight(self) -> Fraction:
        """What a step counts, as a share of the one before."""
        return Fraction(1) if self.discount is None else self.discount

    @property
    def has_direction(self) -> bool:
        return self.quantifier is not None or self.threshold is not None

    @property
    def expressions(self) -> list[str]:
        return [text for f in (self.goal, self.safe) if f for text in f.texts("expression")]

    @property
    def labels(self) -> list[str]:
        return [text for f in (self.goal, self.safe) if f for text in f.texts("label")]

    @property
    def warnings(self) -> list[str]:
        has_chain = any(f.has_implication_chain for f in (self.goal, self.safe) if f)
        return [chain_warning(f"The property {numbers.shown(self.text)}")] if has_chain else []

    def targets(self, labels: Mapping[str, Mask], states: int) -> tuple[Mask, Mask]:
        """The states that end a run well, and those that end it badly."""
        goal = self.goal.holds(labels, states) if self.goal else np.zeros(states, bool)
        safe = self.safe.holds(labels, states) if self.safe else np.ones(states, bool)
        return goal, ~safe & ~goal


def distinct_discounts(properties: Sequence[Property]) -> tuple[Fraction, ...]:
    """In rising order, with 1 for a property that has none."""
    return tuple(sorted({each.step_weight for each in properties} or {Fraction(1)}))


def _unsupported(what: str) -> InputError:
    return InputError(f"{_NAMES.get(what.upper(), what)} is not supported", SUPPORTED)


def parse_properties(text: str, constants: Mapping[str, str]) -> list[Property]:
    """All properties in a text or property file, in its order."""
    file = read_statements(text)
    return parse_entries(file, file.entries, constants)


def parse_entries(
    file: PropertyFile, entries: Sequence[Entry], constants: Mapping[str, str]
) -> list[Property]:
    """`constants` has the expression of each of the model's constants, and of each open one."""
    if not entries:
        raise InputError("no property is given", SUPPORTED)
    properties = []
    for entry in entries:
        try:
            if entry.fault is not None:
                raise entry.fault
            if entry.text.startswith("<<"):
                raise _unsupported("the strategy operator <<...>>")
            properties.append(_parse(file.expanded(entry.text, constants), constants))
        except InputError as error:
            cause = f"in the property {numbers.shown(entry.name or entry.text)}: {error.cause}"
            hint = " To use only one property of several, add --select." if entries[1:] else ""
            raise InputError(cause, error.remedy + hint, line=entry.line) from None
    return properties


def _probability(text: str, constants: Mapping[str, str]) -> Fraction:
    value = number(text, constants)
    if not 0 <= value <= 1:
        cause = f"the probability {numbers.shown(text)} is outside [0, 1]"
        raise InputError(cause, "Write it as 0.9, 90% or 9/10.")
    return value


def _discount(text: str, constants: Mapping[str, str]) -> Fraction:
    discount = _probability(text, constants)
    if discount < 1 and float(discount) == 1:
        raise InputError("the discount is too close to 1", "Write 1, or at most 15 nines.")
    return discount


def _parse(text: str, constants: Mapping[str, str]) -> Property:
    head = _HEAD.fullmatch(text)
    if head is None:
        raise _no_single_operator(text)
    if "]" in outline(text, "[]")[:-1]:
        raise _unsupported(_COMBINED)
    operator = head["operator"].upper()
    if operator not in ("P", "R") or (operator == "P" and head["reward"] is not None):
        raise _unsupported(operator if operator in _NAMES else f"the operator {head['operator']}")
    if head["position"]:
        cause = "choosing a reward structure by its position is not supported"
        raise InputError(cause, 'Write its name in quotes, as in R{"time"}.')
    quantifier, nature = _quantifiers(head["early"] + head["late"])
    comparison, threshold = head["comparison"], None
    if comparison:
        read = _probability if operator == "P" else number
        threshold = read(head["threshold"].strip(), constants)
    maximize = comparison[0] == ">" if comparison else quantifier != "min"
    reward = (head["reward"] or "") if operator == "R" else None
    strict = comparison in ("<", ">")
    query = Property(text, maximize, quantifier, threshold, strict, reward, nature=nature)
    return _with_path(query, head["path"].strip(), constants)


def _no_single_operator(text: str) -> InputError:
    if function := re.match(r"(multi|filter|quantile)\b", text, re.IGNORECASE):
        return _unsupported(f"'{function[1]}'")
    if quantifier := re.match(r"([AE])\s*\[", text):
        return _unsupported(f"the path quantifier {quantifier[1]}")
    if _OPERATOR.search(text):
        return _unsupported(_COMBINED)
    try:
        parse_expression(text)
    except InputError:
        return InputError("this is neither a property nor a file", SUPPORTED)
    cause = "this is neither a property nor a file: an expression without P or R is not supported"
    return InputError(cause, SUPPORTED)


def _quantifiers(text: str) -> tuple[str | None, str | None]:
    """That of the controller, and that of the probabilities within intervals."""
    words = re.findall("max|min", text.lower())
    if len(words) > 2:
        raise InputError("there are more than two of min and max", "Write two, as in Pmaxmin=?.")
    first, second, *_ = *words, None, None
    return first, second


def _with_path(query: Property, path: str, constants: Mapping[str, str]) -> Property:
    """`query`, completed by what stands in its square brackets."""
    reward = query.reward
    # With a temporal operator, c<3 would be about a variable.
    if reward is not None and (found := _CUMULATIVE.fullmatch(path)) and " U " not in path:
        return _cumulative(query, found, constants)
    if found := re.fullmatch(r"(LRA|S|I)(\s*<?=\s*[\w.]+)?", path, re.IGNORECASE):
        raise _unsupported(found[1])
    shape = outline(path, "()")
    while re.fullmatch(r"\(_*\)", shape):
        path = path[1:-1].strip()
        shape = outline(path, "()")
    temporal = _temporal_operator(shape)
    word, steps = temporal["word"].upper(), _steps(temporal, path, constants)
    if word not in "FGU":
        raise _unsupported(word)
    right = _state_formula(path[temporal.end() :])
    left = _state_formula(path[: temporal.start()]) if word == "U" else None
    if left == Formula("constant", "true"):
        left = None
    if reward is not None and (word == "G" or left is not None or steps is not None):
        raise _meaningless_reward(temporal, path)
    if word == "G":
        return replace(query, safe=right, steps=steps)
    return replace(query, goal=right, safe=left, steps=steps)


def _cumulative(query: Property, found: re.Match[str], constants: Mapping[str, str]) -> Property:
    steps = _steps(found, found.string, constants)
    discount = _discount((found["discount"] or "1").strip(), constants)
    if steps is not None and discount == 1:
        return replace(query, steps=steps)
    return replace(query, steps=steps, discount=discount)


def _meaningless_reward(temporal: re.Match[str], path: str) -> InputError:
    """Neither Storm nor PRISM defines these."""
    word = temporal["word"].upper()
    left, right = path[: temporal.start()].strip(), path[temporal.end() :].strip()
    if temporal["relation"]:
        what, remedy = "a bound on F, U or G", "For the reward of the first k steps, write [C<=k]."
    elif word == "G":
        what, remedy = word, f"For the reward while that holds, write [F !({right})]."
    else:
        what = word
        remedy = (
            f"For the reward until either side ends the run, write [F ({right}) | !({left})]. "
            f"To demand the goal too, add the constraint P>=1 [{path}]."
        )
    return InputError(f"an expected reward with {what} has no meaning in Storm or PRISM", remedy)


def _temporal_operator(shape: str) -> re.Match[str]:
    """Variables such as r and u look like operators. The reading that makes sense is taken."""
    unary = _UNARY.match(shape)
    starts = (word.start() for word in re.finditer(r"\b[UWRuwr]\b", shape) if word.start())
    candidates = [*(_BINARY.match(shape, start) for start in starts), unary]
    found = [each for each in candidates if each is not None]
    if not found:
        raise InputError("the brackets need F, U or G", SUPPORTED)

    def plausibility(reading: re.Match[str]) -> tuple[bool, bool]:
        left, right = shape[: reading.start()], shape[reading.end() :]
        has_left = reading is unary or (is_one_expression(left) and left.strip() not in ("F", "G"))
        has_operands = has_left and is_one_expression(right)
        is_complete = has_operands and bool(reading["steps"]) == bool(reading["relation"])
        return is_complete, reading["word"].isupper()

    return max(found, key=plausibility)


def _steps(temporal: re.Match[str], path: str, constants: Mapping[str, str]) -> int | None:
    relation = temporal["relation"]
    if relation is None:
        return None
    if relation not in ("<", "<="):
        raise _unsupported("a lower bound or interval on steps")
    written = path[temporal.start("steps") : temporal.end("steps")].strip()
    bound = numbers.whole(written) if numbers.is_plain(written) else number(written, constants)
    if bound % 1:
        raise InputError(f"the step bound {float(bound):g} is not a whole number", "Round it.")
    steps = int(bound) - 1 if relation == "<" else int(bound)
    if steps < 0:
        raise InputError("the step bound leaves no steps", "Raise it.")
    return steps


def _state_formula(text: str) -> Formula:
    bare = outline(text, "")
    if "[" in bare:
        raise _unsupported("a nested operator")
    if "{" in bare:
        raise _unsupported("a filter in braces")
    if "||" in bare:
        raise _unsupported("a conditional probability ||")
    if re.search(r"(?<!\w)[FGXUW](\s*<=?\s*\w+)?(\s+[\w\"(]|\s*![^=]|[\"(])", bare):
        raise _unsupported("more than one temporal operator")
    return parse_formula(text)
