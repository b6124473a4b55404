"""The Markov chain of a POMDP under a controller, as Storm and other tools get it.

It is built apart from the search's own product, so that a fault in one shows against the other.
"""

from dataclasses import dataclass, replace

import numpy as np

from pomdpfsc.model.controller import Controller
from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.model.transitions import Transitions
from pomdpfsc.support.arrays import Floats, Indices, Mask, gather, group_sums, indices, starts
from pomdpfsc.support.kernels import kernel


@dataclass(frozen=True, eq=False)
class ClosedLoop:
    """A chain that starts in state 0. Its first states are the pairs (state, node).

    If draws are kept apart, one more state follows for each draw of the controller, and no
    numbers are multiplied. With intervals they always are: the adversary chooses after a draw.
    """

    transitions: Transitions
    state: Indices
    node: Indices
    labels: dict[str, Mask]
    rewards: dict[str, Floats]

    @property
    def drawn_rows(self) -> int:
        """How many of the first rows hold only the controller's probabilities."""
        return len(self.state) if self.transitions.states > len(self.state) else 0


def reachable_pairs(
    pomdp: Pomdp, controller: Controller, stop: Mask, serving: Indices
) -> tuple[Indices, Indices, Indices]:
    """States and nodes of the reachable pairs, and each pair's number (states, nodes) or -1.

    Node n counts as serving[z, n] on observation z, and as node 0 in a `stop` state.
    """
    rows, c = pomdp.transitions, controller
    return _explore(
        rows.choice_start, rows.row_start, rows.successor, pomdp.observation, stop,
        c.table, serving, c.entry_start, c.action, c.next_node, pomdp.initial, c.initial_node,
    )  # fmt: skip


def closed_loop(
    pomdp: Pomdp, controller: Controller, stop: Mask, apart: bool = False
) -> ClosedLoop:
    rows, serving = pomdp.transitions, controller.rule_node[controller.table]
    state, node, number = reachable_pairs(pomdp, controller, stop, serving)
    pairs, live = len(state), np.flatnonzero(~stop[state])
    rule = controller.table[pomdp.observation[state[live]], node[live]]
    draw_start, draw = gather(controller.entry_start, rule)
    draws = np.zeros(pairs, np.int32)
    draws[live] = np.diff(draw_start)
    draw_start, weight = starts(draws), controller.probability[draw]
    choice = np.repeat(rows.choice_start[state], draws) + controller.action[draw]
    moves = rows.select(choice, draw_start)
    sizes = np.diff(moves.row_start)
    next_node = serving[
        pomdp.observation[moves.successor], np.repeat(controller.next_node[draw], sizes)
    ]
    moves = replace(moves, successor=number[moves.successor, next_node * ~stop[moves.successor]])

    interval = None
    if rows.interval is None and not apart:
        extra, row_start = 0, moves.state_start
        rewards = {
            name: group_sums(draw_start, weight * reward[choice])
            for name, reward in pomdp.rewards.items()
        }
        successor, chance = moves.successor, moves.probability * np.repeat(weight, sizes)
    else:
        extra = len(draw)
        row_start = indices(np.append(draw_start[:-1], len(draw) + moves.row_start))
        successor = indices(np.append(pairs + np.arange(extra), moves.successor))
        chance = np.append(weight, moves.probability)
        rewards = {
            name: np.pad(reward[choice], (pairs, 0)) for name, reward in pomdp.rewards.items()
        }
        if moves.interval is not None:
            interval = np.vstack([np.c_[weight, weight], moves.interval])
    ends = np.flatnonzero(stop[state])
    at = row_start[ends]
    chain = Transitions(
        np.arange(pairs + extra + 1, dtype=np.int32),
        starts(np.maximum(np.diff(row_start), 1)),
        np.insert(successor, at, ends),
        np.insert(chance, at, 1.0),
        None if interval is None else np.insert(interval, at, 1.0, 0),
    ).merged()
    return ClosedLoop(
        chain,
        state,
        node,
        {name: np.pad(mask[state], (0, extra)) for name, mask in pomdp.labels.items()},
        rewards,
    )


@kernel
def _explore(
    choice_start: Indices,
    row_start: Indices,
    successor: Indices,
    observation: Indices,
    stop: Mask,
    table: Indices,
    serving: Indices,
    entry_start: Indices,
    action: Indices,
    next_node: Indices,
    initial: int,
    initial_node: int,
) -> tuple[Indices, Indices, Indices]:
    number = np.full((len(stop), table.shape[1]), -1, np.int32)
    state, node = np.empty(number.size, np.int32), np.empty(number.size, np.int32)
    state[0], node[0] = initial, 0 if stop[initial] else serving[observation[initial], initial_node]
    number[initial, node[0]] = 0
    head, tail = 0, 1
    while head < tail:
        here = state[head]
        rule = table[observation[here], node[head]]
        head += 1
        for j in range(
            entry_start[rule], entry_start[rule] if stop[here] else entry_start[rule + 1]
        ):
            choice = choice_start[here] + action[j]
            for entry in range(row_start[choice], row_start[choice + 1]):
                to = successor[entry]
                then = 0 if stop[to] else serving[observation[to], next_node[j]]
                if number[to, then] < 0:
                    number[to, then], state[tail], node[tail] = tail, to, then
                    tail += 1
    return state[:tail].copy(), node[:tail].copy(), number
