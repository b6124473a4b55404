"""What `simulate` returns."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from pomdpfsc.domains.extras import Replay
from pomdpfsc.formats.records import JsonObject
from pomdpfsc.formats.stored import strict
from pomdpfsc.model.specification import Specification
from pomdpfsc.simulation.statistics import Estimate


@dataclass(frozen=True, kw_only=True)
class Simulation(Estimate):
    """The estimate of the objective, with those of the constraints.

    Each key of `to_dict()` is an attribute too.
    """

    # Each constraint's text, and its estimate.
    constraint_estimates: Sequence[tuple[str, Estimate]] = field(default=(), repr=False)
    replay: Replay | None = field(default=None, repr=False)
    flights: Replay | None = field(default=None, repr=False)
    warnings: list[str] = field(default_factory=list)

    @property
    def constraints(self) -> list[JsonObject]:
        return [{"property": text, **each.to_dict()} for text, each in self.constraint_estimates]

    @property
    def two_body(self) -> JsonObject | None:
        return self.replay.data if self.replay else None

    @property
    def flown(self) -> JsonObject | None:
        return self.flights.data if self.flights else None

    def to_dict(self) -> JsonObject:
        own = Estimate(**{name: getattr(self, name) for name in Estimate.__dataclass_fields__})
        data = own.to_dict() | {"constraints": self.constraints, "warnings": self.warnings}
        replays = {"two_body": self.replay, "flown": self.flights}
        return data | {key: strict(each.data) for key, each in replays.items() if each}


def infinite_values(
    specifications: Sequence[Specification], estimates: Sequence[Estimate]
) -> list[str]:
    """A warning for each expected reward that a finite mean would misrepresent."""
    return [
        f"Some runs {'earn for ever in' if each.total else 'never reach the goal of'} {each.text}, "
        "so its expected value is infinite, even if none of them was simulated."
        for each, found in zip(specifications, estimates, strict=True)
        if each.reward is not None
        and math.inf in (found.high, -found.low)
        and not found.outcomes["cut_off"]
    ]
