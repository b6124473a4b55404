"""Smaller controllers that behave the same: unused rules go, and compatible nodes are merged."""

import numpy as np

from pomdpfsc.model.controller import Controller
from pomdpfsc.model.loops.closed_loop import reachable_pairs
from pomdpfsc.model.loops.staged_loop import smaller_form
from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.support.arrays import Indices, Mask, gather, group_argmax, indices, owners


def inputs_in_use(pomdp: Pomdp, controller: Controller, stop: Mask) -> Mask:
    """Whether the controller can see each observation in each node: (observations, nodes)."""
    observations = len(pomdp.observations)
    pomdp, controller, stop = smaller_form(pomdp, controller, stop)
    itself = np.tile(np.arange(controller.nodes, dtype=np.int32), (len(pomdp.observations), 1))
    state, node, _ = reachable_pairs(pomdp, controller, stop, itself)
    used, live = np.zeros(itself.shape, bool), ~stop[state]
    used[pomdp.observation[state[live]], node[live]] = True
    return used[:observations]


def without_small_entries(controller: Controller, least: float) -> Controller:
    """Entries below `least` are dropped, but for each rule's largest. At 1, it is deterministic."""
    weight = np.where(controller.probability >= least, controller.probability, 0.0)
    largest = group_argmax(controller.entry_start, controller.probability)
    weight[largest] = controller.probability[largest]
    return controller.reweighted(weight)


def tidied(pomdp: Pomdp, controller: Controller, stop: Mask) -> Controller:
    """An equivalent controller with as few nodes and rules as a greedy merge finds."""
    while True:
        used = inputs_in_use(pomdp, controller, stop)
        behaviour = np.where(used, _behaviours(controller)[controller.table], -1)
        smaller = _renumbered(controller, used, _merged_nodes(behaviour))
        if smaller.nodes in (1, controller.nodes):
            return smaller
        controller = smaller


def skipping_the_draw(pomdp: Pomdp, controller: Controller) -> Controller:
    """Start in the likeliest node after the draw of the start state, and stay there on it.

    A program that runs the controller then need not feed it that artificial observation.
    """
    if not pomdp.draws_start:
        return controller
    z = pomdp.observation[pomdp.initial]
    likeliest = group_argmax(controller.entry_start, controller.probability)
    first = int(controller.next_node[likeliest[controller.table[z, controller.initial_node]]])
    observation, node, action, next_node, probability = controller.entries()
    entries = observation, node, action, np.where(observation == z, first, next_node), probability
    return Controller.from_entries(controller.observations, controller.nodes, entries, first)


def _behaviours(controller: Controller) -> Indices:
    """A number for each rule, the same for rules of an observation that are alike."""
    # A rule's hash is the sum of a multiply-and-shift hash of each entry.
    action, next_node = controller.action.astype(np.uint64), controller.next_node.astype(np.uint64)
    code = (action << np.uint64(32)) | next_node
    odd_probability = controller.probability.view(np.uint64) | np.uint64(1)
    mixed = (code + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ mixed >> np.uint64(29)) * odd_probability
    mixed = (mixed ^ mixed >> np.uint64(31)) * np.uint64(0xBF58476D1CE4E5B9)
    by_rule = np.add.reduceat(mixed, controller.entry_start[:-1])
    return indices(np.unique(by_rule, return_inverse=True)[1])


def _merged_nodes(behaviour: Indices) -> Indices:
    """Each node's new number. Nodes merge if they are alike wherever both are used."""
    by_node = np.ascontiguousarray(behaviour.T)
    sizes = (by_node >= 0).sum(1)
    merged, number, count = np.full(by_node.shape, -1), np.zeros(len(by_node), np.int32), 0
    for node in np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]:
        where = np.flatnonzero(by_node[node] >= 0)
        others = merged[: count + 1, where]
        number[node] = ((others < 0) | (others == by_node[node, where])).all(1).argmax()
        merged[number[node], where] = by_node[node, where]
        count = max(count, number[node] + 1)
    return number


def _renumbered(controller: Controller, used: Mask, number: Indices) -> Controller:
    """Node 0 keeps a rule for every observation: a used one if there is any, else a plain one."""
    observation, node = np.nonzero(used)
    rule = np.full((len(used), number.max() + 1), -1)
    rule[observation, number[node]] = controller.table[observation, node]
    lowest = (rule >= 0).argmax(1)
    unused = used.sum(1) == 0
    rule[:, 0] = np.where(unused, controller.table[:, 0], rule[np.arange(len(rule)), lowest])
    behaviour = _behaviours(controller)[rule]
    rule[:, 1:][behaviour[:, 1:] == behaviour[:, :1]] = -1
    observation, node = np.nonzero(rule >= 0)
    entry_start, entry = gather(controller.entry_start, rule[observation, node])
    of = owners(entry_start)
    weight = controller.probability[entry]
    plain = np.zeros(len(entry))
    plain[group_argmax(entry_start, weight)] = 1
    entries = (
        observation[of],
        node[of],
        controller.action[entry],
        number[controller.next_node[entry]],
    )
    return Controller.from_entries(
        controller.observations,
        rule.shape[1],
        [*entries, np.where(unused[observation[of]], plain, weight)],
        int(number[controller.initial_node]),
    )
