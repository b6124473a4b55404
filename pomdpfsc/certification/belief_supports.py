"""Whether any controller is sure to succeed, as a finite cost and thresholds of 0 and 1 need.

That depends only on the set of states that the controller may be in, so it is a finite game.
"""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from pomdpfsc.analysis.graph import Graph
from pomdpfsc.analysis.objective import Objective
from pomdpfsc.model.controller import Controller
from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.model.specification import Specification
from pomdpfsc.model.transformations.end_flags import with_end_flags
from pomdpfsc.model.transitions import Transitions
from pomdpfsc.support.arrays import Mask, group_sums, indices, starts

# There can be exponentially many sets. Past this many edges, the question stays open.
_MOST_EDGES = 300_000
# The most pairs of a state and a node in the closed loop of a strategy's controller.
_MOST_PAIRS = 30_000_000
Support = tuple[int, ...]
Position = TypeVar("Position", bound=Hashable)
# The actions among which each position draws, each with the next position by observation.
Strategy = Mapping[Position, Mapping[int, Mapping[int, Position]]]


@dataclass(frozen=True, eq=False)
class SupportGame:
    """Runs must never meet a `doomed` state, and must surely get to one that has `arrived`.

    They stay among those, and at the `won` ones among them nothing can go wrong any more.
    """

    pomdp: Pomdp
    won: Mask
    arrived: Mask
    doomed: Mask


class AlmostSure(NamedTuple):
    """`possible` is None if the question is open; `controller` does it, if one can."""

    possible: bool | None
    controller: Controller | None = None


def asks_for_certainty(specification: Specification) -> bool:
    """Whether a probability must have the best value that there is: 1, or 0."""
    is_extreme = specification.exact_threshold == int(specification.maximize)
    return specification.reward is None and is_extreme and not specification.strict


def needs_the_goal(specification: Specification) -> bool:
    """Whether it is a cost that is infinite unless the goal is sure."""
    return not (specification.reward is None or specification.maximize or specification.total)


def game_of(pomdp: Pomdp, objective: Objective) -> SupportGame:
    """For a finite cost, or else for a probability's best conceivable value."""
    specification = objective.specification
    goal, avoid = specification.targets(pomdp.labels)
    if specification.reward is not None:
        return SupportGame(pomdp, goal, goal, objective.doomed)
    target, graph = avoid if specification.safety else goal, Graph(pomdp.transitions, goal | avoid)
    if specification.maximize != specification.safety:
        return SupportGame(pomdp, target, target, ~graph.almost_surely(target)[0])
    safe, doomed = ~graph.attractor(target)[0], graph.attractor(target, every_choice=True)[0]
    return SupportGame(pomdp, safe, np.ones_like(safe), doomed)


def joint_game(games: Sequence[SupportGame]) -> SupportGame | None:
    """The game of winning them all with one controller. None if it is too large."""
    if len(games) == 1:
        return games[0]
    flagged = with_end_flags(games[0].pomdp, [each.won for each in games])
    if flagged is None:
        return None
    is_won = flagged.is_over
    arrived = is_won | np.array([each.arrived[flagged.state] for each in games])
    doomed = ~is_won & np.array([each.doomed[flagged.state] for each in games])
    return SupportGame(flagged.pomdp, flagged.all_over, arrived.all(0), doomed.any(0))


def solve_game(game: SupportGame) -> AlmostSure:
    """By listing all supports. The controller draws among all actions that keep it winning."""
    pomdp, won, doomed = game.pomdp, game.won, game.doomed
    if won[pomdp.initial] or doomed[pomdp.initial]:
        return AlmostSure(bool(won[pomdp.initial]))
    rows, observation = pomdp.transitions, pomdp.observation

    def successors(state: int, action: int) -> list[int]:
        choice = rows.choice_start[state] + action
        return list(rows.successor[rows.row_start[choice] : rows.row_start[choice + 1]].tolist())

    # The game's state 0 is won, and the others are a state with the set known to hold it.
    supports: list[Support] = [(pomdp.initial,)]
    first = {supports[0]: 1}
    size, targets, counts = 2, [0], [1]
    after: list[list[dict[int, Support]]] = []
    for support in supports:
        after.append([])
        for action in range(pomdp.action_count[observation[support[0]]]):
            parts: dict[int, Support] = {}
            for to in sorted({t for s in support for t in successors(s, action) if not won[t]}):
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
                    known = part in first and not won[to]
                    targets.append(first[part] + part.index(to) if known else 0)
                counts.append(len(row))
        if len(targets) > _MOST_EDGES:
            return AlmostSure(None)

    sizes = [len(support) for support in supports]
    actions = np.repeat([len(options) for options in after], sizes)
    moves = Transitions(
        starts([1, *actions]), starts(counts), indices(targets), np.ones(len(targets))
    )
    target = np.append(True, game.arrived[np.concatenate(supports)])
    graph, winning = Graph(moves, target), set(supports)
    while True:
        safe = [
            [all(p in winning for p in parts.values()) for parts in options] for options in after
        ]
        allowed = np.concatenate([[False], *map(np.tile, safe, sizes)]).astype(bool)
        can_act = group_sums(moves.choice_start, allowed) > 0
        reaches = can_act & graph.attractor(target, allowed=allowed)[0]
        kept = {s for s in winning if reaches[first[s] : first[s] + len(s)].all()}
        if supports[0] not in kept:
            return AlmostSure(False)
        if kept == winning:
            break
        winning = kept
    strategy = {
        support: {action: parts for action, parts in enumerate(options) if is_safe[action]}
        for support, options, is_safe in zip(supports, after, safe, strict=True)
        if support in winning
    }
    return AlmostSure(True, strategy_controller(pomdp, strategy, supports[0]))


def strategy_controller(
    pomdp: Pomdp, strategy: Strategy[Position], first: Position
) -> Controller | None:
    """A node holds the position for each next observation. None if that takes too many nodes.

    Steps share a node unless an observation leads them to different positions.
    """
    nodes: list[dict[int, Position]] = [{int(pomdp.observation[pomdp.initial]): first}]
    rules: dict[Position, list[tuple[int, int]]] = {first: []}
    queue = [first]
    for position in queue:
        for action, following in strategy[position].items():
            rules[position].append((action, _node_for(following, nodes)))
            for each in following.values():
                if each not in rules:
                    rules[each] = []
                    queue.append(each)
        if len(nodes) * pomdp.states > _MOST_PAIRS:
            return None
    entries = [(z, 0, 0, 0, 1) for z in range(len(pomdp.observations)) if z not in nodes[0]]
    for node, positions in enumerate(nodes):
        entries += [(z, node, *move, 1) for z, each in positions.items() for move in rules[each]]
    return Controller.from_entries(pomdp.observations, len(nodes), list(np.array(entries).T))


def _node_for(following: Mapping[int, Position], nodes: list[dict[int, Position]]) -> int:
    """The first node that agrees with `following`, which takes it up, or else a new one."""
    for number, node in enumerate(nodes):
        if all(node.get(z, position) == position for z, position in following.items()):
            node.update(following)
            return number
    nodes.append(dict(following))
    return len(nodes) - 1
