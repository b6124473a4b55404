"""The tables and gains with which an exported autopilot flies exactly what was certified."""

import math
from dataclasses import dataclass

import numpy as np

from pomdpfsc.domains.satellite.guidance.covariance import trim_above_m_s
from pomdpfsc.domains.satellite.pomdp.mission import Mission
from pomdpfsc.domains.satellite.pomdp.sensors import Sensing
from pomdpfsc.domains.satellite.risk.tube import correction_interval_s
from pomdpfsc.domains.satellite.trajectories.geometry import SLACK
from pomdpfsc.domains.satellite.trajectories.moves import departures
from pomdpfsc.support.arrays import Floats, Indices, indices
from satellite.feedback import aiming_gain, holding_gain, releasing_gain

# Neither JSON nor C has a literal for infinity.
_NO_LIMIT = 1e300


@dataclass(frozen=True, eq=False)
class AutopilotTables:
    """`nmts` (NMTs, waves, 6) are coefficients as in geometry.py; gains are as in feedback.py.

    `correct_every_s` is 0 without corrections. A failed transfer ends on an NMT within `nearby_m`
    of its target, and two NMTs whose distances differ by less than `tie_m` are equally near.
    A row of `visit_runs` is a leg's source, target and steps (0 for coasting), the first and last
    step of a run of departures, and the visits that they make. Bit s of `heeded` (steps, NMTs) says
    that the sensor of object `sensed[s]` counts there. It is empty without sensors.
    """

    nmts: Floats
    transfer_steps: list[int]
    last_departures: list[int]
    departure_gains: Floats
    holding_gain: Floats
    releasing_gain: Floats
    correct_every_s: float
    trim_above_m_s: float
    max_burn_m_s: float
    mistake: float
    nearby_m: float
    tie_m: float
    visit_runs: list[list[int]]
    visits: int
    sensed: list[int]
    sensed_names: list[str]
    heeded: Indices


def autopilot_tables(mission: Mission) -> AutopilotTables:
    """With errors, every burn holds the planned path. Without, a departure aims at the arrival."""
    g = mission.geometry
    errors, rules = g.scenario.guidance_errors, g.scenario.transfers
    durations = g.layout.transfer_steps
    max_burn_m_s = rules.max_burn or _NO_LIMIT
    if errors:
        interval_s = correction_interval_s(g, errors)
        holding = holding_gain(g.orbit, interval_s)
        departing = [holding] * len(durations)
        trim_m_s = min(trim_above_m_s(errors), max_burn_m_s)
    else:
        interval_s, holding, trim_m_s = 0.0, releasing_gain(g.orbit), math.inf
        departing = [aiming_gain(g.orbit, steps * g.step_s) for steps in durations]
    return AutopilotTables(
        nmts=g.coefficients,
        transfer_steps=list(durations),
        last_departures=[g.layout.last_departure(steps) for steps in durations],
        departure_gains=np.array(departing),
        holding_gain=holding,
        releasing_gain=releasing_gain(g.orbit),
        correct_every_s=interval_s,
        trim_above_m_s=min(trim_m_s, _NO_LIMIT),
        max_burn_m_s=max_burn_m_s,
        mistake=g.scenario.sensor.mistake,
        nearby_m=rules.range * SLACK**2 if rules.on_failure == "nearby" else 0.0,
        tie_m=(SLACK - 1) * rules.range,
        visit_runs=_visit_runs(mission) if g.layout.visits else [],
        visits=g.layout.visits,
        sensed=g.scenario.sensed,
        sensed_names=[g.scenario.objects[i].name or "" for i in g.scenario.sensed],
        heeded=Sensing(mission).heeded if g.layout.sensors else indices([]),
    )


def _visit_runs(mission: Mission) -> list[list[int]]:
    g, rows = mission.geometry, []
    every = np.arange(g.steps, dtype=np.int32)
    for source, moves in enumerate(mission.possible):
        legs = {(source, 0): mission.coasts(source).visits}
        for steps in g.layout.transfer_steps:
            legs[source, steps] = mission.visits.made(g.coasts(source, every, steps))
        for move, windows in moves.items():
            step, legs[move] = departures(g.layout, move, windows), np.zeros_like(every)
            transfer = g.transfer(source, move.target, step, move.steps)
            legs[move][step] = mission.visits.made(g.arcs(transfer, step))
        rows += [[source, *leg, *run] for leg, visits in legs.items() for run in _runs(visits)]
    return rows


def _runs(values: Indices) -> list[list[int]]:
    """The first index, last index and value of each run of equal values other than 0."""
    first = np.flatnonzero(np.diff(values, prepend=-1))
    last = np.append(first[1:], len(values)) - 1
    runs: list[list[int]] = np.c_[first, last, values[first]][values[first] != 0].tolist()
    return runs
