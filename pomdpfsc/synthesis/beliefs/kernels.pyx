"""The kernels on alpha-vectors.

Each adds the arithmetic that it does to `Scratch.work`, a clock that repeats exactly.
"""

import numpy as np

from pomdpfsc.support.arrays import indices
from pomdpfsc.support.kernel_arguments import converting, floats

cimport cython
from libc.math cimport INFINITY, fabs
from libc.stdint cimport uint64_t

from pomdpfsc.analysis._belief_space cimport LayoutView, action_count, block_size
from pomdpfsc.support.heap cimport pop, push
from pomdpfsc.support.kernel_types cimport (
    Flag, Floats, Indices, Integer, OutFloats, OutIndices, OutMask, Span, dot, fill, span, sum_of
)
from pomdpfsc.support.random_numbers cimport uniform
from pomdpfsc.synthesis.beliefs._graph cimport PAGE, GraphView, PagesView

# What one row of a page costs, and one call, in matrix entries visited.
cdef const Integer _ROW_WORK = 4, _CALL_WORK = 30
# The beliefs of trials start with room for up to this many entries.
cdef const Integer _FIRST_ROOM = 262_144

# The policies that lead a trial.
cdef enum:
    SEEING, GREEDY, HOPEFUL


@cython.final
cdef class Scratch:
    """`ahead` holds the beliefs after a move, and `room` one belief.

    `chosen` and `trying` hold a node for each edge of a move, which has at most `most_edges`.
    """

    cdef OutFloats ahead, room
    cdef OutIndices support, chosen, trying
    cdef readonly Integer most_edges
    cdef public double work

    def __init__(self, layout):
        self.most_edges = np.diff(layout.edge_start).max()
        self.ahead, self.room = np.zeros(layout.width), np.zeros(layout.width)
        self.support = np.zeros(layout.width, np.int32)
        self.chosen = np.zeros(self.most_edges, np.int32)
        self.trying = np.zeros(self.most_edges, np.int32)


@cython.final
cdef class Guide:
    """The fully observable solution: Q-values by choice, and the best action by hidden state."""

    cdef Floats q_values
    cdef Indices action

    def __init__(self, q_values, action):
        self.q_values, self.action = floats(q_values), indices(action)


@cython.final
cdef class BeliefsView:
    """Of `belief_space.Beliefs`."""

    cdef Indices block, start, state
    cdef Floats mass

    def __init__(self, beliefs):
        self.block, self.start = indices(beliefs.block), indices(beliefs.start)
        self.state, self.mass = indices(beliefs.state), floats(beliefs.mass)


converted = converting(LayoutView, GraphView, PagesView, BeliefsView)


cdef inline Span _vector(GraphView graph, OutFloats of, Integer node) noexcept nogil:
    return span(of, graph.value_start[node], graph.value_start[node + 1] - graph.value_start[node])


cdef inline Span _along(LayoutView layout, Scratch scratch, Integer edge) noexcept nogil:
    return span(scratch.ahead, layout.edge_place[edge], block_size(layout, layout.edge_block[edge]))


@cython.callspec("VECTORISED")
cdef double _value(GraphView graph, Integer node, Span belief) noexcept nogil:
    """belief·α"""
    return dot(belief, _vector(graph, graph.values, node))


cdef double _spread(
    LayoutView layout, Scratch scratch, Integer block, Span belief, Integer action
) noexcept nogil:
    """ahead[edge, t] = Σ_s belief[s] P(s, action, edge, t). Returns the expected reward."""
    cdef Integer move = layout.move_start[block] + action, work = _CALL_WORK + belief.size
    first, earned = layout.block_start[block], 0.0
    if layout.edge_start[move] < layout.edge_start[move + 1]:
        last = layout.edge_start[move + 1] - 1
        used = layout.edge_place[last] + block_size(layout, layout.edge_block[last])
        fill(span(scratch.ahead, 0, used), 0.0)
        work += used // 2
    for state in range(belief.size):
        mass = belief.items[state]
        if mass > 0:
            choice = layout.choice_start[first + state] + action
            earned += mass * layout.reward[choice]
            for entry in range(layout.row_start[choice], layout.row_start[choice + 1]):
                scratch.ahead[layout.place[entry]] += mass * layout.chance[entry]
            work += layout.row_start[choice + 1] - layout.row_start[choice]
    scratch.work += work
    return earned


@cython.callspec("VECTORISED")
cdef Integer _best(
    PagesView pages, Scratch scratch, Integer block, Span belief, double least, Integer without
) noexcept nogil:
    """The best node but `without`, or -1 if there is none or the belief is all zeros.

    Entries below `least` are left out, unless they are near the largest.
    """
    cdef double[PAGE] scores
    cdef double largest = 0, best_score = -INFINITY
    cdef Integer i, page, size = 0, best = -1, work = _CALL_WORK // 2 + belief.size // 2
    for state in range(belief.size):
        largest = max(largest, belief.items[state])
    least = min(least, largest / 4)
    for state in range(belief.size if largest > 0 else 0):
        if belief.items[state] > least:
            scratch.support[size] = state
            size += 1
    page = pages.first[block] if size else -1
    while page >= 0:
        values = span(pages.values, pages.offset[page], PAGE * belief.size)
        for i in range(PAGE):
            scores[i] = 0.0
        for k in range(size):
            state = scratch.support[k]
            mass = belief.items[state]
            for i in range(PAGE):
                scores[i] += mass * values.items[PAGE * state + i]
        for i in range(pages.filled[page]):
            if scores[i] > best_score and pages.node[page, i] != without:
                best, best_score = pages.node[page, i], scores[i]
        work += _ROW_WORK * size + pages.filled[page] // 2
        page = pages.following[page]
    scratch.work += work
    return best


cdef void _file(PagesView pages, GraphView graph, Integer node) noexcept nogil:
    block, vector = graph.block[node], _vector(graph, graph.values, node)
    page = pages.first[block]
    if page < 0 or pages.filled[page] == PAGE:
        fresh = pages.used[0]
        pages.used[0] += 1
        pages.following[fresh], pages.first[block] = page, fresh
        pages.offset[fresh + 1] = pages.offset[fresh] + PAGE * vector.size
        page = fresh
    for state in range(vector.size):
        pages.values[pages.offset[page] + PAGE * state + pages.filled[page]] = vector.items[state]
    pages.node[page, pages.filled[page]] = node
    pages.filled[page] += 1
    total = sum_of(vector)
    if total > pages.default_sum[block]:
        pages.default[block], pages.default_sum[block] = node, total


@converted
def file_all(pages: PagesView, graph: GraphView, nodes: Indices):
    """Put the vectors of these nodes on the pages, which must have room."""
    with nogil:
        for node in nodes:
            _file(pages, graph, node)


cdef inline double _hope(
    LayoutView layout, Guide guide, Integer block, Span belief, Integer action
) noexcept nogil:
    """Σ_s belief[s] Q(s, action), with the fully observable Q."""
    first, total = layout.block_start[block], 0.0
    for state in range(belief.size):
        total += belief.items[state] * guide.q_values[layout.choice_start[first + state] + action]
    return total


cdef (Integer, double) _look_ahead(
    LayoutView layout,
    Guide guide,
    GraphView graph,
    PagesView pages,
    Scratch scratch,
    Integer block,
    Span belief,
    double to_beat,
    double least,
) noexcept nogil:
    """The action with the largest r + Σ_edge max_node ahead·α, and that value.

    The action is -1 if none is above `to_beat`. Its nodes are left in `scratch.chosen`, with -1
    for an edge that this belief cannot take.
    """
    cdef Integer best_action = -1
    for action in range(action_count(layout, block)):
        scratch.work += belief.size // 2
        if _hope(layout, guide, block, belief, action) <= to_beat:
            continue
        total = _spread(layout, scratch, block, belief, action)
        move = layout.move_start[block] + action
        first = layout.edge_start[move]
        edges = layout.edge_start[move + 1] - first
        for i in range(edges):
            after = _along(layout, scratch, first + i)
            node = _best(pages, scratch, layout.edge_block[first + i], after, least, -1)
            scratch.trying[i] = node
            if node >= 0:
                total += _value(graph, node, after)
        if total > to_beat:
            best_action, to_beat = action, total
            for i in range(edges):
                scratch.chosen[i] = scratch.trying[i]
    return best_action, to_beat


cdef Integer _append(
    LayoutView layout,
    GraphView graph,
    PagesView pages,
    Scratch scratch,
    Integer block,
    Span belief,
    Integer action,
) noexcept nogil:
    """A new node with this action and `scratch.chosen`: α(s) = r + Σ P(s, edge, t) α_edge(t)."""
    cdef Integer work = 0
    node, move = graph.used[0], layout.move_start[block] + action
    first, edges = layout.edge_start[move], layout.edge_start[move + 1] - layout.edge_start[move]
    graph.used[0] += 1
    graph.block[node], graph.action[node] = block, action
    graph.edge_start[node + 1] = graph.edge_start[node] + edges
    graph.value_start[node + 1] = graph.value_start[node] + belief.size
    for i in range(edges):
        following = scratch.chosen[i]
        if following < 0:
            following = pages.default[layout.edge_block[first + i]]
        graph.successor[graph.edge_start[node] + i] = following
        vector, place = _vector(graph, graph.values, following), layout.edge_place[first + i]
        for state in range(vector.size):
            scratch.ahead[place + state] = vector.items[state]
        work += vector.size // 4
    for state in range(belief.size):
        choice = layout.choice_start[layout.block_start[block] + state] + action
        total = layout.reward[choice]
        for entry in range(layout.row_start[choice], layout.row_start[choice + 1]):
            total += layout.chance[entry] * scratch.ahead[layout.place[entry]]
        graph.values[graph.value_start[node] + state] = total
        graph.weights[graph.value_start[node] + state] = belief.items[state]
        work += 4 + (layout.row_start[choice + 1] - layout.row_start[choice]) // 2
    scratch.work += work
    return node


cdef inline Span _dense(
    LayoutView layout, Scratch scratch, BeliefsView beliefs, Integer i
) noexcept nogil:
    """Belief i, in `scratch.room`."""
    belief = span(scratch.room, 0, block_size(layout, beliefs.block[i]))
    fill(belief, 0.0)
    for entry in range(beliefs.start[i], beliefs.start[i + 1]):
        scratch.room[beliefs.state[entry]] = beliefs.mass[entry]
    return belief


cdef inline Span _first_belief(LayoutView layout, Scratch scratch) noexcept nogil:
    """The one at the start, in `scratch.room`."""
    belief = span(scratch.room, 0, block_size(layout, layout.initial_block))
    fill(belief, 0.0)
    scratch.room[layout.initial - layout.block_start[layout.initial_block]] = 1.0
    return belief


@converted
def values_at(
    layout: LayoutView, graph: GraphView, pages: PagesView, scratch: Scratch, beliefs: BeliefsView
):
    """(beliefs,): the largest belief·α, which is 0 for a belief that is all zeros."""
    cdef OutFloats found = np.empty(len(beliefs.block))
    with nogil:
        for i in range(len(found)):
            belief = _dense(layout, scratch, beliefs, i)
            node = _best(pages, scratch, beliefs.block[i], belief, 0.0, -1)
            found[i] = _value(graph, node, belief) if node >= 0 else 0.0
    return found.base


@converted
def back_up(
    layout: LayoutView,
    guide: Guide,
    graph: GraphView,
    pages: PagesView,
    scratch: Scratch,
    beliefs: BeliefsView,
    left: Integer,
    gain: float,
    least: float,
    until: float,
    most: Integer,
):
    """Back up the first `left` beliefs, last first, and keep each node that has this gain.

    Returns how many are left when the work reaches `until`, there are `most` nodes, or the
    room runs out.
    """
    cdef Integer largest = 0
    with nogil:
        for block in range(len(layout.block_start) - 1):
            largest = max(largest, block_size(layout, block))
        while left and scratch.work < until:
            count, page = graph.used[0], pages.used[0]
            if (
                count == most
                or graph.edge_start[count] + scratch.most_edges > len(graph.successor)
                or graph.value_start[count] + largest > len(graph.values)
                or page == len(pages.filled)
                or pages.offset[page] + PAGE * largest > len(pages.values)
            ):
                break
            left -= 1
            block, belief = beliefs.block[left], _dense(layout, scratch, beliefs, left)
            known = _best(pages, scratch, block, belief, 0.0, -1)
            if known < 0:
                continue
            to_beat = _value(graph, known, belief) + gain
            action, _ = _look_ahead(
                layout, guide, graph, pages, scratch, block, belief, to_beat, least
            )
            if action >= 0:
                _file(pages, graph, _append(layout, graph, pages, scratch, block, belief, action))
    return left


cdef struct _Stream:
    uint64_t key, draws


cdef inline double _random(_Stream* stream) noexcept nogil:
    stream.draws += 1
    return uniform(stream.key, stream.draws)


cdef inline Integer _most_hopeful(
    LayoutView layout, Guide guide, Integer block, Span belief, _Stream* stream
) noexcept nogil:
    cdef Integer best = 0
    cdef double hope, highest = -INFINITY
    for action in range(action_count(layout, block)):
        # A trace of noise breaks ties, which would lead round in circles.
        hope = _hope(layout, guide, block, belief, action)
        hope += 1e-9 * fabs(hope) * _random(stream)
        if hope > highest:
            best, highest = action, hope
    return best


@converted
def trials(
    layout: LayoutView,
    guide: Guide,
    graph: GraphView,
    pages: PagesView,
    scratch: Scratch,
    key: Integer,
    policies: Indices,
    straying: Floats,
    depth: Integer,
    least_survival: float,
    least: float,
):
    """The `Beliefs` of one simulated run for each policy, which strays at random with that chance.

    A run never stops by chance. It ends after `depth` steps, or once it would have stopped with
    all but `least_survival`.
    """
    cdef Integer action, block, state, most = len(policies) * depth, count = 0, size = 0
    cdef OutIndices blocks = np.empty(most, np.int32), start = np.zeros(most + 1, np.int32)
    cdef OutIndices states = np.empty(min(most * layout.width, _FIRST_ROOM), np.int32)
    cdef OutFloats masses = np.empty(len(states))
    cdef _Stream stream = _Stream(key, 0)
    cdef Span belief
    with nogil:
        for trial in range(len(policies)):
            block, survival = layout.initial_block, 1.0
            state = layout.initial - layout.block_start[block]
            belief = _first_belief(layout, scratch)
            for _ in range(depth):
                if size + belief.size > len(states):
                    with gil:
                        states = np.pad(states.base, (0, size + belief.size))
                        masses = np.pad(masses.base, (0, size + belief.size))
                for each in range(belief.size):
                    if belief.items[each] > 0:
                        states[size], masses[size] = each, belief.items[each]
                        size += 1
                blocks[count], start[count + 1] = block, size
                count += 1

                action = -1
                if _random(&stream) < straying[trial]:
                    action = <Integer>(_random(&stream) * action_count(layout, block))
                elif policies[trial] == SEEING:
                    action = guide.action[layout.block_start[block] + state]
                elif policies[trial] == GREEDY:
                    node = _best(pages, scratch, block, belief, least, -1)
                    action = graph.action[node] if node >= 0 else -1
                if action < 0:
                    action = _most_hopeful(layout, guide, block, belief, &stream)

                choice = layout.choice_start[layout.block_start[block] + state] + action
                entry, end, going_on = layout.row_start[choice], layout.row_start[choice + 1], 0.0
                for each in range(entry, end):
                    going_on += layout.chance[each]
                survival *= going_on
                if survival < least_survival:
                    break
                draw = _random(&stream) * going_on - layout.chance[entry]
                while draw > 0 and entry < end - 1:
                    entry += 1
                    draw -= layout.chance[entry]

                _spread(layout, scratch, block, belief, action)
                edge = layout.edge_start[layout.move_start[block] + action + 1] - 1
                while layout.edge_place[edge] > layout.place[entry]:
                    edge -= 1
                block = layout.edge_block[edge]
                state = layout.place[entry] - layout.edge_place[edge]
                after = _along(layout, scratch, edge)
                belief, total = span(scratch.room, 0, after.size), sum_of(after)
                if total <= 0:
                    break
                _normalise(after, total, least, state, belief)
    return blocks.base[:count], start.base[: count + 1], states.base[:size], masses.base[:size]


@cython.callspec("VECTORISED")
cdef void _normalise(
    Span after, double total, double least, Integer state, Span belief
) noexcept nogil:
    """belief = after / total, without the entries below `least`. That of `state` is kept."""
    for each in range(after.size):
        belief.items[each] = after.items[each] / total if after.items[each] > least * total else 0.0
    belief.items[state] = after.items[state] / total


@converted
def rivals(graph: GraphView, pages: PagesView, scratch: Scratch, nodes: Indices, share: float):
    """For each node, the best other one at its weights (or -1), and by how much that is worse."""
    cdef OutIndices rival = np.empty(len(nodes), np.int32)
    cdef OutFloats loss = np.full(len(nodes), np.inf)
    with nogil:
        for i in range(len(nodes)):
            node = nodes[i]
            weights = _vector(graph, graph.weights, node)
            least = share * sum_of(weights)
            rival[i] = _best(pages, scratch, graph.block[node], weights, least, node)
            if rival[i] >= 0:
                loss[i] = _value(graph, node, weights) - _value(graph, rival[i], weights)
    return rival.base, loss.base


@converted
def improvements(
    layout: LayoutView,
    guide: Guide,
    graph: GraphView,
    pages: PagesView,
    scratch: Scratch,
    share: float,
):
    """Append to the graph a backup of each node at its weights. Returns the gain of each.

    Where there is no gain, the new node only holds the place.
    """
    cdef OutFloats gains = np.zeros(graph.used[0])
    cdef Integer action
    with nogil:
        for node in range(len(gains)):
            block, weights = graph.block[node], _vector(graph, graph.weights, node)
            own, mass, action = _value(graph, node, weights), sum_of(weights), -1
            if mass > 0:
                action, value = _look_ahead(
                    layout, guide, graph, pages, scratch, block, weights, own, share * mass
                )
                gains[node] = value - own
            if action < 0:
                action = 0
                for i in range(scratch.most_edges):
                    scratch.chosen[i] = -1
            if action == graph.action[node]:
                for i in range(graph.edge_start[node + 1] - graph.edge_start[node]):
                    if scratch.chosen[i] < 0:
                        scratch.chosen[i] = graph.successor[graph.edge_start[node] + i]
            _append(layout, graph, pages, scratch, block, weights, action)
    return gains.base


@converted
def close(
    layout: LayoutView,
    graph: GraphView,
    pages: PagesView,
    kept: PagesView,
    scratch: Scratch,
    is_faithful: Flag,
    tolerance: float,
    most: Integer,
    share: float,
):
    """Follow the probability from the start through the nodes, and keep those that it needs.

    An edge goes to a node that is already kept if that loses at most `tolerance`, or if `most`
    are kept. Otherwise it goes to the best of `pages`. If `is_faithful` it goes instead to the
    successor from which the values were computed, and no cycle is made, so the values hold.
    Returns which nodes are kept, their successors (-1 for an edge never taken), and the first.
    """
    cdef Integer near, to, count = graph.used[0]
    cdef OutFloats flow = np.zeros(graph.value_start[count])
    cdef OutIndices successor = graph.successor.base.copy()
    cdef OutMask is_kept = np.zeros(count, bool), is_done = np.zeros(count, bool)
    # The first node is queued, and then at most one for each edge.
    cdef OutIndices queue = np.empty(<Integer>graph.edge_start[count] + 1, np.int32)
    cdef OutFloats keys = np.empty(len(queue))
    cdef bint is_safe
    with nogil:
        block = layout.initial_block
        root = _best(pages, scratch, block, _first_belief(layout, scratch), 0.0, -1)
        flow[graph.value_start[root] + layout.initial - layout.block_start[block]] = 1.0
        is_kept[root], size = True, 1
        keys[0], queue[0], waiting = 0.0, root, 1
        _file(kept, graph, root)
        while waiting:
            node = pop(keys, queue, waiting)
            waiting -= 1
            if is_done[node] or graph.action[node] < 0:
                continue
            is_done[node], block = True, graph.block[node]
            _spread(layout, scratch, block, _vector(graph, flow, node), graph.action[node])
            first = layout.edge_start[layout.move_start[block] + graph.action[node]]
            for own in range(graph.edge_start[node], graph.edge_start[node + 1]):
                edge = first + (own - graph.edge_start[node])
                after, target = _along(layout, scratch, edge), layout.edge_block[edge]
                mass, to = sum_of(after), successor[own]
                if mass <= 0:
                    continue
                if to < 0 or not is_faithful:
                    to = _best(pages, scratch, target, after, share * mass, -1)
                near = -1
                if not is_kept[to]:
                    near = _best(kept, scratch, target, after, share * mass, -1)
                if near >= 0:
                    loss = _value(graph, to, after) - _value(graph, near, after)
                    is_safe = not is_faithful or not is_done[near]
                    if size >= most or (is_safe and loss <= tolerance):
                        to = near
                if not is_kept[to]:
                    is_kept[to] = True
                    size += 1
                    _file(kept, graph, to)
                successor[own], inflow = to, _vector(graph, flow, to)
                for state in range(after.size):
                    inflow.items[state] += after.items[state]
                if not is_done[to]:
                    # A node's own successors are older than it, so the newest has all its inflow.
                    push(keys, queue, waiting, -<double>to if is_faithful else -sum_of(inflow), to)
                    waiting += 1
    return is_kept.base, successor.base, root


@converted
def close_by_visits(
    layout: LayoutView,
    graph: GraphView,
    pages: PagesView,
    kept: PagesView,
    scratch: Scratch,
    tolerance: float,
    most: Integer,
    share: float,
    growth: float,
    least_flow: float,
    most_steps: Integer,
):
    """Like `close`, but the probability is followed round cycles too, the largest flow first.

    A node's successors are chosen anew for all its visits, whenever those have grown by the factor
    `growth`. So runs that get stuck in a cycle come to outweigh the others, and are led out of it.
    After `most_steps`, or below `least_flow`, a node passes on no more than its first flow.
    It gives up once more than `most` nodes are kept.
    """
    cdef Integer node, to, steps = 0, size = 1, queued = 1, count = graph.used[0]
    cdef OutFloats visits = np.zeros(graph.value_start[count]), flow = np.zeros(len(visits))
    # For each node: its waiting flow, now and when it was last queued, and the visits for which
    # its successors were chosen.
    cdef OutFloats waiting = np.zeros(count), rank = np.zeros(count), chosen = np.zeros(count)
    cdef OutIndices successor = graph.successor.base.copy(), queue = np.empty(count, np.int32)
    cdef OutFloats keys = np.empty(count)
    cdef OutMask is_kept = np.zeros(count, bool)
    cdef bint is_due
    with nogil:
        block = layout.initial_block
        root = _best(pages, scratch, block, _first_belief(layout, scratch), 0.0, -1)
        flow[graph.value_start[root] + layout.initial - layout.block_start[block]] = 1.0
        is_kept[root], keys[0], queue[0], rank[root] = True, -1.0, root, 1.0
        _file(kept, graph, root)
        while queued and size <= most:
            is_due = keys[0] == -rank[queue[0]]
            node = pop(keys, queue, queued)
            queued -= 1
            if not is_due or graph.action[node] < 0:
                continue
            steps += 1
            waiting[node] = rank[node] = 0.0
            block, action = graph.block[node], graph.action[node]
            first = layout.edge_start[layout.move_start[block] + action]
            own, edges = graph.edge_start[node], graph.edge_start[node + 1] - graph.edge_start[node]
            arrived, total = _vector(graph, flow, node), _vector(graph, visits, node)
            _add_above(arrived, 0.0, total)
            if sum_of(total) > growth * chosen[node]:
                chosen[node] = sum_of(total)
                _spread(layout, scratch, block, total, action)
                for i in range(edges):
                    to = _wanted(layout, graph, pages, kept, scratch, first + i, share, tolerance)
                    if to >= 0:
                        successor[own + i] = to
                        if not is_kept[to]:
                            is_kept[to], size = True, size + 1
                            _file(kept, graph, to)
            if queued + edges > len(queue):
                with gil:
                    keys = np.pad(keys.base, (0, queued + edges))
                    queue = np.pad(queue.base, (0, queued + edges))
            _spread(layout, scratch, block, arrived, action)
            fill(arrived, 0.0)
            for i in range(edges):
                to, after = successor[own + i], _along(layout, scratch, first + i)
                if to < 0 or not is_kept[to]:
                    continue
                _add_above(after, share * least_flow, _vector(graph, flow, to))
                waiting[to] += sum_of(after)
                scratch.work += after.size
                is_due = chosen[to] == 0 or (waiting[to] > least_flow and steps < most_steps)
                if is_due and waiting[to] > growth * rank[to]:
                    rank[to] = waiting[to]
                    push(keys, queue, queued, -rank[to], to)
                    queued += 1
    return is_kept.base, successor.base, root


cdef inline Integer _wanted(
    LayoutView layout,
    GraphView graph,
    PagesView pages,
    PagesView kept,
    Scratch scratch,
    Integer edge,
    double share,
    double tolerance,
) noexcept nogil:
    """The best node, or the best that is kept if that loses at most `tolerance`. -1 for no mass."""
    block, belief = layout.edge_block[edge], _along(layout, scratch, edge)
    least = share * sum_of(belief)
    best = _best(pages, scratch, block, belief, least, -1)
    near = _best(kept, scratch, block, belief, least, -1)
    if near < 0 or _value(graph, best, belief) - _value(graph, near, belief) > tolerance:
        return best
    return near


@cython.callspec("VECTORISED")
cdef void _add_above(Span belief, double least, Span total) noexcept nogil:
    """total += the entries of the belief that are above `least`."""
    for state in range(belief.size):
        total.items[state] += belief.items[state] if belief.items[state] > least else 0.0


@converted
def edge_masses(layout: LayoutView, graph: GraphView, scratch: Scratch):
    """(edges of the graph,): how much of each node's weights takes each of its edges."""
    cdef OutFloats masses = np.zeros(len(graph.successor))
    with nogil:
        for node in range(graph.used[0]):
            block, action = graph.block[node], graph.action[node]
            if action >= 0:
                _spread(layout, scratch, block, _vector(graph, graph.weights, node), action)
                first = layout.edge_start[layout.move_start[block] + action]
                for i in range(graph.edge_start[node + 1] - graph.edge_start[node]):
                    masses[graph.edge_start[node] + i] = sum_of(_along(layout, scratch, first + i))
    return masses.base
