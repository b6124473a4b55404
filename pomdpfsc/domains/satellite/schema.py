"""The keys of a satellite scenario."""

import re
from datetime import UTC, datetime
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field, WithJsonSchema, field_validator, model_validator

import satellite
from pomdpfsc.domains.scenario import BaseScenario
from pomdpfsc.formats.numbers import shown
from pomdpfsc.formats.yaml.document import KeyedError
from pomdpfsc.formats.yaml.schema import (
    Angle,
    Count,
    Duration,
    Flag,
    Index,
    Interval,
    Length,
    Mass,
    Name,
    Number,
    Probability,
    Section,
    Speed,
    listed,
    read_by,
    vanishing,
    word,
)
from pomdpfsc.support.errors import InputError
from satellite.hill import EARTH_RADIUS_M

MOST_ECCENTRICITY = 0.005
# Beyond Earth's sphere of influence, two-body motion about Earth means nothing.
_FARTHEST_M = 1e9
Size = Annotated[Length, Field(gt=0)]
Failure = Literal["stay", "nearby"]


def _epoch(value: Any) -> datetime:
    try:
        moment = datetime.fromisoformat(str(value).strip().upper().removesuffix("UTC").strip())
        return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
    except (ValueError, OverflowError):
        cause = f"{shown(value)} is not an ISO 8601 date"
        raise InputError(cause, "Write it as 2030-01-31T12:00:00Z.") from None


def _three(value: Any) -> Any:
    if not isinstance(value, list) or len(value) != 3:
        raise InputError(
            "expected [radial, along-track, cross-track]", "Use decimal points, not commas."
        )
    return value


class Orbit(Section):
    """The reference orbit: one of radius, altitude and semi_major_axis, and any other elements."""

    radius: Size | None = None
    altitude: Size | None = None
    semi_major_axis: Size | None = None
    eccentricity: Annotated[Number, Field(ge=0)] = 0.0
    inclination: Angle = 0.0
    raan: Angle = 0.0
    argument_of_perigee: Angle = 0.0
    true_anomaly: Angle = 0.0
    epoch: Annotated[datetime, read_by(_epoch), WithJsonSchema({"type": "string"})] = Field(
        default=datetime(2000, 1, 1, 12, tzinfo=UTC), description="The UTC time of step 0."
    )

    @model_validator(mode="after")
    def _is_near_circular(self) -> "Orbit":
        key = self.one_of("radius", "altitude", "semi_major_axis")
        if self.eccentricity > MOST_ECCENTRICITY:
            raise KeyedError(
                ("eccentricity",),
                "the Clohessy-Wiltshire equations assume a circular orbit, and at this "
                "eccentricity their error over one orbit rivals the relative motion itself",
                f"Use at most {MOST_ECCENTRICITY}.",
            )
        radius_m = self.reference().radius_m
        if not EARTH_RADIUS_M < radius_m * (1 - self.eccentricity) < _FARTHEST_M:
            cause = f"an orbit {radius_m / 1000:,.0f} km from Earth's centre is not an Earth orbit"
            raise KeyedError((key,), cause, "Check the unit; above the surface, use altitude.")
        return self

    def reference(self) -> satellite.Orbit:
        radius_m = self.radius or self.semi_major_axis or EARTH_RADIUS_M + (self.altitude or 0)
        angles = self.inclination, self.raan, self.argument_of_perigee, self.true_anomaly
        return satellite.Orbit(radius_m, self.eccentricity, *angles)


class Lengths(Section):
    """One length, a list of them, or `count` lengths in steps `from` the first."""

    shorthand: ClassVar[str] = "values"

    values: Annotated[list[Length], read_by(listed), Field(min_length=1)] | None = None
    first: Length | None = Field(default=None, alias="from")
    step: Length | None = None
    count: Count | None = None

    @model_validator(mode="after")
    def _complete(self) -> "Lengths":
        given = {part is not None for part in (self.first, self.step, self.count)}
        if given != {self.values is None}:
            cause = "expected a length, a list of lengths, or from, step and count"
            raise InputError(cause, "For example: {from: 600 m, step: 120 m, count: 6}.")
        return self

    def __len__(self) -> int:
        return len(self.values) if self.values else min(self.count or 0, 2**40)

    def all(self) -> list[float]:
        return self.values or [(self.first or 0) + i * (self.step or 0) for i in range(len(self))]


def _zero() -> Lengths:
    return Lengths(values=[0])


class Phases(Section):
    phase: Angle = 0.0
    cross_track_phase: Angle = 0.0


class Family(Phases):
    """One NMT for each combination of the sizes; just one if each size is a single length."""

    radial: Lengths = Field(default_factory=_zero, description="The amplitude along x.")
    cross_track: Lengths = Field(default_factory=_zero, description="The amplitude along z.")
    offset: Lengths = Field(default_factory=_zero, description="The centre along y.")

    def size(self) -> int:
        return len(self.radial) * len(self.cross_track) * len(self.offset)

    def nmts(self) -> list[satellite.Nmt]:
        return satellite.nmt_family(
            self.radial.all(),
            self.cross_track.all(),
            self.offset.all(),
            phase_rad=self.phase,
            cross_track_phase_rad=self.cross_track_phase,
        )


class RelativeOrbit(Phases):
    radial: Length = 0.0
    cross_track: Length = 0.0
    offset: Length = 0.0

    def nmt(self) -> satellite.Nmt:
        sizes = self.radial, self.cross_track, self.offset
        return satellite.Nmt(*sizes, self.phase, self.cross_track_phase)


class Start(Section):
    """The NMT at step 0: its number, counted from 0, or its sizes."""

    shorthand: ClassVar[str] = "nmt"

    nmt: Index | None = None
    radial: Length | None = None
    cross_track: Length | None = None
    offset: Length | None = None


class SpaceObject(Section):
    """Fixed at a position, drifting from it if it has a velocity, or on a relative orbit."""

    name: Name | None = None
    keep_out: Size = Field(description="The radius of the sphere to stay out of.")
    position: Annotated[tuple[Length, Length, Length], read_by(_three)] | None = None
    velocity: Annotated[tuple[Speed, Speed, Speed], read_by(_three)] | None = None
    orbit: RelativeOrbit | None = None

    @model_validator(mode="after")
    def _one_motion(self) -> "SpaceObject":
        if self.one_of("position", "orbit") == "orbit" and self.velocity is not None:
            raise KeyedError(("velocity",), "this goes with position, not orbit", "Remove it.")
        return self


class Transfers(Section):
    range: Size = Field(description="A target NMT must be this near.")
    duration: Annotated[Duration, Field(gt=0)]
    max_delta_v: Annotated[Speed, Field(gt=0)] | None = None
    success: Interval = Field(
        default=(0.9, 0.9), description="A probability, or [lowest, highest]."
    )
    on_failure: Annotated[Failure, word(Failure)] = "stay"

    @field_validator("success")
    @classmethod
    def _failure_stays_possible(cls, success: tuple[float, float]) -> tuple[float, float]:
        if success[0] < success[1] == 1:
            raise vanishing()
        return success


def _window(value: Any) -> Any:
    return re.sub(r"(?i)\s*steps?\s*$", "", value) if isinstance(value, str) else value


class Sensor(Section):
    """The controller sees its NMT and the window of steps that it is in."""

    window: Annotated[Count, read_by(_window)] = Field(
        default=1, description="Steps in each window."
    )
    mistake: Probability = Field(
        default=0.0, description="The chance of reading the nearest other NMT."
    )


class Spacecraft(Section):
    mass: Annotated[Mass, Field(gt=0)] | None = None


class Scenario(BaseScenario):
    """A spacecraft that moves between natural motion trajectories to avoid objects."""

    orbit: Orbit
    steps: Count = Field(description="Time steps in one orbit.")
    spacecraft: Spacecraft = Field(default_factory=Spacecraft)
    nmts: Annotated[list[Family], read_by(listed), Field(min_length=1)]
    start: Start
    objects: list[SpaceObject] = Field(default=[])
    keep_out_margin: Probability = Field(
        default=0.1,
        description="The share of each keep-out radius set aside for the linear model's error.",
    )
    exact_collisions: Flag = Field(
        default=False, description="Resolve slow passes to a millimetre too, as fast ones are."
    )
    transfers: Transfers
    sensor: Sensor = Field(default_factory=Sensor)
