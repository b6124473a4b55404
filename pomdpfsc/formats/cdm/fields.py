"""What all forms of a message come down to: keys with values, for it and for its two objects."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

from pomdpfsc.formats import numbers
from pomdpfsc.support.errors import InputError

VERSION_KEYS = "CCSDSCDMVERS", "TRACSSCDMVERS"
RESAVE = "Save the whole message again from its source."
_BLANKS = "", "NAN", "+NAN", "-NAN", "NULL", "NONE", "N/A"
_OBJECT = re.compile(r"(?:OBJECT|SAT)([12])(.*)")
_COMMENTED = re.compile(r"([A-Za-z][\w \t-]*)[=:](.*)")
# A number, then a unit in square brackets, in round ones or in none, then any other words.
_FIGURE = re.compile(
    r"(?P<number>[-+−]?[0-9.][0-9.,_]*(?:[eEdD][-+]?[0-9]+)?(?:/[0-9]+)?)\s*"
    r"(?:\[(?P<square>[^\]]*)\]|\((?P<round>[^)]*)\)|(?P<bare>\S*))(?P<remark>.*)",
    re.DOTALL,
)
# Words after a figure that make it doubtful: a sum, or another length that is not in brackets.
_SECOND_FIGURE = re.compile(r"\s*[-+*/]?\s*[0-9]|[^(]*[0-9]\s?\[?[ck]?m\b")
_UNIT_WORDS = {r"kilomet(?:er|re)s?": "km", r"met(?:er|re)s?": "m", r"sec(?:ond)?s?": "s"}
_LARGEST = 1e60

_Value = TypeVar("_Value")


def plain_key(name: str) -> str:
    """The same for X_DOT, x_dot and xDot."""
    return re.sub(r"[^A-Z0-9]", "", name.upper())


def split_object(key: str) -> tuple[int | None, str]:
    """The index of the object that a plain key such as SAT2X or OBJECT1 names, and the rest."""
    found = _OBJECT.fullmatch(key)
    return (int(found[1]) - 1, found[2]) if found else (None, key)


def plain_unit(unit: str) -> str:
    """The same for m**2/s, m^2/s and m²/sec."""
    unit = re.sub(r"[\s^\\]|\*\*", "", unit.lower()).replace("²", "2")
    for word, symbol in _UNIT_WORDS.items():
        unit = re.sub(word, symbol, unit)
    return unit


@dataclass(frozen=True)
class Field:
    """`name` is the key as it is written, and `key` is what it is found by."""

    name: str
    key: str
    value: str
    line: int
    unit: str = ""
    is_comment: bool = False

    def error(self, cause: str, remedy: str) -> InputError:
        return InputError(f"{self.name}: {cause}", remedy, line=self.line)

    def is_blank(self) -> bool:
        return re.split(r"[\[(]", self.value)[0].strip().upper() in _BLANKS

    def text(self) -> str:
        return " ".join(self.value.split())

    def figure(self) -> tuple[float, str]:
        """The number, and its unit or ''. In a comment, words may follow them."""
        found = _FIGURE.fullmatch(self.value)
        remark = found["remark"] if found else ""
        if found is None or (remark and (not self.is_comment or _SECOND_FIGURE.match(remark))):
            raise self._not_a_number()
        unit = (found["square"] or found["round"] or found["bare"] or "").strip().rstrip(".,;")
        if unit[:1].isdigit():
            raise self._not_a_number()
        if unit and self.unit and plain_unit(unit) != plain_unit(self.unit):
            raise self.error("it has two units", "Remove one of the two.")
        return self._number(found["number"]), unit or self.unit

    def amount(self, unit: str) -> float:
        """The number in `unit`, which is also the one that it has if it names none."""
        number, written = self.figure()
        if plain_unit(written) in ("", plain_unit(unit)):
            return number
        try:
            return numbers.quantity(f"{number!r} {plain_unit(written)}", unit)
        except InputError:
            cause = f"the unit {numbers.shown(written)} is not understood here"
            raise self.error(cause, f"Give the value in {unit}.") from None

    def _number(self, text: str) -> float:
        try:
            # Unlike `numbers.number`, this takes the likes of 1e-320, which programs do print.
            number = float(text.replace("−", "-").lower().replace("d", "e"))
        except ValueError:
            try:
                number = numbers.number(text)
            except InputError as error:
                raise self.error(error.cause, error.remedy) from None
        if abs(number) > _LARGEST:
            raise self.error(f"{numbers.shown(text)} is out of range", "Correct the value.")
        return number

    def _not_a_number(self) -> InputError:
        cause = f"expected a number, found {numbers.shown(self.value)}"
        return self.error(cause, "Correct the value.")


def commented_field(text: str, line: int) -> Field | None:
    """The key and value in a comment such as 'HBR = 10 [m]'."""
    found = _COMMENTED.fullmatch(text.lstrip("= \t").strip())
    if found is None:
        return None
    name = found[1].strip()
    return Field(name, plain_key(name), found[2].strip(), line, is_comment=True)


class Section:
    """The fields of one object, or those of a message that belong to neither."""

    def __init__(self, title: str, line: int) -> None:
        self.title, self.line = title, line
        self.fields: dict[str, list[Field]] = {}
        self.comments: list[Field] = []

    def add(self, field: Field) -> None:
        self.line = self.line or field.line
        if field.is_comment:
            self.comments.append(field)
        else:
            self.fields.setdefault(field.key, []).append(field)

    def stated(self, *names: str) -> list[Field]:
        """The fields with these keys that are not blank, each with the unit of its _UNIT key."""
        found = [each for name in names for each in self.fields.get(plain_key(name), [])]
        return [self._with_unit(each) for each in found if not each.is_blank()]

    def optional(self, name: str, read: Callable[[Field], _Value]) -> _Value | None:
        return only_value(self.stated(name), read)

    def required(self, name: str, read: Callable[[Field], _Value]) -> _Value:
        value = self.optional(name, read)
        if value is not None:
            return value
        if blank := self.fields.get(plain_key(name)):
            cause = f"{self.title} needs a value here, but has {numbers.shown(blank[0].value)}"
            raise blank[0].error(cause, "Ask the originator for a complete message.")
        raise InputError(f"{self.title} has no {name}", RESAVE, line=self.line)

    def _with_unit(self, field: Field) -> Field:
        units = [each for end in ("UNIT", "UNITS") for each in self.fields.get(field.key + end, [])]
        named = {each.value for each in units if not each.is_blank()} | {field.unit}
        if len({plain_unit(each) for each in named} - {""}) > 1:
            raise field.error("it has two units", "Remove one of the two.")
        return replace(field, unit=max(named))


def only_value(fields: Sequence[Field], read: Callable[[Field], _Value]) -> _Value | None:
    """What `read` makes of a key, which may be repeated only with the same value."""
    if not fields:
        return None
    value = read(fields[0])
    for each in fields[1:]:
        if read(each) != value:
            cause = f"it is given twice, with another value in line {fields[0].line}"
            raise each.error(cause, "Remove one of the two.")
    return value


class Sections:
    """One message, which begins in `line`."""

    def __init__(self, line: int) -> None:
        self.header = Section("the message", line)
        self.objects = Section("OBJECT1", 0), Section("OBJECT2", 0)

    def add(self, field: Field, index: int | None) -> None:
        """Put it in the object that its key's prefix names, else in the one with this index."""
        prefixed, key = split_object(field.key)
        if prefixed is not None and key:
            field, index = replace(field, key=key), prefixed
        section = self.header if index is None else self.objects[index]
        if field.is_comment or not field.key.startswith("COMMENT"):
            section.add(field)
            return
        # Flat forms give each comment a key of its own, such as COMMENT_HBR.
        whole = replace(field, key=field.key.removeprefix("COMMENT"), is_comment=True)
        for offset, text in enumerate(field.value.split("\n")):
            section.add(commented_field(text, field.line + offset) or replace(whole, value=text))

    def stated(self, name: str) -> list[Field]:
        """A key of the whole message. KVN has no end of an object, so it may stand in one."""
        in_objects = [each for section in self.objects for each in section.stated(name)]
        return self.header.stated(name) or in_objects

    def optional(self, name: str, read: Callable[[Field], _Value]) -> _Value | None:
        return only_value(self.stated(name), read)


def object_index(field: Field) -> int:
    """Which object the key OBJECT names."""
    index, rest = split_object(plain_key(field.value))
    if index is None or rest:
        cause = f"{numbers.shown(field.value)} is neither OBJECT1 nor OBJECT2"
        raise field.error(cause, "Correct the value.")
    return index
