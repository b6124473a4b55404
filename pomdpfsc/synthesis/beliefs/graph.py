"""Policy graphs, whose nodes each have an action, a successor for each edge and an alpha-vector."""

from typing import NamedTuple

import numpy as np

from pomdpfsc.analysis.belief_space import Layout
from pomdpfsc.support.arrays import Floats, Indices, gather, indices, owners
from pomdpfsc.support.errors import TooLargeError
from pomdpfsc.synthesis.beliefs._graph import PAGE
from pomdpfsc.synthesis.beliefs.tuning import TUNING


def require_room(items: float) -> None:
    """This also keeps every index within 32 bits."""
    if items > TUNING.most_items:
        raise TooLargeError(f"the search among beliefs needs an array of {items:,.0f} entries")


class PolicyGraph(NamedTuple):
    """Node v has the successors edge_start[v:v+2], and value_start[v:v+2] of each vector.

    A negative `action` marks a seed, which hands over to rule -1 - action of a given controller.
    A seed has no edges, and its values never change. `weights` is the belief for which a node
    was made, or its expected visits. The arrays may have room beyond the first used[0] nodes.
    """

    used: Indices
    block: Indices
    action: Indices
    edge_start: Indices
    successor: Indices
    value_start: Indices
    values: Floats
    weights: Floats

    @property
    def nodes(self) -> int:
        return int(self.used[0])

    def model_edges(self, layout: Layout) -> Indices:
        """The layout's edge for each of the graph's."""
        source = owners(self.edge_start[: self.nodes + 1])
        move = layout.move_start[self.block[source]] + self.action[source]
        return indices(layout.edge_start[move] + np.arange(len(source)) - self.edge_start[source])

    def selected(self, nodes: Indices) -> "PolicyGraph":
        """These nodes, in this order. An edge to any other gets the successor -1."""
        number = np.full(self.nodes + 1, -1, np.int32)
        number[nodes] = np.arange(len(nodes))
        edge_start, edges = gather(self.edge_start, nodes)
        value_start, items = gather(self.value_start, nodes)
        return PolicyGraph(
            used=indices([len(nodes)]),
            block=self.block[nodes],
            action=self.action[nodes],
            edge_start=edge_start,
            successor=number[self.successor[edges]],
            value_start=value_start,
            values=self.values[items],
            weights=self.weights[items],
        )

    def with_room(self, nodes: int, edges: int, values: int) -> "PolicyGraph":
        """A copy to which that many more nodes, edges and values can be added."""
        count = self.nodes
        edge_count, value_count = self.edge_start[count], self.value_start[count]
        require_room(max(int(edge_count) + edges, int(value_count) + values))
        return PolicyGraph(
            used=self.used.copy(),
            block=np.pad(self.block[:count], (0, nodes)),
            action=np.pad(self.action[:count], (0, nodes)),
            edge_start=np.pad(self.edge_start[: count + 1], (0, nodes)),
            successor=np.pad(self.successor[:edge_count], (0, edges)),
            value_start=np.pad(self.value_start[: count + 1], (0, nodes)),
            values=np.pad(self.values[:value_count], (0, values)),
            weights=np.pad(self.weights[:value_count], (0, values)),
        )


class Pages(NamedTuple):
    """The vectors of some nodes, stored for finding the best one at a belief.

    A block's pages form a list from first[block] along `following`. Page p holds filled[p] nodes,
    and their values as (states of the block, PAGE) from offset[p]. used[0] pages are in use.
    `default` is each block's node with the largest sum of values, which is `default_sum`.
    """

    used: Indices
    first: Indices
    following: Indices
    filled: Indices
    offset: Indices
    node: Indices
    values: Floats
    default: Indices
    default_sum: Floats

    @staticmethod
    def empty(block_size: Indices, blocks: Indices, spare_values: int = 0) -> "Pages":
        """Room for one vector in each of `blocks`, and for about so many values more."""
        needed = -(-np.bincount(blocks, minlength=len(block_size)) // PAGE)
        spare_pages = min(spare_values // PAGE, len(block_size) + spare_values // block_size.max())
        pages = int(needed.sum() + spare_pages)
        values = PAGE * int(needed @ block_size) + spare_values
        require_room(max(values, PAGE * pages))
        return Pages(
            used=indices([0]),
            first=np.full(len(block_size), -1, np.int32),
            following=np.zeros(pages, np.int32),
            filled=np.zeros(pages, np.int32),
            offset=np.zeros(pages + 1, np.int32),
            node=np.zeros((pages, PAGE), np.int32),
            values=np.zeros(values),
            default=np.full(len(block_size), -1, np.int32),
            default_sum=np.full(len(block_size), -np.inf),
        )

    def nodes(self) -> Indices:
        count = self.used[0]
        return np.sort(self.node[:count][np.arange(PAGE) < self.filled[:count, None]])
