"""From a controller to the seeds of a policy graph, and from a policy graph to a controller."""

import numpy as np

from pomdpfsc.analysis.belief_space import BeliefSpace
from pomdpfsc.analysis.controllers.evaluation import Evaluation, Evaluator
from pomdpfsc.model.controller import Controller, Estimates
from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.support.arrays import (
    Floats,
    Indices,
    Mask,
    gather,
    group_sums,
    indices,
    owners,
    starts,
)
from pomdpfsc.synthesis.beliefs._graph import colours
from pomdpfsc.synthesis.beliefs.evaluation import CheckedGraph
from pomdpfsc.synthesis.beliefs.graph import PolicyGraph, require_room


def seeds(evaluator: Evaluator, space: BeliefSpace, base: Evaluation) -> PolicyGraph:
    """A seed for each block and each different rule of `base` that can apply in it."""
    pomdp, layout, controller = evaluator.pomdp, space.layout, base.controller
    block: Indices = np.append(layout.edge_block, layout.initial_block).astype(np.int64)
    observation = np.append(space.edge_observation, pomdp.observation[pomdp.initial])
    count = len(pomdp.observations)
    block, observation = np.divmod(np.unique(block * count + observation), count)
    rule_start = starts(np.bincount(controller.rule_observation, minlength=count))
    rule_start, rule = gather(rule_start, observation)
    block = block[owners(rule_start)]
    # Rules are told apart by a random projection.
    code = np.random.default_rng(0).random((pomdp.action_count.max(), controller.nodes))
    coded = controller.probability * code[controller.action, controller.next_node]
    behaviour = np.unique(group_sums(controller.entry_start, coded), return_inverse=True)[1]
    distinct = np.unique(block * controller.rules + behaviour[rule], return_index=True)[1]
    block, rule = indices(block[distinct]), rule[distinct]
    require_room(space.block_size[block] @ np.diff(controller.entry_start)[rule].astype(float))

    value_start, state = gather(layout.block_start, block)
    entry_start, entry = gather(controller.entry_start, rule[owners(value_start)])
    choice = layout.choice_start[state][owners(entry_start)] + controller.action[entry]
    q_values = evaluator.q_values(base)[space.own_choice[choice], controller.next_node[entry]]
    return PolicyGraph(
        used=indices([len(block)]),
        block=block,
        action=indices(-1 - rule),
        edge_start=np.zeros(len(block) + 1, np.int32),
        successor=np.zeros(0, np.int32),
        value_start=value_start,
        values=group_sums(entry_start, controller.probability[entry] * q_values),
        weights=np.ones(len(state)),
    )


def as_controller(
    pomdp: Pomdp,
    space: BeliefSpace,
    graph: PolicyGraph,
    root: int,
    edge_mass: Floats,
    base: Controller,
) -> tuple[Controller, bool]:
    """The controller that remembers the last node of the graph, and whether it includes `base`.

    Nodes of the graph share a node of the controller unless an observation tells them apart.
    """
    taken = np.flatnonzero(edge_mass > 0)
    source, edge = owners(graph.edge_start)[taken], graph.model_edges(space.layout)[taken]
    # One more node stands for the time before the first observation.
    source = indices(np.append(source, graph.nodes))
    observation = indices(np.append(space.edge_observation[edge], pomdp.observation[pomdp.initial]))
    target = indices(np.append(graph.successor[taken], root))
    edge_start = starts(np.bincount(source, minlength=graph.nodes + 1))
    colour = colours(edge_start, observation, target, len(pomdp.observations))

    is_seed = graph.action[target] < 0
    has_base = bool(is_seed.any())
    colour += base.nodes if has_base else 0
    first = int(colour[-1])
    if pomdp.draws_start and not is_seed[-1]:
        first, colour[-1] = int(colour[root]), 0
    node, own = colour[source], ~is_seed
    action = graph.action[target]
    parts = [(observation[own], node[own], action[own], colour[target[own]], np.ones(own.sum()))]
    entry_start, entry = gather(base.entry_start, -1 - action[is_seed])
    rule = np.flatnonzero(is_seed)[owners(entry_start)]
    copied = base.action[entry], base.next_node[entry], base.probability[entry]
    parts.append((observation[rule], node[rule], *copied))
    if has_base:
        is_free = np.ones(len(base.action), bool)
        if first != colour[-1]:
            is_free = base.entries()[0] != observation[-1]
        parts.append(tuple(each[is_free] for each in base.entries()))  # type: ignore[arg-type]
    else:
        missing = np.setdiff1d(np.arange(len(pomdp.observations)), observation[node == 0])
        zeros = np.zeros_like(missing)
        parts.append((missing, zeros, zeros, zeros, np.ones(len(missing))))
    entries = [np.concatenate(each) for each in zip(*parts, strict=True)]
    nodes = int(max(colour.max(), first)) + 1
    return Controller.from_entries(pomdp.observations, nodes, entries, first), has_base


def _graph_nodes(
    pomdp: Pomdp, space: BeliefSpace, found: CheckedGraph, taken: Mask, controller: Controller
) -> Indices:
    """(observations, nodes): the node of the graph that the controller then acts as, or -1."""
    graph, acts_as = found.graph, np.full(controller.table.shape, -1, np.int32)
    seen = space.edge_observation[graph.model_edges(space.layout)]
    next_node = controller.next_node[controller.entry_start[controller.table]]
    observation, node = pomdp.observation[[pomdp.initial]], indices([controller.initial_node])
    target, is_reached = indices([found.root]), np.zeros(graph.nodes, bool)
    while len(target):
        acts_as[observation, node] = target
        target, first = np.unique(target, return_index=True)
        is_new = ~is_reached[target]
        is_reached[target] = True
        edge_start, edges = gather(graph.edge_start, target[is_new])
        node = next_node[observation, node][first[is_new]][owners(edge_start)][taken[edges]]
        edges = edges[taken[edges]]
        observation, target = seen[edges], graph.successor[edges]
    return acts_as


def estimates_of(
    pomdp: Pomdp,
    space: BeliefSpace,
    terminal: Floats,
    found: CheckedGraph,
    taken: Mask,
    controller: Controller,
) -> Estimates:
    """The graph's values, for a controller that behaves like it on the `taken` edges."""

    def estimates(state: Indices, node: Indices) -> Floats:
        graph, layout = found.graph, space.layout
        target = _graph_nodes(pomdp, space, found, taken, controller)[
            pomdp.observation[state], node
        ]
        offset = graph.value_start[:-1] - layout.block_start[graph.block]
        values = graph.values.take(offset[target] + space.hidden[state], mode="clip")
        return np.where(space.stop[state] | (target < 0), terminal[state], values)

    return estimates
