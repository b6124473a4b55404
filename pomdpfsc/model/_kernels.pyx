"""The loops of `transitions` and `closed_loop`."""

import numpy as np

from pomdpfsc.support.kernel_arguments import converted

from pomdpfsc.support.kernel_types cimport (
    Floats, Indices, Indices2D, Integer, Mask, OutFloats, OutIndices, OutIndices2D, OutMask
)


@converted
def breadth_first_search(start: Indices, target: Indices, sources: Indices, stop: Mask):
    """(states,): those reached along the edges target[start[s]:start[s+1]], where not stop[s]."""
    cdef OutMask seen = np.zeros(len(stop), bool)
    cdef OutIndices queue = np.empty(len(stop) + len(sources), np.int32)
    with nogil:
        head = tail = 0
        for state in sources:
            seen[state] = True
            queue[tail] = state
            tail += 1
        while head < tail:
            state = queue[head]
            head += 1
            if not stop[state]:
                for edge in range(start[state], start[state + 1]):
                    if not seen[target[edge]]:
                        seen[target[edge]] = True
                        queue[tail] = target[edge]
                        tail += 1
    return seen.base


@converted
def row_means(row_start: Indices, successor: Indices, chance: Floats, values: Floats):
    """(rows,): the sum of chance[e] * values[successor[e]] over each row's entries e."""
    cdef OutFloats result = np.empty(len(row_start) - 1)
    with nogil:
        for row in range(len(result)):
            total = 0.0
            for entry in range(row_start[row], row_start[row + 1]):
                total += chance[entry] * values[successor[entry]]
            result[row] = total
    return result.base


@converted
def sums_by_place(place: Indices, values: Floats, size: Integer):
    """(size,): sum i has the values whose place is i + 1. Those of place 0 are dropped."""
    cdef OutFloats sums = np.zeros(size + 1)
    with nogil:
        for entry in range(len(place)):
            sums[place[entry]] += values[entry]
    return sums.base[1:]


cdef inline void _shell_sort(OutIndices items, Integer count, Indices key) noexcept nogil:
    """Sorts items[:count] by key[item] in place: rows are short, and allocating would dominate."""
    gap = max(count // 3, 1)
    while gap:
        for i in range(gap, count):
            item, j = items[i], i
            while j >= gap and key[items[j - gap]] > key[item]:
                items[j] = items[j - gap]
                j -= gap
            items[j] = item
        gap = 0 if gap == 1 else max(gap // 3, 1)


@converted
def merge_rows(row_start: Indices, successor: Indices, chance: Floats):
    """New row starts and successors, and for each old entry 1 + its new place (0 if dropped)."""
    cdef OutIndices new_start = np.zeros(len(row_start), np.int32)
    cdef OutIndices merged = np.empty(len(successor), np.int32)
    cdef OutIndices place = np.zeros(len(successor), np.int32)
    cdef OutIndices order = np.empty(len(successor), np.int32)
    with nogil:
        size = 0
        for row in range(len(row_start) - 1):
            count = 0
            for entry in range(row_start[row], row_start[row + 1]):
                if chance[entry] > 0:
                    order[count] = entry
                    count += 1
            _shell_sort(order, count, successor)
            for i in range(count):
                if i == 0 or successor[order[i]] != merged[size - 1]:
                    merged[size] = successor[order[i]]
                    size += 1
                place[order[i]] = size
            new_start[row + 1] = size
    return new_start.base, merged.base[:size].copy(), place.base


@converted
def explore_pairs(
    choice_start: Indices,
    row_start: Indices,
    successor: Indices,
    observation: Indices,
    stop: Mask,
    table: Indices2D,
    serving: Indices2D,
    entry_start: Indices,
    action: Indices,
    next_node: Indices,
    initial: Integer,
    initial_node: Integer,
):
    """Breadth-first search over pairs, with the arrays and results of `reachable_pairs`."""
    cdef OutIndices2D number = np.full((len(stop), table.shape[1]), -1, np.int32)
    cdef OutIndices state = np.empty(len(stop) * table.shape[1], np.int32)
    cdef OutIndices node = np.empty(len(state), np.int32)
    with nogil:
        state[0] = initial
        node[0] = 0 if stop[initial] else serving[observation[initial], initial_node]
        number[initial, node[0]] = 0
        head, tail = 0, 1
        while head < tail:
            here = state[head]
            rule = table[observation[here], node[head]]
            head += 1
            if stop[here]:
                continue
            for draw in range(entry_start[rule], entry_start[rule + 1]):
                choice = choice_start[here] + action[draw]
                for entry in range(row_start[choice], row_start[choice + 1]):
                    to = successor[entry]
                    then = 0 if stop[to] else serving[observation[to], next_node[draw]]
                    if number[to, then] < 0:
                        number[to, then] = tail
                        state[tail], node[tail] = to, then
                        tail += 1
    return state.base[:tail].copy(), node.base[:tail].copy(), number.base
