"""Flying a controller on a model that it was not made for."""

import numpy as np

from pomdpfsc.model.controller import Controller
from pomdpfsc.model.pomdp import Observation
from pomdpfsc.support.arrays import gather, owners, starts
from pomdpfsc.support.errors import InputError


def transplanted(
    controller: Controller, observations: tuple[Observation, ...]
) -> tuple[Controller, list[str]]:
    """The controller on another model, matched by names, and what did not match.

    Where the model shows something new or refuses an action, the first action on offer is taken.
    """
    known = {each.name: z for z, each in enumerate(controller.observations)}
    old = np.array([known.get(each.name, -1) for each in observations])
    shared, new = np.flatnonzero(old >= 0), np.flatnonzero(old < 0)
    if not len(shared):
        raise InputError(
            "the changed model shows nothing that the controller knows", "Solve it anew."
        )
    source, node, action, next_node, probability = controller.entries()
    spread, entry = gather(starts(np.bincount(source)), old[shared])
    target = shared[owners(spread)]
    names = [
        controller.observations[z].actions[a]
        for z, a in zip(source[entry], action[entry], strict=True)
    ]
    offered = [observations[z].actions for z in target]
    matched = [
        menu.index(name) if name in menu else -1 for name, menu in zip(names, offered, strict=True)
    ]
    kept = target, node[entry], np.maximum(matched, 0), next_node[entry], probability[entry]
    # On a new observation, each node takes action 0 and stays.
    staying = np.arange(controller.nodes).repeat(len(new))
    count = len(staying)
    added = np.tile(new, controller.nodes), staying, np.zeros(count, int), staying, np.ones(count)
    entries = [np.append(*parts) for parts in zip(kept, added, strict=True)]
    notes = []
    if len(new) or -1 in matched:
        notes.append(
            f"The changed model has {len(new)} observations that the controller does not know, and "
            f"refuses {matched.count(-1)} of its choices. "
            "There, the first action on offer is taken."
        )
    fit = Controller.from_entries(observations, controller.nodes, entries, controller.initial_node)
    return fit, notes
