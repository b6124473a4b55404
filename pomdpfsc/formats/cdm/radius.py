"""The hard-body radius: the sum of both objects' radii.

Version 2 of the standard has a key for each object's own. Version 1 has none, so originators
state the sum or each object's own in comments.
"""

from contextlib import suppress
from dataclasses import dataclass

from pomdpfsc.formats.cdm.fields import Field, Section, Sections, only_value, plain_key
from pomdpfsc.support.errors import InputError

_PLAIN = "HBR", "HARD_BODY_RADIUS"
_COMBINED = "COMBINED_HBR", "COMBINED_HARD_BODY_RADIUS", "EFFECTIVE_HBR"
# Space-Track passes on what each object's operator has registered, or 0.
_REGISTERED = ("OPERATOR_HARD_BODY_RADIUS",)
# The sum and its parts may differ by this share, for their rounding.
_AGREEMENT = 0.01
_REMEDY = (
    "Correct the message, or give the sum of both objects' radii as keep_out beside cdm, or to "
    "'new' as --keep-out '20 m'."
)


@dataclass(frozen=True)
class UnclearRadius:
    """Why a message's radius cannot be used, and the largest that it could mean, if any."""

    error: InputError
    largest_m: float | None


def hard_body_radius_m(sections: Sections) -> float | UnclearRadius | None:
    """An unclear radius is not raised, since the user may give one in its place."""
    try:
        return _radius_m(sections)
    except InputError as error:
        placed = InputError(error.cause, _REMEDY, line=error.line)
        return UnclearRadius(placed, _largest_m(sections))


def _radius_m(sections: Sections) -> float | None:
    combined, own = _statements(sections)
    combined_m = only_value(combined, _length_m)
    own_m = [only_value(fields, _length_m) or 0.0 for fields in own]
    if combined_m:
        excess_m = sum(own_m) - combined_m
        if (abs(excess_m) if all(own_m) else excess_m) > _AGREEMENT * combined_m:
            cause = f"it is {combined_m:g} m, but the objects' own radii add up to {sum(own_m):g} m"
            raise combined[0].error(cause, _REMEDY)
        return combined_m
    if all(own):
        return sum(own_m)
    if any(own):
        return _lone_radius_m(own[0] or own[1])
    registered_m = [only_value(_stated(each, _REGISTERED), _length_m) for each in sections.objects]
    return sum(filter(None, registered_m)) if all(registered_m) else None


def _lone_radius_m(fields: list[Field]) -> float:
    """A comment may stand anywhere, and NASA's tools take a single one as the sum."""
    if len(fields) > 1 or not fields[0].is_comment:
        raise fields[0].error("only one of the two objects has a radius", _REMEDY)
    return _length_m(fields[0])


def _statements(sections: Sections) -> tuple[list[Field], list[list[Field]]]:
    """The fields that give the sum, and those that give each object's own radius."""
    combined = _stated(sections.header, _PLAIN + _COMBINED)
    own = []
    for section in sections.objects:
        combined += _stated(section, _COMBINED)
        own.append(_stated(section, _PLAIN))
    return combined, own


def _stated(section: Section, names: tuple[str, ...]) -> list[Field]:
    keys = [plain_key(name) for name in names]
    comments = [each for each in section.comments if each.key in keys and not each.is_blank()]
    return section.stated(*names) + comments


def _length_m(field: Field) -> float:
    length_m = field.amount("m")
    if length_m < 0:
        raise field.error("a radius cannot be negative", _REMEDY)
    return length_m


def _largest_m(sections: Sections) -> float | None:
    try:
        combined, own = _statements(sections)
    except InputError:
        return None
    return max(_longest_m(combined), sum(map(_longest_m, own))) or None


def _longest_m(fields: list[Field]) -> float:
    longest_m = 0.0
    for field in fields:
        with suppress(InputError):
            longest_m = max(longest_m, _length_m(field))
    return longest_m
