"""Which messages are about one event, and which of those counts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from pomdpfsc.domains.satellite.conjunctions.conjunction import Conjunction, Issue
from pomdpfsc.domains.satellite.conjunctions.reading import Assessment, Received, assessed
from pomdpfsc.formats.cdm import Message
from pomdpfsc.support.errors import InputError
from satellite.frames import hill_axes
from satellite.oblate import osculating

# Two objects meet at most twice in an orbit, so one event's times are within this share of it.
_SAME_PASS_ORBITS = 0.25
# Objects that are not in the catalogue may share a designator, but hardly an orbit's plane.
_SAME_PLANE = math.cos(math.radians(2))


@dataclass(frozen=True, eq=False)
class Event:
    newest: Received
    assessment: Assessment
    superseded: tuple[Issue, ...]

    def conjunction(self, epoch: datetime, name: str | None = None) -> Conjunction:
        """In a mission that starts at `epoch`."""
        message = self.newest.message
        return Conjunction(
            name=name or message.names[1],
            time_s=(message.closest_approach - epoch).total_seconds(),
            encounter=self.assessment.encounter,
            message=message,
            label=self.newest.label,
            superseded=self.superseded,
            assumes_velocities=self.assessment.assumes_velocities,
        )


def events_of(messages: Sequence[Received]) -> list[Event]:
    """In the order in which they are first named."""
    _require_one_spacecraft(messages)
    groups: list[list[Received]] = []
    for each in sorted(messages, key=lambda each: each.message.closest_approach):
        for group in groups:
            if _is_one_event(group[-1].message, each.message):
                group.append(each)
                break
        else:
            groups.append([each])
    groups.sort(key=lambda group: min(map(messages.index, group)))
    return [_event(group) for group in groups]


def _require_one_spacecraft(messages: Sequence[Received]) -> None:
    first = messages[0].message
    for each in messages[1:]:
        if each.message.designators[0] != first.designators[0]:
            cause = f"the messages are for both {first.names[0]} and {each.message.names[0]}"
            remedy = "Give only messages whose first object is the spacecraft."
            raise InputError(cause, remedy, each.path)


def _is_one_event(earlier: Message, later: Message) -> bool:
    if earlier.designators != later.designators:
        return False
    orbits = [osculating(each) for each in earlier.states]
    period_s = min(each.period_s for each in orbits if each.radius_m > 0)
    apart_s = (later.closest_approach - earlier.closest_approach).total_seconds()
    alignment = hill_axes(earlier.states[1])[2] @ hill_axes(later.states[1])[2]
    return bool(apart_s < _SAME_PASS_ORBITS * period_s and alignment > _SAME_PLANE)


def _event(group: Sequence[Received]) -> Event:
    if len(group) == 1:
        return Event(group[0], assessed(group[0]), ())
    issues = {each: Issue(each.label, each.message.created, _risk(each)) for each in group}
    for each in group:
        if each.message.created is None:
            cause = "another message is about the same event, and this one has no CREATION_DATE"
            raise InputError(cause, "Add the date, or give only the newest message.", each.path)
    # Of messages that were made at one time, the riskiest counts.
    *older, newest = sorted(
        group, key=lambda each: (issues[each].created, issues[each].risk or 0, each.label)
    )
    return Event(newest, assessed(newest), tuple(issues[each] for each in older))


def _risk(received: Received) -> float | None:
    """A fault in a message that a newer one replaces is no reason to refuse."""
    try:
        return assessed(received).encounter.coasting_risk
    except InputError:
        return None
