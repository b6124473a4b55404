"""One event, as its newest message has it."""

from dataclasses import dataclass
from datetime import datetime

from pomdpfsc.formats.cdm import Message
from satellite.encounters.encounter import Encounter


@dataclass(frozen=True, eq=False)
class Issue:
    """A message about an event. `risk` is that of coasting, or None if it cannot be computed."""

    label: str
    created: datetime | None
    risk: float | None


@dataclass(frozen=True, eq=False)
class Conjunction:
    """The closest approach is `time_s` after the start. `superseded` is in order of time."""

    name: str
    time_s: float
    encounter: Encounter
    message: Message
    label: str
    superseded: tuple[Issue, ...] = ()
    # Whether the covariance of either object's velocity had to be assumed.
    assumes_velocities: bool = False

    @property
    def window_s(self) -> tuple[float, float]:
        """The times of the mission at which the spacecraft's orbit matters."""
        early_s, late_s = self.encounter.window_s
        return self.time_s + early_s, self.time_s + late_s
