"""Closed policy graphs: taken from the vectors, improved, and made smaller.

Every change is proposed to first order, from values and visits, and then checked.
"""

from collections.abc import Generator
from enum import Enum, auto

import numpy as np

from pomdpfsc.analysis.belief_space import BeliefSpace
from pomdpfsc.support.arrays import Floats, Indices, Mask, group_sums, indices
from pomdpfsc.synthesis.beliefs import kernels
from pomdpfsc.synthesis.beliefs.evaluation import CheckedGraph, checked
from pomdpfsc.synthesis.beliefs.graph import Pages, PolicyGraph
from pomdpfsc.synthesis.beliefs.kernels import Guide, Scratch
from pomdpfsc.synthesis.beliefs.tuning import TUNING
from pomdpfsc.synthesis.beliefs.vectors import Vectors, pages_of

GraphSteps = Generator[None, None, CheckedGraph]

# After a rejection, this share of the changes is tried again.
_RETRY_SHARE = 0.25


class Closing(Enum):
    """How a graph is closed. See `kernels.close` and `kernels.close_by_visits`."""

    GREEDY = auto()
    FAITHFUL = auto()
    BY_VISITS = auto()


class Shaper:
    """`trap` is the worth of a run that never stops.

    A controller may have so many `nodes`, and the chain of a graph so many `entries`.
    """

    def __init__(
        self, space: BeliefSpace, guide: Guide, trap: float, nodes: int, entries: float
    ) -> None:
        layout, self._most_entries = space.layout, entries
        by_block = np.diff(layout.row_start[layout.choice_start[layout.block_start]])
        self._entries = by_block / np.diff(layout.move_start)
        # Nodes of different blocks can often share a node of the controller.
        self._nodes = nodes * max(len(by_block) // TUNING.blocks_per_node, 1)
        self._space, self._guide, self._trap = space, guide, trap
        self._layout, self._scratch = space.layout, Scratch(space.layout)
        self._leniency = TUNING.first_leniency

    @property
    def work(self) -> float:
        return self._scratch.work

    def closed(self, vectors: Vectors, way: Closing, tolerance: float) -> CheckedGraph:
        """An edge may lose `tolerance` to do without a new node."""
        graph, in_use = vectors.graph, vectors.graph.block[vectors.pages.nodes()]
        busy = max(self._entries[in_use].mean(), 1)
        cheap = min(TUNING.cheap_entries / busy, TUNING.cheap_nodes)
        entries = self._most_entries * (TUNING.revisiting_room if way is Closing.BY_VISITS else 1)
        most = int(min(entries / busy, max(self._nodes, cheap)))
        if way is Closing.BY_VISITS:
            kept_pages, (is_kept, successor, root) = self._by_visits(vectors, tolerance, most)
        else:
            is_faithful = way is Closing.FAITHFUL
            blocks = graph.block[: graph.nodes] if is_faithful else in_use
            kept_pages = Pages.empty(self._space.block_size, blocks)
            is_kept, successor, root = kernels.close(
                self._layout, graph, vectors.pages, kept_pages, self._scratch,
                is_faithful, tolerance, most, TUNING.least_mass,
            )  # fmt: skip
        defaults = np.where(kept_pages.default < 0, vectors.pages.default, kept_pages.default)
        graph = graph._replace(successor=successor)
        return self._checked(graph, is_kept, indices(defaults), root)

    def _by_visits(
        self, vectors: Vectors, tolerance: float, most: int
    ) -> tuple[Pages, tuple[Mask, Indices, int]]:
        """The tolerance rises until the nodes suffice. Else the end of a run would get none."""
        blocks = vectors.graph.block[vectors.pages.nodes()]
        for _ in range(TUNING.revisiting_tries):
            kept = Pages.empty(self._space.block_size, blocks)
            found = kernels.close_by_visits(
                self._layout, vectors.graph, vectors.pages, kept, self._scratch,
                tolerance * self._leniency, most, TUNING.revisiting_mass, TUNING.revisiting_growth,
                TUNING.revisiting_flow, TUNING.revisiting_steps * most,
            )  # fmt: skip
            if found[0].sum() <= most:
                break
            self._leniency *= TUNING.leniency_growth
        return kept, found

    def _checked(
        self, graph: PolicyGraph, is_kept: Mask, defaults: Indices, root: int
    ) -> CheckedGraph:
        """The kept nodes, whose edges to any others go to the default nodes of their blocks."""
        is_kept = is_kept.copy()
        is_kept[defaults[defaults >= 0]] = True
        nodes = indices(np.flatnonzero(is_kept))
        number, part = np.cumsum(is_kept) - 1, graph.selected(nodes)
        loose = np.flatnonzero(part.successor < 0)
        edge = part.model_edges(self._layout)[loose]
        part.successor[loose] = number[defaults[self._layout.edge_block[edge]]]
        result = checked(self._layout, part, int(number[root]), self._trap)
        self._scratch.work += result.work + 5 * TUNING.call_work
        return result

    def _visits(self, graph: PolicyGraph) -> Floats:
        return group_sums(graph.value_start, graph.weights)

    def _most_visited(self, graph: PolicyGraph, visits: Floats) -> Indices:
        """One node for each block, or -1 for a block that no edge leads to."""
        order = np.lexsort((-visits, graph.block))
        blocks, first = np.unique(graph.block[order], return_index=True)
        nodes = np.full(len(self._space.block_size), -1, np.int32)
        nodes[blocks] = order[first]
        return nodes

    def _pages(self, graph: PolicyGraph) -> Pages:
        return pages_of(self._space, graph, indices(np.arange(graph.nodes)))

    def improved(self, current: CheckedGraph, rounds: int, enough: float) -> GraphSteps:
        """Back up each node at its visits, while a round gains more than `enough`."""
        gains, share = None, 1.0
        for _ in range(rounds):
            graph, count = current.graph, current.graph.nodes
            if gains is None:
                edges = np.diff(self._layout.edge_start)
                widest = np.maximum.reduceat(edges, self._layout.move_start[:-1])[graph.block]
                both = graph.with_room(count, int(widest.sum()), len(graph.values))
                gains = kernels.improvements(
                    self._layout, self._guide, both, self._pages(graph), self._scratch,
                    TUNING.least_mass,
                )  # fmt: skip
                yield
            # Gains that are mere rounding could close a cycle that earns nothing.
            promising = np.count_nonzero(gains > enough / (100 * count))
            changed = np.argsort(-gains)[: int(np.ceil(share * promising))]
            if gains[changed].sum() <= enough:
                break
            version = np.arange(count)
            version[changed] += count
            new = self._with_versions(both, indices(version), current)
            yield
            if new.score > current.score:
                is_last = new.score - current.score <= enough
                current, gains = new, None
                if is_last:
                    break
            else:
                share *= _RETRY_SHARE
        return current

    def _with_versions(
        self, both: PolicyGraph, version: Indices, old: CheckedGraph
    ) -> CheckedGraph:
        """Each node is replaced by its `version` in `both`, which has the old nodes first."""
        count = old.graph.nodes
        graph = both._replace(successor=version[both.successor]).selected(version)
        defaults = self._most_visited(graph, self._visits(graph))
        return self._checked(graph, np.ones(count, bool), defaults, old.root)

    def shrunk(self, current: CheckedGraph, share: float) -> tuple[CheckedGraph, float] | None:
        """Without the share of the nodes that is missed least, and the loss that was expected."""
        graph, visits = current.graph, self._visits(current.graph)
        used = indices(np.flatnonzero(visits > 0))
        pages = pages_of(self._space, graph, used)
        rival, loss = kernels.rivals(graph, pages, self._scratch, used, TUNING.least_mass)
        replacement = np.arange(graph.nodes, dtype=np.int32)
        is_needed = np.zeros(graph.nodes, bool)
        left = wanted = max(int(share * np.count_nonzero(rival >= 0)), 1)
        expected = 0.0
        # Only the cheaper half is looked at, so that a node which matters is not taken instead.
        for i in np.argsort(loss, kind="stable")[: 2 * wanted]:
            node, other = used[i], rival[i]
            if left and other >= 0 and not is_needed[node] and replacement[other] == other:
                replacement[node], is_needed[other] = other, True
                left -= 1
                expected += max(loss[i], 0.0)
        self._scratch.work += 1000 * wanted
        if left == wanted:
            return None
        is_kept = (visits > 0) & (replacement == np.arange(graph.nodes))
        defaults = self._most_visited(graph, np.where(is_kept, visits, -1.0))
        graph = graph._replace(successor=replacement[graph.successor])
        return self._checked(graph, is_kept, defaults, int(replacement[current.root])), expected

    def edge_masses(self, graph: PolicyGraph) -> Floats:
        return kernels.edge_masses(self._layout, graph, self._scratch)
