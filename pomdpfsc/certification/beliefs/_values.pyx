"""Kernels that lower the Q-values of the points, and follow the policy that they hope for.

The optimal Q-values are convex and homogeneous in the belief. So if the belief after an edge is
Σ_j w_j b_j plus a rest, with nothing negative, its value is at most

    max_a Σ_j w_j Q(j, a) + rest·Q(a).

Every Q that is stored is a bound at all times. It only falls, to a sum of that form plus a margin.
"""

import numpy as np

from pomdpfsc.support.kernel_arguments import converting

from libc.math cimport INFINITY

from pomdpfsc.analysis._belief_space cimport LayoutView
from pomdpfsc.certification.beliefs._points cimport (
    LINKS, MOVES, POINTS, MovesView, PointsView, ahead_by, best_ahead, raised
)
from pomdpfsc.support.kernel_types cimport Floats2D, Indices, Integer, OutFloats, OutFloats2D

# Flow loses this much a step, so that cycles do not hold it for ever.
cdef const double _FLOW_KEPT = 0.999

converted = converting(LayoutView, PointsView, MovesView)


@converted
def gauss_seidel(
    points: PointsView, moves: MovesView, order: Indices, margin: float, shrink: float
):
    """Q(move) = min(Q, r + Σ_edge max_a ahead + margin), in order. Returns the largest fall."""
    cdef double fall = 0
    with nogil:
        for move in order:
            total = moves.reward[move]
            for edge in range(moves.start[move], moves.start[move + 1]):
                total += best_ahead(points, moves, edge)
            total = raised(total, margin, shrink)
            old = points.q[moves.point[move], moves.action[move]]
            if total < old:
                points.q[moves.point[move], moves.action[move]] = total
                fall = max(fall, old - total)
    return fall


@converted
def flows(
    points: PointsView,
    moves: MovesView,
    source: Floats2D,
    tie: float,
    least: float,
    passes: Integer,
):
    """(points, actions): roughly the visits of the policy that the bound hopes for; and the work.

    Actions within `tie` of the best share the flow, so it finds the ways out of a cycle.
    """
    cdef Integer ties, actions = source.shape[1], work = 0
    cdef OutFloats2D flow = np.zeros((len(source), actions)), waiting = source.base.copy()
    cdef OutFloats values = np.empty(actions)
    cdef double best
    cdef bint moved
    with nogil:
        for _ in range(passes):
            moved = False
            for move in range(points.counts[MOVES]):
                point, own = moves.point[move], moves.action[move]
                amount = waiting[point, own]
                if amount <= least:
                    continue
                moved, waiting[point, own] = True, 0.0
                flow[point, own] += amount
                for edge in range(moves.start[move], moves.start[move + 1]):
                    best, ties = -INFINITY, 0
                    for action in range(actions):
                        values[action] = ahead_by(points, moves, edge, action)
                        best = max(best, values[action])
                    best -= tie * moves.weight[edge, 0]
                    for action in range(actions):
                        ties += values[action] >= best
                    for action in range(actions):
                        for k in range(LINKS if values[action] >= best else 0):
                            if moves.link[edge, k] < 0:
                                break
                            share = _FLOW_KEPT * moves.weight[edge, k] / ties
                            waiting[moves.link[edge, k], action] += amount * share
                    work += 20 + 4 * actions
            work += 2 * <Integer>points.counts[MOVES]
            if not moved:
                break
        for point in range(len(flow)):
            for action in range(actions):
                flow[point, action] += waiting[point, action]
    return flow.base, work


@converted
def refresh_savings(layout: LayoutView, points: PointsView):
    """saving[i] = Σ_s b_i(s) max_a Q(corner s, a) - max_a Q(i, a), for all but the corners."""
    cdef OutFloats corner = np.empty(layout.block_start[len(layout.block_start) - 1])
    cdef double value
    with nogil:
        for point in range(points.counts[POINTS]):
            value = -INFINITY
            for action in range(points.q.shape[1]):
                value = max(value, points.q[point, action])
            if point < len(corner):
                corner[point] = value
                continue
            first = layout.block_start[points.block[point]]
            for entry in range(points.start[point], points.start[point + 1]):
                value -= points.mass[entry] * corner[first + points.state[entry]]
            points.saving[point] = -value
