"""The keys of a satellite scenario."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
from pydantic import (
    Field,
    PrivateAttr,
    WithJsonSchema,
    model_validator,
)

import satellite
from pomdpfsc.domains.satellite.conjunctions.conjunction import Conjunction
from pomdpfsc.domains.satellite.scenario.objects import (
    Avoidance,
    SpaceObject,
    Visit,
    Zone,
    zones_of,
)
from pomdpfsc.domains.satellite.scenario.orbits import (
    MOST_ECCENTRICITY,
    Family,
    NmtChoice,
    ReferenceOrbit,
    extent_m,
)
from pomdpfsc.domains.satellite.scenario.spacecraft import Errors, NmtSensor, Spacecraft, Transfers
from pomdpfsc.domains.satellite.scenario.times import Span, Time, TimeOrZero
from pomdpfsc.domains.scenario import BaseScenario
from pomdpfsc.formats.yaml.document import KeyedError
from pomdpfsc.formats.yaml.schema import (
    Count,
    Flag,
    Probability,
    listed,
    read_by,
)
from pomdpfsc.support.arrays import Floats
from satellite.motion import EllipticMotion, Motion

# How near a destination counts as on it: a length, plus a share of its size, plus so many
# standard deviations of navigation. The velocity may be off by so many times n times that.
_ARRIVAL_M, _ARRIVAL_SHARE, _ARRIVAL_SIGMAS, _ARRIVAL_RATE = 10.0, 0.02, 10.0, 3.0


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
        return [zone for i, each in enumerate(self.objects) for zone in zones_of(i, each)]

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
