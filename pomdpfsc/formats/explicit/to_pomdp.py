"""From a model as listed to a POMDP in which states with one observation list the same actions."""

from collections import Counter
from itertools import pairwise

import numpy as np

from pomdpfsc.formats.explicit.model import ExplicitModel, Numbers, valuation_names
from pomdpfsc.formats.numbers import UNREMARKABLE_SUM, first_bad_row
from pomdpfsc.model.assembly import Dynamics, observed_exactly
from pomdpfsc.model.pomdp import Observation, Pomdp, action_counts
from pomdpfsc.model.transitions import Transitions
from pomdpfsc.support.arrays import (
    Floats,
    Indices,
    Mask,
    first_true,
    gather,
    group_sums,
    indices,
    owners,
    spans,
    starts,
)
from pomdpfsc.support.errors import InputError, listing


def to_pomdp(model: ExplicitModel, values: Numbers, ends: Mask) -> Pomdp:
    """`ends` marks the states at which every run of interest is over."""
    rows = _checked_rows(model, values)
    observation, names = _numbered_observations(model)

    # What a stuck or finished state offers cannot matter, so it adapts to its observation.
    flexible = ends | (rows.is_absorbing & (np.diff(rows.choice_start) == 1))
    by_priority = np.lexsort((flexible, observation))
    example = by_priority[np.searchsorted(observation[by_priority], np.arange(len(names)))]
    observations = list(map(Observation, names, _actions_of_each(model, example)))

    counts = action_counts(observations)[observation]
    choice_start = starts(counts)
    choices = np.minimum(spans(rows.choice_start[:-1], counts), rows.choices - 1)
    expected = model.action[spans(rows.choice_start[example[observation]], counts)]
    differs = group_sums(choice_start, model.action[choices] != expected) > 0
    frozen = np.zeros(model.states, bool)
    for s in np.flatnonzero(differs | (counts != np.diff(rows.choice_start))).tolist():
        offered, wanted = _action_names(model, s), observations[observation[s]]
        if sorted(offered) == sorted(wanted.actions):
            order = indices([offered.index(name) for name in wanted.actions])
        elif flexible[s]:
            order, frozen[s] = np.zeros(counts[s], np.int32), True
        else:
            raise InputError(
                f"states with the observation '{wanted.name}' offer different actions: "
                f"{listing(wanted.actions)} in one and {listing(offered)} in another",
                "Give them the same actions, or make the difference observable.",
                line=model.line_of(rows.choice_start[s]),
            )
        choices[choice_start[s] : choice_start[s + 1]] = rows.choice_start[s] + order

    matched = rows.select(choices, choice_start)
    dynamics = Dynamics(
        matched.absorbing(frozen) if frozen.any() else matched,
        np.bincount(model.initial, minlength=model.states) / len(model.initial),
        model.labels,
        {name: reward[choices] for name, reward in values.rewards.items()},
    )
    return observed_exactly(dynamics, observation, observations)


def _numbered_observations(model: ExplicitModel) -> tuple[Indices, list[str]]:
    """Each state's observation, numbered without gaps, and a distinct name for each."""
    if model.observation is None:
        names = valuation_names(model.state_variables, model.states)
        return np.arange(model.states, dtype=np.int32), names
    used, observation = np.unique(model.observation, return_inverse=True)
    names = [model.observation_names.get(z, str(z)) for z in used.tolist()]
    if len(set(names)) < len(names):
        names = [f"{name}#{z}" for name, z in zip(names, used, strict=True)]
    return observation, names


def _actions_of_each(model: ExplicitModel, states: Indices) -> list[tuple[str, ...]]:
    """Many states list the same actions, which are named once."""
    start, choices = gather(model.choice_start, states)
    actions, known, named = model.action[choices].tolist(), {}, []
    for state, (first, last) in zip(states.tolist(), pairwise(start.tolist()), strict=True):
        listed = tuple(actions[first:last])
        if listed not in known:
            known[listed] = _action_names(model, state)
        named.append(known[listed])
    return named


def _action_names(model: ExplicitModel, state: int) -> tuple[str, ...]:
    """Unnamed actions become _1, _2, ..., and a repeated name gets #2, #3, ..."""
    seen: Counter[str] = Counter()
    names = []
    for action in model.action[model.choice_start[state] : model.choice_start[state + 1]].tolist():
        name = model.action_names[action]
        seen[name] += 1
        if not name:
            names.append(f"_{seen[name]}")
        elif seen[name] == 1:
            names.append(name)
        else:
            names.append(f"{name}#{seen[name]}")
    return tuple(names)


def scaling(model: ExplicitModel, values: Numbers) -> Floats:
    """For each row, how far its listed probabilities are from a sum of 1."""
    return np.abs(group_sums(model.row_start, values.probability) - 1)


def _checked_rows(model: ExplicitModel, values: Numbers) -> Transitions:
    probability = values.probability
    if values.interval is not None:
        probability = nominal(model.row_start, values.interval)
    if found := _first_fault(model.row_start, probability):
        choice, fault = found
        raise InputError(
            f"the probabilities of an action in state {model.state_of(choice)} {fault}",
            "Correct them.",
            line=model.line_of(choice),
        )
    distance = scaling(model, values)
    if values.interval is None and distance.max() > UNREMARKABLE_SUM:
        model.warn_of_sums(distance, "Such rows are scaled to 1.")
    return distributions(
        Transitions(
            model.choice_start, model.row_start, model.successor, probability, values.interval
        )
    )


def _first_fault(row_start: Indices, probability: Floats) -> tuple[int, str] | None:
    """A row that is no distribution, and what its probabilities do wrong."""
    if bad := first_bad_row(row_start, probability):
        row, total = bad
        if np.isfinite(total):
            return row, f"sum to {total:.6g}, not 1"
        return row, "include one that is infinite or not a number"
    if (entry := first_true(probability < 0)) is not None:
        return int(owners(row_start)[entry]), "include a negative one"
    return None


def distributions(rows: Transitions) -> Transitions:
    """Rows that sum to 1 up to rounding, made exact. Intervals without width are dropped."""
    rows = rows.merged().normalised()
    interval = rows.interval
    if interval is not None:
        width = group_sums(rows.row_start, interval[:, 1] - interval[:, 0])[owners(rows.row_start)]
        interval = np.where(width[:, None] > 0, interval, rows.probability[:, None])
        interval = np.c_[
            np.minimum(interval[:, 0], rows.probability),
            np.maximum(interval[:, 1], rows.probability),
        ]
        interval = interval if width.any() else None
    return Transitions(
        rows.choice_start, rows.row_start, rows.successor, rows.probability, interval
    )


def nominal(row_start: Indices, interval: Floats) -> Floats:
    """The same fraction of the way up every interval of a row, so that it sums to 1 if it can."""
    low, width = interval[:, 0], interval[:, 1] - interval[:, 0]
    share = (1 - group_sums(row_start, low)) / np.maximum(group_sums(row_start, width), 1e-300)
    return np.asarray(low + np.clip(share, 0, 1)[owners(row_start)] * width)
