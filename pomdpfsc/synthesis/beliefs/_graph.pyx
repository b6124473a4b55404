"""Policy graphs as kernels see them, and the loops that turn one into a chain or a controller."""

import numpy as np

from pomdpfsc.support.kernel_arguments import converting

cimport cython
from libc.stdint cimport INT32_MAX

from pomdpfsc.analysis._belief_space cimport LayoutView
from pomdpfsc.support.kernel_types cimport Indices, Integer, OutFloats, OutIndices, OutIndices2D


@cython.final
cdef class GraphView:
    """Of `graph.PolicyGraph`."""

    def __init__(self, graph):
        self.used, self.block, self.action = graph.used, graph.block, graph.action
        self.edge_start, self.successor = graph.edge_start, graph.successor
        self.value_start, self.values, self.weights = graph.value_start, graph.values, graph.weights


@cython.final
cdef class PagesView:
    """Of `graph.Pages`."""

    def __init__(self, pages):
        self.used, self.first, self.following = pages.used, pages.first, pages.following
        self.filled, self.offset, self.node = pages.filled, pages.offset, pages.node
        self.values, self.default, self.default_sum = pages.values, pages.default, pages.default_sum


converted = converting(LayoutView, GraphView)


@converted
def build_chain(layout: LayoutView, graph: GraphView):
    """The chain on pairs of a node and a state: row starts, successors, chances, rewards, work.

    Edges that lead to the same node share their entries.
    """
    cdef Integer stopped = graph.value_start[graph.used[0]], size = stopped
    with nogil:
        for node in range(graph.used[0]):
            block = graph.block[node]
            for state in range(layout.block_start[block], layout.block_start[block + 1]):
                choice = layout.choice_start[state] + max(graph.action[node], 0)
                size += layout.row_start[choice + 1] - layout.row_start[choice]
    if size > INT32_MAX:
        raise MemoryError
    cdef OutIndices start = np.zeros(stopped + 2, np.int32), successor = np.empty(size, np.int32)
    cdef OutFloats earned = np.zeros(stopped + 1), chance = np.empty(size)
    cdef OutIndices pair_at = np.empty(layout.width, np.int32)
    cdef OutIndices entry_of = np.full(stopped, -1, np.int32)
    with nogil:
        filled = 0
        for node in range(graph.used[0]):
            block, action = graph.block[node], graph.action[node]
            first = layout.edge_start[layout.move_start[block] + max(action, 0)]
            edges = graph.edge_start[node + 1] - graph.edge_start[node] if action >= 0 else 0
            for i in range(edges):
                to = graph.successor[graph.edge_start[node] + i]
                place, first_pair = layout.edge_place[first + i], graph.value_start[to]
                for state in range(graph.value_start[to + 1] - first_pair):
                    pair_at[place + state] = first_pair + state
            for pair in range(graph.value_start[node], graph.value_start[node + 1]):
                if action >= 0:
                    state = layout.block_start[block] + (pair - graph.value_start[node])
                    choice, row = layout.choice_start[state] + action, filled
                    earned[pair] = layout.reward[choice]
                    for entry in range(layout.row_start[choice], layout.row_start[choice + 1]):
                        to = pair_at[layout.place[entry]]
                        if entry_of[to] < row:
                            entry_of[to], successor[filled], chance[filled] = filled, to, 0.0
                            filled += 1
                        chance[entry_of[to]] += layout.chance[entry]
                    if layout.stopping[choice] > 0:
                        successor[filled], chance[filled] = stopped, layout.stopping[choice]
                        filled += 1
                start[pair + 1] = filled
        start[stopped + 1] = filled
    return start.base, successor.base[:filled], chance.base[:filled], earned.base, size


@converted
def colours(edge_start: Indices, observation: Indices, target: Indices, observations: Integer):
    """First fit: nodes get one colour if their edges agree wherever they share an observation."""
    cdef OutIndices colour = np.zeros(len(edge_start) - 1, np.int32)
    # The table has a row for each colour: 1 + the target on each observation, or 0 for none yet.
    cdef OutIndices2D table = np.zeros((1, observations), np.int32)
    with nogil:
        for node in range(len(colour)):
            first, last = edge_start[node], edge_start[node + 1]
            fit, edge = 0, first
            while edge < last:
                taken = table[fit, observation[edge]]
                if taken and taken != 1 + target[edge]:
                    fit, edge = fit + 1, first
                    if fit == len(table):
                        with gil:
                            table = np.pad(table.base, ((0, 3 * fit), (0, 0)))
                else:
                    edge += 1
            for edge in range(first, last):
                table[fit, observation[edge]] = 1 + target[edge]
            colour[node] = fit
    return colour.base
