"""The worst probabilities within intervals."""

import numpy as np

from pomdpfsc.support.kernel_arguments import converted

from libc.math cimport INFINITY

from pomdpfsc.support.kernel_types cimport Floats2D, Indices, OutFloats2D


@converted
def worst_probabilities(
    row_start: Indices, successor: Indices, interval: Floats2D, values: Floats2D
):
    """For each column n of values (states, k), the rows p that minimise Σ p V[t, n]: (k, entries).

    Every entry gets its lower bound, and what is left goes to the worst successors first.
    """
    cdef OutFloats2D p = np.empty((values.shape[1], len(successor)))
    cdef double left, lowest
    with nogil:
        for n in range(values.shape[1]):
            for row in range(len(row_start) - 1):
                left = 1.0
                for entry in range(row_start[row], row_start[row + 1]):
                    p[n, entry] = interval[entry, 0]
                    left -= p[n, entry]
                while left > 0:
                    worst, lowest = -1, INFINITY
                    for entry in range(row_start[row], row_start[row + 1]):
                        value = values[successor[entry], n]
                        if p[n, entry] < interval[entry, 1] and (worst < 0 or value < lowest):
                            worst, lowest = entry, value
                    if worst < 0:
                        break
                    room = interval[worst, 1] - p[n, worst]
                    p[n, worst] = interval[worst, 1] if room <= left else p[n, worst] + left
                    left -= room
    return p.base
