"""What a simulator needs to use a controller: from NMT and time to observation, and on to burns."""

from dataclasses import dataclass

import numpy as np

from pomdpfsc.domains.extras import CSource, ExportHelpers
from pomdpfsc.domains.satellite.guidance.autopilot import autopilot_tables
from pomdpfsc.domains.satellite.pomdp.mission import Mission
from pomdpfsc.domains.satellite.trajectories.geometry import Geometry
from pomdpfsc.formats.c_source import number_table
from pomdpfsc.formats.records import JsonObject
from pomdpfsc.model.controller import Controller
from pomdpfsc.model.pomdp import Pomdp, distinct_actions
from pomdpfsc.support.arrays import Floats, Indices, indices
from pomdpfsc.support.templates import filled

_PACKAGE = "pomdpfsc.domains.satellite.guidance"
# What stands for coasting among the target NMTs.
_C_COAST, _MAT_COAST = -2, -1
_C_END_OF_RUNS = -1
_WAVES = "1", "cos(nt)", "sin(nt)"
_BURNS = [f"{burn}_{axis}_m_s" for burn in ("first", "second") for axis in "xyz"]


@dataclass(frozen=True, eq=False)
class Guidance:
    """observation[window * layers + visited, nmt] is an index, or -1 if it cannot occur. The bits
    of `visited` above those of the visits say which sensors report.

    Leaving NMT i for NMT j at time t takes the burns [1, cos nt, sin nt] @ (leave[i] + arrive[j]):
    the first in the first three components, and `transfer_s` later the second, in m/s. With
    several durations, `transfer_s` is the first, and each has a block of NMTs in both tables.
    In an open loop, `phases` is the number of steps in an orbit, and the tables have a row of burns
    for each. Otherwise it is 0.
    """

    mean_motion_rad_s: float
    step_s: float
    steps: int
    window: int
    transfer_s: float
    start: int
    observation: Indices
    leave: Floats
    arrive: Floats
    nmts: int
    layers: int
    duration_s: float
    transfers_s: Floats
    phases: int


def _guidance(g: Geometry, pomdp: Pomdp) -> Guidance:
    layout, number = g.layout, {each.name: z for z, each in enumerate(pomdp.observations)}
    table = [
        [number.get(layout.observation_name(window, layer, i), -1) for i in range(layout.nmts)]
        for window, layer in np.ndindex(layout.windows, layout.seen_layers)
    ]
    leave, arrive = (np.concatenate(each) for each in zip(*g.burns.values(), strict=True))
    return Guidance(
        mean_motion_rad_s=g.orbit.mean_motion_rad_s,
        step_s=g.step_s,
        steps=g.steps,
        window=g.window,
        transfer_s=layout.transfer_steps[0] * g.step_s,
        start=g.start,
        observation=indices(table),
        leave=leave,
        arrive=arrive,
        nmts=layout.nmts,
        layers=layout.seen_layers,
        duration_s=g.duration_s,
        transfers_s=np.array(layout.transfer_steps) * g.step_s,
        phases=g.scenario.steps if g.scenario.is_open_loop else 0,
    )


def _plain(tables: object) -> JsonObject:
    return {key: np.asarray(value).tolist() for key, value in vars(tables).items()}


class GuidanceHelpers(ExportHelpers):
    def __init__(self, mission: Mission, pomdp: Pomdp, controller: Controller) -> None:
        self._mission, self._observations = mission, controller.observations
        self._guidance, layout = _guidance(mission.geometry, pomdp), mission.layout
        self._actions = distinct_actions(self._observations)
        # For each action but coasting, its target NMT and the number of its duration.
        self._moves = {
            action: (move.target, layout.transfer_steps.index(move.steps))
            for action in self._actions
            if (move := layout.move_of(action))
        }

    def _action_tables(self, coast: int) -> dict[str, Indices]:
        """For each distinct action. The number `coast` stands in for the target of coasting."""
        target, duration = indices([self._moves.get(each, (coast, 0)) for each in self._actions]).T
        return {"action_target": target, "action_duration": duration}

    def python_data(self) -> JsonObject:
        moves = {action: list(move) for action, move in self._moves.items()}
        autopilot = _plain(autopilot_tables(self._mission))
        return {**_plain(self._guidance), "moves": moves, "autopilot": autopilot}

    def python_source(self) -> str:
        return filled(_PACKAGE, "satellite.py.txt") + filled(_PACKAGE, "autopilot.py.txt")

    def c_source(self, prefix: str) -> CSource:
        g, pilot = self._guidance, autopilot_tables(self._mission)
        tables = {
            "satellite": {
                "observation_at": g.observation,
                **self._action_tables(_C_COAST),
                "leave": g.leave,
                "arrive": g.arrive,
            },
            "autopilot": {
                "nmt_states": pilot.nmts,
                "transfer_steps": indices(pilot.transfer_steps),
                "last_departures": indices(pilot.last_departures),
                "departure_gains": pilot.departure_gains,
                "holding_gain": pilot.holding_gain,
                "releasing_gain": pilot.releasing_gain,
                "visit_runs": indices(np.append(pilot.visit_runs, _C_END_OF_RUNS)),
                "sensed": indices([*pilot.sensed, _C_END_OF_RUNS]),
                "heeded": indices(np.append(pilot.heeded, 0)),
            },
        }
        values = vars(pilot) | vars(g) | {"p": prefix, "P": prefix.upper()}
        declarations = definitions = ""
        for part, named in tables.items():
            text = "\n".join(number_table(name, table) for name, table in named.items())
            declarations += filled(_PACKAGE, f"{part}.h.txt", **values)
            definitions += filled(_PACKAGE, f"{part}.c.txt", tables=text, **values)
        return CSource(declarations, definitions)

    def csv_tables(self) -> dict[str, list[list[object]]]:
        g = self._guidance
        seen: list[list[object]] = [["observation", "nmt", "from_s", "until_s"]]
        transfers: dict[tuple[int, int, int], str] = {}
        for row, nmt in np.argwhere(g.observation >= 0).tolist():
            z, (window, visited) = int(g.observation[row, nmt]), divmod(row, g.layers)
            span_s = np.minimum(np.array([window, window + 1]) * g.window * g.step_s, g.duration_s)
            seen.append([z, nmt, *span_s.tolist(), *([visited] if g.layers > 1 else [])])
            for action in self._observations[z].actions[1:]:
                transfers[nmt, *self._moves[action]] = action
        if g.layers > 1:
            seen[0].append("visited")
        burns: list[list[object]] = [
            ["nmt", "action_name", "target", "duration_s", "mean_motion_rad_s", "times", *_BURNS]
        ]
        waves = [f"step {phase} of {g.phases}" for phase in range(g.phases)] or _WAVES
        for (nmt, target, duration), action in sorted(transfers.items()):
            head = [nmt, action, target, float(g.transfers_s[duration]), g.mean_motion_rad_s]
            rows = g.leave[duration * g.nmts + nmt] + g.arrive[duration * g.nmts + target]
            for wave, row in zip(waves, rows, strict=True):
                burns.append([*head, wave, *row.tolist()])
        return {"-observations.csv": seen, "-transfers.csv": burns}

    def mat_variables(self) -> dict[str, object]:
        fields = vars(self._guidance) | self._action_tables(_MAT_COAST)
        return {"satellite": {key: np.asarray(value, float) for key, value in fields.items()}}
