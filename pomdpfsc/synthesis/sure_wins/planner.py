"""A winning strategy of the game on supports, from only those supports that it needs.

There can be exponentially many supports, but few lie on the way to the goal. So a best-first search
finds a path, its actions join the strategy, and each support beside the path gets a path in turn.
A support from which there is none is lost, and the actions that lead to it are withdrawn. A support
may follow the strategy of a larger one, which keeps the controller small.
"""

import heapq
import itertools
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from pomdpfsc.analysis.graph import Graph
from pomdpfsc.certification.belief_supports import SupportGame, strategy_controller
from pomdpfsc.model.controller import Controller
from pomdpfsc.support.arrays import Floats, Mask, owners

# An observation, and a bit for each state that shows it.
Support = tuple[int, int]
_Strategy = dict[Support, dict[int, dict[int, Support]]]
# Work is counted in states and supports looked at, about 0.3 µs each.
_MOST_WORK, _EXPANSION_WORK = 1e7, 30
# In the order of the search, a step that was taken counts this share of one that is to come.
_STEP_WEIGHT = 0.01


class _OutOfWorkError(Exception):
    pass


class _Step(NamedTuple):
    """What an action makes of some states: bits by observation, without the states that are won."""

    parts: dict[int, int]
    is_fatal: bool
    may_arrive: bool


class _Path(NamedTuple):
    """Its last support and action, and the path that leads there."""

    support: Support
    action: int
    before: "_Path | None"


def planned_controller(game: SupportGame, is_over: Callable[[], bool]) -> Controller | None:
    """None if no winning strategy was found. The start must be neither won nor doomed."""
    try:
        return _Planner(game, _Supports(game, is_over)).controller()
    except _OutOfWorkError:
        return None


def _bits(mask: int) -> Iterator[int]:
    while mask:
        lowest = mask & -mask
        yield lowest.bit_length() - 1
        mask ^= lowest


def distances(game: SupportGame, allowed: Mask) -> Floats:
    """The fewest steps in which each state can arrive by the allowed choices."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    rows = game.pomdp.transitions
    if game.arrived.all():
        return np.zeros(rows.states)
    is_safe = allowed[owners(rows.row_start)]
    edges = rows.successor[is_safe], owners(rows.state_start)[is_safe]
    backwards = csr_array((np.ones(is_safe.sum()), edges), shape=(rows.states, rows.states))
    targets = np.flatnonzero(game.arrived)
    steps = dijkstra(backwards, indices=targets, unweighted=True, min_only=True)
    return np.asarray(np.minimum(steps, rows.states))


class _Supports:
    """The moves of the game, each worked out when it is first asked for."""

    def __init__(self, game: SupportGame, is_over: Callable[[], bool]) -> None:
        self._game, self._is_over, self._work_left = game, is_over, _MOST_WORK
        is_safe = Graph(game.pomdp.transitions, game.won).choices_within(~game.doomed)
        self._distance = distances(game, is_safe).tolist()
        # States are numbered as they are met, which keeps the masks short.
        self._members: dict[int, list[int]] = defaultdict(list)
        self._bit: dict[int, int] = {}
        self._arrived: dict[int, int] = defaultdict(int)
        self._of_state: dict[int, list[_Step]] = {}
        self._of_support: dict[Support, list[_Step]] = {}

    def spend(self, work: float) -> None:
        self._work_left -= work
        if self._work_left < 0 or self._is_over():
            raise _OutOfWorkError

    def single(self, state: int) -> Support:
        z = int(self._game.pomdp.observation[state])
        if state not in self._bit:
            self._bit[state] = 1 << len(self._members[z])
            self._members[z].append(state)
            if self._game.arrived[state]:
                self._arrived[z] |= self._bit[state]
        return z, self._bit[state]

    def on_the_way(self, support: Support) -> int:
        """The bits of the states that have yet to arrive."""
        return support[1] & ~self._arrived[support[0]]

    def mean_distance(self, support: Support) -> float:
        members, mask = self._members[support[0]], support[1]
        return float(sum(self._distance[members[bit]] for bit in _bits(mask)) / mask.bit_count())

    def steps(self, support: Support) -> list[_Step]:
        """One for each action."""
        if support not in self._of_support:
            members = self._members[support[0]]
            by_state = [self._state_steps(members[bit]) for bit in _bits(support[1])]
            self._of_support[support] = [self._joined(each) for each in zip(*by_state, strict=True)]
        return self._of_support[support]

    def _joined(self, steps: tuple[_Step, ...]) -> _Step:
        parts: dict[int, int] = {}
        for step in steps:
            for z, mask in step.parts.items():
                parts[z] = parts.get(z, 0) | mask
        self.spend(len(steps) * (3 + len(steps[0].parts)))
        return _Step(parts, any(s.is_fatal for s in steps), any(s.may_arrive for s in steps))

    def _state_steps(self, state: int) -> list[_Step]:
        if state in self._of_state:
            return self._of_state[state]
        game, rows, steps = self._game, self._game.pomdp.transitions, []
        for choice in range(*rows.choice_start[state : state + 2]):
            successors = rows.successor[rows.row_start[choice] : rows.row_start[choice + 1]]
            parts: dict[int, int] = {}
            for z, bit in map(self.single, successors[~game.won[successors]].tolist()):
                parts[z] = parts.get(z, 0) | bit
            is_fatal, may_arrive = game.doomed[successors].any(), game.arrived[successors].any()
            steps.append(_Step(parts, bool(is_fatal), bool(may_arrive)))
            self.spend(_EXPANSION_WORK + 2 * len(successors))
        self._of_state[state] = steps
        return steps


class _Planner:
    def __init__(self, game: SupportGame, supports: _Supports) -> None:
        self._pomdp, self._supports = game.pomdp, supports
        self._first = self._supports.single(game.pomdp.initial)
        # By observation: the actions among which each planned mask draws, and the lost masks.
        self._actions: dict[int, dict[int, set[int]]] = defaultdict(dict)
        self._lost: dict[int, set[int]] = defaultdict(set)
        # The larger support whose strategy one follows.
        self._leader: dict[Support, Support] = {}
        # The bits of each planned support from which the strategy is known to arrive.
        self._arriving: dict[Support, int] = defaultdict(int)

    def controller(self) -> Controller | None:
        while self._first[1] not in self._lost[self._first[0]]:
            strategy = self._completed()
            if strategy is not None and self._arrives_everywhere(strategy):
                return strategy_controller(self._pomdp, strategy, self._position(self._first))
        return None

    def _position(self, support: Support) -> Support:
        """Itself, unless it follows a larger support."""
        return support if self._is_planned(support) else self._leader.get(support, support)

    def _is_planned(self, support: Support) -> bool:
        return support[1] in self._actions[support[0]]

    def _covers(self, support: Support) -> list[Support]:
        """The planned supports that it can follow. It does not change leaders."""
        z, mask = support
        if self._is_planned(position := self._position(support)):
            return [position]
        self._supports.spend(len(self._actions[z]) / 4)
        return [(z, other) for other in self._actions[z] if not mask & ~other]

    def _safe_steps(self, support: Support) -> Iterator[tuple[int, _Step]]:
        for action, step in enumerate(self._supports.steps(support)):
            if not step.is_fatal and not any(m in self._lost[z] for z, m in step.parts.items()):
                yield action, step

    def _completed(self) -> _Strategy | None:
        """Gives every support that runs can meet an action. None if one turns out to be lost."""
        strategy: _Strategy = {}
        if not self._provide(self._first):
            return None
        stack = [self._position(self._first)]
        while stack:
            if (support := stack.pop()) in strategy:
                continue
            strategy[support] = {}
            for action in sorted(self._actions[support[0]][support[1]]):
                parts = self._supports.steps(support)[action].parts
                self._supports.spend(_EXPANSION_WORK + len(parts))
                if not all(map(self._provide, parts.items())):
                    return None
                strategy[support][action] = {z: self._position((z, m)) for z, m in parts.items()}
                stack += strategy[support][action].values()
        return strategy

    def _provide(self, support: Support) -> bool:
        """Give the support an action or a leader. False if it is lost."""
        if self._is_planned(self._position(support)):
            return True
        if covers := self._covers(support):
            self._leader[support] = min(covers, key=lambda each: each[1].bit_count())
            return True
        if tracked := self._supports.on_the_way(support):
            return self._add_path(support, tracked, joins_any=True)
        return self._add_safe_action(support)

    def _add_safe_action(self, support: Support) -> bool:
        """The one that leads to the fewest states which no planned support covers."""
        actions = self._actions[support[0]].setdefault(support[1], set())
        new_states = {
            action: sum(m.bit_count() for z, m in step.parts.items() if not self._covers((z, m)))
            for action, step in self._safe_steps(support)
        }
        if not new_states:
            self._give_up([support])
            return False
        actions.add(min(new_states, key=new_states.__getitem__))
        return True

    def _add_path(self, start: Support, tracked: int, joins_any: bool) -> bool:
        """A way for one of the tracked states to arrive. False if there is none.

        It may end at a state that is known to arrive, or with `joins_any` at any planned support.
        """
        supports, order = self._supports, itertools.count()
        seen: dict[Support, int] = defaultdict(int, {start: tracked})
        queue: list[tuple[float, int, int, Support, int, _Path | None]]
        queue = [(0.0, next(order), 0, start, tracked, None)]
        while queue:
            _, _, length, support, tracked, before = heapq.heappop(queue)
            if before and self._joins(support, tracked, joins_any):
                return self._adopt(before)
            own_steps = supports.steps((support[0], tracked))
            for action, step in self._safe_steps(support):
                path = _Path(support, action, before)
                if own_steps[action].may_arrive:
                    return self._adopt(path)
                for z, bits in own_steps[action].parts.items():
                    following = z, step.parts[z]
                    if not bits & ~seen[following]:
                        continue
                    seen[following] |= bits
                    supports.spend(_EXPANSION_WORK + bits.bit_count())
                    rank = supports.mean_distance((z, bits)) + _STEP_WEIGHT * length
                    heapq.heappush(queue, (rank, next(order), length + 1, following, bits, path))
        self._give_up([support for support, bits in seen.items() if bits])
        return False

    def _joins(self, support: Support, tracked: int, joins_any: bool) -> bool:
        for cover in self._covers(support):
            if joins_any or tracked & self._arriving[cover]:
                self._leader[support] = cover
                return True
        return False

    def _adopt(self, path: _Path | None) -> bool:
        while path:
            z, mask = path.support
            self._actions[z].setdefault(mask, set()).add(path.action)
            path = path.before
        return True

    def _give_up(self, lost: list[Support]) -> None:
        """A support that is left without an action is planned afresh when it is next met."""
        for z, mask in lost:
            self._lost[z].add(mask)
            self._actions[z].pop(mask, None)
        for z, by_mask in self._actions.items():
            self._supports.spend(_EXPANSION_WORK * len(by_mask))
            for mask, actions in list(by_mask.items()):
                actions &= {action for action, _ in self._safe_steps((z, mask))}
                if not actions:
                    del by_mask[mask]

    def _arrives_everywhere(self, strategy: _Strategy) -> bool:
        """If not, the states that cannot arrive get further actions."""
        supports = self._supports
        before: dict[tuple[Support, int], list[tuple[Support, int]]] = defaultdict(list)
        arriving = []
        for support, moves in strategy.items():
            for bit in _bits(supports.on_the_way(support)):
                steps = supports.steps((support[0], 1 << bit))
                for action, following in moves.items():
                    if steps[action].may_arrive:
                        arriving.append((support, bit))
                    for z, bits in steps[action].parts.items():
                        supports.spend(3 * bits.bit_count())
                        for each in _bits(bits):
                            before[following[z], each].append((support, bit))
        self._arriving.clear()

        def spread(pairs: list[tuple[Support, int]]) -> None:
            for support, bit in pairs:
                if not self._arriving[support] >> bit & 1:
                    self._arriving[support] |= 1 << bit
                    pairs += before[support, bit]

        spread(arriving)
        is_done = True
        for support in reversed(strategy):
            while stuck := supports.on_the_way(support) & ~self._arriving[support]:
                is_done, bit = False, next(_bits(stuck))
                if not self._add_path(support, 1 << bit, joins_any=False):
                    return False
                spread([(support, bit)])
        return is_done
