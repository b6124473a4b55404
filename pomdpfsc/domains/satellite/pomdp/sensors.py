"""What the sensors report at each decision.

A sensor is heeded only where some alternative is surely in its range, and none is so near the edge
that an error could decide. Elsewhere the model and the autopilot both take it to report nothing.
"""

import numpy as np

from pomdpfsc.domains.satellite.pomdp.mission import Mission
from pomdpfsc.model.assembly import ObservationModel
from pomdpfsc.model.transitions import Transitions
from pomdpfsc.support.arrays import Floats, Indices, Mask, indices

# The edge is so many times the tube's radius, and so many of the object's standard deviations.
_TUBE_RADII, _SIGMAS = 2.0, 5.0


class Sensing:
    """Bit s of `heeded` (steps, NMTs) is for the sensor of object `scenario.sensed[s]`."""

    def __init__(self, mission: Mission) -> None:
        self._mission, g, scenario = mission, mission.geometry, mission.scenario
        every = np.arange(g.steps, dtype=np.int32)
        own = np.stack([g.states(nmt, every)[:, :3] for nmt in range(len(g.nmts))], 1)
        others = g.object_positions(every * g.step_s)
        owner = np.array([each.owner for each in scenario.zones])
        tube_m = _TUBE_RADII * mission.tube.radius_m if mission.tube else 0.0
        self.heeded = np.zeros(own.shape[:2], np.int32)
        # For each sensor, the chance (steps, worlds, NMTs) of a report that is heeded.
        self._reports: list[Floats] = []
        for bit, number in enumerate(scenario.sensed):
            entry, zones = scenario.objects[number], np.flatnonzero(owner == number)
            assert entry.detection
            distance_m = np.linalg.norm(own[:, None] - others[:, zones, None], axis=3)
            beyond_m = distance_m - entry.detection.range
            edge_m = tube_m + _SIGMAS * max(entry.sigma or [0.0])
            is_heeded: Mask = (beyond_m <= 0).any(1) & (np.abs(beyond_m) >= edge_m).all(1)
            is_in_range = mission.worlds.has[:, zones] @ (beyond_m <= 0)
            chance = np.where(is_in_range, entry.detection.probability, entry.detection.false_alarm)
            self._reports.append(chance * is_heeded[:, None])
            self.heeded |= is_heeded << bit

    def readings(self, silent: Indices, successor: Indices) -> ObservationModel:
        """`silent` is each state's observation when nothing is reported."""
        layout = self._mission.layout
        states = np.arange(len(silent), dtype=np.int32)
        state, seen, chance = states, silent, np.ones(len(silent))
        for bit, reports in enumerate(self._reports):
            by_state = reports.repeat(layout.visit_layers, 1).ravel()
            report = np.pad(by_state, (0, len(silent) - len(by_state)))[state]
            may, shift = report > 0, (layout.visit_layers << bit) * layout.nmts
            state, seen = np.r_[state, state[may]], np.r_[seen, seen[may] + shift]
            chance = np.r_[chance * (1 - report), (chance * report)[may]]
        rows = Transitions.from_entries(indices([0, len(silent)]), state, seen, chance)
        return ObservationModel(rows.row_start, rows.successor, rows.probability, successor, states)
