"""The keys of a satellite scenario."""

import math
import re
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Annotated, Any, ClassVar, Literal, NamedTuple

import numpy as np
from pydantic import (
    AfterValidator,
    Field,
    PrivateAttr,
    WithJsonSchema,
    field_validator,
    model_validator,
)

import satellite
from pomdpfsc.domains.satellite.conjunctions.conjunction import Conjunction
from pomdpfsc.domains.satellite.scenario.times import Span, Time, TimeOrZero, Times
from pomdpfsc.domains.scenario import BaseScenario
from pomdpfsc.formats.numbers import shown
from pomdpfsc.formats.yaml.document import KeyedError
from pomdpfsc.formats.yaml.schema import (
    Angle,
    Count,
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
from pomdpfsc.support.arrays import Floats
from pomdpfsc.support.errors import InputError
from satellite.hill import EARTH_RADIUS_M, harmonics
from satellite.motion import EllipticMotion, Motion

MOST_ECCENTRICITY = 0.005
# Beyond Earth's sphere of influence, two-body motion about Earth means nothing.
_FARTHEST_M = 1e9
# How near a destination counts as on it: a length, plus a share of its size, plus so many
# standard deviations of navigation. The velocity may be off by so many times n times that.
_ARRIVAL_M, _ARRIVAL_SHARE, _ARRIVAL_SIGMAS, _ARRIVAL_RATE = 10.0, 0.02, 10.0, 3.0
_CORRECTIONS_PER_ORBIT = 24
# Probabilities such as three of 33.33% still add up to 1.
_ROUNDED_TOTAL = 1e-3
Size = Annotated[Length, Field(gt=0)]
Failure = Literal["stay", "nearby"]


def utc_time(value: Any) -> datetime:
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


def _semi_axes(value: Any) -> Any:
    return _three(value) if isinstance(value, list) else [value] * 3


Position = Annotated[tuple[Length, Length, Length], read_by(_three)]
SemiAxes = Annotated[
    tuple[Size, Size, Size],
    read_by(_semi_axes),
    WithJsonSchema({"type": ["string", "array"], "examples": ["50 m", ["50 m", "90 m", "50 m"]]}),
]
Spread = Annotated[Length, Field(ge=0)]
Sigmas = Annotated[
    tuple[Spread, Spread, Spread],
    read_by(_semi_axes),
    WithJsonSchema({"type": ["string", "array"]}),
]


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


class Placed(Section):
    """Fixed at a position, drifting from it if it has a velocity, or on a relative orbit."""

    position: Position | None = None
    velocity: Annotated[tuple[Speed, Speed, Speed], read_by(_three)] | None = None
    orbit: RelativeOrbit | None = None

    def form(self, *others: str) -> str:
        """Which of position, orbit and the other keys is given."""
        form = self.one_of("position", "orbit", *others)
        if form != "position" and self.velocity is not None:
            raise KeyedError(("velocity",), f"this goes with position, not {form}", "Remove it.")
        return form

    def motion(self, orbit: satellite.Orbit) -> Floats:
        """The position in Hill's frame as coefficients (3, 4) of [1, nt, cos nt, sin nt]."""
        if self.orbit is not None:
            return harmonics(orbit) @ self.orbit.nmt().state(orbit, 0.0)
        if self.velocity is not None:
            return harmonics(orbit) @ np.r_[self.position, self.velocity]
        return np.c_[np.array(self.position, float), np.zeros((3, 3))]


class Alternative(Placed):
    """One of the places where an object may be, or its absence."""

    probability: Probability
    absent: Annotated[Flag | None, AfterValidator(lambda flag: flag or None)] = None

    @model_validator(mode="after")
    def _one_motion(self) -> "Alternative":
        self.form("absent")
        return self


class Detection(Section):
    """A sensor that is read at each decision."""

    range: Size = Field(description="From the spacecraft to the object's centre.")
    probability: Probability = Field(default=1.0, description="Of a report, if it is in range.")
    false_alarm: Probability = Field(default=0.0, description="Of a report, if it is not.")


class SpaceObject(Placed):
    """Something to avoid: placed as given, as a message says, or in one of several ways."""

    name: Name | None = None
    keep_out: SemiAxes | None = Field(
        default=None,
        description="The radius of the sphere to stay out of, or an ellipsoid's three semi-axes.",
    )
    sigma: Sigmas | None = Field(
        default=None, description="Of an offset that is drawn once, along each axis."
    )
    cdm: Name | None = Field(default=None, description="The file of a Conjunction Data Message.")
    alternatives: Annotated[list[Alternative], Field(min_length=1)] | None = Field(
        default=None, alias="one_of", description="Which is true is hidden."
    )
    detection: Detection | None = None

    @model_validator(mode="after")
    def _consistent(self) -> "SpaceObject":
        form = self.form("cdm", "alternatives")
        if form != "cdm" and self.keep_out is None:
            raise KeyedError(("keep_out",), "this is missing", "Add it.")
        if form == "cdm" and len(set(self.keep_out or ())) > 1:
            cause = "with a message, this is the hard-body radius"
            raise KeyedError(("keep_out",), cause, "Give one length.")
        if form == "cdm" and self.sigma:
            raise KeyedError(("sigma",), "a message has its own covariances", "Remove it.")
        if self.detection and not (self.alternatives and self.name):
            cause = "a sensor is for an object with a name and one_of"
            raise KeyedError(("detection",), cause, "Add them, or remove this.")
        total = sum(each.probability for each in self.alternatives or ())
        if self.alternatives and abs(total - 1) > _ROUNDED_TOTAL:
            cause = f"the probabilities add up to {total:.6g}, not 1"
            raise KeyedError(("one_of",), cause, "Correct them; 'absent: true' may take the rest.")
        return self


class Zone(NamedTuple):
    """A keep-out zone of the object with the number `owner`, in its `alternative` if it has any."""

    name: str
    owner: int
    alternative: int | None
    place: Placed
    keep_out: tuple[float, float, float] | None
    sigma: tuple[float, float, float]


def _zones_of(number: int, entry: SpaceObject) -> list[Zone]:
    name, sizes = entry.name or f"object {number}", (entry.keep_out, entry.sigma or (0, 0, 0))
    if entry.alternatives is None:
        return [] if entry.cdm else [Zone(name, number, None, entry, *sizes)]
    return [
        Zone(f"{name} ({100 * each.probability:.3g}%)", number, i, each, *sizes)
        for i, each in enumerate(entry.alternatives)
        if not each.absent
    ]


def _earliest(value: Any) -> datetime | str:
    return "message" if str(value).strip().lower() == "message" else utc_time(value)


class Avoidance(Section):
    """An operator's rules for conjunction messages. No burn is planned during an encounter."""

    earliest_burn: Annotated[
        datetime | Literal["message"], read_by(_earliest), WithJsonSchema({"type": "string"})
    ] = Field(default="message", description="A UTC time, or when the newest message was made.")
    open_loop: Flag | None = Field(
        default=None,
        description="Fire the burns just as planned, and correct nothing. By default that is done "
        "wherever it is possible.",
    )

    @property
    def earliest(self) -> datetime | None:
        return None if self.earliest_burn == "message" else self.earliest_burn


class Visit(Section):
    """A point of Hill's frame to come near at some time."""

    name: Name | None = None
    position: Position
    within: Size


class BurnErrors(Section):
    """Gates' model. Each is one standard deviation."""

    magnitude: Probability = Field(default=0.0, description="A share of the burn, along it.")
    pointing: Annotated[Angle, Field(ge=0)] = Field(
        default=0.0, description="About each of two axes."
    )
    fixed: Annotated[Speed, Field(ge=0)] = Field(
        default=0.0, description="Along each of three axes."
    )


class NavigationErrors(Section):
    """One standard deviation along each axis."""

    position: Annotated[Length, Field(ge=0)] = 0.0
    velocity: Annotated[Speed, Field(ge=0)] = 0.0


class Errors(Section):
    """What the guided spacecraft gets wrong, independently each time."""

    burn: BurnErrors = Field(default_factory=BurnErrors)
    navigation: NavigationErrors = Field(default_factory=NavigationErrors)
    correct_every: Time = Field(
        default_factory=lambda: Span(1 / _CORRECTIONS_PER_ORBIT, in_orbits=True),
        description="The time between corrections; by default a 24th of an orbit.",
    )


class Transfers(Section):
    range: Size = Field(description="A target NMT must be this near.")
    duration: Annotated[Times, Field(min_length=1)]
    max_delta_v: Annotated[Speed, Field(gt=0)] | None = None
    max_burn: Annotated[Speed, Field(gt=0)] | None = Field(
        default=None, description="A limit on each single burn."
    )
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


class NmtSensor(Section):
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

    orbit: ReferenceOrbit
    steps: Count = Field(description="Time steps in one orbit.")
    spacecraft: Spacecraft = Field(default_factory=Spacecraft)
    nmts: Annotated[list[Family], read_by(listed), Field(min_length=1)]
    start: NmtChoice
    duration: Time = Field(
        default_factory=lambda: Span(1.0, in_orbits=True),
        description="How long the mission lasts; by default one orbit.",
    )
    destination: Annotated[
        list[NmtChoice], read_by(listed), WithJsonSchema({"type": ["object", "array", "number"]})
    ] = Field(default=[], description="End on one of these NMTs.")
    visit: Annotated[list[Visit], read_by(listed)] = Field(default=[])
    passive_safety: TimeOrZero = Field(
        default_factory=lambda: Span(0.0),
        description="Stay clear this long after the end, and if a second burn never comes.",
    )
    errors: Errors | None = None
    objects: list[SpaceObject] = Field(default=[])
    avoidance: Avoidance | None = None
    keep_out_margin: Probability = Field(
        default=0.1,
        description="Warn if the linear model's error passes this share of the smallest keep-out "
        "radius. It adds no distance.",
    )
    exact_collisions: Flag = Field(
        default=False, description="Resolve slow passes to a millimetre too, as fast ones are."
    )
    transfers: Transfers
    sensor: NmtSensor = Field(default_factory=NmtSensor)
    _conjunctions: tuple[Conjunction, ...] = PrivateAttr(default=())
    _no_burn_windows_s: tuple[tuple[float, float], ...] = PrivateAttr(default=())
    _is_open_loop: bool = PrivateAttr(default=False)

    @model_validator(mode="after")
    def _needs_no_message(self) -> "Scenario":
        if any(each.cdm for each in self.objects):
            return self
        if self.avoidance:
            cause = "these rules are for conjunction messages, and no object has a cdm"
            raise KeyedError(("avoidance",), cause, "Remove them, or add a message.")
        if self.orbit.eccentricity > MOST_ECCENTRICITY:
            raise KeyedError(
                ("orbit", "eccentricity"),
                "the Clohessy-Wiltshire equations assume a circular orbit, and at this "
                "eccentricity their error over one orbit rivals the relative motion itself",
                f"Use at most {MOST_ECCENTRICITY}. Only conjunction messages allow more.",
            )
        return self

    @property
    def conjunctions(self) -> tuple[Conjunction, ...]:
        """The events of the objects with `cdm`, once their files have been read."""
        return self._conjunctions

    @property
    def no_burn_windows_s(self) -> tuple[tuple[float, float], ...]:
        """No transfer begins or ends between the two times of any of these."""
        return self._no_burn_windows_s

    @property
    def is_open_loop(self) -> bool:
        """Whether burns are fired just as planned, and nothing is corrected."""
        return self._is_open_loop

    def with_conjunctions(
        self,
        conjunctions: Sequence[Conjunction],
        no_burn_windows_s: Sequence[tuple[float, float]] = (),
        is_open_loop: bool = False,
    ) -> "Scenario":
        scenario = self.model_copy()
        scenario._conjunctions = tuple(conjunctions)
        scenario._no_burn_windows_s, scenario._is_open_loop = tuple(no_burn_windows_s), is_open_loop
        return scenario

    @property
    def motion(self) -> Motion:
        """The linear model in which paths are planned."""
        return (EllipticMotion if self.is_open_loop else Motion)(self.orbit.reference())

    @property
    def guidance_errors(self) -> Errors | None:
        """The errors that corrections work against."""
        return None if self.is_open_loop else self.errors

    @property
    def zones(self) -> list[Zone]:
        """Every zone that may be there. The methods named for objects cover just these."""
        return [zone for i, each in enumerate(self.objects) for zone in _zones_of(i, each)]

    @property
    def sensed(self) -> list[int]:
        """The numbers of the objects with a sensor."""
        return [i for i, each in enumerate(self.objects) if each.detection]

    @property
    def has_uncertain_zones(self) -> bool:
        return any(each.alternatives or any(each.sigma or ()) for each in self.objects)

    @property
    def period_s(self) -> float:
        return self.orbit.reference().period_s

    @property
    def duration_s(self) -> float:
        return self.duration.seconds(self.period_s)

    @property
    def passive_safety_s(self) -> float:
        return self.passive_safety.seconds(self.period_s)

    @property
    def correct_every_s(self) -> float | None:
        errors = self.guidance_errors
        return errors.correct_every.seconds(self.period_s) if errors else None

    @property
    def is_judged_at_end(self) -> bool:
        """Whether it matters how the mission ends, beyond getting there without a collision."""
        return bool(self.destination or self.visit or self.passive_safety_s or self.errors)

    def all_nmts(self) -> list[satellite.Nmt]:
        return [nmt for family in self.nmts for nmt in family.nmts()]

    def start_nmt(self) -> int:
        nmts = self.all_nmts()
        found = self.start.among(nmts)
        if len(found) != 1:
            raise KeyedError(("start",), f"this fits {len(found)} NMTs, not one", _choose(nmts))
        return found[0]

    def destination_nmts(self) -> list[int]:
        """Every NMT that fits one of the destinations. None means that any will do."""
        nmts = self.all_nmts()
        found = [each.among(nmts) for each in self.destination]
        if [] in found:
            raise KeyedError(("destination", found.index([])), "this fits no NMT", _choose(nmts))
        return sorted({number for numbers in found for number in numbers})

    def arrival_tolerance(self, nmt: satellite.Nmt) -> tuple[float, float]:
        """How near to an NMT's state counts as on it, in m and in m/s."""
        n, errors = self.orbit.reference().mean_motion_rad_s, self.errors or Errors()
        noise_m = errors.navigation.position + (errors.navigation.velocity + errors.burn.fixed) / n
        distance_m = _ARRIVAL_M + _ARRIVAL_SHARE * extent_m(nmt) + _ARRIVAL_SIGMAS * noise_m
        return distance_m, _ARRIVAL_RATE * n * distance_m

    def object_names(self) -> list[str]:
        return [each.name for each in self.zones]

    def hazard_names(self) -> list[str]:
        """The zones, and then the conjunctions."""
        return [*self.object_names(), *(each.name for each in self.conjunctions)]

    def visit_names(self) -> list[str]:
        return [each.name or f"visit {i}" for i, each in enumerate(self.visit)]

    def object_motions(self) -> Floats:
        """(objects, 3, 4), as `Placed.motion`."""
        orbit = self.orbit.reference()
        return np.reshape([each.place.motion(orbit) for each in self.zones], (-1, 3, 4))

    def semi_axes_m(self) -> Floats:
        """(objects, 3), along the axes of Hill's frame."""
        return np.array([each.keep_out for each in self.zones], float).reshape(-1, 3)

    def sigmas_m(self) -> Floats:
        """(objects, 3), with zeros where the position is known."""
        return np.array([each.sigma for each in self.zones], float).reshape(-1, 3)


def _choose(nmts: list[satellite.Nmt]) -> str:
    return f"Give a number from 0 to {len(nmts) - 1}, or the sizes of one NMT."
