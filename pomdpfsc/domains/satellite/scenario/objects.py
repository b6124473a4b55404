"""The keys of what a mission must avoid or visit."""

from datetime import datetime
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import (
    AfterValidator,
    Field,
    WithJsonSchema,
    model_validator,
)

import satellite
from pomdpfsc.domains.satellite.scenario.orbits import RelativeOrbit, Size, utc_time
from pomdpfsc.formats.yaml.document import KeyedError
from pomdpfsc.formats.yaml.schema import (
    Flag,
    Length,
    Name,
    Probability,
    Section,
    Speed,
    read_by,
)
from pomdpfsc.support.arrays import Floats
from pomdpfsc.support.errors import InputError
from satellite.hill import harmonics

# Probabilities such as three of 33.33% still add up to 1.
_ROUNDED_TOTAL = 1e-3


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


def zones_of(number: int, entry: SpaceObject) -> list[Zone]:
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
