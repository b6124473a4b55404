"""A POMDP laid out for work on beliefs, with short vectors.

States that differ only in what was last seen become one hidden state. Hidden states that can share
a belief form a block, so a belief or an alpha-vector has one entry for each state of one block.
An action leads from a block along edges, one for each observation that can follow.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pomdpfsc.analysis._belief_space import block_leaders, find_edges, first_alike
from pomdpfsc.analysis.graph import Graph
from pomdpfsc.analysis.objective import Objective
from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.model.transitions import Transitions
from pomdpfsc.support.arrays import (
    Floats,
    Indices,
    Mask,
    gather,
    group_sums,
    indices,
    owners,
    starts,
)
from pomdpfsc.support.errors import TooLargeError

# The search and the bound each keep several vectors of a layout's width, some 100 bytes an entry.
_MOST_WIDTH = 4_000_000


class Layout(NamedTuple):
    """What the kernels read. Block b has the hidden states block_start[b:b+2].

    Its action a is the move move_start[b] + a, and move m has the edges edge_start[m:m+2]. The
    beliefs that follow a move lie side by side in one vector, that of edge e from edge_place[e].
    The choice of hidden state s and action a is choice_start[s] + a. Its entries row_start[c:c+2]
    each add `chance` to a `place` of that vector. `reward` includes the worth of stopping, which
    a choice does with the chance `stopping`.
    """

    block_start: Indices
    move_start: Indices
    edge_start: Indices
    edge_block: Indices
    edge_place: Indices
    choice_start: Indices
    row_start: Indices
    place: Indices
    chance: Floats
    reward: Floats
    stopping: Floats
    # The hidden state in which runs start, its block, and the longest vector of any move.
    initial: int
    initial_block: int
    width: int


class Beliefs(NamedTuple):
    """Belief i has the entries start[i:i+2]. A `state` is counted from the start of the block."""

    block: Indices
    start: Indices
    state: Indices
    mass: Floats


@dataclass(frozen=True, eq=False)
class BeliefSpace:
    """Values are the objective's: signed, so that larger is better.

    `example` is a state of the POMDP for each hidden state, and `rows` are the examples' rows,
    which are the POMDP's choices `own_choice`. Runs end at the POMDP's `stop` states, and
    each of its other states is a `hidden` one.
    """

    layout: Layout
    edge_observation: Indices
    example: Indices
    own_choice: Indices
    rows: Transitions
    stop: Mask
    hidden: Indices

    @property
    def block_size(self) -> Indices:
        return np.diff(self.layout.block_start)

    @staticmethod
    def of(pomdp: Pomdp, objective: Objective) -> "BeliefSpace | None":
        """None if nothing is left to decide at the start. Raises TooLargeError if too wide."""
        flat = pomdp.transitions
        reward = objective.rewards(flat.choices)
        stop = objective.stop | _spent(pomdp, objective)
        if stop[pomdp.initial]:
            return None
        alike = first_alike(
            flat.choice_start, flat.row_start, flat.successor, flat.probability,
            reward, stop, _only_at_the_start(pomdp),
        )  # fmt: skip
        leader = block_leaders(
            flat.choice_start, flat.row_start, flat.successor, pomdp.observation, alike
        )
        example = indices(np.flatnonzero(alike == np.arange(flat.states)))
        example = indices(example[np.argsort(leader[example], kind="stable")])
        block_start = starts(np.unique(leader[example], return_counts=True)[1])
        number = np.full(flat.states, -1, np.int32)
        number[example] = np.arange(len(example))
        hidden = indices(np.where(stop, -1, number[alike]))

        choice_start, own_choice = gather(flat.choice_start, example)
        rows = flat.select(own_choice, choice_start)
        goes_on = ~stop[rows.successor]
        counts = np.add.reduceat(goes_on, rows.row_start[:-1], dtype=np.int32)
        row_start, successor = starts(counts), rows.successor[goes_on]
        block = owners(block_start)
        move_start = starts(np.diff(choice_start)[block_start[:-1]])
        edge_start, edge_block, edge_place, edge_observation, place, width = find_edges(
            block_start, block, choice_start, row_start,
            hidden[successor], pomdp.observation[successor], len(pomdp.observations),
        )  # fmt: skip
        # If this fails, the kernel's places may have wrapped, so it is summed afresh.
        widest = group_sums(edge_start, np.diff(block_start)[edge_block]).max(initial=0)
        if widest > _MOST_WIDTH:
            raise TooLargeError(f"the beliefs after one action have {widest:,.0f} entries")
        ending = rows.expected(np.where(objective.stop, objective.terminal, 0.0))
        layout = Layout(
            block_start=block_start,
            move_start=move_start,
            edge_start=edge_start,
            edge_block=edge_block,
            edge_place=edge_place,
            choice_start=choice_start,
            row_start=row_start,
            place=place,
            chance=rows.probability[goes_on],
            reward=reward[own_choice] + ending,
            stopping=rows.expected(stop.astype(float)),
            initial=int(hidden[pomdp.initial]),
            initial_block=int(block[hidden[pomdp.initial]]),
            width=max(width, int(np.diff(block_start).max())),
        )
        return BeliefSpace(layout, edge_observation, example, own_choice, rows, stop, hidden)


def _spent(pomdp: Pomdp, objective: Objective) -> Mask:
    """The states from which every controller earns exactly nothing."""
    rows = pomdp.transitions
    nowhere = np.zeros(rows.states, bool)
    if not len(objective.reward) or objective.doomed.any():
        return nowhere
    graph = Graph(rows, objective.stop)
    # Without a goal, a run ends by its discount or its step bound, or a total is asked for.
    has_goal = objective.specification.has_goal and not objective.specification.total
    if has_goal and not graph.attractor(objective.stop, every_choice=True)[0].all():
        return nowhere
    earns = np.logical_or.reduceat(objective.reward != 0, rows.choice_start[:-1])
    return ~graph.attractor(earns & ~objective.stop)[0]


def _only_at_the_start(pomdp: Pomdp) -> Mask:
    """These states are kept apart, or a wide first belief would join all blocks into one."""
    rows = pomdp.transitions
    first, last = rows.state_start[pomdp.initial : pomdp.initial + 2]
    entering = np.bincount(rows.successor, minlength=rows.states)
    return np.asarray(entering == np.bincount(rows.successor[first:last], minlength=rows.states))
