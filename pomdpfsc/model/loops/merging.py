"""Pairs of a state and a node that behave alike, and can be one state of a closed loop."""

import numpy as np

from pomdpfsc.model.controller import Controller
from pomdpfsc.support.arrays import Indices, indices


def alike_nodes(controller: Controller) -> Indices:
    """(observations, nodes): the first node whose rule surely gives the same action and next node.

    A node whose rule draws stands for itself, unless that is the rule of node 0.
    """
    entry, is_sure = controller.entry_start[:-1], np.diff(controller.entry_start) == 1
    sure = controller.action[entry].astype(np.int64) * controller.nodes
    sure += controller.next_node[entry]
    behaviour = np.where(is_sure, sure, sure.max() + 1 + controller.rule_node)
    keys = controller.rule_observation * (behaviour.max() + 1) + behaviour
    _, first, group = np.unique(keys, return_index=True, return_inverse=True)
    return indices(controller.rule_node[first[group]][controller.table])
