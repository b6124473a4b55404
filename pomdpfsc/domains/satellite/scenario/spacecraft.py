"""The keys of what the spacecraft can do, and of what it gets wrong."""

import re
from typing import Annotated, Any, Literal

from pydantic import (
    Field,
    field_validator,
)

from pomdpfsc.domains.satellite.scenario.orbits import Size
from pomdpfsc.domains.satellite.scenario.times import Span, Time, Times
from pomdpfsc.formats.yaml.schema import (
    Angle,
    Count,
    Interval,
    Length,
    Mass,
    Probability,
    Section,
    Speed,
    read_by,
    vanishing,
    word,
)

_CORRECTIONS_PER_ORBIT = 24
Failure = Literal["stay", "nearby"]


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
