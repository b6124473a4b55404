"""The risk of the POMDP's choices, by cause and object."""

from collections import defaultdict

import numpy as np

from pomdpfsc.domains.satellite.pomdp.layout import Move
from pomdpfsc.domains.satellite.pomdp.mission import Mission
from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.support.arrays import Floats, Indices, indices

COASTING, TRANSFER, FAILED_TRANSFER = "coasting", "transfer", "failed transfer"
ABORT, AFTER_THE_END = "no second burn", "after the end"
CAUSES = COASTING, TRANSFER, FAILED_TRANSFER, ABORT, AFTER_THE_END


def choice_risks(mission: Mission, pomdp: Pomdp, choices: Indices) -> dict[str, Floats]:
    """For each cause, the chance (choices, objects) that a choice loses the run to an object.

    A transfer's branches are weighted by their chances. A missed visit or destination has no
    object, and is in `Mission.final_miss`.
    """
    layout, choice_start = mission.layout, pomdp.transitions.choice_start
    shape = len(choices), len(mission.scenario.hazard_names())
    risks: dict[str, Floats] = {cause: np.zeros(shape) for cause in CAUSES}
    state = np.searchsorted(choice_start, choices, "right") - 1
    origin = pomdp.origin[state]
    step, layer, nmt = layout.parts(origin)
    is_live = (origin >= 0) & (origin < layout.first_outcome)
    is_transfer = pomdp.rewards["transfers"][choices] > 0
    alike: dict[tuple[int, Move | None], list[int]] = defaultdict(list)
    for i in np.flatnonzero(is_live & (step < layout.steps)).tolist():
        actions = pomdp.observations[pomdp.observation[state[i]]].actions
        action = actions[choices[i] - choice_start[state[i]]]
        alike[int(nmt[i]), layout.move_of(action) if is_transfer[i] else None].append(i)
    for (source, move), rows in alike.items():
        for cause, risk in leg_risks(mission, source, move, indices(step[rows])).items():
            risks[cause][rows] = risk
    is_at_end = is_live & (step == layout.steps)
    if mission.scenario.passive_safety_s:
        final = mission.released.by_object(mission.final_arcs())
        risks[AFTER_THE_END][is_at_end] = _shared(final[nmt[is_at_end]])
    return {c: mission.worlds.masked(risk, layer >> layout.visits) for c, risk in risks.items()}


def leg_risks(mission: Mission, source: int, move: Move | None, step: Indices) -> dict[str, Floats]:
    """By cause, the risk (steps, objects) of a move, or else of coasting, begun at these steps."""
    g, guided = mission.geometry, mission.guided
    if move is None:
        return {COASTING: _shared(guided.by_object(g.coasts(source, step, 1)))}
    works = float(np.mean(mission.scenario.transfers.success))
    ends: dict[str, tuple[float, int | Indices]] = {
        TRANSFER: (works, move.target),
        FAILED_TRANSFER: (1 - works, g.after_failure(source, move.target, step, move.steps)),
    }
    risks = {}
    for cause, (chance, end) in ends.items():
        arcs = g.arcs(g.transfer(source, end, step, move.steps), step)
        risks[cause] = chance * _shared(guided.by_object(arcs))
    if mission.scenario.passive_safety_s:
        aborted = mission.aborted.by_object(mission.abort_arcs(source, move, step))
        risks[ABORT] = works * _shared(aborted)
    return risks


def _shared(risk: Floats) -> Floats:
    """A run is lost only once, so where an arc's risks add up to more than 1, they share it."""
    return np.asarray(risk / risk.sum(1, keepdims=True).clip(1))
