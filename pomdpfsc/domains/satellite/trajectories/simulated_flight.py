"""Simulated runs as flights through space: the planned path, without errors or corrections."""

from dataclasses import dataclass

import numpy as np

from pomdpfsc.domains.satellite.pomdp.layout import COLLISION, Move
from pomdpfsc.domains.satellite.risk.terms import ExactPath
from pomdpfsc.domains.satellite.trajectories.closest_approach import Objects
from pomdpfsc.domains.satellite.trajectories.geometry import Geometry
from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.model.trace import Trace
from pomdpfsc.support.arrays import Floats, indices
from satellite import propagate
from satellite.flight import Flight

_SAMPLES = 100


@dataclass(frozen=True, eq=False)
class SimulatedFlight:
    """`legs` has the source and target NMT of each burn's transfer.

    `outcome` is one of the layout's, or None if the trace stops before. `hit` numbers the object
    that a flight collided with: with errors, the one that its last leg passed nearest. It is None
    for a conjunction.
    """

    flight: Flight
    legs: list[tuple[int, int]]
    outcome: str | None
    hit: int | None

    @property
    def collided(self) -> bool:
        return self.outcome == COLLISION


def flight_of(geometry: Geometry, pomdp: Pomdp, trace: Trace) -> SimulatedFlight:
    layout, skip = geometry.layout, int(pomdp.draws_start)
    state, action = trace.state[skip:], trace.action[skip:]
    origin = pomdp.origin[state]
    step, _, nmt = layout.parts(origin)
    is_over = origin >= layout.first_outcome
    outcome = layout.state_name(int(origin[-1])) if is_over[-1] else None
    choice = pomdp.transitions.choice_start[state[:-1]] + action
    last_step = int(step[~is_over][-1])
    end_s = min((last_step + bool(is_over[-1])) * geometry.step_s, geometry.duration_s)
    times: list[float] = []
    burns: list[Floats] = []
    legs = []
    for i in np.flatnonzero(pomdp.rewards["transfers"][choice]):
        move = layout.move_of(pomdp.observations[pomdp.observation[state[i]]].actions[action[i]])
        assert move is not None
        source, target, when = int(nmt[i]), int(nmt[i + 1]), int(step[i])
        arrival_s = (when + move.steps) * geometry.step_s
        if is_over[i + 1]:
            target, end_s = _last_target(geometry, source, move, when, outcome), arrival_s
        if target != source:
            transfer = geometry.transfer(source, target, indices([when]), move.steps)
            times += [when * geometry.step_s, arrival_s]
            burns += [transfer.first_burn_m_s[0], transfer.second_burn_m_s[0]]
            legs += [(source, target)] * 2
    start = geometry.motion.on_nmt(geometry.nmts[geometry.start], 0.0)
    flight = Flight(geometry.motion, start, np.array(times), np.reshape(burns, (-1, 3)), end_s)
    hit = None
    if outcome == COLLISION and not _meets_conjunction(geometry, last_step, end_s):
        time_s = np.linspace(last_step * geometry.step_s, end_s, _SAMPLES)
        hit = int(Objects(geometry.scenario).clearances(flight.states, time_s)[1].min(0).argmin())
    return SimulatedFlight(flight, legs, outcome, hit)


def _meets_conjunction(g: Geometry, step: int, end_s: float) -> bool:
    windows_s = (each.window_s for each in g.scenario.conjunctions)
    return any(step * g.step_s <= late_s and early_s <= end_s for early_s, late_s in windows_s)


def _last_target(g: Geometry, source: int, move: Move, step: int, outcome: str | None) -> int:
    """An outcome does not say where the transfer before it led; take the branch that fits it."""
    when = indices([step])
    other = int(g.after_failure(source, move.target, when, move.steps)[0])
    planned = g.arcs(g.transfer(source, move.target, when, move.steps), when)
    if outcome == COLLISION and _meets_conjunction(g, step, (step + move.steps) * g.step_s):
        return move.target
    if g.scenario.errors is None and not g.scenario.has_uncertain_zones:
        fits = bool(ExactPath(g).total(planned)[0]) == (outcome == COLLISION)
        return move.target if fits else other
    if outcome != COLLISION:
        return move.target
    begin_s = step * g.step_s
    time_s = begin_s + np.linspace(0, planned.duration_s, _SAMPLES)

    def clearance_m(state: Floats) -> float:
        found = Objects(g.scenario).clearances(
            lambda at_s: propagate(g.orbit, state, at_s - begin_s), time_s
        )
        return float(found[1].min())

    is_nearer = clearance_m(planned.state) <= clearance_m(g.states(source, when))
    return move.target if is_nearer else other
