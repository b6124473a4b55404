"""From a scenario to a POMDP. layout.py has the numbering."""

import numpy as np

from pomdpfsc.domains.satellite.pomdp import validation
from pomdpfsc.domains.satellite.pomdp.dynamics import dynamics, entries_per_choice
from pomdpfsc.domains.satellite.pomdp.layout import COAST, GOAL, Layout
from pomdpfsc.domains.satellite.pomdp.mission import Mission
from pomdpfsc.domains.satellite.pomdp.sensor_noise import with_sensor_noise
from pomdpfsc.domains.satellite.pomdp.sensors import Sensing
from pomdpfsc.domains.satellite.trajectories.moves import AllowedMoves
from pomdpfsc.model.assembly import Dynamics, observed_exactly, observed_noisily
from pomdpfsc.model.pomdp import Observation, Pomdp, action_counts
from pomdpfsc.support.arrays import Indices, starts
from pomdpfsc.support.limits import Limits


def compile_pomdp(mission: Mission, limits: Limits) -> Pomdp:
    scenario = mission.scenario
    validation.check_mission(mission)
    hidden, seen, observations = _assembled(mission, limits)
    if scenario.is_judged_at_end and not _can_succeed(hidden):
        if mission.tube:
            exact = Mission(scenario.model_copy(update={"errors": None}))
            if _can_succeed(_assembled(exact, limits)[0]):
                raise validation.too_wide(mission, mission.tube, hidden)
        raise validation.hopeless(mission, hidden)
    if scenario.sensed:
        readings = Sensing(mission).readings(seen, hidden.transitions.successor)
        return observed_noisily(hidden, readings, observations, limits)
    if scenario.sensor.mistake == 0 or mission.layout.nmts == 1:
        return observed_exactly(hidden, seen, observations)
    return with_sensor_noise(mission.geometry, hidden, seen, observations, limits)


def _can_succeed(hidden: Dynamics) -> bool:
    return bool(
        hidden.transitions.reachable(np.flatnonzero(hidden.start))[hidden.labels[GOAL]].any()
    )


def _assembled(mission: Mission, limits: Limits) -> tuple[Dynamics, Indices, list[Observation]]:
    """What happens, each state's observation, and the observations."""
    layout = mission.layout
    allowed_moves = [mission.allowed_moves(source) for source in range(layout.nmts)]
    observations = _observations(layout, allowed_moves)
    seen = _seen(layout, end=len(observations) - 1)
    counts = action_counts(observations)[seen]
    entries = entries_per_choice(mission) * counts.sum(dtype=float)
    limits.require("transitions", entries, "the model has up to {} transitions")
    return dynamics(mission, allowed_moves, starts(counts)), seen, observations


def _observations(layout: Layout, allowed_moves: list[AllowedMoves]) -> list[Observation]:
    """By window, layer and NMT, and then the one that is seen after the last step."""
    named = [
        [(layout.action_name(move), mask.tolist()) for move, mask in each.items()]
        for each in allowed_moves
    ]
    observations = []
    for window in range(layout.windows):
        menus = [(COAST, *(name for name, mask in each if mask[window])) for each in named]
        observations += [
            Observation(layout.observation_name(window, layer, nmt), menu)
            for layer in range(layout.seen_layers)
            for nmt, menu in enumerate(menus)
        ]
    return [*observations, Observation("end", (COAST,))]


def _seen(layout: Layout, end: int) -> Indices:
    """Each state's observation, if no sensor reports."""
    width = layout.seen_layers * layout.nmts
    within = np.tile(np.arange(layout.visit_layers * layout.nmts), layout.worlds)
    window = np.arange(layout.steps, dtype=np.int32) // layout.window
    seen = np.full(layout.states, end, np.int32)
    seen[: layout.steps * len(within)] = (window[:, None] * width + within).ravel()
    return seen
