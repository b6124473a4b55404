"""Kernels that open the moves of busy points, and store new points for the beliefs that follow."""

import numpy as np

from pomdpfsc.support.kernel_arguments import converting

cimport cython
from libc.math cimport INFINITY

from pomdpfsc.analysis._belief_space cimport LayoutView, action_count, block_size
from pomdpfsc.certification.beliefs._points cimport (
    EDGES,
    ENTRIES,
    LINKS,
    MOST_DEPTH,
    MOVES,
    POINTS,
    Belief,
    MovesView,
    PointsView,
    add_point,
    ahead_by,
    best_ahead,
    raised,
    scan,
    split,
)
from pomdpfsc.support.kernel_types cimport (
    Integer, OutFloats, OutFloats2D, OutIndices, OutIndices2D
)

# How many of the points among which a belief is split may be other than corners.
cdef const Integer _INNER_LINKS = 3
# A belief may lose entries, or be taken for another, at this share of the threshold.
cdef const double _TRIM = 0.03
# What counts as uncovered of a belief that could be matched exactly, and is not.
cdef const double _UNMATCHED = 0.003


@cython.final
cdef class RoundView:
    """Of `points.Round`."""

    cdef OutIndices2D queue
    cdef OutFloats amount
    cdef OutIndices ends
    cdef OutFloats2D corner_flow
    cdef double threshold, shrink, margin

    def __init__(self, now):
        self.queue, self.amount, self.ends = now.queue, now.amount, now.ends
        self.corner_flow, self.threshold = now.corner_flow, now.threshold
        self.shrink, self.margin = now.shrink, now.margin


@cython.final
cdef class _Scratch:
    """`ahead` holds the beliefs after a move, and `arrivals` counts the terms of each entry.

    `rest` is the belief of one edge. A new point gets the part of it that is `kept`.
    """

    cdef OutFloats ahead
    cdef OutIndices arrivals
    cdef Belief rest, kept
    cdef Integer work

    def __init__(self, Integer width):
        self.ahead, self.arrivals, self.work = np.zeros(width), np.zeros(width, np.int32), width
        mass = np.zeros(width)
        self.rest = Belief(mass, np.zeros(width, np.int32))
        self.kept = Belief(mass, np.zeros(width, np.int32))


# A move from a point, with its flow.
cdef struct _Step:
    Integer point
    double flow, reward
    # It earns nothing, and never stops.
    bint is_free
    # It is free, and takes each state surely to one of its own.
    bint is_certain
    # It leaves each state where it is.
    bint is_idle


converted = converting(LayoutView, PointsView, MovesView, RoundView)


@converted
def refine(
    layout: LayoutView, points: PointsView, moves: MovesView, now: RoundView, most_work: float
):
    """Split the beliefs after the queued pairs anew. Returns whether it had room, and the work."""
    cdef _Scratch scratch = _Scratch(layout.width)
    cdef bint is_new, has_room = True
    with nogil:
        while now.ends[0] < now.ends[1] and scratch.work < most_work:
            head = now.ends[0]
            point, action, flow = now.queue[head, 0], now.queue[head, 1], now.amount[head]
            if action >= action_count(layout, points.block[point]):
                # The queue only guides the effort, and must not spoil the bound.
                raise IndexError("the point has no such action")
            own = layout.move_start[points.block[point]] + action
            if not _has_room(layout, points, moves, own):
                has_room = False
                break
            now.ends[0] += 1
            is_new = points.move[point, action] < 0
            _refine_move(layout, points, moves, now, scratch, point, action, flow)
            # A point that is new in this round goes on with whichever action now looks best.
            best = _best_action(points, point)
            if is_new and points.move[point, best] < 0 and now.ends[1] < len(now.queue):
                _enqueue(now, point, best, flow / 2)
            scratch.work += 100
    return has_room, scratch.work


cdef inline bint _has_room(
    LayoutView layout, PointsView points, MovesView moves, Integer own
) noexcept nogil:
    """For opening the layout's move `own`, with a new point after each of its edges."""
    cdef Integer edges = layout.edge_start[own + 1] - layout.edge_start[own]
    return (
        points.counts[POINTS] + edges <= len(points.block)
        and points.counts[ENTRIES] + layout.width <= len(points.state)
        and points.counts[MOVES] < len(moves.point)
        and points.counts[EDGES] + edges < len(moves.link)
    )


cdef inline Integer _best_action(PointsView points, Integer point) noexcept nogil:
    best = 0
    for action in range(points.q.shape[1]):
        if points.q[point, action] > points.q[point, best]:
            best = action
    return best


cdef inline void _enqueue(RoundView now, Integer point, Integer action, double flow) noexcept nogil:
    last = now.ends[1]
    now.queue[last, 0], now.queue[last, 1], now.amount[last] = point, action, flow
    now.ends[1] += 1


cdef void _refine_move(
    LayoutView layout,
    PointsView points,
    MovesView moves,
    RoundView now,
    _Scratch scratch,
    Integer point,
    Integer action,
    double flow,
) noexcept nogil:
    cdef _Step step = _spread(layout, points, scratch, point, action, flow)
    cdef Integer move = points.move[point, action]
    cdef bint is_new = move < 0, is_free = step.is_free
    cdef double total = step.reward
    if is_new:
        move = points.counts[MOVES]
        points.move[point, action], points.counts[MOVES] = move, move + 1
        moves.point[move], moves.action[move], moves.reward[move] = point, action, total
    edge, own = moves.start[move], layout.move_start[points.block[point]] + action
    for each in range(layout.edge_start[own], layout.edge_start[own + 1]):
        _take_belief(layout, scratch, each)
        if scratch.rest.size:
            _refine_edge(layout, points, moves, now, scratch, step, edge, is_new)
            is_free &= moves.is_exact[edge]
            total += best_ahead(points, moves, edge)
            edge += 1
    if is_new:
        moves.start[move + 1] = points.counts[EDGES] = edge
    moves.is_free[move] = is_free
    points.q[point, action] = min(points.q[point, action], raised(total, now.margin, now.shrink))


cdef inline bint _is_loop(
    LayoutView layout, Integer move, Integer place, Integer block, Integer state
) noexcept nogil:
    """Whether this place among a move's edges is that of the given state."""
    for edge in range(layout.edge_start[move], layout.edge_start[move + 1]):
        if layout.edge_place[edge] + state == place:
            return layout.edge_block[edge] == block
    return False


cdef inline _Step _spread(
    LayoutView layout,
    PointsView points,
    _Scratch scratch,
    Integer point,
    Integer action,
    double flow,
) noexcept nogil:
    """ahead[edge, t] = Σ_s b(s) P(s, action, edge, t), for the point's belief b."""
    cdef bint is_free = True, is_certain = True, is_idle = True
    block, earned = points.block[point], 0.0
    move = layout.move_start[block] + action
    for i in range(points.start[point], points.start[point + 1]):
        choice = layout.choice_start[layout.block_start[block] + points.state[i]] + action
        earned += points.mass[i] * layout.reward[choice]
        is_free &= layout.reward[choice] == 0 and layout.stopping[choice] == 0
        for entry in range(layout.row_start[choice], layout.row_start[choice + 1]):
            place = layout.place[entry]
            scratch.ahead[place] += points.mass[i] * layout.chance[entry]
            scratch.arrivals[place] += 1
            is_certain &= layout.chance[entry] == 1 and scratch.arrivals[place] == 1
            is_idle = is_idle and _is_loop(layout, move, place, block, points.state[i])
        entries = <Integer>layout.row_start[choice + 1] - layout.row_start[choice]
        is_certain &= entries == 1
        scratch.work += 5 + 2 * entries
    return _Step(point, flow, earned, is_free, is_certain and is_free, is_idle)


cdef inline void _take_belief(LayoutView layout, _Scratch scratch, Integer edge) noexcept nogil:
    """Move the belief of one of the layout's edges from `ahead` to `rest`."""
    block, place, size = layout.edge_block[edge], layout.edge_place[edge], 0
    states = block_size(layout, block)
    for state in range(states):
        scratch.rest.mass[state] = scratch.ahead[place + state]
        if scratch.arrivals[place + state]:
            scratch.ahead[place + state], scratch.arrivals[place + state] = 0.0, 0
            scratch.rest.support[size] = state
            size += 1
    scratch.rest.block, scratch.rest.size = block, size
    scratch.work += 5 + states


cdef void _refine_edge(
    LayoutView layout,
    PointsView points,
    MovesView moves,
    RoundView now,
    _Scratch scratch,
    _Step step,
    Integer edge,
    bint is_new,
) noexcept nogil:
    """Write the belief in `rest` as points. An old edge keeps its own split if that is better."""
    cdef Integer near, inner, point = step.point, size = scratch.rest.size
    cdef double weight, slack, mass = 0, least = INFINITY
    cdef bint is_whole, is_exact, is_child, seeks_equal, needs_match, is_covered
    cdef bint covers, is_loop, is_matched, is_wanted, is_added, is_due
    for i in range(size):
        mass += scratch.rest.mass[scratch.rest.support[i]]
        least = min(least, scratch.rest.mass[scratch.rest.support[i]])
    stake = step.flow * mass * points.gap[point]
    slack = min(_TRIM * now.threshold / (stake + 1e-300), _TRIM)
    # A belief that no arithmetic touched can close a cycle, if it is matched exactly.
    is_whole = step.is_certain and size == points.start[point + 1] - points.start[point]
    is_exact = is_whole and points.depth[point] == 0
    # So can one that is by definition what follows its parent.
    is_child = step.is_free and not is_exact and points.depth[point] < MOST_DEPTH
    is_child &= size > 1 and least > max(slack * mass / size, 1e-30)
    seeks_equal = is_whole and not is_child
    needs_match = (is_whole or is_child) and stake * _UNMATCHED > now.threshold
    is_covered = not needs_match and moves.weight[edge, 0] >= (1 - slack) * mass
    if not is_new and (moves.is_exact[edge] or is_covered):
        return

    near, weight, covers = -1, 0.0, size == 1
    is_loop = is_whole and step.is_idle and size > 1
    if is_loop:
        near, weight, covers = point, 1.0, True
    elif size > 1 and stake > _TRIM * now.threshold:
        cover = (1 - (1e-9 if seeks_equal else slack)) * mass
        near, weight, covers, work = scan(points, scratch.rest, cover, size if seeks_equal else 0)
        scratch.work += work
    is_matched = size == 1 or is_loop or (is_exact and covers)
    inner = 0 if covers else _INNER_LINKS - 1

    is_wanted = not covers and stake * (mass - weight) > now.threshold * mass
    is_wanted |= needs_match and not is_matched and not (seeks_equal and covers)
    is_added = False
    if is_wanted and now.ends[1] < len(now.queue):
        left = _keep_above(scratch, -1.0 if seeks_equal else slack * mass / size)
        near, is_added = -1, scratch.kept.size > 1
        if is_added:
            weight = 1.0 if seeks_equal else left
            near = _queued_point(layout, points, now, scratch, weight, step.flow * mass)
            points.gap[near] = points.gap[point]
            points.depth[near] = points.depth[point] + 1 if is_child else 0
            inner, is_matched = 0, is_exact or is_child

    spare = len(moves.link) - 1
    work = split(layout, points, moves, spare, scratch.rest, near, weight, inner, now.shrink)
    scratch.work += work
    moves.is_exact[edge] = is_matched and moves.link[spare, 0] >= 0
    action = _best_action_ahead(points, moves, spare)
    is_due = is_new or is_added or covers
    if is_due or ahead_by(points, moves, spare, action) < best_ahead(points, moves, edge):
        _copy_edge(moves, spare, edge)
    first = layout.block_start[scratch.rest.block]
    for i in range(size):
        state = scratch.rest.support[i]
        now.corner_flow[first + state, action] += step.flow * scratch.rest.mass[state]


cdef inline double _keep_above(_Scratch scratch, double least) noexcept nogil:
    """Make `kept` the entries of `rest` that are above `least`. Returns their sum."""
    count, total = 0, 0.0
    for i in range(scratch.rest.size):
        state = scratch.rest.support[i]
        if scratch.rest.mass[state] > least:
            scratch.kept.support[count] = state
            total += scratch.rest.mass[state]
            count += 1
    scratch.kept.block, scratch.kept.size = scratch.rest.block, count
    return total


cdef inline Integer _queued_point(
    LayoutView layout, PointsView points, RoundView now, _Scratch scratch, double total, double flow
) noexcept nogil:
    """A new point for the belief `kept`, queued with its best action."""
    point, actions = add_point(layout, points, scratch.kept, total), points.q.shape[1]
    for action in range(actions):
        points.q[point, action] = raised(points.q[point, action], now.margin, now.shrink)
    _enqueue(now, point, _best_action(points, point), flow)
    scratch.work += scratch.kept.size * (scratch.kept.size // 4 + actions) + 100
    return point


cdef inline Integer _best_action_ahead(
    PointsView points, MovesView moves, Integer edge
) noexcept nogil:
    cdef Integer best = 0
    cdef double highest = -INFINITY
    for action in range(points.q.shape[1]):
        value = ahead_by(points, moves, edge, action)
        if value >= highest and value > -INFINITY:
            best, highest = action, value
    return best


cdef inline void _copy_edge(MovesView moves, Integer source, Integer target) noexcept nogil:
    cdef Integer k
    for k in range(LINKS):
        moves.link[target, k] = moves.link[source, k]
        moves.weight[target, k] = moves.weight[source, k] if moves.link[source, k] >= 0 else 0.0
    for action in range(moves.rest.shape[1]):
        moves.rest[target, action] = moves.rest[source, action]
