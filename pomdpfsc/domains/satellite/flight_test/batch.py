"""A batch of flights: measure, ask the autopilot, burn and wait."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from pomdpfsc.domains.satellite.flight_test.fleet import Fleet
from pomdpfsc.domains.satellite.flight_test.hardware import Hardware
from pomdpfsc.domains.satellite.flight_test.truth import Sensors, Truth
from pomdpfsc.domains.satellite.scenario.schema import Scenario
from pomdpfsc.support.arrays import Floats
from satellite.perturbed import first_pair

_SEEDS = 2**62


class Command(Protocol):
    burn_m_s: Sequence[float]
    kind: str
    next_time_s: float | None


class Autopilot(Protocol):
    def update(
        self, time_s: float, state: Sequence[float], fired: bool, detected: Sequence[str]
    ) -> Command: ...


class Arc(NamedTuple):
    """A transfer, with the chief and deputy as they were just after its first burn."""

    flight: int
    pair: Floats
    departure_s: float
    arrival_s: float


class FlownBurn(NamedTuple):
    flight: int
    time_s: float
    burn_m_s: Floats


class Flights:
    """`fly` takes every flight to its end or to a collision."""

    def __init__(
        self,
        scenario: Scenario,
        autopilot: Callable[[int], Autopilot],
        count: int,
        random: np.random.Generator,
    ) -> None:
        orbit = scenario.orbit.reference()
        start = scenario.all_nmts()[scenario.start_nmt()].state(orbit, 0.0)
        pairs = np.tile(first_pair(orbit, start), (count, 1))
        self.fleet = Fleet(scenario, pairs, np.zeros(count), Truth.drawn(scenario, count, random))
        self._sensors = Sensors(scenario, random)
        self.delta_v_m_s = np.zeros(count)
        self.arcs: list[Arc] = []
        # In order of time for each flight. They are kept only if there is a slow encounter.
        self.burns: list[FlownBurn] = []
        self._keeps_burns = not all(each.encounter.is_fast for each in scenario.conjunctions)
        self._duration_s, self._hardware = scenario.duration_s, Hardware(scenario, random)
        self._pilots = [autopilot(seed) for seed in random.integers(_SEEDS, size=count).tolist()]
        self._next_s = np.zeros(count)
        self._is_piloted, self._fired = np.ones(count, bool), np.ones(count, bool)
        self._departures: dict[int, tuple[Floats, float]] = {}

    def fly(self) -> None:
        fleet = self.fleet
        while True:
            is_due = self._is_piloted & (fleet.hit < 0) & (fleet.time_s >= self._next_s)
            if is_due.any():
                self._command(np.flatnonzero(is_due))
            elif not fleet.step_towards(self._next_s):
                return

    def _command(self, due: np.ndarray) -> None:
        measured = self._hardware.measured(self.fleet.states[due])
        inputs = due, self.fleet.time_s[due], measured, self._fired[due]
        where = self.fleet.states[due, :3], self.fleet.time_s[due]
        detected = self._sensors.detected(self.fleet.truth[due], *where)
        commands = [
            self._pilots[flight].update(*arguments)
            for flight, *arguments in zip(*(x.tolist() for x in inputs), detected, strict=True)
        ]
        # None becomes NaN. A flight that the autopilot has left coasts to the mission's end.
        next_s = np.array([each.next_time_s for each in commands], float)
        self._is_piloted[due] = ~np.isnan(next_s)
        self._next_s[due] = np.nan_to_num(next_s, nan=self._duration_s)
        self._fired[due] = True
        if acting := [i for i, each in enumerate(commands) if each.kind != "none"]:
            self._burn(due[acting], [commands[i] for i in acting])

    def _burn(self, flights: np.ndarray, commands: Sequence[Command]) -> None:
        kinds = np.array([each.kind for each in commands])
        commanded = np.array([each.burn_m_s for each in commands], float)
        fired = self._fired[flights] = self._hardware.fires(kinds == "depart")
        is_burning = fired & commanded.any(1)
        executed = self._hardware.executed(commanded[is_burning])
        self.fleet.states[flights[is_burning], 3:] += executed
        self.delta_v_m_s[flights[is_burning]] += np.linalg.norm(executed, axis=1)

        time_s = self.fleet.time_s
        if self._keeps_burns:
            burning = flights[is_burning]
            self.burns += map(FlownBurn, burning.tolist(), time_s[burning].tolist(), executed)
        for flight in flights[fired & (kinds == "depart")].tolist():
            self._departures[flight] = self.fleet.pairs[flight].copy(), time_s[flight]
        for flight in flights[kinds == "arrive"].tolist():
            # A departure that failed may still end on a nearby NMT.
            if departure := self._departures.pop(flight, None):
                self.arcs.append(Arc(flight, *departure, time_s[flight]))
