"""The messages that a scenario names: read, placed in its time, and kept with its runs."""

import math
from dataclasses import dataclass, field
from typing import Any

from pomdpfsc.domains.satellite.conjunctions import reading, rules
from pomdpfsc.domains.satellite.conjunctions.conjunction import Conjunction
from pomdpfsc.domains.satellite.conjunctions.events import Event, events_of
from pomdpfsc.domains.satellite.scenario.schema import Scenario
from pomdpfsc.domains.source import Source
from pomdpfsc.formats.yaml.document import Document, KeyedError
from satellite.oblate import osculating

# The scenario's orbit may differ by this share from the message's, as J2 alone makes it. On an
# eccentric orbit, the share is of the energy at the perigee.
_SAME_ORBIT = 0.005


@dataclass(frozen=True, eq=False)
class WithMessages:
    """The scenario with its conjunctions. The other fields are those of `Compiled`."""

    scenario: Scenario
    warnings: list[str] = field(default_factory=list)
    files: dict[str, bytes] = field(default_factory=dict)
    stored_keys: dict[str, object] = field(default_factory=dict)


def _written_objects(document: Document) -> list[dict[str, Any]]:
    written = document.get("objects")
    entries = written if isinstance(written, list) else []
    return [{k.strip().lower(): v for k, v in e.items()} for e in entries if isinstance(e, dict)]


def named_messages(document: Document) -> list[str]:
    return [each["cdm"] for each in _written_objects(document) if isinstance(each.get("cdm"), str)]


def with_messages(scenario: Scenario, source: Source) -> WithMessages:
    objects, kept, messages = _written_objects(source.document), {}, []
    for i, each in enumerate(scenario.objects):
        if each.cdm is not None:
            radius_m = None if each.keep_out is None else each.keep_out[0]
            data, received = reading.read_file(source.path(each.cdm), i, radius_m, source.limits)
            objects[i]["cdm"] = name = reading.STORED_NAME.format(i)
            kept[name] = data
            messages += received
    if not messages:
        return WithMessages(scenario)
    events = events_of(messages)
    conjunctions = [_placed(scenario, each) for each in events]
    warnings = [text for each in events for text in each.assessment.warnings]
    return WithMessages(
        rules.with_rules(scenario, conjunctions), warnings, kept, {"objects": objects}
    )


def _placed(scenario: Scenario, event: Event) -> Conjunction:
    """The event at its time in the mission."""
    message, number = event.newest.message, event.newest.number
    key, orbit = ("objects", number, "cdm"), osculating(message.states[0])
    own_m = scenario.orbit.reference().radius_m
    if not math.isclose(orbit.radius_m, own_m, rel_tol=_SAME_ORBIT / (1 - orbit.eccentricity)):
        raise KeyedError(
            key,
            f"the orbit of {message.names[0]} has a semi-major axis of "
            f"{orbit.radius_m / 1000:,.0f} km, but the scenario's has {own_m / 1000:,.0f} km",
            "Let 'pomdpfsc new conjunction --cdm' write the orbit.",
        )
    conjunction = event.conjunction(scenario.orbit.epoch, scenario.objects[number].name)
    if not 0 <= conjunction.time_s < scenario.duration_s:
        when = "before the mission's start" if conjunction.time_s < 0 else "after the mission's end"
        cause = f"the closest approach, at {message.closest_approach:%Y-%m-%dT%H:%M:%S}Z, is {when}"
        raise KeyedError(key, cause, "Change orbit.epoch or duration, or remove the message.")
    return conjunction
