"""Kernels on the product of a POMDP and a controller.

The pair of state s and node n has the index s * nodes + n. `chance` is (1, entries), or
(nodes, entries) when an adversary chooses the probabilities knowing the next node.
"""

import numpy as np

from pomdpfsc.support.arrays import indices
from pomdpfsc.support.kernel_arguments import converting, floats

cimport cython
from libc.stdint cimport INT32_MAX

from pomdpfsc.support.kernel_types cimport (
    Flag,
    Floats,
    Floats2D,
    Indices,
    Indices2D,
    Integer,
    Mask,
    OutFloats,
    OutFloats2D,
    OutIndices,
)

# Visits below this would soon be denormal numbers, which are slow.
cdef const double _NEVER = 1e-200


@cython.final
cdef class RowsView:
    """Of `product.Rows`."""

    def __init__(self, rows):
        self.choice_start, self.row_start = indices(rows.choice_start), indices(rows.row_start)
        self.successor, self.observation = indices(rows.successor), indices(rows.observation)


@cython.final
cdef class RulesView:
    """Of `product.Rules`."""

    cdef Indices rule_start, node, entry_start, action, next_node
    cdef Floats probability

    def __init__(self, rules):
        self.rule_start, self.node = indices(rules.rule_start), indices(rules.node)
        self.entry_start, self.action = indices(rules.entry_start), indices(rules.action)
        self.next_node, self.probability = indices(rules.next_node), floats(rules.probability)


converted = converting(RowsView, RulesView)


cdef Integer _most_entries(RowsView rows, RulesView rules, Mask stop) noexcept nogil:
    """Those of the chain, if no two were added up."""
    cdef Integer size = 0
    for state in range(len(stop)):
        if stop[state]:
            continue
        z = rows.observation[state]
        first, last = rules.rule_start[z], rules.rule_start[z + 1]
        for j in range(rules.entry_start[first], rules.entry_start[last]):
            choice = rows.choice_start[state] + rules.action[j]
            size += rows.row_start[choice + 1] - rows.row_start[choice]
    return size


@converted
def build_chain(
    rows: RowsView,
    rules: RulesView,
    chance: Floats2D,
    reward: Floats,
    stop: Mask,
    serving: Indices2D,
):
    """Row starts, successors, probabilities and rewards of the pairs with a rule of their own.

    serving[z, n] is the node whose rule answers observation z in node n.
    """
    cdef Integer size, nodes = serving.shape[1], pairs = len(stop) * nodes
    with nogil:
        size = _most_entries(rows, rules, stop)
    if max(size, pairs) > INT32_MAX:
        raise MemoryError
    cdef OutIndices start = np.zeros(pairs + 1, np.int32), target = np.empty(size, np.int32)
    cdef OutFloats probability = np.empty(size), earned = np.zeros(pairs)
    # Where each pair was last written: within the current row, that entry is added to.
    cdef OutIndices written = np.full(pairs, -1, np.int32)
    with nogil:
        size = 0
        for state in range(len(stop)):
            z = rows.observation[state]
            rule, last = rules.rule_start[z], rules.rule_start[z + 1]
            for pair in range(state * nodes, (state + 1) * nodes):
                if not stop[state] and rule < last and state * nodes + rules.node[rule] == pair:
                    first = size
                    for j in range(rules.entry_start[rule], rules.entry_start[rule + 1]):
                        choice = rows.choice_start[state] + rules.action[j]
                        node, weight = rules.next_node[j], rules.probability[j]
                        side = node if len(chance) > 1 else 0
                        earned[pair] += weight * reward[choice] if len(reward) else 0.0
                        for entry in range(rows.row_start[choice], rows.row_start[choice + 1]):
                            reached = rows.successor[entry]
                            to = reached * nodes + serving[rows.observation[reached], node]
                            if written[to] < first:
                                written[to], target[size], probability[size] = size, to, 0.0
                                size += 1
                            probability[written[to]] += weight * chance[side, entry]
                    rule += 1
                start[pair + 1] = size
    return start.base, target.base[:size], probability.base[:size], earned.base


@converted
def share_values(observation: Indices, serving: Indices2D, values: OutFloats2D):
    """Give each pair without a rule of its own the value of the pair that serves it."""
    with nogil:
        for state in range(len(values)):
            for node in range(1, values.shape[1]):
                values[state, node] = values[state, serving[observation[state], node]]


@converted
def acyclic_values(
    rows: RowsView,
    rules: RulesView,
    chance: Floats2D,
    reward: Floats,
    order: Indices,
    values: OutFloats2D,
):
    """V[s, n] = Σ θ(a, m | n, z(s)) (r(s, a) + Σ T(s, a, t) V[t, m]), successors first."""
    cdef bint rewarded = len(reward) > 0, robust = len(chance) > 1
    cdef double total, q_value
    with nogil:
        for state in order:
            z, base = rows.observation[state], rows.choice_start[state]
            for rule in range(rules.rule_start[z], rules.rule_start[z + 1]):
                total = 0.0
                for j in range(rules.entry_start[rule], rules.entry_start[rule + 1]):
                    choice, node = base + rules.action[j], rules.next_node[j]
                    q_value, side = reward[choice] if rewarded else 0.0, node if robust else 0
                    for entry in range(rows.row_start[choice], rows.row_start[choice + 1]):
                        q_value += chance[side, entry] * values[rows.successor[entry], node]
                    total += rules.probability[j] * q_value
                values[state, rules.node[rule]] = total
                other = 1
                while rule == rules.rule_start[z] and other < values.shape[1]:
                    values[state, other] = total
                    other += 1


@converted
def price(
    rows: RowsView,
    rules: RulesView,
    chance: Floats2D,
    reward: Floats,
    order: Indices,
    values: Floats2D,
    visits: Floats2D,
    block_start: Indices,
    flow: OutFloats2D,
    straying: float,
    follow: Flag,
):
    """G[r, a, m] = Σ U[s, n] (r(s, a) + Σ T(s, a, t) V[t, m]) over the pairs that rule r serves.

    Rule r's block (actions, nodes) starts at block_start[r]. A share `straying` of each state's
    visits is added to `flow` along every action and next node. With `follow`, so are the visits
    that the controller sends on: if `flow` is `visits`, one pass solves an acyclic model.
    """
    cdef OutFloats gradient = np.zeros(block_start[len(block_start) - 1])
    cdef _ByNode room = _ByNode(values.shape[1])
    with nogil:
        _price(
            rows, rules, chance, reward, order, values, visits, block_start, flow, straying,
            follow, room, gradient,
        )
    return gradient.base


@cython.final
cdef class _ByNode:
    """Of one state: the Q-values of an action, and the visits that it sends, by next node.

    Then by rule: the visits that it serves, and its first entry that has not been followed.
    """

    cdef OutFloats q_value, sent, own
    cdef OutIndices cursor

    def __init__(self, Integer nodes):
        self.q_value, self.sent, self.own = np.empty(nodes), np.empty(nodes), np.empty(nodes)
        self.cursor = np.empty(nodes, np.int32)


@cython.callspec("VECTORISED")
cdef void _price(
    RowsView rows,
    RulesView rules,
    Floats2D chance,
    Floats reward,
    Indices order,
    Floats2D values,
    Floats2D visits,
    Indices block_start,
    OutFloats2D flow,
    double straying,
    bint follow,
    _ByNode room,
    OutFloats gradient,
) noexcept nogil:
    cdef bint robust = len(chance) > 1, rewarded = len(reward) > 0
    cdef double total
    nodes = values.shape[1]
    for position in range(len(order) - 1, -1, -1):
        state = order[position]
        z, base = rows.observation[state], rows.choice_start[state]
        first, count = rules.rule_start[z], rules.rule_start[z + 1] - rules.rule_start[z]
        total = 0.0
        for node in range(nodes):
            total += visits[state, node]
        if total < _NEVER:
            continue
        for i in range(count):
            room.own[i] = visits[state, rules.node[first + i]]
            room.cursor[i] = rules.entry_start[first + i]
        i = 1
        for node in range(1, nodes):
            if i < count and rules.node[first + i] == node:
                i += 1
            else:
                room.own[0] += visits[state, node]
        strayed = total * straying / nodes
        for action in range(rows.choice_start[state + 1] - base):
            choice = base + action
            earned = reward[choice] if rewarded else 0.0
            for node in range(nodes):
                room.q_value[node], room.sent[node] = earned, strayed
            for i in range(count if follow else 0):
                j = room.cursor[i]
                while j < rules.entry_start[first + i + 1] and rules.action[j] == action:
                    room.sent[rules.next_node[j]] += room.own[i] * rules.probability[j]
                    j += 1
                room.cursor[i] = j
            for entry in range(rows.row_start[choice], rows.row_start[choice + 1]):
                to, p = rows.successor[entry], chance[0, entry]
                if robust:
                    for node in range(nodes):
                        room.q_value[node] += chance[node, entry] * values[to, node]
                        flow[to, node] += chance[node, entry] * room.sent[node]
                else:
                    for node in range(nodes):
                        room.q_value[node] += p * values[to, node]
                        flow[to, node] += p * room.sent[node]
            for i in range(count):
                if room.own[i] > 0:
                    at, weight = block_start[first + i] + action * nodes, room.own[i]
                    for node in range(nodes):
                        gradient[at + node] += weight * room.q_value[node]


@converted
def price_memoryless(
    rows: RowsView,
    theta: Floats,
    chance: Floats,
    reward: Floats,
    order: Indices,
    values: Floats,
    visits: OutFloats,
    block_start: Indices,
    straying: float,
):
    """`price` for one node on an acyclic model, where its loops over nodes would dominate.

    `theta` has the layout of the gradient; `chance`, `values` and `visits` are flat.
    """
    cdef OutFloats gradient = np.zeros(len(theta))
    cdef bint rewarded = len(reward) > 0
    with nogil:
        for position in range(len(order) - 1, -1, -1):
            state = order[position]
            u = visits[state]
            if u < _NEVER:
                continue
            at = block_start[rows.observation[state]]
            for choice in range(rows.choice_start[state], rows.choice_start[state + 1]):
                q_value, sent = reward[choice] if rewarded else 0.0, u * (theta[at] + straying)
                for entry in range(rows.row_start[choice], rows.row_start[choice + 1]):
                    to, p = rows.successor[entry], chance[entry]
                    q_value += p * values[to]
                    visits[to] += p * sent
                gradient[at] += u * q_value
                at += 1
    return gradient.base


@converted
def q_values(rows: RowsView, chance: Floats, reward: Floats, values: Floats2D):
    """Q[c, m] = r(c) + Σ T(c, t) V[t, m]"""
    cdef OutFloats2D found = np.empty((len(reward), values.shape[1]))
    with nogil:
        _q_values(rows, chance, reward, values, found)
    return found.base


@cython.callspec("VECTORISED")
cdef void _q_values(
    RowsView rows, Floats chance, Floats reward, Floats2D values, OutFloats2D found
) noexcept nogil:
    for choice in range(len(reward)):
        for node in range(values.shape[1]):
            found[choice, node] = reward[choice]
        for entry in range(rows.row_start[choice], rows.row_start[choice + 1]):
            to, p = rows.successor[entry], chance[entry]
            for node in range(values.shape[1]):
                found[choice, node] += p * values[to, node]


@converted
def gauss_seidel_values(
    rows: RowsView,
    chance: Floats,
    order: Indices,
    block_start: Indices,
    theta: Floats,
    reward: Floats,
    visits: Floats,
    values: OutFloats,
):
    """v(s) = Σ θ(a | z(s)) Q(s, a), last state first. Returns the sums of visits times Q."""
    cdef OutFloats gradient = np.zeros(len(theta))
    with nogil:
        for position in range(len(order) - 1, -1, -1):
            state, total = order[position], 0.0
            at = block_start[rows.observation[state]]
            for choice in range(rows.choice_start[state], rows.choice_start[state + 1]):
                q_value = reward[choice]
                for entry in range(rows.row_start[choice], rows.row_start[choice + 1]):
                    q_value += chance[entry] * values[rows.successor[entry]]
                total += theta[at] * q_value
                gradient[at] += visits[state] * q_value
                at += 1
            values[state] = total
    return gradient.base


@converted
def gauss_seidel_visits(
    rows: RowsView,
    chance: Floats,
    order: Indices,
    block_start: Indices,
    theta: Floats,
    initial: Integer,
    visits: OutFloats,
    inflow: OutFloats,
):
    """Each state takes what has flowed in since its last turn as its visits, and sends them on."""
    with nogil:
        inflow[initial] += 1
        for state in order:
            mass, at = inflow[state], block_start[rows.observation[state]]
            visits[state], inflow[state] = mass, 0.0
            for choice in range(rows.choice_start[state], rows.choice_start[state + 1]):
                sent = mass * theta[at]
                for entry in range(rows.row_start[choice], rows.row_start[choice + 1]):
                    inflow[rows.successor[entry]] += sent * chance[entry]
                at += 1
