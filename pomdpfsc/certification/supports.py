"""Whether any controller is sure to succeed, as a finite cost and thresholds of 0 and 1 need.

That depends only on the set of states that the controller may be in, so it is a finite game.
"""

from typing import NamedTuple

import numpy as np

from pomdpfsc.analysis.graph import Graph
from pomdpfsc.model.controller import Controller
from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.model.specification import Specification
from pomdpfsc.model.transitions import Transitions
from pomdpfsc.support.arrays import Mask, group_sums, indices, starts

# There can be exponentially many sets. Past this many edges, the question stays open.
_MOST_EDGES = 300_000
Support = tuple[int, ...]


class AlmostSure(NamedTuple):
    """`possible` is None if the question is open; `controller` does it, if one can."""

    possible: bool | None
    controller: Controller | None = None


def surely_meets(pomdp: Pomdp, specification: Specification) -> AlmostSure:
    """Whether a controller can give a probability the best value that there is: 1, or 0."""
    goal, avoid = specification.targets(pomdp.labels)
    target, graph = avoid if specification.safety else goal, Graph(pomdp.transitions, goal | avoid)
    if specification.maximize != specification.safety:
        return almost_sure(pomdp, target, ~graph.almost_surely(target)[0])
    safe = ~graph.attractor(target)[0]
    return almost_sure(pomdp, safe, graph.attractor(target, every_choice=True)[0], False)


def almost_sure(pomdp: Pomdp, goal: Mask, doomed: Mask, must_arrive: bool = True) -> AlmostSure:
    """Runs must never meet a doomed state, and if they `must_arrive`, reach the goal."""
    if goal[pomdp.initial] or doomed[pomdp.initial]:
        return AlmostSure(bool(goal[pomdp.initial]))
    rows, observation = pomdp.transitions, pomdp.observation

    def successors(state: int, action: int) -> list[int]:
        choice = rows.choice_start[state] + action
        return list(rows.successor[rows.row_start[choice] : rows.row_start[choice + 1]].tolist())

    # The game's state 0 is the goal, and the others are a state with the set known to hold it.
    supports: list[Support] = [(pomdp.initial,)]
    first = {supports[0]: 1}
    size, targets, counts = 2, [0], [1]
    after: list[list[dict[int, Support]]] = []
    for support in supports:
        after.append([])
        for action in range(pomdp.action_count[observation[support[0]]]):
            parts: dict[int, Support] = {}
            for to in sorted({t for s in support for t in successors(s, action) if not goal[t]}):
                parts[observation[to]] = (*parts.get(observation[to], ()), to)
            after[-1].append(parts)
            for part in parts.values():
                if part not in first and not doomed[list(part)].any():
                    first[part], size = size, size + len(part)
                    supports.append(part)
        for state in support:
            for action, parts in enumerate(after[-1]):
                row = successors(state, action)
                for to in row:
                    part = parts.get(observation[to], ())
                    known = part in first and not goal[to]
                    targets.append(first[part] + part.index(to) if known else 0)
                counts.append(len(row))
        if len(targets) > _MOST_EDGES:
            return AlmostSure(None)

    sizes = [len(support) for support in supports]
    actions = np.repeat([len(options) for options in after], sizes)
    game = Transitions(
        starts([1, *actions]), starts(counts), indices(targets), np.ones(len(targets))
    )
    target = np.arange(size) == 0
    graph, winning = Graph(game, target), set(supports)
    while True:
        safe = [
            [all(p in winning for p in parts.values()) for parts in options] for options in after
        ]
        allowed = np.concatenate([[False], *map(np.tile, safe, sizes)]).astype(bool)
        reaches = group_sums(game.choice_start, allowed) > 0
        if must_arrive:
            reaches = graph.attractor(target, allowed=allowed)[0]
        kept = {s for s in winning if reaches[first[s] : first[s] + len(s)].all()}
        if supports[0] not in kept:
            return AlmostSure(False)
        if kept == winning:
            return AlmostSure(True, _controller(pomdp, supports, after, safe, winning))
        winning = kept


def _controller(
    pomdp: Pomdp,
    supports: list[Support],
    after: list[list[dict[int, Support]]],
    safe: list[list[bool]],
    winning: set[Support],
) -> Controller | None:
    """It draws among the safe actions. A node holds the set for each next observation."""
    nodes: dict[tuple[Support, ...], int] = {(supports[0],): 1}
    rule = {
        support: [
            (action, nodes.setdefault(tuple(parts.values()), len(nodes) + 1))
            for action, parts in enumerate(options)
            if is_safe[action]
        ]
        for support, options, is_safe in zip(supports, after, safe, strict=True)
        if support in winning
    }
    if len(nodes) * pomdp.states > 50 * _MOST_EDGES:
        return None
    entries = [(z, 0, 0, 0, 1) for z in range(len(pomdp.observations))]
    for parts, node in nodes.items():
        entries += [
            (pomdp.observation[p[0]], node, *choice, 1) for p in parts for choice in rule[p]
        ]
    return Controller.from_entries(pomdp.observations, len(nodes) + 1, list(np.array(entries).T), 1)
