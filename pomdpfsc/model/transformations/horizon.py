"""Discounts and step bounds, turned into plain reachability. Observations stay as they are."""

from dataclasses import replace
from fractions import Fraction

import numpy as np

from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.support.arrays import Indices, Mask, gather, indices, owners
from pomdpfsc.support.limits import Limits


def discounted(pomdp: Pomdp, discount: Fraction, spared: Mask | None = None) -> tuple[Pomdp, Mask]:
    """Each step ends the run with probability 1 - discount. Also returns the end state's mask.

    Steps from the `spared` states do not. They must share no move of the factors with others.
    """
    end = pomdp.states
    pomdp = pomdp.with_state(int(pomdp.observation[pomdp.initial]), [end], [1.0])
    old, state = pomdp.transitions, owners(pomdp.transitions.choice_start)
    exempt = (state == end) | ((state == pomdp.initial) & pomdp.draws_start)
    if spared is not None:
        exempt |= np.append(spared, False)[state]
    going_on = np.where(exempt, 1.0, float(discount))
    # Subtracted as floats, a discount near 1 would leave few correct digits.
    ending = np.where(exempt, 0.0, float(1 - discount))
    transitions = old.with_exit(going_on, ending, end)
    factors = pomdp.factors and pomdp.factors.discounted(
        transitions, discount, np.flatnonzero(exempt)
    )
    return replace(pomdp, transitions=transitions, factors=factors), np.arange(end + 1) == end


def unrolled(pomdp: Pomdp, steps: int, go_on: bool, limits: Limits) -> tuple[Pomdp, Indices]:
    """One copy of the reachable states for each step up to `steps`, and each state's step.

    The last copy keeps moving within itself if `go_on`, and is absorbing otherwise.
    """
    limits.require("states", steps + 1, "the step bound needs at least {} states")
    # The draw of the start state takes no step, so it is a layer before step 0.
    first_step = -1 if pomdp.draws_start else 0
    last = steps - first_step
    layers = _layers(pomdp, last, limits)
    if go_on:
        layers[-1] = indices(np.flatnonzero(pomdp.transitions.reachable(layers[-1])))

    state = np.concatenate(layers)
    depth = np.repeat(np.arange(len(layers)), [len(layer) for layer in layers])
    copies = pomdp.copied(state, 0)
    next_depth, keys = np.minimum(depth + 1, last), depth * pomdp.states + state

    def number(layer: Indices, original: Indices) -> Indices:
        return np.searchsorted(keys, layer.astype(np.int64) * pomdp.states + original)

    rows = copies.transitions
    copies = copies.with_successors(number(next_depth[owners(rows.state_start)], rows.successor))
    if not go_on:
        copies = replace(copies, transitions=copies.transitions.absorbing(depth == last))
    if pomdp.factors is not None:
        rows, copy = copies.transitions, owners(rows.choice_start)
        _, choices = gather(pomdp.transitions.choice_start, state)
        factors = pomdp.factors.copied(rows, choices, next_depth[copy], number)
        if not go_on:
            factors = factors.with_rows_of(rows, np.flatnonzero(depth[copy] == last))
            # The moves that the last layer no longer makes may lead to states that it lacks.
            every = indices(np.arange(rows.choices))
            factors = factors.copied(rows, every, np.zeros_like(every), lambda _, own: own)
        copies = replace(copies, factors=factors)
    return copies, indices(first_step + depth)


def _layers(pomdp: Pomdp, last: int, limits: Limits) -> list[Indices]:
    """The states in which a run can be after 0, 1, ..., `last` transitions."""
    rows = pomdp.transitions
    state_start, sizes = rows.state_start, np.diff(rows.state_start)
    layers = [indices([pomdp.initial])]
    states, entries = 1.0, 0.0
    while len(layers) <= last:
        _, entry = gather(state_start, layers[-1])
        following = np.unique(rows.successor[entry])
        is_fixed_point = np.array_equal(following, layers[-1])
        repeats = last + 1 - len(layers) if is_fixed_point else 1
        states += repeats * len(following)
        entries += repeats * sizes[following].sum(dtype=float)
        limits.require("states", states, "the step bound needs at least {} states")
        limits.require("transitions", entries, "the step bound needs at least {} transitions")
        layers += [indices(following)] * repeats
    return layers
