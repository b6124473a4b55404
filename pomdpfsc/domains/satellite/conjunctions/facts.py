"""What a result says of each conjunction and of each burn."""

from dataclasses import dataclass

from pomdpfsc.support.display.figures import figure
from pomdpfsc.support.display.sections import Line

_AXES = "radial", "along", "across"


@dataclass(frozen=True)
class SupersededMessage:
    message: str
    created: str | None
    coasting_risk: float | None


@dataclass(frozen=True)
class ConjunctionFacts:
    """`risk` is the controller's. `miss_distance_m` is that of its likeliest flight.

    `straight_line_risk` and `stated_risk` are for coasting. Results of releases that took both
    paths as straight have none of the fields from `message` on.
    """

    name: str
    time_s: float
    epoch: str
    coasting_risk: float
    risk: float
    coasting_miss_distance_m: float
    miss_distance_m: float
    message: str | None = None
    straight_line_risk: float | None = None
    stated_risk: float | None = None
    difference: str | None = None
    assumes_velocities: bool | None = None
    superseded: list[SupersededMessage] | None = None

    def lines(self) -> list[Line]:
        miss = f"miss {self.coasting_miss_distance_m:,.0f} m → {self.miss_distance_m:,.0f} m"
        risk = f"risk {figure(self.coasting_risk, 4)} → {figure(self.risk, 4)}"
        lines = [("conjunction", f"{self.name} at {self.epoch}: {miss}, {risk}")]
        if others := self.other_figures():
            lines.append(("compare", others))
        if self.assumes_velocities:
            lines.append(("assumed", ASSUMED_VELOCITIES))
        if self.superseded:
            older = ", ".join(f"{each.message} of {each.created}" for each in self.superseded)
            lines.append(("superseded", f"{older}; only {self.message} counts"))
        return lines

    def other_figures(self) -> str:
        named = (
            ("straight paths give", self.straight_line_risk),
            ("the message says", self.stated_risk),
        )
        parts = [f"{name} {figure(risk, 4)}" for name, risk in named if risk is not None]
        text = f"without a burn, {' and '.join(parts)}" if parts else ""
        return f"{text}. {self.difference}" if self.difference else text


ASSUMED_VELOCITIES = (
    "for want of a usable velocity covariance, that an error along the track is one of timing, "
    "and that no error changes the period"
)


@dataclass(frozen=True)
class Burn:
    """A planned burn of the likeliest flight, in Hill's frame."""

    time_s: float
    epoch: str
    burn_m_s: list[float]

    def line(self) -> Line:
        parts = (f"{1000 * v:z.2f} {axis}" for v, axis in zip(self.burn_m_s, _AXES, strict=True))
        return "burn", f"{self.epoch}: {', '.join(parts)} (mm/s)"
