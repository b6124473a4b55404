"""The loops of `sorting` and `growth`."""

import numpy as np

from pomdpfsc.support.arrays import indices
from pomdpfsc.support.kernel_arguments import converting, floats, mask

cimport cython
from libc.math cimport fabs

from pomdpfsc.analysis.controllers._product cimport RowsView
from pomdpfsc.support.kernel_types cimport (
    Floats,
    Floats2D,
    Indices,
    Integer,
    Mask,
    OutFloats,
    OutFloats2D,
    OutIndices,
    OutIndices2D,
    OutMask2D,
)

# Gradients this near, relatively, are equal.
cdef const double _TIE = 1e-12
# Visits below this add nothing to a belief.
cdef const double _NEGLIGIBLE = 1e-100
# Keeps a belief that has been touched from being exactly 0.
cdef const double _TINY = 1e-300
# A relative gain below this is rounding.
cdef const double _ROUNDING = 1e-10


@cython.final
cdef class LookaheadView:
    """Of `growth.Lookahead`, with `q_values` flat."""

    cdef RowsView rows
    cdef Floats chance, reward, terminal, q_values
    cdef Mask stop
    cdef Floats2D visits
    cdef Indices member_start, members, action_count, rule_observation, rule_node
    cdef Integer nodes

    def __init__(self, ahead):
        self.rows, self.stop = RowsView(ahead.rows), mask(ahead.stop)
        self.chance, self.reward = floats(ahead.chance), floats(ahead.reward)
        self.terminal, self.visits = floats(ahead.terminal), floats(ahead.visits)
        self.q_values, self.nodes = floats(ahead.q_values).reshape(-1), ahead.q_values.shape[1]
        self.member_start, self.members = indices(ahead.member_start), indices(ahead.members)
        self.action_count, self.rule_node = indices(ahead.action_count), indices(ahead.rule_node)
        self.rule_observation = indices(ahead.rule_observation)


@cython.final
cdef class _Scratch:
    """Space that backups reuse. Between them, `belief` is all 0 and `slot` all -1.

    After a backup, `seen` starts with the next observations, and `answer` with the best reply to
    each, as action * nodes + next node.
    """

    cdef OutFloats belief
    cdef OutIndices touched, slot, seen, answer
    cdef OutFloats2D scores

    def __init__(self, LookaheadView ahead):
        states, observations = len(ahead.stop), len(ahead.action_count)
        self.belief, self.touched = np.zeros(states), np.empty(states, np.int32)
        self.slot = np.full(observations, -1, np.int32)
        self.seen, self.answer = np.empty(observations, np.int32), np.empty(observations, np.int32)
        self.scores = np.empty((observations, int(ahead.action_count.base.max()) * ahead.nodes))


converted = converting(LookaheadView)


cdef inline (double, Integer) _predict(
    LookaheadView ahead, _Scratch scratch, Integer rule, Integer action
) noexcept nogil:
    """belief[t] = Σ visits[s, node] T(s, action, t), over the rule's states s and the live t.

    Returns what the step earns, with the values of runs that stop, and how many t there are.
    """
    cdef double total
    z, node = ahead.rule_observation[rule], ahead.rule_node[rule]
    total, count = 0.0, 0
    for member in range(ahead.member_start[z], ahead.member_start[z + 1]):
        state = ahead.members[member]
        mass = ahead.visits[state, node]
        if mass < _NEGLIGIBLE:
            continue
        choice = ahead.rows.choice_start[state] + action
        total += mass * ahead.reward[choice]
        for entry in range(ahead.rows.row_start[choice], ahead.rows.row_start[choice + 1]):
            to = ahead.rows.successor[entry]
            if ahead.stop[to]:
                total += mass * ahead.chance[entry] * ahead.terminal[to]
                continue
            if scratch.belief[to] == 0:
                scratch.touched[count] = to
                count += 1
            scratch.belief[to] += mass * ahead.chance[entry] + _TINY
    return total, count


@cython.callspec("VECTORISED")
cdef (double, Integer) _backup(
    LookaheadView ahead, _Scratch scratch, Integer rule, Integer action
) noexcept nogil:
    """The value of an action if a new node follows: r + Σ_y max_(b, m) Σ_t belief[t] Q[t, b, m].

    Also returns the number of next observations y.
    """
    cdef double total
    total, count = _predict(ahead, scratch, rule, action)
    kinds = 0
    for i in range(count):
        to = scratch.touched[i]
        y = ahead.rows.observation[to]
        replies = ahead.action_count[y] * ahead.nodes
        if scratch.slot[y] < 0:
            scratch.slot[y], scratch.seen[kinds] = kinds, y
            for reply in range(replies):
                scratch.scores[kinds, reply] = 0.0
            kinds += 1
        row, mass = scratch.slot[y], scratch.belief[to]
        first = ahead.rows.choice_start[to] * ahead.nodes
        for reply in range(replies):
            scratch.scores[row, reply] += mass * ahead.q_values[first + reply]
        scratch.belief[to] = 0
    for i in range(kinds):
        best, highest = 0, scratch.scores[i, 0]
        for reply in range(1, ahead.action_count[scratch.seen[i]] * ahead.nodes):
            if scratch.scores[i, reply] > highest:
                best, highest = reply, scratch.scores[i, reply]
        scratch.answer[i], scratch.slot[scratch.seen[i]] = best, -1
        total += highest
    return total, kinds


@converted
def best_backups(ahead: LookaheadView, current: Floats):
    """For each rule, the most that a backup gains over its `current` value, and the action."""
    cdef _Scratch scratch = _Scratch(ahead)
    cdef OutFloats gain = np.zeros(len(current))
    cdef OutIndices best_action = np.zeros(len(current), np.int32)
    with nogil:
        for rule in range(len(current)):
            for action in range(ahead.action_count[ahead.rule_observation[rule]]):
                value, _ = _backup(ahead, scratch, rule, action)
                if value - current[rule] > gain[rule] + _ROUNDING * fabs(value):
                    gain[rule], best_action[rule] = value - current[rule], action
    return gain.base, best_action.base


cdef inline Integer _lowest_free_node(
    OutMask2D free, OutIndices observations, Integer count
) noexcept nogil:
    """The first node that is free for all of observations[:count], or -1."""
    for node in range(free.shape[1]):
        for i in range(count):
            if not free[observations[i], node]:
                break
        else:
            return node
    return -1


@converted
def place_backups(
    ahead: LookaheadView,
    gain: Floats,
    order: Indices,
    best_action: Indices,
    free: OutMask2D,
    least_share: float,
):
    """Redirections (rule, action, new node) and new rules (observation, node, action, next node).

    Rules take their turn in the `order` of their gains, down to `least_share` of the largest. Each
    gets the lowest node that is `free` (observations, nodes) wherever the rule leads.
    """
    cdef _Scratch scratch = _Scratch(ahead)
    cdef OutIndices2D redirects = np.empty((len(gain), 3), np.int32)
    cdef OutIndices2D added = np.empty((len(free) * free.shape[1], 4), np.int32)
    with nogil:
        moved = made = 0
        for rule in order:
            if gain[rule] <= least_share * gain[order[0]]:
                break
            _, kinds = _backup(ahead, scratch, rule, best_action[rule])
            node = _lowest_free_node(free, scratch.seen, kinds)
            if node < 0:
                continue
            redirects[moved, 0] = rule
            redirects[moved, 1] = best_action[rule]
            redirects[moved, 2] = node
            moved += 1
            for i in range(kinds):
                free[scratch.seen[i], node] = False
                added[made, 0], added[made, 1] = scratch.seen[i], node
                added[made, 2] = scratch.answer[i] // ahead.nodes
                added[made, 3] = scratch.answer[i] % ahead.nodes
                made += 1
    return redirects.base[:moved], added.base[:made]


@converted
def sorted_step(
    theta: Floats,
    gradient: Floats,
    block_start: Indices,
    delta: float,
    share: Floats,
    shift: float,
    least: float,
):
    """As `best_step`. The region acts on θ + `shift`. No positive entry falls below `least`."""
    cdef OutFloats result = theta.base.copy()
    cdef OutIndices active = np.empty(len(theta), np.int32)
    cdef double ceiling, floor
    with nogil:
        for block in range(len(block_start) - 1):
            count, outsider = 0, -1
            for i in range(block_start[block], block_start[block + 1]):
                if theta[i] > 0:
                    active[count] = i
                    count += 1
                elif outsider < 0 or gradient[i] > gradient[outsider]:
                    outsider = i
            if outsider >= 0:
                active[count] = outsider
                count += 1
            for i in range(1, count):
                item, j = active[i], i
                while j and gradient[active[j - 1]] < gradient[item]:
                    active[j] = active[j - 1]
                    j -= 1
                active[j] = item
            top, bottom = 0, count - 1
            while top < bottom:
                up, down = active[top], active[bottom]
                if gradient[up] - gradient[down] <= _TIE * fabs(gradient[up]):
                    break
                ceiling = max((theta[up] + shift) * (1 + delta * share[up]) - shift, least)
                floor = (theta[down] + shift) / (1 + delta * share[down]) - shift
                floor = 0.0 if floor <= 0 else min(max(floor, least), theta[down])
                room, spare = ceiling - result[up], result[down] - floor
                if result[up] == 0 and spare < least:
                    # This is too little to open an entry with.
                    bottom -= 1
                elif spare <= room or result[down] - room < least:
                    result[up], result[down] = result[up] + spare, floor
                    bottom -= 1
                else:
                    result[up], result[down] = ceiling, result[down] - room
                    top += 1
    return result.base


@converted
def positive_entries(theta: Floats, block_start: Indices, nodes: Integer):
    """A controller's entry starts, actions, next nodes and probabilities, from dense blocks."""
    cdef Integer size = _count_positive(theta)
    cdef OutIndices entry_start = np.zeros(len(block_start), np.int32)
    cdef OutIndices action = np.empty(size, np.int32), next_node = np.empty(size, np.int32)
    cdef OutFloats probability = np.empty(size)
    with nogil:
        size = 0
        for block in range(len(block_start) - 1):
            total, first = 0.0, block_start[block]
            for i in range(first, block_start[block + 1]):
                if theta[i] > 0:
                    action[size], next_node[size] = (i - first) // nodes, (i - first) % nodes
                    probability[size] = theta[i]
                    total += theta[i]
                    size += 1
            for j in range(entry_start[block], size):
                probability[j] /= total
            entry_start[block + 1] = size
    return entry_start.base, action.base, next_node.base, probability.base


@cython.callspec("VECTORISED")
cdef Integer _count_positive(Floats values) noexcept nogil:
    cdef Integer count = 0
    for i in range(len(values)):
        count += values[i] > 0
    return count
