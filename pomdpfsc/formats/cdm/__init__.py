"""CCSDS Conjunction Data Messages, as KVN or XML. brahe parses them, once they are tidied."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np

from pomdpfsc.formats import numbers
from pomdpfsc.formats.text import decode
from pomdpfsc.support.arrays import Floats
from pomdpfsc.support.errors import InputError

# Real messages have about 10 kB.
MOST_BYTES = 1_000_000
_FIRST_YEAR, _LAST_YEAR = 1957, 2999
_FIRST_KEY = "CCSDS_CDM_VERS"
_RESAVE = "Save the message again from its source, as KVN or XML."
_PAIR = re.compile(r"\s*(\w+)\s*=(.*?)(?:\[([^\[\]]*)\])?\s*")
_ELEMENT = re.compile(r"""<(\w+)\s+units\s*=\s*["']([^"']*)["']""")
_RADIUS = re.compile(
    r"""(?i)(?:^|COMMENT|<)[ \t>]*(?:HBR|HARD[ _-]BODY[ _]RADIUS)"""
    r"""(?:[ \t]+units=["'](\w*)["'])?[ \t]*[=:>][ \t]*([^\s<\[]+)[ \t]*\[?[ \t]*([a-z]*)""",
    re.MULTILINE,
)
# The standard fixes these units, and brahe does not look at them.
_UNITS = {
    **dict.fromkeys(("X", "Y", "Z"), "km"),
    **dict.fromkeys(("X_DOT", "Y_DOT", "Z_DOT"), "km/s"),
    **dict.fromkeys(("CR_R", "CT_R", "CT_T", "CN_R", "CN_T", "CN_N"), "m**2"),
}


@dataclass(frozen=True, eq=False)
class Message:
    """`states` (2, 6) are in EME2000, in m and m/s. `covariances_m2` (2, 3, 3) are in RTN axes."""

    closest_approach: datetime
    names: tuple[str, str]
    designators: tuple[str, str]
    states: Floats
    covariances_m2: Floats
    miss_distance_m: float
    # None where the message does not give them.
    hard_body_radius_m: float | None
    probability: float | None
    probability_method: str | None
    created: datetime | None
    message_id: str | None
    originator: str | None
    event_id: str | None
    # Each (6, 6), in the object's RTN axes, in m and m/s.
    state_covariances: tuple[Floats | None, Floats | None]


def read_messages(data: bytes) -> list[Message]:
    return [read_message(data)]


def read_message(data: bytes) -> Message:
    from brahe.ccsds import CDM

    if len(data) > MOST_BYTES:
        raise InputError(f"a message may have at most {MOST_BYTES:,} bytes", _RESAVE)
    text = decode(data)
    is_xml = re.search(r"<(\w+:)?cdm[\s>]", text) is not None
    tidy = _tidy_xml(text) if is_xml else _tidy_kvn(text)
    try:
        cdm = CDM.from_str(tidy)
    except Exception as error:  # brahe's stubs do not declare its own as an exception.
        raise InputError(f"this is not a valid conjunction message: {error}", _RESAVE) from None
    frames = cdm.object1_ref_frame, cdm.object2_ref_frame
    given = np.array([cdm.object1_state, cdm.object2_state], float)
    covariances = np.array([cdm.object1_covariance, cdm.object2_covariance], float)[:, :3, :3]
    if not (np.isfinite(given).all() and np.isfinite(covariances).all()):
        raise InputError("a state or a covariance is not a finite number", _RESAVE)
    return Message(
        closest_approach=_moment(cdm.tca),
        names=(cdm.object1_name, cdm.object2_name),
        designators=(cdm.object1_designator.lstrip("0"), cdm.object2_designator.lstrip("0")),
        states=np.array([_in_eme2000(*each, cdm.tca) for each in zip(given, frames, strict=True)]),
        covariances_m2=covariances,
        miss_distance_m=cdm.miss_distance,
        hard_body_radius_m=_hard_body_radius_m(text),
        probability=cdm.collision_probability,
        probability_method=cdm.collision_probability_method,
        created=_moment(cdm.creation_date),
        message_id=cdm.message_id,
        originator=cdm.originator,
        event_id=getattr(cdm, "conjunction_id", None),
        state_covariances=(_full(cdm.object1_covariance), _full(cdm.object2_covariance)),
    )


def _full(rows: Any) -> Floats | None:
    covariance = np.array(rows, float)[:6, :6]
    return covariance if np.isfinite(covariance).all() else None


def _line_at(text: str, position: int) -> int:
    return text.count("\n", 0, position) + 1


def _tidy_xml(text: str) -> str:
    if declared := re.search(r"(?i)<!(DOCTYPE|ENTITY)", text):
        cause = "a conjunction message declares no document type or entity"
        raise InputError(cause, "Remove the declaration.", line=_line_at(text, declared.start()))
    for element in _ELEMENT.finditer(text):
        _require_standard_unit(element[1], element[2], _line_at(text, element.start()))
    starts = list(re.finditer(r"<(\w+:)?cdm[\s>]", text))
    if len(starts) > 1:
        raise _several(_line_at(text, starts[1].start()))
    # The text is decoded already, so a declared encoding no longer holds.
    body = re.sub(r"<(/?)\w+:", r"<\1", text[starts[0].start() :])
    return '<?xml version="1.0"?>\n' + "".join(body.partition("</cdm>")[:2])


def _tidy_kvn(text: str) -> str:
    """Without comments, and without what a mail or a web page put around the message."""
    lines: list[str] = []
    seen: set[str] = set()
    for number, line in enumerate(text.split("\n"), 1):
        pair = _PAIR.fullmatch(line.lstrip("> \t"))
        key = pair[1].upper() if pair else ""
        if pair is None or key == "COMMENT" or not (lines or key == _FIRST_KEY):
            continue
        if lines and key == _FIRST_KEY:
            raise _several(number)
        value = pair[2].strip()
        seen = {key} if key == "OBJECT" else seen
        if key in _UNITS:
            if key in seen:
                raise InputError(f"{key} is given twice", "Remove one of the two.", line=number)
            seen.add(key)
            _require_standard_unit(key, pair[3], number)
            value = _number(value, number)
        if value:
            lines.append(f"{key} = {value.upper() if key in ('OBJECT', 'REF_FRAME') else value}")
    if not lines:
        cause = f"this is not a conjunction message: it has no {_FIRST_KEY}"
        raise InputError(cause, "Give a CCSDS Conjunction Data Message, as KVN or XML.")
    return "\n".join(lines) + "\n"


def _several(line: int) -> InputError:
    return InputError("a second message begins here", "Save each in a file of its own.", line=line)


def _number(value: str, line: int) -> str:
    try:
        return repr(numbers.number(value))
    except InputError as error:
        raise InputError(error.cause, error.remedy, line=line) from None


def _require_standard_unit(key: str, unit: str | None, line: int) -> None:
    spelled = re.sub(r"\^2|²", "**2", (unit or "").strip().lower())
    if key in _UNITS and spelled not in ("", _UNITS[key]):
        cause = f"{key} is in {unit}, but the standard has it in {_UNITS[key]}"
        raise InputError(cause, "Convert the value.", line=line)


def _hard_body_radius_m(text: str) -> float | None:
    """The first version of the standard has no key for it, so a comment gives it."""
    found = _RADIUS.search(text)
    if found is None:
        return None
    value, unit = found[2], found[1] or found[3] or "m"
    try:
        return numbers.quantity(value if value[-1].isalpha() else f"{value} {unit.lower()}", "m")
    except InputError as error:
        raise InputError(error.cause, error.remedy, line=_line_at(text, found.start())) from None


def _moment(epoch: Any) -> datetime:
    *to_minute, second, nanosecond = epoch.to_datetime()
    year, month, day, hour, minute = map(int, to_minute)
    rest = timedelta(seconds=second + 1e-9 * nanosecond)
    if not _FIRST_YEAR <= year <= _LAST_YEAR:
        raise InputError(f"TCA is not between {_FIRST_YEAR} and {_LAST_YEAR}", "Correct the date.")
    return datetime(year, month, day, hour, minute, tzinfo=UTC) + rest


def _in_eme2000(state: Floats, frame: str, epoch: Any) -> Floats:
    import brahe

    name = str(frame).upper()
    if name in ("EME2000", "J2000"):
        return state
    if name.startswith("ITRF"):
        # Earth's measured orientation would turn both objects alike, by under 0.004 degrees.
        if not brahe.get_global_eop_initialization():
            brahe.set_global_eop_provider(brahe.StaticEOPProvider.from_zero())
        state = brahe.state_itrf_to_gcrf(epoch, state)
    elif name != "GCRF":
        cause = f"the frame {frame} is not one that the standard allows"
        raise InputError(cause, "Give the states in EME2000, GCRF or ITRF.")
    return np.asarray(brahe.state_gcrf_to_eme2000(state))
