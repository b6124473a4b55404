"""The Markov chain of a POMDP under a controller, as Storm and other tools get it.

It is built apart from the search's own product, so that a fault in one shows against the other.
"""

import operator
import threading
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pomdpfsc.model._kernels import explore_pairs
from pomdpfsc.model.controller import Controller
from pomdpfsc.model.loops.merging import alike_nodes
from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.model.transitions import Transitions
from pomdpfsc.support.arrays import (
    Floats,
    Indices,
    Mask,
    gather,
    indices,
    owners,
    rounded_sums,
    starts,
)

# With this many pairs of a state and a node, those that behave alike are worth merging.
_MERGE_ABOVE = 20_000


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
    # On observation z, node n counts as node serving[z, n].
    serving: Indices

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
    rows = pomdp.transitions
    return explore_pairs(
        rows.choice_start, rows.row_start, rows.successor, pomdp.observation, stop,
        controller.table, serving, controller.entry_start, controller.action, controller.next_node,
        pomdp.initial, controller.initial_node,
    )  # fmt: skip


class _Draws(NamedTuple):
    """Pair p has the draws start[p:p+2], and none if its run is over.

    Draw d has the probability weight[d] and takes choice[d], whose row in `moves` leads to pairs.
    """

    start: Indices
    weight: Floats
    choice: Indices
    moves: Transitions


@dataclass(frozen=True, eq=False)
class _Product:
    """A closed loop but for its labels and rewards. Draw d takes choice[d] with weight[d]."""

    chain: Transitions
    state: Indices
    node: Indices
    serving: Indices
    is_apart: bool
    draw_start: Indices
    weight: Floats
    choice: Indices

    def loop(self, pomdp: Pomdp) -> ClosedLoop:
        added = self.chain.states - len(self.state)
        labels = {name: np.pad(mask[self.state], (0, added)) for name, mask in pomdp.labels.items()}
        rewards = {name: self._earned(reward) for name, reward in pomdp.rewards.items()}
        return ClosedLoop(self.chain, self.state, self.node, labels, rewards, self.serving)

    def _earned(self, reward: Floats) -> Floats:
        if self.is_apart:
            return np.pad(reward[self.choice], (len(self.state), 0))
        terms = self.weight * reward[self.choice]
        return rounded_sums(owners(self.draw_start), terms, len(self.state))


def closed_loop(
    pomdp: Pomdp, controller: Controller, stop: Mask, apart: bool = False
) -> ClosedLoop:
    """The reachable chain, in which `stop` states are absorbing. `apart` keeps draws apart."""
    return _product(pomdp, controller, stop, apart).loop(pomdp)


class LoopCache:
    """The latest controller's closed loops, which its proofs and its simulations all need.

    Threads may share it. Models that differ only in labels and rewards share a loop's chain.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._sources: tuple[object, ...] = ()
        self._products: dict[tuple[bytes, bool], _Product] = {}

    def __reduce__(self) -> tuple[type["LoopCache"], tuple[()]]:
        return LoopCache, ()

    def closed_loop(
        self, pomdp: Pomdp, controller: Controller, stop: Mask, apart: bool = False
    ) -> ClosedLoop:
        sources = controller, pomdp.transitions, pomdp.observation, pomdp.initial
        key = np.packbits(stop).tobytes(), apart
        with self._lock:
            if not self._sources or not all(map(operator.is_, sources, self._sources)):
                self._sources, self._products = sources, {}
            if key not in self._products:
                self._products[key] = _product(pomdp, controller, stop, apart)
            product = self._products[key]
        return product.loop(pomdp)

    def clear(self) -> None:
        with self._lock:
            self._sources, self._products = (), {}


def _product(pomdp: Pomdp, controller: Controller, stop: Mask, apart: bool) -> _Product:
    serving = controller.rule_node[controller.table]
    if pomdp.transitions.interval is None and pomdp.states * controller.nodes > _MERGE_ABOVE:
        serving = alike_nodes(controller)
    state, node, number = reachable_pairs(pomdp, controller, stop, serving)

    live = np.flatnonzero(~stop[state])
    rule = controller.table[pomdp.observation[state[live]], node[live]]
    live_start, entry = gather(controller.entry_start, rule)
    counts = np.zeros(len(state), np.int32)
    counts[live] = np.diff(live_start)
    draw_start = starts(counts)
    choice = np.repeat(pomdp.transitions.choice_start[state], counts) + controller.action[entry]

    moves = pomdp.transitions.select(choice, draw_start)
    drawn_node = np.repeat(controller.next_node[entry], np.diff(moves.row_start))
    next_node = serving[pomdp.observation[moves.successor], drawn_node]
    next_node[stop[moves.successor]] = 0
    moves = replace(moves, successor=number[moves.successor, next_node])
    draws = _Draws(draw_start, controller.probability[entry], choice, moves)

    apart = apart or moves.interval is not None
    chain = _draws_apart(draws) if apart else _draws_multiplied(draws)
    chain = _with_self_loops(chain, np.flatnonzero(stop[state]))
    return _Product(chain, state, node, serving, apart, draws.start, draws.weight, draws.choice)


def _draws_multiplied(draws: _Draws) -> Transitions:
    """A draw and the move that follows are one transition."""
    moves = draws.moves
    chance = moves.probability * np.repeat(draws.weight, np.diff(moves.row_start))
    return Transitions.chain(moves.state_start, moves.successor, chance)


def _draws_apart(draws: _Draws) -> Transitions:
    """A draw leads to a state of its own, which earns the reward and makes the move."""
    moves, weight = draws.moves, draws.weight
    pairs, count = moves.states, len(weight)
    row_start = indices(np.append(draws.start[:-1], count + moves.row_start))
    successor = indices(np.append(pairs + np.arange(count), moves.successor))
    chance = np.append(weight, moves.probability)
    interval = None
    if moves.interval is not None:
        interval = np.vstack([np.c_[weight, weight], moves.interval])
    return Transitions.chain(row_start, successor, chance, interval)


def _with_self_loops(chain: Transitions, ends: Indices) -> Transitions:
    """The rows of the states `ends`, which are empty, become self-loops."""
    at = chain.row_start[ends]
    return Transitions.chain(
        starts(np.maximum(np.diff(chain.row_start), 1)),
        np.insert(chain.successor, at, ends),
        np.insert(chain.probability, at, 1.0),
        None if chain.interval is None else np.insert(chain.interval, at, 1.0, 0),
    ).merged()
