"""Several discounts in one model. Observations stay as they are.

A discount γ is a clock that stops with probability 1 - γ at each step, and a quantity counts while
its clock runs. One uniform number for each step drives all clocks, so they stop in the order of
their discounts. Layer j is a copy of the states in which the first j clocks have stopped. The
controller does not see the layer, so each quantity has the value that it would have alone.
"""

import decimal
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from pomdpfsc.model.factors import Factors
from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.model.transitions import Transitions
from pomdpfsc.support.arrays import Floats, Indices, gather, indices, owners, starts
from pomdpfsc.support.limits import Limits

# Powers of a discount are computed with so many digits that only their last rounding counts.
_DIGITS = 40


def layered(
    pomdp: Pomdp, discounts: Sequence[Fraction], depth: Indices, limits: Limits
) -> tuple[Pomdp, Indices, Indices]:
    """The model with a layer for each of the rising `discounts`. It must have no intervals.

    State s is needed in the first depth[s] layers, and all successors of a state have one depth.
    A run that would enter a later layer goes to an end state, whose layer is len(discounts).
    Also returns each new state's layer, and the state that it copies: `pomdp.states` for the end.
    """
    count, rows = len(discounts), pomdp.transitions
    what = f"the {count} discounts need up to"
    limits.require("states", depth.sum(dtype=float), what + " {} states")
    copies = depth * (depth + 1.0) / 2
    limits.require("transitions", copies[rows.successor].sum(), what + " {} transitions")

    pomdp = pomdp.with_state(int(pomdp.observation[pomdp.initial]), [pomdp.states], [1.0])
    rows, old_end = pomdp.transitions, pomdp.states - 1
    needed = np.nonzero(np.arange(count)[:, None] < depth)
    layer, state = indices(np.append(needed[0], count)), indices(np.append(needed[1], old_end))
    end = len(state) - 1
    number = np.full((count, pomdp.states), end, np.int32)
    number[layer[:-1], state[:-1]] = np.arange(end)

    choice_start, own = gather(rows.choice_start, state)
    own_layer, own_state = layer[owners(choice_start)], state[owners(choice_start)]
    own_depth = np.append(depth, 0)[rows.successor[rows.row_start[own]]]
    is_draw = (own_state == pomdp.initial) & pomdp.draws_start
    chances = _layer_chances(discounts, own_layer, own_depth)
    chances[is_draw] = np.eye(count + 1)[0]
    transitions = _spread(rows, own, chances, number, end, choice_start)
    model = replace(pomdp.copied(state, int(number[0, pomdp.initial])), transitions=transitions)
    if pomdp.factors is not None:
        factors = _layered_factors(pomdp.factors, transitions, own, own_layer, chances, number)
        model = replace(model, factors=factors)
    reached = transitions.reachable([model.initial])
    return model.reachable_part(), layer[reached], state[reached]


def _layer_chances(discounts: Sequence[Fraction], layer: Indices, depth: Indices) -> Floats:
    """(steps, layers + 1): where a step from `layer` leads. The last column is the end."""
    count = len(discounts)
    table = np.zeros((count + 1, count + 1, count + 1))
    for source in range(count + 1):
        for needed in range(count + 1):
            # Subtracted as floats, discounts near each other would leave few correct digits.
            below = Fraction(0)
            for target in range(source, needed):
                table[source, needed, target] = float(discounts[target] - below)
                below = discounts[target]
            table[source, needed, count] = float(1 - below)
    return np.asarray(table[layer, depth])


def _spread(
    rows: Transitions, own: Indices, chances: Floats, number: Indices, end: int, first: Indices
) -> Transitions:
    """New choice c has the row own[c] in each layer, times chances[c], and a step to `end`.

    number[layer, successor] is the new successor, and `first` groups the choices into states.
    """
    choice, layer = np.nonzero(chances[:, :-1])
    entry_start, entry = gather(rows.row_start, own[choice])
    choice, layer = choice[owners(entry_start)], layer[owners(entry_start)]
    return Transitions.from_entries(
        first,
        np.append(choice, np.arange(len(own))),
        np.append(number[layer, rows.successor[entry]], np.full(len(own), end)),
        np.append(rows.probability[entry] * chances[choice, layer], chances[:, -1]),
    )


def _layered_factors(
    old: Factors,
    product: Transitions,
    own: Indices,
    own_layer: Indices,
    chances: Floats,
    number: Indices,
) -> Factors:
    """Moves and arrivals are copied for each layer. The last old arrival is the end state's."""
    count, arrivals = len(number), old.readings.choices
    keys = own_layer.astype(np.int64) * old.moves.choices + old.move[own]
    _, example, move = np.unique(keys, return_index=True, return_inverse=True)
    arrival = indices(np.arange(count * arrivals)).reshape(count, arrivals)
    one_each = indices(np.arange(len(example) + 1))
    moves = _spread(
        old.moves, old.move[own[example]], chances[example], arrival, arrivals - 1, one_each
    )
    readings = Transitions.chain(
        starts(np.tile(np.diff(old.readings.row_start), count)),
        number[:, old.readings.successor].ravel(),
        np.tile(old.readings.probability, count),
    )
    factors = Factors(product, indices(move), moves, readings)
    # This drops the arrivals of layers that do not need them.
    every = indices(np.arange(product.choices))
    return factors.copied(product, every, np.zeros_like(every), lambda _, state: state)


def powers(discount: Fraction, exponents: Indices) -> Floats:
    """Each is the float nearest to the true power."""
    with decimal.localcontext(prec=_DIGITS):
        base = decimal.Decimal(discount.numerator) / discount.denominator
        table = [1.0, *(float(base**n) for n in range(1, int(exponents.max()) + 1))]
    return np.array(table)[exponents]
