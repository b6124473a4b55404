"""Simulated runs as flights through space, with their burns."""

from dataclasses import dataclass

import numpy as np

from pomdpfsc.domains.satellite.compiler import target_of
from pomdpfsc.domains.satellite.geometry import Geometry
from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.model.trace import Trace
from pomdpfsc.support.arrays import Floats, indices
from satellite.flight import Flight


@dataclass(frozen=True, eq=False)
class SimulatedFlight:
    """`legs` has the source and target NMT of each burn's transfer."""

    flight: Flight
    legs: list[tuple[int, int]]
    collided: bool


def flight_of(geometry: Geometry, pomdp: Pomdp, trace: Trace) -> SimulatedFlight:
    count, duration = len(geometry.nmts), geometry.transfer_steps
    skip = int(pomdp.draws_start)
    state, action = trace.state[skip:], trace.action[skip:]
    step, nmt = np.divmod(pomdp.origin[state], count)
    collided = bool(pomdp.labels["collision"][state[-1]])
    ended = collided or bool(pomdp.labels["goal"][state[-1]])
    choice = pomdp.transitions.choice_start[state[:-1]] + action
    end_step = int(step[-2] + 1 if ended else step[-1])
    times: list[float] = []
    burns: list[Floats] = []
    legs = []
    for i in np.flatnonzero(pomdp.rewards["transfers"][choice]):
        source, target, when = int(nmt[i]), int(nmt[i + 1]), indices([step[i]])
        if ended and i == len(action) - 1:
            # The last state does not say where the transfer led; take the branch that fits it.
            target = (
                target_of(pomdp.observations[pomdp.observation[state[i]]].actions[action[i]]) or 0
            )
            departure = geometry.transfer(source, target, when).departure
            if geometry.collides(departure, when, duration)[0] != collided:
                target = int(geometry.after_failure(source, target, when)[0])
            end_step = int(step[i]) + duration
        if target != source:
            transfer = geometry.transfer(source, target, when)
            times += [step[i] * geometry.step_s, (step[i] + duration) * geometry.step_s]
            burns += [transfer.first_burn_m_s[0], transfer.second_burn_m_s[0]]
            legs += [(source, target)] * 2
    start = geometry.nmts[geometry.start].state(geometry.orbit, 0.0)
    flight = Flight(
        geometry.orbit,
        start,
        np.array(times),
        np.reshape(burns, (-1, 3)),
        end_step * geometry.step_s,
    )
    return SimulatedFlight(flight, legs, collided)
