"""The worst probabilities within intervals."""

import numpy as np

from pomdpfsc.support.arrays import Floats, Indices
from pomdpfsc.support.kernels import kernel


@kernel
def worst_probabilities(
    row_start: Indices, successor: Indices, interval: Floats, values: Floats
) -> Floats:
    """For each column n of values (states, k), the rows p that minimise Σ p V[t, n]: (k, entries).

    Every entry gets its lower bound, and what is left goes to the worst successors first.
    """
    chance = np.empty((values.shape[1], len(successor)))
    for node in range(values.shape[1]):
        p = chance[node]
        for row in range(len(row_start) - 1):
            left = 1.0
            for entry in range(row_start[row], row_start[row + 1]):
                p[entry] = interval[entry, 0]
                left -= p[entry]
            while left > 0:
                worst, lowest = -1, np.inf
                for entry in range(row_start[row], row_start[row + 1]):
                    value = values[successor[entry], node]
                    if p[entry] < interval[entry, 1] and (worst < 0 or value < lowest):
                        worst, lowest = entry, value
                if worst < 0:
                    break
                room = interval[worst, 1] - p[worst]
                p[worst] = interval[worst, 1] if room <= left else p[worst] + left
                left -= room
    return chance
