"""How the POMDP's states, observations and actions are numbered and named.

A state is a step, a layer and an NMT, in that order, so time only runs forward in the numbering.
The layer is whatever else a run carries along: bit v says that visit v has been made, and the bits
above those number the hidden world. In an observation's layer, they say which sensors report. A
mission that is judged at its end has states for the step after the last. The outcomes come last.
"""

import math
import re
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

from pomdpfsc.domains.satellite.scenario.schema import Scenario
from pomdpfsc.domains.satellite.scenario.worlds import world_count
from pomdpfsc.support.arrays import Indices, indices

COAST = "coast"
GOAL, COLLISION, INCOMPLETE, UNSAFE = "goal", "collision", "incomplete", "unsafe"
# The label of every outcome but the goal, in a mission that is judged at its end.
FAILED = "failed"
# A duration within this share of a step of a whole number of steps is that number.
_STEP_SLACK = 1e-6
_TRANSFER = re.compile(r"to-(\d+)(?:-in-(\d+))?")
Number = TypeVar("Number", int, Indices)


def _bits(name: str, number: int, count: int) -> str:
    return f",{name}=" + "".join(str(number >> bit & 1) for bit in range(count)) if count else ""


class Move(NamedTuple):
    """A transfer to the NMT `target` that takes so many steps."""

    target: int
    steps: int


@dataclass(frozen=True)
class Layout:
    """`steps` are those of the whole mission. The last is cut short if `whole_steps` is less."""

    nmts: int
    visits: int
    steps: int
    whole_steps: int
    window: int
    transfer_steps: tuple[int, ...]
    is_judged_at_end: bool
    worlds: int
    sensors: int

    @staticmethod
    def of(scenario: Scenario) -> "Layout":
        period_s = scenario.period_s
        step_s = period_s / scenario.steps
        length = scenario.duration_s / period_s * scenario.steps
        steps = max(math.ceil(length - _STEP_SLACK), 1)
        asked_s = (each.seconds(period_s) for each in scenario.transfers.duration)
        return Layout(
            sum(family.size() for family in scenario.nmts),
            len(scenario.visit),
            steps,
            math.floor(length + _STEP_SLACK),
            min(scenario.sensor.window, steps),
            tuple(dict.fromkeys(max(round(each / step_s), 1) for each in asked_s)),
            scenario.is_judged_at_end,
            world_count(scenario),
            len(scenario.sensed),
        )

    @property
    def visit_layers(self) -> int:
        return 1 << self.visits

    @property
    def layers(self) -> int:
        return self.visit_layers * self.worlds

    @property
    def seen_layers(self) -> int:
        return self.visit_layers << self.sensors

    @property
    def windows(self) -> int:
        return -(-self.steps // self.window)

    @property
    def outcomes(self) -> tuple[str, ...]:
        return (GOAL, COLLISION, INCOMPLETE, UNSAFE) if self.is_judged_at_end else (GOAL, COLLISION)

    @property
    def first_outcome(self) -> int:
        return (self.steps + self.is_judged_at_end) * self.layers * self.nmts

    @property
    def states(self) -> int:
        return self.first_outcome + len(self.outcomes)

    def outcome(self, name: str) -> int:
        return self.first_outcome + self.outcomes.index(name)

    def state(self, step: Indices, layer: int | Indices, nmt: int | Indices) -> Indices:
        return indices((step * self.layers + layer) * self.nmts + nmt)

    def parts(self, state: Number) -> tuple[Number, Number, Number]:
        """The step, layer and NMT. An outcome's step is at least `steps`."""
        row = state // self.nmts
        return row // self.layers, row % self.layers, state % self.nmts

    def last_departure(self, transfer_steps: int) -> int:
        """The last step at which a transfer is begun. If the end is judged, it must be over."""
        return self.whole_steps - transfer_steps if self.is_judged_at_end else self.steps - 1

    def state_name(self, state: int) -> str:
        if state >= self.first_outcome:
            return self.outcomes[state - self.first_outcome]
        step, layer, nmt = self.parts(state)
        world = f",world={layer >> self.visits}" if self.worlds > 1 else ""
        return f"nmt={nmt},step={step}{_bits('visited', layer, self.visits)}{world}"

    def observation_name(self, window: int, layer: int, nmt: int) -> str:
        detected = _bits("detected", layer >> self.visits, self.sensors)
        return f"nmt={nmt},window={window}{_bits('visited', layer, self.visits)}{detected}"

    def action_name(self, move: Move) -> str:
        if len(self.transfer_steps) == 1:
            return f"to-{move.target}"
        return f"to-{move.target}-in-{move.steps}"

    def move_of(self, action: str) -> Move | None:
        """None for coasting."""
        found = _TRANSFER.fullmatch(action)
        return Move(int(found[1]), int(found[2] or self.transfer_steps[0])) if found else None
