"""The closed loop of a noisy model, whose size is the sum of dynamics and sensor.

Its states are arrivals and moves, each with a node. The reading and the controller's answer to it
are one transition, so no state is needed for a reading unless runs end there.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pomdpfsc.model.controller import Controller, Estimates
from pomdpfsc.model.loops.closed_loop import LoopCache, reachable_pairs
from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.model.transitions import Transitions
from pomdpfsc.support.arrays import Floats, Indices, Mask, gather, group_sums, indices, owners


class CompactLoop(NamedTuple):
    """A chain that starts in state 0. Only the states at which runs end are sure to be labelled."""

    transitions: Transitions
    ends: Mask
    labels: dict[str, Mask]
    reward: Floats | None
    drawn_rows: int = 0
    # From estimates by state and node, those of its first states. One backup gives the others.
    first_values: Callable[[Estimates], Floats] | None = None


def smaller_form(
    pomdp: Pomdp, controller: Controller, stop: Mask
) -> tuple[Pomdp, Controller, Mask]:
    """The three in stages, if the model has such a form, and else as they are."""
    staged = pomdp.in_stages
    if staged is None:
        return pomdp, controller, stop
    return staged, controller.in_stages(), np.pad(stop, (0, staged.states - pomdp.states))


def multiplied_loop(
    pomdp: Pomdp,
    controller: Controller,
    stop: Mask,
    reward: str | None,
    apart: bool = False,
    loops: LoopCache | None = None,
) -> CompactLoop:
    """`closed_loop`, with one of the model's rewards."""
    loop = (loops or LoopCache()).closed_loop(pomdp, controller, stop, apart)
    ends = np.pad(stop[loop.state], (0, loop.transitions.states - len(loop.state)))
    earned = None if reward is None else loop.rewards[reward]
    return CompactLoop(
        loop.transitions,
        ends,
        loop.labels,
        earned,
        loop.drawn_rows,
        lambda estimates: estimates(loop.state, loop.node),
    )


def staged_loop(
    pomdp: Pomdp, controller: Controller, stop: Mask, reward: str | None = None
) -> CompactLoop | None:
    """None if the model is not in stages, or its reward depends on the last reading."""
    factors = pomdp.factors
    if factors is None or pomdp.in_stages is None:
        return None
    earned = None if reward is None else factors.by_move(pomdp.rewards[reward])
    if reward is not None and earned is None:
        return None
    pairs = _Pairs(pomdp, controller, stop)
    start = Transitions.chain([0, 1], [pomdp.initial], np.ones(1))
    arriving = Transitions.stacked([start, factors.readings.as_chain(pairs.arrival)])
    moving = factors.moves.as_chain(pairs.move)
    arrived = pairs.of_arrival(moving.successor, pairs.move_node[owners(moving.row_start)])
    ended = np.arange(pairs.size - len(pairs.end), pairs.size)
    chain = Transitions.stacked(
        [
            _answered(pomdp, controller, stop, pairs, arriving),
            Transitions.chain(moving.row_start, arrived, moving.probability),
            Transitions.chain(np.arange(len(ended) + 1), ended, np.ones(len(ended))),
        ]
    ).merged()

    def before_the_reading(estimates: Estimates) -> Floats:
        node = np.append(controller.initial_node, pairs.arrival_node)[owners(arriving.row_start)]
        values = estimates(arriving.successor, node)
        return group_sums(arriving.row_start, arriving.probability * values)

    before_ends = pairs.size - len(ended), 0
    return CompactLoop(
        chain,
        np.pad(stop[pairs.end], before_ends),
        {name: np.pad(mask[pairs.end], before_ends) for name, mask in pomdp.labels.items()},
        None if earned is None else np.pad(earned[pairs.move], (arriving.states, len(ended))),
        first_values=before_the_reading,
    )


class _Pairs:
    """The chain's states in their order: the start, arrivals, moves, and ends of runs."""

    def __init__(self, pomdp: Pomdp, controller: Controller, stop: Mask) -> None:
        assert pomdp.factors is not None
        staged, passing, stop = smaller_form(pomdp, controller, stop)
        serving = passing.rule_node[passing.table]
        state, node, self._number = reachable_pairs(staged, passing, stop, serving)
        self._first_move = pomdp.states
        self._first_arrival = pomdp.states + pomdp.factors.moves.choices
        is_arrival = state >= self._first_arrival
        is_move = (state >= self._first_move) & ~is_arrival
        self.arrival, self.arrival_node = state[is_arrival] - self._first_arrival, node[is_arrival]
        self.move, self.move_node = state[is_move] - self._first_move, node[is_move]
        self.end = state[stop[state]]
        kept = np.concatenate([np.flatnonzero(each) for each in (is_arrival, is_move, stop[state])])
        self._number[state[kept], node[kept]] = 1 + np.arange(len(kept))
        self.size = 1 + len(kept)

    def of_arrival(self, arrival: Indices, node: Indices) -> Indices:
        return self._number[self._first_arrival + arrival, node]

    def of_move(self, move: Indices, node: Indices) -> Indices:
        return self._number[self._first_move + move, node]

    def of_end(self, state: Indices) -> Indices:
        return self._number[state, 0]


def _answered(
    pomdp: Pomdp, controller: Controller, stop: Mask, pairs: _Pairs, arriving: Transitions
) -> Transitions:
    """The rows of the start and the arrivals, led on to the moves that the controller makes."""
    assert pomdp.factors is not None
    state = arriving.successor
    node = np.append(controller.initial_node, pairs.arrival_node)[owners(arriving.row_start)]
    rule = controller.table[pomdp.observation[state], node]
    draw_start, draw = gather(controller.entry_start, rule)
    reading = owners(draw_start)
    state = state[reading]
    move = pomdp.factors.move[pomdp.transitions.choice_start[state] + controller.action[draw]]
    successor = pairs.of_move(move, controller.next_node[draw])
    successor[stop[state]] = pairs.of_end(state[stop[state]])
    chance = arriving.probability[reading] * controller.probability[draw]
    return Transitions.chain(indices(draw_start[arriving.row_start]), successor, chance)
