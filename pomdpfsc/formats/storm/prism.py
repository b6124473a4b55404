"""What Storm's process looks up in a translated PRISM model, since stormpy does not show it."""

import re

from pomdpfsc.formats.numbers import DECIMAL
from pomdpfsc.formats.storm.names import escaped
from pomdpfsc.support.errors import InputError

OBSERVABLE = "pomdpfsc_observable_"
_OBSERVED = re.compile(r'\bobservable\s*"([^"\n]*)"\s*=\s*([^;]+);')


def for_storm(text: str) -> str:
    """With other names for those that Storm reserves."""
    kind, _, body = text.partition(" ")
    return f"{kind} {escaped(body)}"


def has_intervals(text: str) -> bool:
    """Whether some probability is written as [low, high]."""
    return re.search(r"(?:->|\+)\s*\[", text) is not None


def require_ordered_intervals(text: str) -> None:
    """Storm would drop the transition of an interval whose ends are reversed."""
    for found in re.finditer(rf"\[\s*({DECIMAL})\s*,\s*({DECIMAL})\s*\]", text):
        if float(found[1]) > float(found[2]):
            line = text.count("\n", 0, found.start()) + 1
            cause = f"the ends of {found[0]} are reversed"
            raise InputError(cause, "Write [low, high].", line=line)


def labels(text: str) -> dict[str, str]:
    """Each label's expression."""
    return dict(re.findall(r'\blabel\s*"([^"\n]*)"\s*=\s*([^;]+);', text))


def observables(text: str) -> dict[str, str]:
    """Each observable's expression, or "" if it is a variable."""
    block = "".join(re.findall(r"\A\w* observables (.*?) endobservables", text))
    variables = dict.fromkeys(re.findall(r"\w+", block), "")
    return variables | dict(_OBSERVED.findall(text))


def with_own_observables(text: str, is_blank: bool = False) -> str:
    """With names that no variable has, and if `is_blank` with a constant for each expression."""

    def renamed(found: re.Match[str]) -> str:
        return f'observable "{OBSERVABLE}at_{found.start()}" = {0 if is_blank else found[2]};'

    return _OBSERVED.sub(renamed, text)


def assignment_line(text: str, module: str, command: int, variable: str, count: int) -> int | None:
    """The line on which a command assigns to a variable after `count` others."""
    header = re.search(rf"\bmodule\s+{module}\b(?:\s*=\s*(\w+)\s*\[([^\]]*)\])?", text)
    if header is None:
        return None
    if header[1]:
        original = {new: old for old, new in re.findall(r"(\w+)\s*=\s*(\w+)", header[2])}
        return assignment_line(text, header[1], command, original.get(variable, variable), count)
    commands = list(re.compile(r"->[^;]*;").finditer(text, header.end()))
    assignments = re.compile(rf"\b{variable}\s*'").finditer(text, *commands[command].span())
    places = [found.start() for found in assignments]
    return text.count("\n", 0, places[count]) + 1 if count < len(places) else None
