"""The kernels that solve a chain's linear systems.

A single state takes one division, a small component is eliminated, and a large one gets
BiCGSTAB from a warm start. A state's 1 - P[s, s] is always taken as the sum of its other
probabilities (Grassmann, Taksar and Heyman), which keeps probabilities such as 1e-12 accurate.

BiCGSTAB stops at a small residual, and its error is that residual times the length of a run. So
its answer means nothing on a stiff chain, one with very long runs, which must be solved directly.
"""

import numpy as np

from pomdpfsc.support.kernel_arguments import converted

cimport cython
from libc.math cimport fabs

from pomdpfsc.support.kernel_types cimport (
    Flag, Floats, Indices, Integer, OutFloats, OutIndices, OutMask, dot, fill, span, sum_of
)

# Up to this many states in a component, dense elimination is a usable fallback.
cpdef enum:
    LARGEST_DENSE = 2500

cdef const Integer _KRYLOV_STEPS = 1500
# Below this, a pivot has lost terms to underflow.
cdef const double _LEAST_PIVOT = 1e-280


@cython.final
cdef class _Component:
    """The system of one component of n states, in arrays that have room for any.

    Its `entries` have a `weight` from `row` to `column`. A state leaves the component with the
    weight `exits`, and itself with `diagonal`. `rhs` is the right-hand side, and `x` the solution.
    `place` is each state of the chain's number in the component, or -1.
    """

    cdef Integer n, entries
    cdef OutIndices place, row, column
    cdef OutFloats weight, exits, diagonal, rhs, x
    # For elimination: a matrix (n, n), row after row, and its pivots.
    cdef OutFloats matrix, pivot

    def __init__(self, Integer states, Integer largest, Integer entries, Integer largest_dense):
        self.place = np.full(states, -1, np.int32)
        self.row, self.column = np.empty((2, entries), np.int32)
        self.weight, self.matrix = np.empty(entries), np.empty(largest_dense * largest_dense)
        self.exits, self.diagonal, self.rhs, self.x, self.pivot = np.empty((5, largest))


@cython.final
cdef class _Krylov:
    """Room for BiCGSTAB: the sparse triangles L and U, and the method's vectors.

    Row i has the entries start[i:i+2]. Rows 0..n-1 are those of L, and rows n..2n-1 those of U.
    """

    cdef OutIndices start, target
    cdef OutFloats value, r, shadow, p, v, t, lifted_p, lifted_r, lower

    def __init__(self, Integer largest, Integer entries):
        self.start = np.empty(2 * largest + 2, np.int32)
        self.target, self.value = np.empty(entries, np.int32), np.empty(entries)
        self.r, self.shadow, self.p, self.v, self.t = np.empty((5, largest))
        self.lifted_p, self.lifted_r, self.lower = np.empty((3, largest))


@converted
def solve_by_components(
    first: Indices,
    last: Indices,
    successor: Indices,
    chance: Floats,
    order: Indices,
    component_start: Indices,
    given: Floats,
    x: OutFloats,
    trap: float,
    leak: float,
    transposed: Flag,
    tolerance: float,
    direct: Integer,
):
    """x = given + P x, or x = given + Pᵀx. Returns the trapped states, success and the work.

    Components of up to `direct` states are eliminated. A tolerance of 0 leaves others unsolved.
    """
    cdef OutMask trapped = np.zeros(len(x), bool)
    cdef OutFloats inflow = None
    cdef _Component part = None
    cdef _Krylov krylov = None
    cdef bint converged = True, closed, solved
    cdef Integer low, high
    if transposed:
        given = inflow = given.base.copy()
    largest, entries, largest_dense = _sizes(first, last, order, component_start)
    if largest > 1:
        part = _Component(len(x), largest, entries, largest_dense)
    if largest > max(direct, 1) and tolerance > 0:
        krylov = _Krylov(largest, entries)
    with nogil:
        work, count = len(x), len(component_start) - 1
        for step in range(count):
            component = count - 1 - step if transposed else step
            low, high = component_start[component], component_start[component + 1]
            if high - low == 1:
                state = order[low]
                total, leaving = given[state] + leak * trap, leak
                for entry in range(first[state], last[state]):
                    if successor[entry] != state:
                        leaving += chance[entry]
                        if not transposed:
                            total += chance[entry] * x[successor[entry]]
                trapped[state] = leaving == 0
                if leaving > 0:
                    x[state] = total / leaving
                else:
                    x[state] = total if transposed else trap
            else:
                _cut_out(
                    part, first, last, successor, chance, order, low, high,
                    given, x, trap, leak, transposed,
                )
                closed, solved, effort = _solve(part, krylov, trap, transposed, tolerance, direct)
                for i in range(part.n):
                    state = order[low + i]
                    part.place[state], trapped[state] = -1, closed
                    x[state] = max(part.x[i], 0.0) if transposed else part.x[i]
                converged &= solved
                work += effort
            for i in range(low, high):
                state = order[i]
                work += last[state] - first[state]
                if transposed:
                    for entry in range(first[state], last[state]):
                        inflow[successor[entry]] += x[state] * chance[entry]
    return trapped.base, converged, work


cdef (Integer, Integer, Integer) _sizes(
    Indices first, Indices last, Indices order, Indices component_start
) noexcept nogil:
    """The most states and entries of a component, and the most states of one that may be dense."""
    cdef Integer n, entries, largest = 0, most_entries = 0, largest_dense = 0
    if len(component_start) - 1 == len(order):
        return 1, 0, 1
    for component in range(len(component_start) - 1):
        n, entries = component_start[component + 1] - component_start[component], 0
        if n > 1:
            for i in range(component_start[component], component_start[component + 1]):
                entries += last[order[i]] - first[order[i]]
            largest, most_entries = max(largest, n), max(most_entries, entries)
            if n <= LARGEST_DENSE:
                largest_dense = max(largest_dense, n)
    return largest, most_entries, largest_dense


cdef inline void _cut_out(
    _Component part,
    Indices first,
    Indices last,
    Indices successor,
    Floats chance,
    Indices order,
    Integer low,
    Integer high,
    Floats given,
    OutFloats x,
    double trap,
    double leak,
    bint transposed,
) noexcept nogil:
    """Fill `part` with the system of the states order[low:high]."""
    n, size = high - low, 0
    for i in range(n):
        part.place[order[low + i]] = i
    for i in range(n):
        state = order[low + i]
        total, leaving, moving = given[state] + leak * trap, leak, 0.0
        for entry in range(first[state], last[state]):
            j = part.place[successor[entry]]
            if j < 0:
                leaving += chance[entry]
                if not transposed:
                    total += chance[entry] * x[successor[entry]]
            elif j != i:
                part.row[size], part.column[size], part.weight[size] = i, j, chance[entry]
                moving += chance[entry]
                size += 1
        part.exits[i], part.diagonal[i] = leaving, leaving + moving
        part.rhs[i], part.x[i] = total, x[state]
    part.n, part.entries = n, size


cdef (bint, bint, Integer) _solve(
    _Component part, _Krylov krylov, double trap, bint transposed, double tolerance, Integer direct
) noexcept nogil:
    """Returns whether the component is closed, whether it was solved, and the work done."""
    cdef bint solved = False
    n, size, outflow, inflow = part.n, part.entries, 0.0, 0.0
    for i in range(n):
        outflow += part.exits[i]
        inflow += fabs(part.rhs[i])
    work = 3 * size
    if outflow == 0:
        fill(span(part.x, 0, n), inflow if transposed else trap)
        return True, True, work
    if inflow == 0:
        fill(span(part.x, 0, n), 0.0)
        return False, True, work
    if n > direct and tolerance > 0:
        most = _KRYLOV_STEPS if n > LARGEST_DENSE else 30 + n * n // (4 * size) + n // 8
        _split_into_triangles(part, krylov, transposed)
        solved, steps = _iterate(part, krylov, tolerance, most)
        work += steps * (2 * size + 12 * n)
    if not solved and n <= LARGEST_DENSE:
        solved, effort = _eliminate(part)
        _substitute(part, transposed)
        work += effort
    return False, solved, work


@cython.callspec("VECTORISED")
cdef (bint, Integer) _eliminate(_Component part) noexcept nogil:
    """Gaussian elimination without subtractions, which leaves both factors in `matrix`.

    Returns whether nothing was lost to underflow, and the work done.
    """
    cdef bint is_sound = True
    n, work = part.n, part.n * part.n
    fill(span(part.matrix, 0, n * n), 0.0)
    for entry in range(part.entries):
        part.matrix[part.row[entry] * n + part.column[entry]] += part.weight[entry]
    for k in range(n):
        total = part.exits[k]
        if k + 1 < n:
            upper = span(part.matrix, k * n + k + 1, n - k - 1)
            total += sum_of(upper)
        part.pivot[k] = max(total, _LEAST_PIVOT)
        is_sound &= total > _LEAST_PIVOT
        for i in range(k + 1, n):
            if part.matrix[i * n + k] != 0:
                factor = part.matrix[i * n + k] / part.pivot[k]
                part.matrix[i * n + k] = factor
                target = span(part.matrix, i * n + k + 1, upper.size)
                for j in range(upper.size):
                    target.items[j] += factor * upper.items[j]
                part.exits[i] += factor * part.exits[k]
                work += upper.size // 4
    return is_sound, work


@cython.callspec("VECTORISED")
cdef void _substitute(_Component part, bint transposed) noexcept nogil:
    """Solve for `x` with the factors in `matrix`, forward and then back."""
    n, x = part.n, span(part.x, 0, part.n)
    for k in range(n):
        x.items[k] = part.rhs[k]
    if transposed:
        for k in range(n):
            row, own = span(part.matrix, k * n, n), x.items[k] / part.pivot[k]
            x.items[k] = own
            for j in range(k + 1, n):
                x.items[j] += row.items[j] * own
        for k in range(n - 1, 0, -1):
            row, own = span(part.matrix, k * n, n), x.items[k]
            for j in range(k):
                x.items[j] += row.items[j] * own
        return
    for k in range(1, n):
        x.items[k] += dot(span(part.matrix, k * n, k), span(part.x, 0, k))
    for k in range(n - 1, -1, -1):
        if k + 1 < n:
            row = span(part.matrix, k * n + k + 1, n - k - 1)
            x.items[k] += dot(row, span(part.x, k + 1, row.size))
        x.items[k] /= part.pivot[k]


cdef void _split_into_triangles(_Component part, _Krylov k, bint transposed) noexcept nogil:
    """L + U is the component's matrix or its transpose, with each row divided by its diagonal."""
    n = part.n
    for i in range(2 * n + 2):
        k.start[i] = 0
    for entry in range(part.entries):
        row, column = _position(part, entry, transposed)
        k.start[row + (n if column > row else 0) + 2] += 1
    for i in range(2 * n):
        k.start[i + 2] += k.start[i + 1]
    for entry in range(part.entries):
        row, column = _position(part, entry, transposed)
        i = row + (n if column > row else 0) + 1
        k.target[k.start[i]], k.value[k.start[i]] = column, part.weight[entry] / part.diagonal[row]
        k.start[i] += 1


cdef inline (Integer, Integer) _position(
    _Component part, Integer entry, bint transposed
) noexcept nogil:
    if transposed:
        return part.column[entry], part.row[entry]
    return part.row[entry], part.column[entry]


@cython.callspec("VECTORISED")
cdef (bint, Integer) _iterate(
    _Component part, _Krylov k, double tolerance, Integer most
) noexcept nogil:
    """BiCGSTAB on (I - L - U) x = rhs / diagonal, preconditioned by symmetric Gauss-Seidel.

    By Eisenstat's trick, the preconditioned product costs no more than a plain one. The method
    restarts from the true residual until that is small. Returns success and the steps taken.
    """
    cdef double residual, scale, size, goal
    n, steps = part.n, 0
    r, shadow, v, t = span(k.r, 0, n), span(k.shadow, 0, n), span(k.v, 0, n), span(k.t, 0, n)
    while True:
        residual = scale = size = rho = 0.0
        for i in range(n):
            total, carried = part.rhs[i] / part.diagonal[i], 0.0
            scale, size = max(scale, fabs(total)), max(size, fabs(part.x[i]))
            for entry in range(k.start[i], k.start[i + 1]):
                total += k.value[entry] * part.x[k.target[entry]]
                carried += k.value[entry] * k.r[k.target[entry]]
            for entry in range(k.start[n + i], k.start[n + i + 1]):
                total += k.value[entry] * part.x[k.target[entry]]
            residual += (total - part.x[i]) ** 2
            k.r[i] = k.p[i] = total - part.x[i] + carried
            # A shadow with no zeros keeps a sparse right-hand side from causing a breakdown.
            k.shadow[i] = 0.5 + (i * 2654435761LL % 1024) / 1024.0
            rho += k.shadow[i] * k.r[i]
        goal = n * (tolerance * scale + 4e-15 * size) ** 2
        steps += 1
        if not residual < 1e200:
            fill(span(part.x, 0, n), 0.0)
        elif residual <= goal:
            return True, steps
        if steps >= most:
            return False, steps
        for _ in range(min(most - steps, 200)):
            steps += 1
            _apply(k, n, k.p, k.lifted_p, k.v)
            alpha = rho / dot(shadow, v)
            if not fabs(alpha) < 1e100:
                break
            for i in range(n):
                k.r[i] -= alpha * k.v[i]
            _apply(k, n, k.r, k.lifted_r, k.t)
            omega = dot(t, r) / max(dot(t, t), 1e-300)
            for i in range(n):
                part.x[i] += alpha * k.lifted_p[i] + omega * k.lifted_r[i]
                k.r[i] -= omega * k.t[i]
            next_rho = dot(shadow, r)
            beta = next_rho / rho * alpha / omega
            if dot(r, r) <= goal / 4 or not fabs(beta) < 1e100:
                break
            rho = next_rho
            for i in range(n):
                k.p[i] = k.r[i] + beta * (k.p[i] - omega * k.v[i])


cdef inline void _apply(
    _Krylov k, Integer n, OutFloats v, OutFloats up, OutFloats out
) noexcept nogil:
    """up = (I - U)⁻¹ v and out = (I - L)⁻¹ (I - L - U) up."""
    for i in range(n - 1, -1, -1):
        total = v[i]
        for entry in range(k.start[n + i], k.start[n + i + 1]):
            total += k.value[entry] * up[k.target[entry]]
        up[i] = total
    for i in range(n):
        total = v[i] - up[i]
        for entry in range(k.start[i], k.start[i + 1]):
            total += k.value[entry] * k.lower[k.target[entry]]
        k.lower[i], out[i] = total, total + up[i]
