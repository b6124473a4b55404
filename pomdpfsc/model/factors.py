"""The transitions of a noisy model as a product: first the dynamics, then the sensor.

A state pairs a hidden state with the last reading. Multiplied out, every reading repeats the rows
of its hidden state, and each row lists every next reading. The factors hold each number once.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from pomdpfsc.model.transitions import Transitions
from pomdpfsc.support.arrays import Floats, Indices, gather, indices, owners


@dataclass(frozen=True, eq=False)
class Factors:
    """Choice c makes move[c]. Its row in `moves` leads to arrivals, and theirs to states.

    An arrival is a hidden state with a distribution of readings. `product` is the same
    transitions, multiplied out.
    """

    product: Transitions
    move: Indices
    moves: Transitions
    readings: Transitions

    @property
    def entries(self) -> int:
        return len(self.move) + self.moves.entries + self.readings.entries

    def by_move(self, reward: Floats) -> Floats | None:
        """A reward for each move, unless it depends on the last reading."""
        shared = np.zeros(self.moves.choices)
        shared[self.move] = reward
        return shared if np.array_equal(shared[self.move], reward) else None

    def copied(
        self,
        product: Transitions,
        choices: Indices,
        layer: Indices,
        number: Callable[[Indices, Indices], Indices],
    ) -> "Factors":
        """Those of a model that has copies of the given choices.

        Copy i leads into layer[i], and state s has the number(layer, s) in that layer.
        """
        move_layer, old_move, move = _distinct_pairs(layer, self.move[choices])
        move_start, entry = gather(self.moves.row_start, old_move)
        arrival_layer, old_arrival, arrival = _distinct_pairs(
            move_layer[owners(move_start)], self.moves.successor[entry]
        )
        arrival_start, item = gather(self.readings.row_start, old_arrival)
        state = number(arrival_layer[owners(arrival_start)], self.readings.successor[item])
        return Factors(
            product,
            move,
            Transitions.chain(move_start, arrival, self.moves.probability[entry]),
            Transitions.chain(arrival_start, state, self.readings.probability[item]),
        )

    def with_rows_of(self, product: Transitions, choices: Indices) -> "Factors":
        """Those of a model in which these choices are changed or new. Each gets its own move."""
        own = np.arange(len(choices) + 1, dtype=np.int32)
        move = np.pad(self.move, (0, product.choices - len(self.move)))
        move[choices] = self.moves.choices + own[:-1]
        certain = Transitions.chain(own, self.readings.choices + own[:-1], np.ones(len(choices)))
        return Factors(
            product,
            move,
            Transitions.stacked([self.moves, certain]),
            Transitions.stacked([self.readings, product.as_chain(choices)]),
        )

    def discounted(self, product: Transitions, discount: Fraction, exempt: Indices) -> "Factors":
        """Every move may end the run, but for those of the `exempt` choices.

        The last choice is that of the end state.
        """
        old = self.moves
        is_exempt = np.bincount(self.move[exempt], minlength=old.choices) > 0
        moves = old.with_exit(
            np.where(is_exempt, 1.0, float(discount)),
            np.where(is_exempt, 0.0, float(1 - discount)),
            int(old.successor[old.row_start[self.move[-1]]]),
        )
        return replace(self, product=product, moves=moves)

    def in_stages(self) -> Transitions:
        """A step in three: after the states come one for each move and one for each arrival."""
        states, moves = self.product.states, self.moves
        own = np.arange(len(self.move) + 1, dtype=np.int32)
        rows = Transitions.stacked(
            [
                Transitions.chain(own, states + self.move, np.ones(len(self.move))),
                replace(moves, successor=states + moves.choices + moves.successor),
                self.readings,
            ]
        )
        added = np.arange(len(self.move) + 1, rows.choices + 1)
        return replace(rows, choice_start=indices(np.append(self.product.choice_start, added)))


def _distinct_pairs(first: Indices, second: Indices) -> tuple[Indices, Indices, Indices]:
    """The two parts of each distinct pair, and the number of each given pair among those."""
    width = np.int64(second.max()) + 1
    keys, number = np.unique(first * width + second, return_inverse=True)
    return indices(keys // width), indices(keys % width), indices(number)
