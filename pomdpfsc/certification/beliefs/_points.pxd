cimport cython
from libc.math cimport INFINITY

from pomdpfsc.analysis._belief_space cimport LayoutView
from pomdpfsc.support.kernel_types cimport (
    Integer, OutFloats, OutFloats2D, OutIndices, OutIndices2D, OutMask
)

cpdef enum:
    # The most points among which a belief is split.
    LINKS = 6
    # The most steps by which a point may be defined.
    MOST_DEPTH = 32

# The places in `Points.counts`.
cpdef enum:
    POINTS, ENTRIES, MOVES, EDGES


@cython.final
cdef class PointsView:
    cdef OutIndices counts, last, previous, block, start, state, signature, depth
    cdef OutFloats mass, saving, gap
    cdef OutFloats2D q
    cdef OutIndices2D move


@cython.final
cdef class MovesView:
    cdef OutIndices point, action, start
    cdef OutFloats reward
    cdef OutMask is_free, is_exact
    cdef OutIndices2D link
    cdef OutFloats2D weight, rest


@cython.final
cdef class Belief:
    cdef Integer block, size
    cdef OutFloats mass
    cdef OutIndices support


cdef (Integer, double, bint, Integer) scan(
    PointsView points, Belief belief, double cover, Integer must_equal
) noexcept nogil

cdef Integer split(
    LayoutView layout,
    PointsView points,
    MovesView moves,
    Integer edge,
    Belief rest,
    Integer point,
    double weight,
    Integer inner,
    double shrink,
) noexcept nogil

cdef Integer add_point(
    LayoutView layout, PointsView points, Belief belief, double total
) noexcept nogil


cdef inline double raised(double value, double margin, double shrink) noexcept nogil:
    """Above any rounding: `margin` pays for terms that cancel, and `shrink` for the others."""
    return value * (shrink if value < 0 else 2 - shrink) + margin


cdef inline double ahead_by(
    PointsView points, MovesView moves, Integer edge, Integer action
) noexcept nogil:
    """The bound after an edge, if this action follows."""
    cdef double total = moves.rest[edge, action]
    cdef Integer k
    for k in range(LINKS):
        if moves.link[edge, k] < 0:
            break
        total += moves.weight[edge, k] * points.q[moves.link[edge, k], action]
    return total


cdef inline double best_ahead(PointsView points, MovesView moves, Integer edge) noexcept nogil:
    cdef double best = -INFINITY
    cdef Integer action
    for action in range(points.q.shape[1]):
        best = max(best, ahead_by(points, moves, edge, action))
    return best
