"""A mission's time as pictures and reports show it."""

import math
from dataclasses import dataclass
from datetime import datetime

from pomdpfsc.domains.satellite.scenario.schema import Scenario

_MINUTE_S, _HOUR_S = 60, 3600
_LONGEST_IN_MINUTES_S = 10 * _HOUR_S
_SAMPLES_PER_ORBIT, _FEWEST_SAMPLES, _MOST_SAMPLES = 100, 400, 4000


@dataclass(frozen=True)
class TimeAxis:
    unit: str
    unit_s: float

    @staticmethod
    def of(scenario: Scenario) -> "TimeAxis":
        is_long = scenario.duration_s > _LONGEST_IN_MINUTES_S
        return TimeAxis("h", _HOUR_S) if is_long else TimeAxis("min", _MINUTE_S)

    @property
    def title(self) -> str:
        return f"time ({self.unit})"

    def text(self, time_s: float) -> str:
        return f"{time_s / self.unit_s:,.1f} {self.unit}"

    def span(self, begin_s: float, end_s: float) -> str:
        return f"{begin_s / self.unit_s:,.1f} to {self.text(end_s)}"


def clock(time_s: float) -> str:
    """Hours, minutes and seconds since the start."""
    hours, seconds = divmod(round(time_s), _HOUR_S)
    return f"{hours}:{seconds // _MINUTE_S:02}:{seconds % _MINUTE_S:02}"


def utc(moment: datetime) -> str:
    return moment.replace(tzinfo=None).isoformat(timespec="milliseconds") + "Z"


def sample_count(scenario: Scenario) -> int:
    """How many points draw a whole flight smoothly."""
    wanted = math.ceil(_SAMPLES_PER_ORBIT * scenario.duration_s / scenario.period_s)
    return min(max(wanted, _FEWEST_SAMPLES), _MOST_SAMPLES)
