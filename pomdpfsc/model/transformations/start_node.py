"""A controller may draw its first node, on the observation "(init)" that no real system shows."""

import numpy as np

from pomdpfsc.model.controller import Controller
from pomdpfsc.model.pomdp import DRAW
from pomdpfsc.support.arrays import Floats, Indices, gather, indices, owners


def first_nodes(controller: Controller) -> tuple[Indices, Floats]:
    """The nodes in which the first real observation may be met, and their probabilities."""
    if DRAW not in controller.observations:
        return indices([controller.initial_node]), np.ones(1)
    rule = controller.table[controller.observations.index(DRAW), controller.initial_node]
    entries = slice(*controller.entry_start[rule : rule + 2])
    return controller.next_node[entries], controller.probability[entries]


def with_start_node(controller: Controller) -> Controller:
    """A controller that acts the same whether or not it is shown "(init)" first.

    If the first node is drawn, one more node becomes the initial one. Its rules mix those of the
    first nodes, so it makes that draw together with the first decision.
    """
    nodes, chances = first_nodes(controller)
    if nodes.tolist() == [controller.initial_node]:
        return controller
    rules = controller.table[:, nodes]
    draw = controller.observations.index(DRAW)
    rules[draw] = controller.table[draw, controller.initial_node]
    spread, entry = gather(controller.entry_start, indices(rules.ravel()))
    observation, first = np.divmod(owners(spread), len(nodes))
    mixed = (
        observation,
        np.full(len(entry), controller.nodes),
        controller.action[entry],
        controller.next_node[entry],
        chances[first] * controller.probability[entry],
    )
    entries = [np.append(old, new) for old, new in zip(controller.entries(), mixed, strict=True)]
    return Controller.from_entries(
        controller.observations, controller.nodes + 1, entries, initial_node=controller.nodes
    )
