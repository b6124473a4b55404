"""The graph of beliefs behind the bound, as the arrays that its kernels work on."""

from typing import NamedTuple

from pomdpfsc.support.arrays import Floats, Indices, Mask


class Points(NamedTuple):
    """Point i has the entries start[i:i+2], largest first. The first points are the corners.

    The others of a block form a list from last[block] along `previous`. `q` is (points, actions),
    and -inf for actions that a block lacks. `move` gives each pair's opened move, or -1.
    `saving` is how far a point lies below its corners, and `gap` how far above the lower bound.

    A point of `depth` 0 is the belief that its numbers say. Any other is the exact belief that
    follows its parent, and its numbers are that many steps of rounding away from it.
    """

    counts: Indices
    last: Indices
    previous: Indices
    block: Indices
    start: Indices
    state: Indices
    mass: Floats
    signature: Indices
    depth: Indices
    q: Floats
    move: Indices
    saving: Floats
    gap: Floats


class Moves(NamedTuple):
    """Move m belongs to `point` and `action`, earns `reward`, and has the edges start[m:m+2].

    An edge's belief is the points `link` (edges, LINKS; -1 for none) times `weight`, and a rest
    with the Q-values `rest`. `is_free` marks moves that earn nothing, never stop, and lead to
    the first link of each edge exactly. An edge that `is_exact` is known to do so.
    """

    point: Indices
    action: Indices
    reward: Floats
    is_free: Mask
    start: Indices
    link: Indices
    weight: Floats
    rest: Floats
    is_exact: Mask


class Round(NamedTuple):
    """queue[ends[0]:ends[1]] holds pairs of a point and an action, with the flow `amount`.

    A belief gets a point if its flow, times what no point covers of it, times the gap, passes the
    `threshold`. The flow that no point takes is added to `corner_flow`.
    """

    queue: Indices
    amount: Floats
    ends: Indices
    corner_flow: Floats
    threshold: float
    shrink: float
    margin: float
