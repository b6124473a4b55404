"""Kernels that find the stored points within a belief, split it among them, and add points."""

cimport cython
from libc.math cimport INFINITY

from pomdpfsc.analysis._belief_space cimport LayoutView, action_count
from pomdpfsc.support.kernel_types cimport Integer

# A point is not used for less than this share of a belief.
cdef const double _LEAST_WEIGHT = 1e-3


@cython.final
cdef class PointsView:
    """Of `points.Points`."""

    def __init__(self, points):
        self.counts, self.last, self.previous = points.counts, points.last, points.previous
        self.block, self.start, self.state = points.block, points.start, points.state
        self.mass, self.signature, self.depth = points.mass, points.signature, points.depth
        self.q, self.move, self.saving, self.gap = points.q, points.move, points.saving, points.gap


@cython.final
cdef class MovesView:
    """Of `points.Moves`."""

    def __init__(self, moves):
        self.point, self.action, self.reward = moves.point, moves.action, moves.reward
        self.is_free, self.start, self.link = moves.is_free, moves.start, moves.link
        self.weight, self.rest, self.is_exact = moves.weight, moves.rest, moves.is_exact


@cython.final
cdef class Belief:
    """`mass` is by state of the `block`. Only the states support[:size] count."""

    def __init__(self, mass, support):
        self.mass, self.support = mass, support


cdef inline Integer _signature(Belief belief) noexcept nogil:
    cdef Integer bits = 0
    for i in range(belief.size):
        if belief.mass[belief.support[i]] > 0:
            bits |= 1 << (belief.support[i] % 31)
    return bits


cdef (Integer, double, bint, Integer) scan(
    PointsView points, Belief belief, double cover, Integer must_equal
) noexcept nogil:
    """The point that saves most on this belief, its weight, whether it covers it, and the work.

    The first point with a weight of at least `cover` wins. If `must_equal` is the number of the
    belief's entries, only the very same numbers cover it.
    """
    cdef Integer best = -1, work = 0, point = points.last[belief.block], bits = _signature(belief)
    cdef double best_weight = 0, best_saving = 0, least = _LEAST_WEIGHT * min(cover, 1.0)
    cdef double weight, useless
    cdef bint covers
    while point >= 0:
        work += 2
        if points.signature[point] & ~bits == 0:
            saving, weight = points.saving[point], INFINITY
            useless = max(min(best_saving / saving, cover), least) if saving > 0 else cover
            first, last = points.start[point], points.start[point + 1]
            for entry in range(first, last):
                work += 2
                if belief.mass[points.state[entry]] < weight * points.mass[entry]:
                    weight = belief.mass[points.state[entry]] / points.mass[entry]
                    if weight < useless:
                        break
            if weight >= useless:
                covers = weight >= cover and (must_equal == 0 or must_equal == last - first)
                covers &= must_equal == 0 or points.depth[point] == 0
                if covers and must_equal:
                    for entry in range(first, last):
                        covers &= belief.mass[points.state[entry]] == points.mass[entry]
                if covers:
                    return point, weight, True, work
                if weight * saving > best_saving:
                    best, best_weight, best_saving = point, weight, weight * saving
        point = points.previous[point]
    return best, best_weight, False, work


cdef inline void _take(
    PointsView points, Integer point, double weight, Belief belief
) noexcept nogil:
    for entry in range(points.start[point], points.start[point + 1]):
        state = points.state[entry]
        belief.mass[state] = max(belief.mass[state] - weight * points.mass[entry], 0.0)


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
) noexcept nogil:
    """Write the edge as `point`, up to `inner` more, corners and a rest. Returns the work.

    Weights are multiplied by `shrink`, so that the true rest is not negative in spite of rounding.
    """
    cdef double total
    first, links, work, mass = layout.block_start[rest.block], 0, 0, weight
    while point >= 0:
        moves.link[edge, links], moves.weight[edge, links] = point, weight * shrink
        _take(points, point, weight * shrink, rest)
        links += 1
        if links > inner:
            break
        point, weight, _, more = scan(points, rest, INFINITY, 0)
        work += more
        if weight < _LEAST_WEIGHT * mass:
            break
    while links < LINKS:
        largest = rest.support[0]
        for i in range(rest.size):
            if rest.mass[rest.support[i]] > rest.mass[largest]:
                largest = rest.support[i]
        if rest.mass[largest] <= 1e-9 * mass:
            break
        moves.link[edge, links], moves.weight[edge, links] = first + largest, rest.mass[largest]
        rest.mass[largest] = 0.0
        links += 1
    for i in range(links, LINKS):
        moves.link[edge, i] = -1
    actions = action_count(layout, rest.block)
    for action in range(actions):
        total = 0.0
        for i in range(rest.size):
            total += rest.mass[rest.support[i]] * points.q[first + rest.support[i], action]
        moves.rest[edge, action] = total
    for action in range(actions, points.q.shape[1]):
        moves.rest[edge, action] = -INFINITY
    return work + rest.size * (actions + LINKS) + 60


cdef Integer add_point(
    LayoutView layout, PointsView points, Belief belief, double total
) noexcept nogil:
    """A point for belief / total, with the Q-values of its corners."""
    cdef double value
    point, entry, block = points.counts[POINTS], points.counts[ENTRIES], belief.block
    points.block[point], points.previous[point] = block, points.last[block]
    points.last[block], points.signature[point] = point, _signature(belief)
    for i in range(belief.size):
        place, mass = entry, belief.mass[belief.support[i]] / total
        while place > points.start[point] and points.mass[place - 1] < mass:
            points.state[place] = points.state[place - 1]
            points.mass[place] = points.mass[place - 1]
            place -= 1
        points.state[place], points.mass[place] = belief.support[i], mass
        entry += 1
    points.start[point + 1], points.saving[point] = entry, 0.0
    points.counts[POINTS], points.counts[ENTRIES] = point + 1, entry
    for action in range(points.q.shape[1]):
        value = 0.0
        for i in range(points.start[point], entry):
            value += points.mass[i] * points.q[layout.block_start[block] + points.state[i], action]
        points.q[point, action], points.move[point, action] = value, -1
    return point
