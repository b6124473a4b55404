"""What a conjunction message says, read from its keys."""

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from pomdpfsc.formats.cdm import dates, objects
from pomdpfsc.formats.cdm.fields import Field, Sections, plain_key
from pomdpfsc.formats.cdm.radius import UnclearRadius, hard_body_radius_m
from pomdpfsc.formats.numbers import is_decimal, shown
from pomdpfsc.support.arrays import Floats

_MS_PER_S = 1000


@dataclass(frozen=True, eq=False)
class Message:
    """Times are in UTC. A field that may be None is None where the message does not give it."""

    closest_approach: datetime
    names: tuple[str, str]
    designators: tuple[str, str]
    # (2, 6), in EME2000, in m and m/s.
    states: Floats
    # (2, 3, 3), each position's covariance in the RTN axes of its own object.
    covariances_m2: Floats
    # Each (6, 6), with the velocity in m/s, in the same axes.
    state_covariances: tuple[Floats | None, Floats | None]
    miss_distance_m: float | None
    # The sum of both objects' radii. It is None too if there is an `unclear_radius`.
    hard_body_radius_m: float | None
    unclear_radius: UnclearRadius | None
    probability: float | None
    probability_method: str | None
    created: datetime | None
    message_id: str | None
    originator: str | None
    event_id: str | None


def message_of(sections: Sections) -> Message:
    first, second = sections.objects
    _require_utc(sections)
    closest_approach = _time(sections, "TCA") or sections.header.required("TCA", dates.moment)
    states, covariances = [], []
    for index, section in enumerate(sections.objects):
        objects.require_object(section, index, sections.header.line)
        states.append(objects.state_of(section, closest_approach))
        covariances.append(objects.covariance_of(section, states[index]))
    whole = [each if len(each) == 6 else None for each in covariances]
    radius = hard_body_radius_m(sections)
    return Message(
        closest_approach=closest_approach,
        names=(objects.name_of(first), objects.name_of(second)),
        designators=(objects.designator_of(first), objects.designator_of(second)),
        states=np.array(states),
        covariances_m2=np.array([each[:3, :3] for each in covariances]),
        state_covariances=(whole[0], whole[1]),
        miss_distance_m=sections.optional("MISS_DISTANCE", lambda field: field.amount("m")),
        hard_body_radius_m=None if isinstance(radius, UnclearRadius) else radius,
        unclear_radius=radius if isinstance(radius, UnclearRadius) else None,
        probability=sections.optional("COLLISION_PROBABILITY", _probability),
        probability_method=_label(sections, "COLLISION_PROBABILITY_METHOD"),
        created=_time(sections, "CREATION_DATE"),
        message_id=_label(sections, "MESSAGE_ID") or _label(sections, "CDM_ID"),
        originator=_label(sections, "ORIGINATOR"),
        event_id=_label(sections, "CONJUNCTION_ID") or _label(sections, "EVENT_ID"),
    )


def _require_utc(sections: Sections) -> None:
    for field in sections.stated("TIME_SYSTEM"):
        if plain_key(field.value) != "UTC":
            cause = f"the standard has its times in UTC, not in {shown(field.value)}"
            raise field.error(cause, "Convert the times.")


def _time(sections: Sections, name: str) -> datetime | None:
    moment = sections.optional(name, dates.moment)
    if moment is None or moment.microsecond:
        return moment
    # Space-Track's flat forms keep the milliseconds in a key of their own.
    return moment + timedelta(seconds=sections.optional(f"{name}_FRACTION", _fraction_s) or 0)


def _fraction_s(field: Field) -> float:
    milliseconds = field.amount("ms")
    if not 0 <= milliseconds < _MS_PER_S:
        cause = f"expected milliseconds, found {shown(field.value)}"
        raise field.error(cause, "Correct the value.")
    return milliseconds / _MS_PER_S


def _probability(field: Field) -> float | None:
    """None for a mark of ignorance such as -1, and for version 2's list by percentile."""
    words = field.value.split()
    if len(words) > 1 and all(map(is_decimal, words)):
        return None
    number, unit = field.figure()
    if unit.lower() not in ("", "%", "-", "n/a"):
        raise field.error(f"a probability has no unit, but this has {shown(unit)}", "Remove it.")
    probability = number / 100 if unit == "%" else number
    return probability if 0 <= probability <= 1 else None


def _label(sections: Sections, name: str) -> str | None:
    """A text that no risk rests on, so that two different ones are no reason to refuse."""
    texts = {field.text() for field in sections.stated(name)}
    return texts.pop() if len(texts) == 1 else None
