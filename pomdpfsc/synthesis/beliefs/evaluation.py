"""The exact values and visits of a closed policy graph."""

from dataclasses import dataclass
from time import perf_counter

import numpy as np

from pomdpfsc.analysis.belief_space import Layout
from pomdpfsc.analysis.chains.chain import Chain
from pomdpfsc.support.arrays import require_indexable
from pomdpfsc.synthesis.beliefs._graph import build_chain
from pomdpfsc.synthesis.beliefs.graph import PolicyGraph

# A pair that can be reached counts as visited at least this often, whatever the rounding.
_LEAST_VISITS = 1e-30
# For values and for visits; and looser ones for a chain with this many entries.
_TOLERANCES, _LOOSE_TOLERANCES, _LARGE_ENTRIES = (1e-10, 1e-4), (1e-7, 1e-3), 400_000
# What building an entry of the chain and ordering it cost.
_ENTRY_WORK = 6


@dataclass(frozen=True, eq=False)
class CheckedGraph:
    """`graph` has its own values, and its visits from node `root` as weights.

    `score` is the objective's at the start.
    """

    graph: PolicyGraph
    root: int
    score: float
    has_converged: bool
    surely_ends: bool
    work: int
    seconds: float


def checked(layout: Layout, graph: PolicyGraph, root: int, trap: float) -> CheckedGraph:
    """The graph's values and weights serve as first guesses."""
    started = perf_counter()
    by_block = np.diff(layout.row_start[layout.choice_start[layout.block_start]])
    # No node has more entries than all actions of its block, and one for each state to stop.
    require_indexable(by_block[graph.block].sum(dtype=float) + len(graph.values))
    start, successor, chance, earned, built = build_chain(layout, graph)
    chain = Chain(start[:-1], start[1:], successor, chance)
    initial = graph.value_start[root] + layout.initial - layout.block_start[layout.initial_block]
    of_values, of_visits = _LOOSE_TOLERANCES if len(successor) > _LARGE_ENTRIES else _TOLERANCES
    # The last state of the chain stands for having stopped.
    solution = chain.values(earned, np.append(graph.values, 0.0), trap, tolerance=of_values)
    source = np.zeros(len(earned))
    source[initial] = 1.0
    visits = chain.visits(source, np.append(graph.weights, 0.0), tolerance=of_visits)
    reached = chain.reachable(initial)
    weights = np.where(reached, np.fmax(visits.values, _LEAST_VISITS), 0.0)
    score = float(solution.values[initial])
    return CheckedGraph(
        graph=graph._replace(values=solution.values[:-1], weights=weights[:-1]),
        root=root,
        score=score if np.isfinite(solution.values).all() else -np.inf,
        has_converged=solution.converged,
        surely_ends=not solution.trapped[reached].any(),
        work=solution.work + visits.work + built + _ENTRY_WORK * len(successor),
        seconds=perf_counter() - started,
    )
