"""The loop of `mdp`."""

from pomdpfsc.support.kernel_arguments import converted

from libc.math cimport INFINITY, fabs

from pomdpfsc.support.kernel_types cimport Floats, Indices, Integer, Mask, OutFloats, OutIndices


@converted
def improve(
    choice_start: Indices,
    row_start: Indices,
    successor: Indices,
    chance: Floats,
    reward: Floats,
    allowed: Mask,
    order: Indices,
    values: OutFloats,
    scheduler: OutIndices,
    passes: Integer,
):
    """v(s) = max over choices of r + P v, in place. Returns whether the scheduler changed.

    It changes only for a clear gain, so ties never lead it into an end component.
    """
    cdef bint changed = False
    cdef double best, kept
    with nogil:
        for _ in range(passes):
            for state in order:
                best, best_choice, kept = -INFINITY, scheduler[state], -INFINITY
                for choice in range(choice_start[state], choice_start[state + 1]):
                    total, leaving = reward[choice], 0.0
                    for entry in range(row_start[choice], row_start[choice + 1]):
                        if successor[entry] != state:
                            total += chance[entry] * values[successor[entry]]
                            leaving += chance[entry]
                    if not allowed[choice] or (leaving == 0 and total <= 0):
                        continue
                    total = total / leaving if leaving > 0 else 1e100
                    if choice == scheduler[state]:
                        kept = total
                    if total > best:
                        best, best_choice = total, choice
                if best - kept > (1e-11 * fabs(best) if passes > 1 else 0.0):
                    changed, kept, scheduler[state] = True, best, best_choice
                values[state] = kept
            if not changed:
                break
    return changed
