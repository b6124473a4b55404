"""The loop of `fixed_points`."""

import numpy as np

from pomdpfsc.support.kernel_arguments import converted

from libc.math cimport fabs

from pomdpfsc.support.kernel_types cimport Floats, Indices, Integer, OutFloats

cdef const double _UNDERFLOW = 1e-300


@converted
def backup_gains(
    choice_start: Indices,
    row_start: Indices,
    successor: Indices,
    chance: Floats,
    reward: Floats,
    values: Floats,
    epsilon: float,
    roundings: Integer,
):
    """Two arrays (choices,): r(c) + Σ P(c, t) (v(t) - v(s)), and how far rounding may move that.

    Each term counts as rounded by `epsilon` once for each term, and `roundings` times more. An
    empty `reward` stands for zeros.
    """
    cdef OutFloats gain = np.empty(len(row_start) - 1), margin = np.empty(len(gain))
    cdef double total, size, term
    with nogil:
        for state in range(len(values)):
            for choice in range(choice_start[state], choice_start[state + 1]):
                total = reward[choice] if len(reward) else 0.0
                size = fabs(total)
                for entry in range(row_start[choice], row_start[choice + 1]):
                    term = chance[entry] * (values[successor[entry]] - values[state])
                    total += term
                    size += fabs(term)
                terms = row_start[choice + 1] - row_start[choice] + roundings
                gain[choice], margin[choice] = total, epsilon * terms * size + _UNDERFLOW
    return gain.base, margin.base
