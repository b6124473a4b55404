"""The form with a line `KEY = value [unit]` for each key."""

import re
from itertools import pairwise, takewhile

from pomdpfsc.formats.cdm.fields import (
    VERSION_KEYS,
    Field,
    Sections,
    commented_field,
    object_index,
    plain_key,
)

_QUOTING = "> \t"
_VERSION = re.compile(r"(?im)^[> \t]*(?:CCSDS|TRACSS)_CDM_VERS[ \t]*=")
_COMMENT = re.compile(r"(?i)COMMENT\b(.*)")
_PAIR = re.compile(r"(\w+)\s*=(.*)")
_SQUARE_UNIT = re.compile(r"\[([^\[\]]*)\]$")


def is_kvn(text: str) -> bool:
    return _VERSION.search(text) is not None


def split(text: str) -> list[Sections]:
    """The messages, without what a mail or a web page put around them."""
    lines = text.split("\n")
    found = [_field(line.lstrip(_QUOTING).strip(), i) for i, line in enumerate(lines, 1)]
    fields = [each for each in found if each is not None]
    if found[-1] is not None and _is_cut_off(found[-1], fields):
        fields.pop()
    starts = [i for i, each in enumerate(fields) if _is_key(each, *VERSION_KEYS)]
    messages = [_sections(fields[start:end]) for start, end in pairwise([*starts, len(fields)])]
    if messages:
        _add_preamble(messages[0], fields[: starts[0]])
    return messages


def _field(text: str, line: int) -> Field | None:
    if comment := _COMMENT.match(text):
        return commented_field(comment[1], line)
    pair = _PAIR.fullmatch(text)
    if pair is None:
        return commented_field(text, line)
    value, unit = pair[2], ""
    if bracketed := _SQUARE_UNIT.search(value):
        value, unit = value[: bracketed.start()], bracketed[1]
    return Field(pair[1], plain_key(pair[1]), value.strip(), line, unit.strip())


def _is_key(field: Field, *keys: str) -> bool:
    return field.key in keys and not field.is_comment


def _is_cut_off(last: Field, fields: list[Field]) -> bool:
    """Whether a covariance's entry, in a line without an end, lacks the unit of its twin.

    It may then lack digits too.
    """
    has_twin = any(each.key == last.key and each.unit for each in fields)
    return last.key.startswith("C") and has_twin and not last.unit and not last.value.endswith(")")


def _sections(fields: list[Field]) -> Sections:
    starts = [i for i, each in enumerate(fields) if _is_key(each, "OBJECT")]
    headings = [_comments_before(fields, start) for start in starts]
    # NASA puts a comment on the whole message just before the first object. So only a comment
    # that comes before both objects is taken as one on the object that follows.
    shared = [{each.key for each in heading} for heading in headings]
    following = {
        comment.line: object_index(fields[start])
        for start, heading in zip(starts, headings, strict=True)
        for comment in heading
        if len(shared) == 2 and comment.key in shared[0] and comment.key in shared[1]
    }
    sections, index = Sections(fields[0].line), None
    for field in fields:
        if _is_key(field, "OBJECT"):
            index = object_index(field)
        sections.add(field, following.get(field.line, index))
    return sections


def _comments_before(fields: list[Field], end: int) -> list[Field]:
    backwards = (fields[i] for i in reversed(range(end)))
    return list(takewhile(lambda each: each.is_comment, backwards))


def _add_preamble(sections: Sections, fields: list[Field]) -> None:
    """What stands before the version counts only where the message itself is silent."""
    own = set()
    for section in (sections.header, *sections.objects):
        own |= {*section.fields, *(each.key for each in section.comments)}
    for field in fields:
        if field.key not in own:
            sections.header.add(field)
