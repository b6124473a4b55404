"""The loops of `graph`."""

import numpy as np

from pomdpfsc.support.kernel_arguments import converted

from pomdpfsc.support.kernel_types cimport Indices, Integer, Mask, OutIndices, OutMask


@converted
def components(first: Indices, last: Indices, target: Indices):
    """Tarjan's strongly connected components of the edges target[first[s]:last[s]].

    Returns the states and the start offsets of the components among them. A component comes
    after all that it reaches. States without edges are left out.

    This runs at every model check, and SciPy's `connected_components` cannot replace it. With the
    matrix that it needs, that took 6 to 12 times as long on chains of 400 to 1,200 states, and
    0.2 s to import. Nor does it promise this order of the components, which the solvers rely on.
    """
    cdef Integer n = len(first), done = n + 1
    cdef OutIndices number = np.zeros(n, np.int32), low = np.empty(n, np.int32)
    cdef OutIndices path = np.empty(n, np.int32), cursor = np.empty(n, np.int32)
    cdef OutIndices waiting = np.empty(n, np.int32), order = np.empty(n, np.int32)
    cdef OutIndices start = np.zeros(n + 1, np.int32)
    with nogil:
        for state in range(n):
            if first[state] == last[state]:
                number[state] = done
        count = found = placed = pending = 0
        for root in range(n - 1, -1, -1):
            if number[root]:
                continue
            count += 1
            depth, path[0], cursor[0], number[root], low[0] = 0, root, first[root], count, count
            while depth >= 0:
                state, edge, lowest = path[depth], cursor[depth], low[depth]
                while edge < last[state] and number[target[edge]]:
                    lowest = min(lowest, number[target[edge]])
                    edge += 1
                if edge < last[state]:
                    cursor[depth], low[depth], child = edge + 1, lowest, target[edge]
                    count += 1
                    depth += 1
                    path[depth], cursor[depth] = child, first[child]
                    number[child] = low[depth] = count
                    continue
                # States wait in the order in which they finish, which suits Gauss-Seidel.
                waiting[pending] = state
                pending += 1
                depth -= 1
                if lowest < number[state]:
                    low[depth] = min(low[depth], lowest)
                    continue
                end = pending
                while pending and number[waiting[pending - 1]] >= lowest:
                    pending -= 1
                for i in range(pending, end):
                    order[placed] = waiting[i]
                    number[waiting[i]] = done
                    placed += 1
                found += 1
                start[found] = placed
    return order.base[:placed], start.base[: found + 1]


@converted
def leads_only_forward(first: Indices, last: Indices, target: Indices):
    """Whether every edge leads to a later state, as when states are numbered by time."""
    cdef bint is_forward = True
    with nogil:
        for state in range(len(last)):
            for edge in range(first[state], last[state]):
                if target[edge] <= state:
                    is_forward = False
            if not is_forward:
                break
    return is_forward


@converted
def predecessors(row_start: Indices, successor: Indices, states: Integer):
    """For each state, the choices that can lead to it: start offsets, and the choices."""
    cdef OutIndices start = np.zeros(states + 2, np.int32)
    cdef OutIndices choice = np.empty(len(successor), np.int32)
    with nogil:
        for entry in range(len(successor)):
            start[successor[entry] + 2] += 1
        for state in range(states):
            start[state + 2] += start[state + 1]
        for row in range(len(row_start) - 1):
            for entry in range(row_start[row], row_start[row + 1]):
                choice[start[successor[entry] + 1]] = row
                start[successor[entry] + 1] += 1
    return start.base[: states + 1], choice.base


@converted
def attract(
    start: Indices,
    leading: Indices,
    state_of: Indices,
    choice_start: Indices,
    usable: OutMask,
    needed: OutIndices,
    target: Mask,
):
    """A state joins when needed[s] of its usable choices can lead into the set.

    Those choices are struck from `usable`. Returns the set, and a choice for each state.
    """
    cdef OutMask inside = target.base.copy()
    cdef OutIndices witness = choice_start.base[: len(choice_start) - 1].copy()
    cdef OutIndices queue = np.empty(len(target), np.int32)
    with nogil:
        head = tail = 0
        for state in range(len(target)):
            if target[state]:
                queue[tail] = state
                tail += 1
        while head < tail:
            for edge in range(start[queue[head]], start[queue[head] + 1]):
                choice = leading[edge]
                state = state_of[choice]
                if usable[choice] and not inside[state]:
                    usable[choice] = False
                    needed[state] -= 1
                    if needed[state] == 0:
                        inside[state], witness[state], queue[tail] = True, choice, state
                        tail += 1
            head += 1
        for choice in range(len(usable)):
            if usable[choice] and not inside[state_of[choice]]:
                witness[state_of[choice]] = choice
    return inside.base, witness.base
