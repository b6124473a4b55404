"""How each flight ended, by the meaning of success in docs/kinds/satellite.md."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from pomdpfsc.domains.satellite.flight_test.batch import Flights
from pomdpfsc.domains.satellite.flight_test.encounters import met
from pomdpfsc.domains.satellite.flight_test.fleet import Fleet
from pomdpfsc.domains.satellite.scenario.schema import Scenario
from pomdpfsc.support.arrays import Floats, Indices, Mask, indices


class Outcome(IntEnum):
    """A flight that fails in several ways is counted under the first."""

    SUCCESS = 0
    COLLISION = 1
    MISSED_VISIT = 2
    MISSED_DESTINATION = 3
    UNSAFE_AFTER_END = 4
    UNSAFE_WITHOUT_SECOND_BURN = 5


class Judged(NamedTuple):
    """For each flight. `hit` is the object of a collision, real or passive, or else -1.

    `conjunction_risk` (flights, conjunctions) is the probability on the orbit that it flew.
    """

    outcome: Indices
    hit: Indices
    delta_v_m_s: Floats
    conjunction_risk: Floats


def judged(scenario: Scenario, flights: Flights, random: np.random.Generator) -> Judged:
    fleet = flights.fleet
    after_end, on_arcs = _hit_after_end(scenario, fleet), _hit_on_arcs(scenario, flights)
    nothing = np.full_like(fleet.hit, -1)
    conjunctions = met(scenario, flights, random)
    hit = fleet.hit.copy()
    for i, collides in enumerate(conjunctions.collides.T):
        hit[collides & (hit < 0)] = len(scenario.zones) + i
    failures = {
        Outcome.COLLISION: (hit >= 0, hit),
        Outcome.MISSED_VISIT: (~fleet.visited.all(1), nothing),
        Outcome.MISSED_DESTINATION: (~_has_arrived(scenario, fleet), nothing),
        Outcome.UNSAFE_AFTER_END: (after_end >= 0, after_end),
        Outcome.UNSAFE_WITHOUT_SECOND_BURN: (on_arcs >= 0, on_arcs),
    }
    applies, hits = zip(*failures.values(), strict=True)
    outcome = np.select(applies, [each.value for each in failures], Outcome.SUCCESS.value)
    culprit = indices(np.select(applies, hits, -1))
    return Judged(indices(outcome), culprit, flights.delta_v_m_s, conjunctions.risk)


def _has_arrived(scenario: Scenario, fleet: Fleet) -> Mask:
    motion, nmts = scenario.motion, scenario.all_nmts()
    arrived = np.full(len(fleet.hit), not scenario.destination)
    for number in scenario.destination_nmts():
        gap = fleet.states - motion.on_nmt(nmts[number], fleet.time_s)
        misses = np.linalg.norm(gap.reshape(-1, 2, 3), axis=2)
        arrived |= (misses <= scenario.arrival_tolerance(nmts[number])).all(1)
    return arrived


def _hit_after_end(scenario: Scenario, fleet: Fleet) -> np.ndarray:
    drifting = Fleet(scenario, fleet.pairs, fleet.time_s, fleet.truth)
    drifting.coast(fleet.time_s + scenario.passive_safety_s)
    return drifting.hit


def _hit_on_arcs(scenario: Scenario, flights: Flights) -> np.ndarray:
    """What each flight would have hit, had no burn followed the first of one of its transfers."""
    hit = np.full_like(flights.fleet.hit, -1)
    if scenario.passive_safety_s and flights.arcs:
        flight, pairs, departure_s, arrival_s = map(np.array, zip(*flights.arcs, strict=True))
        drifting = Fleet(scenario, pairs, departure_s, flights.fleet.truth[flight])
        drifting.coast(arrival_s + scenario.passive_safety_s)
        np.maximum.at(hit, flight, drifting.hit)
    return hit
