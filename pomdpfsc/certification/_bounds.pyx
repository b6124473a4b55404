"""The loop of the fast informed bound."""

import numpy as np

from pomdpfsc.support.kernel_arguments import converted

from libc.math cimport INFINITY, fabs

from pomdpfsc.support.kernel_types cimport (
    Floats, Indices, Integer, Mask, OutFloats, OutFloats2D, OutIndices
)

cdef const double _UNDERFLOW = 1e-300


@converted
def lower_informed_bound(
    choice_start: Indices,
    row_start: Indices,
    successor: Indices,
    chance: Floats,
    reward: Floats,
    observation: Indices,
    stop: Mask,
    alike: Indices,
    order: Indices,
    q_values: OutFloats,
    passes: Integer,
    actions: Integer,
    size: float,
    epsilon: float,
    roundings: Integer,
):
    """Q(s, a) = r + Σ_z max_b Σ_{t shows z} T(s, a, t) Q(t, b), Hauskrecht's bound, in place.

    The controller is told the state before the last step. Q starts above the fixed point and
    only falls, so it is a bound after any number of passes. Each sum is rounded up, relative to
    itself plus `size`, by `epsilon` for each of its terms and for `roundings` more. State t has
    the Q-values of alike[t].
    """
    cdef Integer longest = 0
    for row in range(len(reward)):
        longest = max(longest, row_start[row + 1] - row_start[row])
    cdef OutIndices slot = np.full(int(observation.base.max()) + 1, -1, np.int32)
    cdef OutIndices example = np.empty(longest, np.int32)
    cdef OutFloats2D sums = np.zeros((longest, actions))
    cdef double best, total
    cdef bint changed
    with nogil:
        for _ in range(passes):
            changed = False
            for state in order:
                for choice in range(choice_start[state], choice_start[state + 1]):
                    total, kinds = reward[choice], 0
                    for entry in range(row_start[choice], row_start[choice + 1]):
                        to, p = successor[entry], chance[entry]
                        z, first = observation[to], choice_start[alike[to]]
                        if stop[to]:
                            total += p * q_values[first]
                            continue
                        if slot[z] < 0:
                            slot[z], example[kinds] = kinds, to
                            kinds += 1
                        for b in range(choice_start[to + 1] - choice_start[to]):
                            sums[slot[z], b] += p * q_values[first + b]
                    for i in range(kinds):
                        best = -INFINITY
                        for b in range(choice_start[example[i] + 1] - choice_start[example[i]]):
                            best, sums[i, b] = max(best, sums[i, b]), 0.0
                        total += best
                        slot[observation[example[i]]] = -1
                    terms = row_start[choice + 1] - row_start[choice] + roundings
                    total += epsilon * terms * (fabs(total) + size) + _UNDERFLOW
                    if total < q_values[choice]:
                        changed |= q_values[choice] - total > 1e-10 * fabs(total)
                        q_values[choice] = total
            if not changed:
                break
