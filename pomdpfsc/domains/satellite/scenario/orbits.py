"""The keys of the reference orbit, and of the NMTs about it."""

import math
from datetime import UTC, datetime
from typing import Annotated, Any, ClassVar

from pydantic import (
    Field,
    WithJsonSchema,
    model_validator,
)

import satellite
from pomdpfsc.formats.numbers import shown
from pomdpfsc.formats.yaml.document import KeyedError
from pomdpfsc.formats.yaml.schema import (
    Angle,
    Count,
    Index,
    Length,
    Number,
    Section,
    listed,
    read_by,
)
from pomdpfsc.support.errors import InputError
from satellite.hill import EARTH_RADIUS_M

MOST_ECCENTRICITY = 0.005
# Beyond Earth's sphere of influence, two-body motion about Earth means nothing.
_FARTHEST_M = 1e9
Size = Annotated[Length, Field(gt=0)]


def utc_time(value: Any) -> datetime:
    try:
        moment = datetime.fromisoformat(str(value).strip().upper().removesuffix("UTC").strip())
        return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
    except (ValueError, OverflowError):
        cause = f"{shown(value)} is not an ISO 8601 date"
        raise InputError(cause, "Write it as 2030-01-31T12:00:00Z.") from None


def extent_m(nmt: satellite.Nmt) -> float:
    """A bound on the NMT's distance from the origin."""
    return math.hypot(2 * abs(nmt.radial_m) + abs(nmt.offset_m), nmt.cross_track_m)


class ReferenceOrbit(Section):
    """The reference orbit: one of radius, altitude and semi_major_axis, and any other elements."""

    radius: Size | None = None
    altitude: Size | None = None
    semi_major_axis: Size | None = None
    eccentricity: Annotated[Number, Field(ge=0, lt=1)] = 0.0
    inclination: Angle = 0.0
    raan: Angle = 0.0
    argument_of_perigee: Angle = 0.0
    true_anomaly: Angle = 0.0
    epoch: Annotated[datetime, read_by(utc_time), WithJsonSchema({"type": "string"})] = Field(
        default=datetime(2000, 1, 1, 12, tzinfo=UTC), description="The UTC time of step 0."
    )

    @model_validator(mode="after")
    def _is_about_earth(self) -> "ReferenceOrbit":
        key = self.one_of("radius", "altitude", "semi_major_axis")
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


class NmtChoice(Section):
    """An NMT: its number, counted from 0, or its sizes."""

    shorthand: ClassVar[str] = "nmt"

    nmt: Index | None = None
    radial: Length | None = None
    cross_track: Length | None = None
    offset: Length | None = None

    def among(self, nmts: list[satellite.Nmt]) -> list[int]:
        """The numbers of the NMTs that fit."""
        wanted = self.radial, self.cross_track, self.offset

        def fits(nmt: satellite.Nmt) -> bool:
            sizes = zip(wanted, (nmt.radial_m, nmt.cross_track_m, nmt.offset_m), strict=True)
            return all(a is None or math.isclose(a, b, abs_tol=1e-9) for a, b in sizes)

        return [i for i, nmt in enumerate(nmts) if self.nmt in (None, i) and fits(nmt)]
