"""A sensor that sometimes reads the nearest other NMT."""

import numpy as np

from pomdpfsc.domains.satellite.trajectories.geometry import Geometry
from pomdpfsc.model.assembly import Dynamics, ObservationModel, observed_noisily
from pomdpfsc.model.pomdp import Observation, Pomdp, action_counts, distinct_actions
from pomdpfsc.model.transitions import Transitions
from pomdpfsc.support.arrays import Indices, indices
from pomdpfsc.support.limits import Limits


def with_sensor_noise(
    geometry: Geometry,
    dynamics: Dynamics,
    seen: Indices,
    observations: list[Observation],
    limits: Limits,
) -> Pomdp:
    """A command chosen on a wrong reading is flown if the true NMT offers it; else it coasts."""
    layout, mistake = geometry.layout, geometry.scenario.sensor.mistake
    every = np.arange(layout.steps, dtype=np.int32)
    misread = [geometry.nearest(nmt, every, nmt) - nmt for nmt in range(layout.nmts)]
    shift = np.tile(np.column_stack(misread), layout.layers).ravel()
    states = np.arange(len(seen), dtype=np.int32)
    readings = Transitions.from_entries(
        indices([0, len(seen)]),
        states.repeat(2),
        np.c_[seen, seen + np.pad(shift, (0, len(seen) - len(shift)))].ravel(),
        np.tile([1 - mistake, mistake], len(seen)),
    )
    rows = dynamics.transitions
    sensor = ObservationModel(
        readings.row_start, readings.successor, readings.probability, rows.successor, states
    )
    # Coasting is action 0, and so is the padding of short menus.
    number = distinct_actions(observations)
    menu = np.zeros((len(observations), action_counts(observations).max()), np.int32)
    for z, observation in enumerate(observations):
        menu[z, : len(observation.actions)] = [number[name] for name in observation.actions]

    def choice_of(state: Indices, reading: Indices, action: Indices) -> Indices:
        matches = menu[seen[state]] == menu[reading, action][:, None]
        return indices(rows.choice_start[state] + matches.argmax(1))

    return observed_noisily(dynamics, sensor, observations, limits, choice_of)
