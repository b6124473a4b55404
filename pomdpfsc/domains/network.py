"""Scheduling packets over on/off channels whose state shows only in transmissions."""

from collections.abc import Sequence
from functools import reduce
from typing import Annotated

import numpy as np
from pydantic import Field, model_validator

from pomdpfsc.domains.outcomes import Ending, Endings, Horizon
from pomdpfsc.domains.protocol import Domain
from pomdpfsc.domains.scenario import BaseScenario, Quantity
from pomdpfsc.domains.source import Compiled, Source
from pomdpfsc.formats.yaml.document import KeyedError
from pomdpfsc.formats.yaml.schema import Count, Name, Number, Probability, Section
from pomdpfsc.model.assembly import Dynamics, observed_exactly
from pomdpfsc.model.pomdp import Observation, Pomdp
from pomdpfsc.model.trace import Trace
from pomdpfsc.model.transitions import Transitions
from pomdpfsc.support.arrays import indices, starts
from pomdpfsc.support.display.pictures import BLACK, GREEN, Cells, Layer, Marks, Panel, Picture
from pomdpfsc.support.limits import Limits

_SHOWN_SLOTS = 48


class User(Section):
    name: Name | None = None
    stays_on: Probability = Field(description="The chance that a working channel keeps working.")
    turns_on: Probability = Field(description="The chance that a broken channel recovers.")
    starts_on: Probability = 0.5
    priority: Annotated[Number, Field(ge=0)] = Field(
        default=1.0, description="A dropped packet's cost."
    )


class Scenario(BaseScenario):
    """Scheduling packets over on/off channels whose state shows only in transmissions."""

    periods: Count = Field(description="Each user gets one packet in each period.")
    slots: Count = Field(description="Transmissions in a period.")
    last_period_slots: Count | None = Field(
        default=None, description="By default one fewer than slots."
    )
    users: Annotated[list[User], Field(min_length=1)]

    @model_validator(mode="after")
    def _consistent(self) -> "Scenario":
        if len(set(self.names())) < len(self.users):
            raise KeyedError(("users",), "two users have one name", "Rename one.")
        if (self.last_period_slots or 0) > self.slots:
            raise KeyedError(("last_period_slots",), "this exceeds slots", "Lower it.")
        return self

    def names(self) -> list[str]:
        return [user.name or str(i) for i, user in enumerate(self.users, 1)]

    def shape(self) -> tuple[int, int, int, int]:
        """A state is (time, last outcome, waiting packets, channels), the last two as bit sets.

        The outcome is 0 after idling, 1 + 2u after a failure for user u, 2 + 2u after a success.
        """
        last = self.last_period_slots or max(self.slots - 1, 1)
        users = len(self.users)
        return (self.periods - 1) * self.slots + last, 1 + 2 * users, 2**users, 2**users


def _pomdp(scenario: Scenario, limits: Limits) -> Pomdp:
    users, shape = scenario.users, scenario.shape()
    times, outcomes, sets, _ = shape
    goal = times * outcomes * sets * sets
    limits.require("states", goal, "the network needs {} states")
    limits.require("transitions", goal * sets * (1 + len(users) / 2), "it needs {} transitions")
    bits = np.arange(sets)[:, None] >> np.arange(len(users)) & 1
    steps = [[[1 - u.turns_on, u.turns_on], [1 - u.stays_on, u.stays_on]] for u in users]
    drift = reduce(np.kron, np.array(steps)[::-1])
    first = reduce(np.kron, np.array([[1 - u.starts_on, u.starts_on] for u in users])[::-1])

    # Idling is always offered, and sending for each user with a waiting packet.
    offered = np.c_[np.ones(sets, bool), bits > 0]
    state, action = np.nonzero(offered[np.arange(goal) // sets % sets])
    time, _, waiting, channels = np.unravel_index(state, shape)
    sent = (1 << action >> 1) & channels
    left, outcome = waiting ^ sent, np.where(action > 0, 2 * action - (sent == 0), 0)
    period_ends = ((time + 1) % scenario.slots == 0) | (time + 1 == times)
    dropped = period_ends * (bits @ [user.priority for user in users])[left]
    following = ((time + 1) * outcomes + outcome) * sets + np.where(period_ends, sets - 1, left)
    successor = np.minimum(following[:, None] * sets + np.arange(sets), goal)
    rows = Transitions(
        starts(np.append(np.bincount(state), 1)),
        starts(np.append(np.full(len(state), sets), 1)),
        indices(np.append(successor, goal)),
        np.append(drift[channels], 1.0),
    ).merged()

    start = np.zeros(goal + 1)
    start[(sets - 1) * sets : sets * sets] = first
    actions = np.array(["idle", *(f"send-{name}" for name in scenario.names())])
    menus = [tuple(actions[row].tolist()) for row in offered]
    observations = [Observation(_seen(scenario, z), menus[z % sets]) for z in range(goal // sets)]
    return observed_exactly(
        Dynamics(
            rows,
            start,
            {"goal": np.arange(goal + 1) == goal},
            {"dropped_packets": np.append(dropped, 0.0)},
        ),
        indices(np.arange(goal + 1) // sets),
        [*observations, Observation("end", ("idle",))],
    )


def _members(scenario: Scenario, bits: int) -> str:
    return "+".join(name for i, name in enumerate(scenario.names()) if bits >> i & 1) or "none"


def _seen(scenario: Scenario, observation: int) -> str:
    _, outcomes, sets, _ = scenario.shape()
    rest, waiting = divmod(observation, sets)
    time, outcome = divmod(rest, outcomes)
    user, delivered = divmod(outcome - 1, 2)
    last = f"{scenario.names()[user]}-{'ok' if delivered else 'failed'}" if outcome else "idle"
    period, slot = divmod(time, scenario.slots)
    return f"period={period},slot={slot},waiting={_members(scenario, waiting)},last={last}"


class Network(Domain[Scenario]):
    schema = Scenario

    def compile(self, source: Source) -> Compiled:
        return self.compiled(source, _pomdp(self.scenario, source.limits))

    def quantities(self) -> dict[str, Quantity]:
        return {"dropped_packets": Quantity('R{"dropped_packets"}', 'F "goal"')}

    def endings(self) -> Endings:
        return Endings(Ending("finished", "goal"))

    def horizon(self) -> Horizon:
        slots = self.scenario.shape()[0]
        return Horizon(slots, f"{self.scenario.periods:,} periods ({slots:,} slots)", None)

    def state_name(self, origin: int) -> str:
        if origin == np.prod(self.scenario.shape()):
            return "end"
        observation, channels = divmod(origin, self.scenario.shape()[3])
        return f"{_seen(self.scenario, observation)},on={_members(self.scenario, channels)}"

    def picture(self, pomdp: Pomdp, traces: Sequence[Trace]) -> Picture:
        shape, names = self.scenario.shape(), self.scenario.names()
        run = pomdp.origin[traces[0].state]
        run = run[(run >= 0) & (run < np.prod(shape))][: _SHOWN_SLOTS + 1]
        time, outcome, _, channels = np.unravel_index(run, shape)
        attempts = np.c_[time - 1, (outcome - 1) // 2].astype(float)
        on = channels[: max(len(run) - 1, 1)] >> np.arange(len(names))[:, None] & 1
        layers: list[Layer] = [
            Cells("channel is on (hidden from the controller)", on.astype(float), "auto"),
            Marks("delivered", attempts[(outcome > 0) & (outcome % 2 == 0)], GREEN),
            Marks("failed", attempts[outcome % 2 == 1], BLACK, "cross"),
        ]
        title = f"The start of one run: new packets come every {self.scenario.slots} slots"
        return [Panel(title, ("slot", "user"), layers, y_ticks=names)]
