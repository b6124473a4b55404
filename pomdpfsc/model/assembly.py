"""From hidden dynamics and a sensor to a POMDP with one initial state."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pomdpfsc.model.factors import Factors
from pomdpfsc.model.pomdp import DRAW, LEAST_SAVING, Observation, Pomdp, action_counts
from pomdpfsc.model.transitions import Transitions
from pomdpfsc.support.arrays import Floats, Indices, Mask, gather, indices, numbered, owners, starts
from pomdpfsc.support.limits import Limits

# With more states than this, the factors take seconds to make.
_MANY_STATES = 100_000


@dataclass(frozen=True, eq=False)
class Dynamics:
    """What happens, before anything is said about what is seen. `start` is a distribution."""

    transitions: Transitions
    start: Floats
    labels: Mapping[str, Mask]
    rewards: Mapping[str, Floats]


@dataclass(frozen=True, eq=False)
class ObservationModel:
    """Distributions over observations: row i has the readings row_start[i:i+2].

    Taking transition entry e draws from row_after[e]; starting in state s, from row_at_start[s].
    """

    row_start: Indices
    reading: Indices
    chance: Floats
    row_after: Indices
    row_at_start: Indices

    @staticmethod
    def from_table(table: Floats, row_after: Indices, row_at_start: Indices) -> "ObservationModel":
        row, reading = np.nonzero(table)
        row_start = starts(np.bincount(row, minlength=len(table)))
        return ObservationModel(
            row_start, indices(reading), table[row, reading], row_after, row_at_start
        )


def observed_exactly(
    dynamics: Dynamics, observation: Indices, observations: Sequence[Observation]
) -> Pomdp:
    """The reachable POMDP in which state s always shows observation[s]."""
    pomdp = Pomdp(
        dynamics.transitions,
        0,
        indices(observation),
        tuple(observations),
        dynamics.labels,
        dynamics.rewards,
        np.arange(len(observation), dtype=np.int32),
    )
    return _started(pomdp, dynamics.start)


def observed_noisily(
    dynamics: Dynamics,
    sensor: ObservationModel,
    observations: Sequence[Observation],
    limits: Limits,
    choice_of: Callable[[Indices, Indices, Indices], Indices] | None = None,
) -> Pomdp:
    """The reachable POMDP whose states pair a hidden state with the last reading.

    choice_of(state, reading, action) is the hidden choice that the reading's action causes.
    By default, actions are the state's choices in order.
    """
    hidden, width = dynamics.transitions, np.int64(len(observations))
    size = np.diff(sensor.row_start)[sensor.row_after].sum(dtype=float)
    limits.require("transitions", size, "the model has at least {} transitions")
    spread, item = gather(sensor.row_start, sensor.row_after)
    entry = owners(spread)
    first = np.flatnonzero(dynamics.start)
    first_spread, first_item = gather(sensor.row_start, sensor.row_at_start[first])
    first = first[owners(first_spread)]
    # A pair is met after a transition or at the start.
    met_state = np.append(hidden.successor[entry], first)
    met_reading = sensor.reading[np.append(item, first_item)]
    pairs, number = numbered(met_state * width + met_reading)
    state, reading = indices(pairs // width), indices(pairs % width)
    limits.require("states", len(pairs), "the model has {} states")

    chance = sensor.chance[item]
    rows = Transitions(
        hidden.choice_start,
        spread[hidden.row_start],
        indices(number[: len(entry)]),
        hidden.probability[entry] * chance,
        None if hidden.interval is None else hidden.interval[entry] * chance[:, None],
    )
    choice_start = starts(action_counts(observations)[reading])
    pair = owners(choice_start)
    action = indices(np.arange(len(pair)) - choice_start[pair])
    if choice_of is None:
        choices = indices(hidden.choice_start[state[pair]] + action)
    else:
        choices = choice_of(state[pair], reading[pair], action)
    size = np.diff(rows.row_start)[choices].sum(dtype=float)
    limits.require("transitions", size, "the model has {} transitions")
    product = rows.merged().select(choices, choice_start)
    factors = None
    # An adversary chooses within the intervals of the product.
    if hidden.interval is None and _keeps_factors(product, hidden):
        factors = _factors(product, choices, hidden, sensor, rows)
    pomdp = Pomdp(
        product,
        0,
        reading,
        tuple(observations),
        {name: mask[state] for name, mask in dynamics.labels.items()},
        {name: reward[choices] for name, reward in dynamics.rewards.items()},
        state,
        factors,
    )
    weights = dynamics.start[first] * sensor.chance[first_item]
    return _started(pomdp, np.bincount(number[len(entry) :], weights, len(pairs)).astype(float))


def _keeps_factors(product: Transitions, hidden: Transitions) -> bool:
    """A large model does without them if it cannot be smaller in stages, even with a discount."""
    least_entries = product.choices + hidden.entries
    may_pay = LEAST_SAVING * least_entries <= product.entries + product.choices
    return may_pay or product.states <= _MANY_STATES


def _factors(
    product: Transitions,
    choices: Indices,
    hidden: Transitions,
    sensor: ObservationModel,
    spread: Transitions,
) -> Factors:
    """`spread` has the hidden rows with each entry spread over its readings, in their order."""
    kind = _first_equal_rows(sensor)[sensor.row_after]
    keys = hidden.successor.astype(np.int64) * len(sensor.row_start) + kind
    _, example, arrival = np.unique(keys, return_index=True, return_inverse=True)
    entry_start = starts(np.diff(sensor.row_start)[sensor.row_after])
    row_start, place = gather(entry_start, example)
    _, item = gather(sensor.row_start, sensor.row_after[example])
    moves = Transitions.chain(hidden.row_start, arrival, hidden.probability)
    readings = Transitions.chain(row_start, spread.successor[place], sensor.chance[item])
    return Factors(product, choices, moves.merged(), readings.merged())


def _first_equal_rows(sensor: ObservationModel) -> Indices:
    """For each row, the first that is equal to it. A sensor often ignores the action."""
    sizes = np.diff(sensor.row_start)
    first = np.arange(len(sizes), dtype=np.int32)
    for size in np.unique(sizes[sizes > 0]):
        rows = np.flatnonzero(sizes == size)
        items = sensor.row_start[rows, None] + np.arange(size)
        table = np.c_[sensor.reading[items], sensor.chance[items]]
        as_bytes = table.view(f"V{table.strides[0]}").ravel()
        _, example, group = np.unique(as_bytes, return_index=True, return_inverse=True)
        first[rows] = rows[example[group]]
    return first


def _started(pomdp: Pomdp, start: Floats) -> Pomdp:
    """The part reachable from `start`, with an extra state to draw from it if need be."""
    support = np.flatnonzero(start)
    if len(support) == 1:
        pomdp = replace(pomdp, initial=int(support[0]))
    else:
        pomdp = replace(pomdp, initial=pomdp.states, observations=(*pomdp.observations, DRAW))
        pomdp = pomdp.with_state(len(pomdp.observations) - 1, support, start[support] / start.sum())
    return pomdp.reachable_part().without_unused_observations()
