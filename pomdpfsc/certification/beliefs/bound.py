"""A bound on the best value of any controller, from a growing graph of beliefs.

It starts from the fast informed bound. The belief after each step is split among stored beliefs, as
in sawtooth interpolation. Beliefs are added where the policy that the bound hopes for spends its
time, and the graph is swept as an MDP. Values only ever fall from above, each by a step that is
sound with a margin for rounding, so no fixed point has to be reached or trusted.
"""

from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from pomdpfsc.analysis.belief_space import Beliefs, BeliefSpace
from pomdpfsc.analysis.graph import Graph
from pomdpfsc.analysis.objective import Objective
from pomdpfsc.certification.beliefs._points import EDGES, LINKS, MOST_DEPTH, MOVES, POINTS
from pomdpfsc.certification.beliefs._refinement import refine
from pomdpfsc.certification.beliefs._values import flows, gauss_seidel, refresh_savings
from pomdpfsc.certification.beliefs.points import Moves, Points, Round
from pomdpfsc.certification.inductive import EPSILON, ROUNDINGS
from pomdpfsc.model.transitions import Transitions
from pomdpfsc.support.arrays import Floats, Indices, gather, indices, owners, starts

Table = TypeVar("Table", Points, Moves)

# The work between two chances to stop, and what Python costs in a round.
_STEP_WORK, _ROUND_WORK = 5e6, 5e5
# A round adds up to this share to the points. More would be placed by values that are out of date.
_GROWTH, _LEAST_GROWTH = 0.04, 10
# The first threshold, as a share of the gap, and the least one.
_FIRST_THRESHOLD, _LEAST_THRESHOLD = 0.03, 1e-14
# It is multiplied by this after a round that added fewer points than it might.
_THRESHOLD_FALL = 0.7
# Actions tie within this share of the gap.
_TIE = 0.1
# A flow below this share of the threshold is not followed.
_LEAST_FLOW = 0.1
_FLOW_PASSES, _FEWEST_SWEEPS, _MOST_SWEEPS = 8, 3, 200
# Sweeps end when no value falls by this share of the gap.
_SETTLED = 1e-4
# Gaps are divided by, and a model in which nothing is earned has none.
_LEAST_GAP = 1e-100
# The graph stops growing at this size.
_MOST_BYTES = 4e8
# The beliefs that a round suggests to the search.
_SUGGESTIONS = 300


class BeliefBound:
    """`q_values` are sound for the choices of the space.

    `score` bounds the objective's signed value, and `suggested` are beliefs at which the lower
    bound is worth improving.
    """

    def __init__(self, space: BeliefSpace, q_values: Floats, objective: Objective) -> None:
        self._layout = layout = space.layout
        self._trap, self._corners = objective.trap, len(space.example)
        longest = int(np.diff(layout.row_start).max()) + int(space.block_size.max())
        roundings = 4 * (longest + int(np.diff(layout.edge_start).max()) + LINKS + ROUNDINGS)
        unit = EPSILON * roundings * (MOST_DEPTH + 1)
        # No positive term of any sum is larger than this.
        size = np.abs(objective.reward).max(initial=0) + np.abs(objective.terminal).max()
        self._shrink, self._margin = 1 - unit, float(4 * unit * (size + np.abs(q_values).max()))
        self._points, self._moves = _corner_points(space, q_values), _no_moves(space)
        self._corner_flow = np.zeros(self._points.q.shape)
        self._threshold, self._lower_score = _FIRST_THRESHOLD, -np.inf
        self._is_full = False
        self._steps = self._rounds()
        self.work = 0.0
        self.suggested: Beliefs | None = None

    @property
    def score(self) -> float:
        return float(self._points.q[self._layout.initial].max())

    def step(self, lower: Callable[[Beliefs], tuple[Floats, float]], lower_score: float) -> None:
        """`lower` gives attainable values of beliefs, and its work. It only guides the effort."""
        self._lower, self._lower_score = lower, lower_score
        next(self._steps)

    @property
    def _gap(self) -> float:
        return max(self.score - self._lower_score, self._margin, _LEAST_GAP)

    def _rounds(self) -> Iterator[None]:
        while True:
            before, work = int(self._points.counts[POINTS]), self.work
            wanted = max(int(_GROWTH * (before - self._corners)), _LEAST_GROWTH)
            pairs, amounts = self._busy_pairs()
            yield
            yield from self._refine(pairs, amounts, wanted)
            yield from self._settle(self.work - work)
            added = self._points.counts[POINTS] - before
            if added < wanted:
                self._threshold = max(self._threshold * _THRESHOLD_FALL, _LEAST_THRESHOLD)
            self.work += _ROUND_WORK + 10 * self._points.q[:before].size

    def _busy_pairs(self) -> tuple[Indices, Floats]:
        """The pairs of a point and an action whose flow matters, the most important first."""
        points, initial, gap = self._points, self._layout.initial, self._gap
        count = points.counts[POINTS]
        source = np.zeros(points.q[:count].shape)
        source[: self._corners] = self._corner_flow
        self._corner_flow[:] = 0
        source[initial] += points.q[initial] >= self.score - _TIE * gap
        least = self._threshold * _LEAST_FLOW
        flow, work = flows(points, self._moves, source, _TIE * gap, least, _FLOW_PASSES)
        visits = flow.sum(1)
        visited = indices(np.flatnonzero(visits > least))
        lower, lower_work = self._lower(self._beliefs(visited))
        points.gap[visited] = (points.q[visited].max(1) - lower).clip(0) / gap
        self.work += work + lower_work
        stake = flow * points.gap[:count, None]
        point, action = np.nonzero(stake > self._threshold)
        order = np.argsort(-stake[point, action], kind="stable")
        best = np.argsort(-(visits * points.gap[:count])[visited], kind="stable")[:_SUGGESTIONS]
        self.suggested = self._beliefs(np.sort(visited[best]))
        return indices(np.c_[point, action][order]), flow[point, action][order]

    def _beliefs(self, chosen: Indices) -> Beliefs:
        points = self._points
        start, entries = gather(points.start, chosen)
        return Beliefs(points.block[chosen], start, points.state[entries], points.mass[entries])

    def _refine(self, pairs: Indices, amounts: Floats, room: int) -> Iterator[None]:
        refresh_savings(self._layout, self._points)
        queue, amount = np.pad(pairs, ((0, room), (0, 0))), np.pad(amounts, (0, room))
        ends = indices([0, len(pairs)])
        precision = self._threshold, self._shrink, self._margin
        now = Round(queue, amount, ends, self._corner_flow, *precision)
        while ends[0] < ends[1] and not self._is_full:
            has_room, work = refine(self._layout, self._points, self._moves, now, _STEP_WORK)
            self.work += work
            if not has_room:
                self._make_room()
            yield

    def _make_room(self) -> None:
        points, moves, layout = self._points, self._moves, self._layout
        self._is_full = sum(each.nbytes for each in (*points, *moves)) > _MOST_BYTES
        if self._is_full:
            return
        edges = int(np.diff(layout.edge_start).max())
        count, entries, opened, used = (int(each) for each in points.counts)
        more = max(count - self._corners, 0) // 2 + 4 * edges + 256
        by_point = ("previous", "block", "signature", "depth", "q", "move", "saving", "gap")
        points = _grown(points, by_point, count + more)
        points = _grown(points, ("start",), len(points.block) + 1)
        self._points = _grown(points, ("state", "mass"), entries * 3 // 2 + 4 * layout.width)
        moves = _grown(moves, ("point", "action", "reward", "is_free"), opened * 3 // 2 + 256)
        moves = _grown(moves, ("start",), len(moves.point) + 1)
        self._moves = _grown(
            moves, ("link", "weight", "rest", "is_exact"), used * 3 // 2 + 4 * edges + 256
        )

    def _settle(self, effort: float) -> Iterator[None]:
        """Sweep, newest first, for about as much work as the rest of the round took."""
        points, moves = self._points, self._moves
        order = indices(np.argsort(-moves.point[: points.counts[MOVES]], kind="stable"))
        cost = 8 * len(order) + float(points.counts[EDGES]) * (4 + 2 * points.q.shape[1])
        cycles, paused = self._free_cycles(), self.work
        for _ in range(int(np.clip(effort / (cost + 1), _FEWEST_SWEEPS, _MOST_SWEEPS))):
            fall = gauss_seidel(points, moves, order, self._margin, self._shrink)
            if cycles is not None:
                fall = max(fall, self._deflate(*cycles))
            self.work += cost + _ROUND_WORK / 100
            if fall < _SETTLED * self._gap:
                break
            if self.work > paused + _STEP_WORK:
                paused = self.work
                yield

    def _free_cycles(self) -> tuple[Indices, Indices, Indices] | None:
        """The end components of the free moves: their points, a number for each, and the moves."""
        points, moves = self._points, self._moves
        free = indices(np.flatnonzero(moves.is_free[: points.counts[MOVES]]))
        if not len(free):
            return None
        free = indices(free[np.argsort(moves.point[free], kind="stable")])
        members, counts = np.unique(moves.point[free], return_counts=True)
        row_start, edges = gather(moves.start, free)
        # All other points are one state, at which runs stop.
        number = np.full(points.counts[POINTS], len(members), np.int32)
        number[members] = np.arange(len(members))
        rows = Transitions(
            starts(np.append(counts, 1)),
            indices(np.append(row_start, len(edges) + 1)),
            indices(np.append(number[moves.link[edges, 0]], len(members))),
            np.ones(len(edges) + 1),
        )
        stop = np.arange(rows.states) == len(members)
        leader, staying = Graph(rows, stop).end_components(np.ones(rows.choices, bool))
        self.work += _ROUND_WORK + 100 * len(edges)
        if not staying.any():
            return None
        inside = np.unique(owners(rows.choice_start)[staying])
        component = np.unique(leader[inside], return_inverse=True)[1]
        return indices(members[inside]), indices(component), free[staying[:-1]]

    def _deflate(self, members: Indices, component: Indices, staying: Indices) -> float:
        """Within an end component a run gets no more than by its best way out, or by staying."""
        q, moves = self._points.q, self._moves
        before = q[members]
        leaving = before.copy()
        leaving[np.searchsorted(members, moves.point[staying]), moves.action[staying]] = -np.inf
        best = np.full(component.max() + 1, self._trap)
        np.maximum.at(best, component, leaving.max(1))
        after = np.minimum(
            before,
            best[component, None]
            + np.abs(best[component, None]) * (1 - self._shrink)
            + self._margin,
        )
        q[members] = after
        self.work += _ROUND_WORK / 20 + 10 * before.size
        return float((before.max(1) - after.max(1)).max())


def _grown(table: Table, names: tuple[str, ...], length: int) -> Table:
    """The table with these arrays padded to at least this length."""
    padded: dict[str, NDArray[Any]] = {}
    for name in names:
        old: NDArray[Any] = getattr(table, name)
        extra = np.zeros((max(length - len(old), 0), *old.shape[1:]), old.dtype)
        padded[name] = np.concatenate([old, extra])
    return table._replace(**padded)


def _corner_points(space: BeliefSpace, q_values: Floats) -> Points:
    layout, count = space.layout, len(space.example)
    block, state = owners(layout.block_start), owners(layout.choice_start)
    q = np.full((count, np.diff(layout.move_start).max()), -np.inf)
    q[state, np.arange(len(state)) - layout.choice_start[state]] = q_values
    return Points(
        counts=indices([count, count, 0, 0]),
        last=np.full(len(space.block_size), -1, np.int32),
        previous=np.zeros(count, np.int32),
        block=block,
        start=indices(np.arange(count + 1)),
        state=indices(np.arange(count) - layout.block_start[block]),
        mass=np.ones(count),
        signature=np.zeros(count, np.int32),
        depth=np.zeros(count, np.int32),
        q=q,
        move=np.full(q.shape, -1, np.int32),
        saving=np.zeros(count),
        gap=np.ones(count),
    )


def _no_moves(space: BeliefSpace) -> Moves:
    return Moves(
        point=indices([]),
        action=indices([]),
        reward=np.zeros(0),
        is_free=np.zeros(0, bool),
        start=indices([0]),
        link=np.zeros((0, LINKS), np.int32),
        weight=np.zeros((0, LINKS)),
        rest=np.zeros((0, np.diff(space.layout.move_start).max())),
        is_exact=np.zeros(0, bool),
    )
