"""CCSDS dates: 2030-03-14T16:20:30.5, or 2030-073T16:20:30.5 with the day of the year."""

import calendar
import re
from datetime import UTC, datetime, timedelta, timezone

from pomdpfsc.formats.cdm.fields import Field
from pomdpfsc.formats.numbers import shown

_FIRST_YEAR, _LAST_YEAR = 1957, 2999
_DATE = re.compile(
    r"""(?P<year>\d{4})[-/](?:(?P<day_of_year>\d{3})|(?P<month>\d\d?)[-/](?P<day>\d\d?))
    (?:[T\s](?P<hour>\d\d?):(?P<minute>\d\d?)(?::(?P<second>\d\d?(?:\.\d*)?))?)?
    \s?(?:Z|UTC|\(UTC\)|(?P<sign>[-+])(?P<east_hours>\d\d):?(?P<east_minutes>[0-5]\d)?)?""",
    re.VERBOSE | re.IGNORECASE | re.ASCII,
)
# Leap seconds end these minutes, as month, day, hour and minute in UTC.
_LEAP_MINUTES = (6, 30, 23, 59), (12, 31, 23, 59)


def moment(field: Field) -> datetime:
    """In UTC. A leap second becomes the first second of the next day."""
    found = _DATE.fullmatch(field.text())
    if found is None or field.unit.upper() not in ("", "UTC"):
        cause = f"expected a time in UTC, found {shown(f'{field.text()} {field.unit}'.strip())}"
        raise field.error(cause, "Write one such as 2030-03-14T16:20:30.500.")
    if not _FIRST_YEAR <= int(found["year"]) <= _LAST_YEAR:
        cause = f"the year is not between {_FIRST_YEAR} and {_LAST_YEAR}"
        raise field.error(cause, "Correct the date.")
    minute, second = _start_of_minute(found), float(found["second"] or 0)
    if minute is None or not _has_second(minute, second):
        raise field.error(f"there is no such time as {shown(field.text())}", "Correct the date.")
    return minute + timedelta(seconds=second)


def _start_of_minute(found: re.Match[str]) -> datetime | None:
    def part(name: str, default: int = 0) -> int:
        return int(found[name] or default)

    if not 1 <= part("day_of_year", 1) <= 365 + calendar.isleap(part("year")):
        return None
    east = timedelta(hours=part("east_hours"), minutes=part("east_minutes"))
    try:
        zone = timezone(-east if found["sign"] == "-" else east)
        day = datetime(part("year"), part("month", 1), part("day", 1), tzinfo=zone)
        local = day.replace(hour=part("hour"), minute=part("minute"))
    except ValueError:
        return None
    return local.astimezone(UTC) + timedelta(days=part("day_of_year", 1) - 1)


def _has_second(minute: datetime, second: float) -> bool:
    if (minute.month, minute.day, minute.hour, minute.minute) in _LEAP_MINUTES:
        return second < 61
    # Programs that round 59.9996 print 60.000.
    return second <= 60
