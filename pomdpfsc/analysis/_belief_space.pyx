"""The loops of `belief_space`."""

import numpy as np

from pomdpfsc.support.arrays import indices
from pomdpfsc.support.kernel_arguments import converted, floats

cimport cython
from libc.stdint cimport int64_t, uint64_t

from pomdpfsc.support.kernel_types cimport Floats, Indices, Integer, Mask, OutIndices, OutMask


@cython.final
cdef class LayoutView:
    """Of `belief_space.Layout`."""

    def __init__(self, layout):
        self.block_start, self.move_start = indices(layout.block_start), indices(layout.move_start)
        self.edge_start, self.edge_block = indices(layout.edge_start), indices(layout.edge_block)
        self.edge_place, self.place = indices(layout.edge_place), indices(layout.place)
        self.choice_start, self.row_start = indices(layout.choice_start), indices(layout.row_start)
        self.chance, self.reward = floats(layout.chance), floats(layout.reward)
        self.stopping, self.width = floats(layout.stopping), layout.width
        self.initial, self.initial_block = layout.initial, layout.initial_block


@converted
def first_alike(
    choice_start: Indices,
    row_start: Indices,
    successor: Indices,
    chance: Floats,
    reward: Floats,
    stop: Mask,
    kind: Mask,
):
    """(states,): the first state of the same kind with the very same choices; -1 where `stop`."""
    cdef const uint64_t[::1] bits = chance.base.view(np.uint64)
    cdef OutIndices alike = np.full(len(stop), -1, np.int32)
    cdef OutIndices table = np.full(2 * len(stop) + 1, -1, np.int32)
    cdef uint64_t code
    cdef Integer slot
    cdef bint same
    with nogil:
        for state in range(len(stop)):
            if stop[state]:
                continue
            choice, choices = choice_start[state], choice_start[state + 1] - choice_start[state]
            entry, entries = row_start[choice], row_start[choice + choices] - row_start[choice]
            code = 0
            for i in range(entry, entry + entries):
                code = (code + successor[i] + (bits[i] >> 20)) * 1_000_003 & 0xFFFFFFFFFFFULL
            slot = code % len(table)
            while table[slot] >= 0:
                other = table[slot]
                its_choice = choice_start[other]
                its_entry = row_start[its_choice]
                same = kind[other] == kind[state]
                same &= choice_start[other + 1] - its_choice == choices
                for i in range(choices if same else 0):
                    its_end = row_start[its_choice + i + 1] - its_entry
                    same &= row_start[choice + i + 1] - entry == its_end
                    same &= reward[choice + i] == reward[its_choice + i]
                for i in range(entries if same else 0):
                    same &= successor[entry + i] == successor[its_entry + i]
                    same &= bits[entry + i] == bits[its_entry + i]
                if same:
                    break
                slot = (slot + 1) % len(table)
            if table[slot] < 0:
                table[slot] = state
            alike[state] = table[slot]
    return alike.base


cdef inline Integer _root(OutIndices parent, Integer state) noexcept nogil:
    while parent[state] != state:
        parent[state] = parent[parent[state]]
        state = parent[state]
    return state


@converted
def block_leaders(
    choice_start: Indices,
    row_start: Indices,
    successor: Indices,
    observation: Indices,
    alike: Indices,
):
    """(states,): a leader for each hidden state, by union-find.

    All that follow one block by one action and observation are in one block. The members of a
    block form a ring in `following`, and a block that has grown is queued to be looked at again.
    """
    cdef Integer n = len(alike)
    cdef OutIndices parent = np.arange(n, dtype=np.int32), following = np.arange(n, dtype=np.int32)
    cdef OutIndices queue = np.arange(n, dtype=np.int32), members = np.empty(n, np.int32)
    cdef OutMask is_queued = np.ones(n, bool)
    cdef int64_t[::1] seen_at = np.full(int(observation.base.max()) + 1, -1, np.int64)
    cdef OutIndices seen = np.zeros(len(seen_at), np.int32)
    with nogil:
        head, tail, stamp = 0, n, 0
        while head < tail:
            leader = queue[head % n]
            head += 1
            is_queued[leader] = False
            if alike[leader] != leader or parent[leader] != leader:
                continue
            members[0], size = leader, 1
            while following[members[size - 1]] != leader:
                members[size] = following[members[size - 1]]
                size += 1
            for action in range(choice_start[leader + 1] - choice_start[leader]):
                stamp += 1
                for i in range(size):
                    choice = choice_start[members[i]] + action
                    for entry in range(row_start[choice], row_start[choice + 1]):
                        to, z = alike[successor[entry]], observation[successor[entry]]
                        if to < 0:
                            continue
                        if seen_at[z] != stamp:
                            seen_at[z], seen[z] = stamp, to
                        one, other = _root(parent, seen[z]), _root(parent, to)
                        if one == other:
                            continue
                        parent[other] = one
                        following[one], following[other] = following[other], following[one]
                        if not is_queued[one]:
                            is_queued[one], queue[tail % n] = True, one
                            tail += 1
        for state in range(n):
            parent[state] = _root(parent, state)
    return parent.base


@converted
def find_edges(
    block_start: Indices,
    block: Indices,
    choice_start: Indices,
    row_start: Indices,
    successor: Indices,
    observation: Indices,
    observations: Integer,
):
    """Each move's edges, with their blocks, places and observations; each entry's place; the width.

    `successor` and `observation` are by entry.
    """
    cdef OutIndices edge_start = np.zeros(len(row_start), np.int32)
    cdef OutIndices edge_block = np.empty(len(successor), np.int32)
    cdef OutIndices edge_place = np.empty(len(successor), np.int32)
    cdef OutIndices edge_observation = np.empty(len(successor), np.int32)
    cdef OutIndices place = np.empty(len(successor), np.int32)
    cdef OutIndices edge_of = np.full(observations, -1, np.int32)
    with nogil:
        moves = edges = width = 0
        for source in range(len(block_start) - 1):
            first = block_start[source]
            for action in range(choice_start[first + 1] - choice_start[first]):
                used = 0
                for state in range(first, block_start[source + 1]):
                    choice = choice_start[state] + action
                    for entry in range(row_start[choice], row_start[choice + 1]):
                        z, target = observation[entry], block[successor[entry]]
                        if edge_of[z] < edge_start[moves]:
                            edge_of[z] = edges
                            edge_block[edges], edge_place[edges] = target, used
                            edge_observation[edges] = z
                            used += block_start[target + 1] - block_start[target]
                            edges += 1
                        within = successor[entry] - block_start[target]
                        place[entry] = edge_place[edge_of[z]] + within
                moves += 1
                edge_start[moves], width = edges, max(width, used)
    return (
        edge_start.base[: moves + 1].copy(),
        edge_block.base[:edges].copy(),
        edge_place.base[:edges].copy(),
        edge_observation.base[:edges].copy(),
        place.base,
        width,
    )
