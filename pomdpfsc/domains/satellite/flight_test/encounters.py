"""What becomes of flown orbits at the conjunctions."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pomdpfsc.domains.satellite.flight_test.batch import Flights, FlownBurn
from pomdpfsc.domains.satellite.scenario.schema import Scenario
from pomdpfsc.support.arrays import Floats, Mask
from satellite.encounters.encounter import Encounter, Paths
from satellite.frames import hill_axes


class Met(NamedTuple):
    """For each flight and conjunction: its probability, and whether drawn orbits collided."""

    risk: Floats
    collides: Mask


def met(scenario: Scenario, flights: Flights, random: np.random.Generator) -> Met:
    count, conjunctions = flights.fleet.passing.shape[:2]
    found = Met(np.zeros((count, conjunctions)), np.zeros((count, conjunctions), bool))
    for i, each in enumerate(scenario.conjunctions):
        encounter, passing = each.encounter, flights.fleet.passing[:, i]
        got_there = np.flatnonzero(np.isfinite(passing[:, 0]))
        shifts = dict(zip(got_there.tolist(), encounter.shifts(passing[got_there]), strict=True))
        if not shifts:
            continue
        flight, shift, span_s = _coasts(encounter, each.time_s, shifts, flights.burns)
        span_s = span_s.clip(-each.time_s, scenario.duration_s - each.time_s)
        risk = encounter.probability(Paths(shift, span_s))
        found.risk[:, i] = np.bincount(flight, risk, count)
        own, other = (orbit.drawn(count, random)[flight] for orbit in encounter.orbits)
        is_near = encounter.closest_m(shift + own, other, span_s) < encounter.radius_m
        found.collides[flight[is_near], i] = True
    return found


def _coasts(
    encounter: Encounter, at_s: float, shifts: dict[int, Floats], burns: Sequence[FlownBurn]
) -> tuple[np.ndarray, Floats, Floats]:
    """The flight, shift and span of each coast in the encounter, from the shifts at its time 0."""
    early_s, late_s = encounter.window_s
    burns = [each for each in burns if early_s < each.time_s - at_s < late_s]
    time_s = np.array([each.time_s - at_s for each in burns])
    chief, per_offset = encounter.per_offset(time_s)
    inertial = np.vecmat(np.reshape([each.burn_m_s for each in burns], (-1, 3)), hill_axes(chief))
    change = np.matvec(per_offset[:, :, 3:], inertial)
    rows_of = defaultdict(list)
    for row, each in enumerate(burns):
        rows_of[each.flight].append(row)
    coasts = []
    for flight, shift in shifts.items():
        rows = np.array(rows_of[flight], int)
        first = shift - change[rows[time_s[rows] <= 0]].sum(0)
        edges_s = np.r_[-math.inf, time_s[rows], math.inf]
        own = np.vstack([first, change[rows]]).cumsum(0)
        coasts.append((np.full(len(own), flight), own, np.c_[edges_s[:-1], edges_s[1:]]))
    flights, own_shifts, spans_s = map(np.concatenate, zip(*coasts, strict=True))
    return flights, own_shifts, spans_s
