"""The exact values and visits of a closed policy graph."""

from dataclasses import dataclass

import numpy as np

from pomdpfsc.analysis.belief_space import Layout
from pomdpfsc.analysis.chain import Chain
from pomdpfsc.support.arrays import Floats, Indices, require_indexable
from pomdpfsc.support.kernels import kernel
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


def checked(layout: Layout, graph: PolicyGraph, root: int, trap: float) -> CheckedGraph:
    """The graph's values and weights serve as first guesses."""
    by_block = np.diff(layout.row_start[layout.choice_start[layout.block_start]])
    # No node has more entries than all actions of its block, and one for each state to stop.
    require_indexable(by_block[graph.block].sum(dtype=float) + len(graph.values))
    start, successor, chance, earned, built = _chain(layout, graph)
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
    )


@kernel
def _chain(layout: Layout, graph: PolicyGraph) -> tuple[Indices, Indices, Floats, Floats, int]:
    """The chain on pairs of a node and a state: row starts, successors, chances, rewards, work.

    Edges that lead to the same node share their entries.
    """
    stopped = graph.value_start[graph.used[0]]
    size = stopped
    for node in range(graph.used[0]):
        block = graph.block[node]
        for state in range(layout.block_start[block], layout.block_start[block + 1]):
            choice = layout.choice_start[state] + max(graph.action[node], 0)
            size += layout.row_start[choice + 1] - layout.row_start[choice]
    start, earned = np.zeros(stopped + 2, np.int32), np.zeros(stopped + 1)
    successor, chance = np.empty(size, np.int32), np.empty(size)
    pair_at, entry_of = np.empty(layout.width, np.int32), np.full(stopped, -1, np.int32)
    filled = 0
    for node in range(graph.used[0]):
        block, action = graph.block[node], graph.action[node]
        first = layout.edge_start[layout.move_start[block] + max(action, 0)]
        for i in range(graph.edge_start[node + 1] - graph.edge_start[node] if action >= 0 else 0):
            to, place = graph.successor[graph.edge_start[node] + i], layout.edge_place[first + i]
            for state in range(graph.value_start[to + 1] - graph.value_start[to]):
                pair_at[place + state] = graph.value_start[to] + state
        for pair in range(graph.value_start[node], graph.value_start[node + 1]):
            if action >= 0:
                state = layout.block_start[block] + pair - graph.value_start[node]
                choice = layout.choice_start[state] + action
                earned[pair] = layout.reward[choice]
                for entry in range(layout.row_start[choice], layout.row_start[choice + 1]):
                    to = pair_at[layout.place[entry]]
                    if entry_of[to] < start[pair]:
                        entry_of[to], successor[filled], chance[filled] = filled, to, 0.0
                        filled += 1
                    chance[entry_of[to]] += layout.chance[entry]
                if layout.stopping[choice] > 0:
                    successor[filled], chance[filled] = stopped, layout.stopping[choice]
                    filled += 1
            start[pair + 1] = filled
    start[stopped + 1] = filled
    return start, successor[:filled], chance[:filled], earned, size
