"""A check that a converted model is the model that Storm built.

Certificates are computed from our arrays, so they cannot show a fault in making those. Storm
therefore gives checksums of its own model, which the final arrays must repeat.
"""

import numpy as np

from pomdpfsc.formats.storm.checksums import ModelChecksums, point_for, probe, reward_key, weight
from pomdpfsc.model.parametric import ParametricModel
from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.model.transitions import Transitions
from pomdpfsc.support.arrays import Floats, Indices, Mask, group_sums, indices
from pomdpfsc.support.errors import InputError

# The error of a sum, relative to its largest term.
_ROUNDING = 1e-14


def confirm(
    checksums: ModelChecksums, model: Pomdp | ParametricModel, ends: Mask, scaling: float
) -> None:
    """`ends` are Storm's states that conversion may have frozen, and `scaling` is the most by which
    it scaled a row.
    """
    if isinstance(model, Pomdp):
        rows, rewards, origin = model.transitions, dict(model.rewards), model.origin
    else:
        rows, rewards = model.instantiated(np.array(point_for(model.names)))
        origin = indices(np.arange(model.states))
    _confirm_start(checksums, rows, origin, model.initial)

    number = np.full(checksums.states, -1)
    number[origin[origin >= 0]] = np.flatnonzero(origin >= 0)
    sampled = number[checksums.sample]
    kept = sampled >= 0
    for name, mask in checksums.labels.items():
        ours = model.labels.get(name, np.zeros(0, bool))
        if len(ours) != model.states or (ours[sampled] != mask)[kept].any():
            raise _mismatch(f'the states of the label "{name}"')

    of_successor = probe(checksums.states)[origin][rows.successor]
    quantities = {reward_key(name): reward for name, reward in rewards.items()}
    quantities["probabilities"] = group_sums(rows.row_start, rows.probability * of_successor)
    quantities["successors"] = group_sums(rows.row_start, of_successor)
    weights = _weights(model, rows, sampled[kept & checksums.weighted])
    live, first = (number >= 0) & ~ends, rows.choice_start[:-1]
    for what, values in quantities.items():
        if what not in checksums.means:
            continue
        tolerance = checksums.tolerance
        if what == "probabilities":
            tolerance += 2 * scaling  # The probe's weights are at most 2.
        means = group_sums(rows.choice_start, weights * values) / np.diff(rows.choice_start)
        cancellation = _ROUNDING * np.abs(values).max()
        pairs = [(means[sampled], checksums.means[what], live[checksums.sample])]
        if what in checksums.least:
            pairs.append((np.minimum.reduceat(values, first)[number], checksums.least[what], live))
            pairs.append((np.maximum.reduceat(values, first)[number], checksums.most[what], live))
        for found, expected, counts in pairs:
            margin = tolerance * (1 + np.abs(expected[counts])) + cancellation
            if not (np.abs(found[counts] - expected[counts]) <= margin).all():
                raise _mismatch(f"the {what}")


def _confirm_start(
    checksums: ModelChecksums, rows: Transitions, origin: Indices, initial: int
) -> None:
    drawn = rows.successor[rows.state_start[initial] : rows.state_start[initial + 1]]
    starts = origin[[initial] if origin[initial] >= 0 else drawn]
    if not np.array_equal(np.sort(starts), np.sort(checksums.initial)):
        raise _mismatch("the initial states")


def _weights(model: Pomdp | ParametricModel, rows: Transitions, states: Indices) -> Floats:
    """For each choice of the given states the weight of its action, and 1 for the others."""
    weights = np.ones(rows.choices)
    if isinstance(model, Pomdp):
        for state in states.tolist():
            actions = model.observations[model.observation[state]].actions
            first = rows.choice_start[state]
            weights[first : first + len(actions)] = list(map(weight, actions))
    return weights


def _mismatch(what: str) -> InputError:
    return InputError(
        f"{what} that pomdpfsc read differ from those of the model that Storm built",
        "This is a fault in pomdpfsc; please report it. Storm's DRN export of the model may work.",
    )
