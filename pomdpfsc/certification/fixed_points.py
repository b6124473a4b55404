"""Bounds that one backup proves, from estimates that may come from anywhere.

Let one backup raise the estimates v by at most e(c) at choice c. Let weights w ≥ 0, which are 0
where runs end, fall by at least d(c) > 0 in expectation. Then runs end, and no backup can raise
v + w · max(e / d), so that is above the true values. The same holds from below. Both e and d have
a margin for the rounding of the check and of the model's own numbers.

Unlike `inductive`, this needs no policy iteration and no copy of the model. But it cannot cope
with choices that keep a run going for ever.
"""

from dataclasses import replace

import numpy as np

from pomdpfsc.analysis.chains.chain import Chain
from pomdpfsc.analysis.mdp import MdpSolver
from pomdpfsc.analysis.question import Question
from pomdpfsc.certification._fixed_points import backup_gains
from pomdpfsc.certification.certificate import Certificate
from pomdpfsc.certification.enclosures import LARGE_ENTRIES
from pomdpfsc.certification.inductive import EPSILON, ROUNDINGS
from pomdpfsc.model.transitions import Transitions
from pomdpfsc.support.arrays import Floats, Mask, owners

METHOD = "fixed point"
_NO_REWARD = np.zeros(0)
# For the estimates of a chain; and for its weights, in turn until they fall everywhere.
_VALUE_TOLERANCE, _WEIGHT_TOLERANCES = 1e-10, (1e-3, 1e-5, 1e-9)
# For a reward on a large chain. A probability needs more digits, as its risk may be small.
_LARGE_TOLERANCE = 5e-9
# Every state's weight falls by this share of the largest error, which covers the weights' own.
_SPARE_SHARE = 0.02
# It covers the few roundings on the way from e and d to a correction.
_ROUNDED_UP = 1 + 16 * EPSILON
# The weight of a state with a step that is not discounted, such as the draw of the start.
_UNDISCOUNTED_WEIGHT = 1.01


def _gains(rows: Transitions, reward: Floats, values: Floats) -> tuple[Floats, Floats]:
    arrays = rows.choice_start, rows.row_start, rows.successor, rows.probability
    return backup_gains(*arrays, reward, values, EPSILON, ROUNDINGS)


def _correction(rows: Transitions, checked: Mask, error: Floats, weights: Floats) -> Floats | None:
    """A multiple of the weights that pays for the `error` of each `checked` choice, if any does."""
    rise, margin = _gains(rows, _NO_REWARD, weights)
    rise += margin
    if not (weights.min() >= 0 and rise.max(where=checked, initial=-1) < 0):
        return None
    multiple = -np.divide(error, rise, out=margin, where=checked).min(where=checked, initial=0)
    correction = weights * (multiple * _ROUNDED_UP)
    return correction if np.isfinite(correction).all() else None


def enclosure(question: Question, estimates: Floats) -> Certificate | None:
    """Of the value of a chain without intervals. `estimates` are needed for its live states."""
    rows, live, initial = question.rows, question.live, question.initial
    values = np.where(live, estimates, _known_values(question.solver))
    gain, margin = _gains(rows, _NO_REWARD if question.reward is None else question.reward, values)
    error = np.where(live, np.abs(gain) + margin, 0.0)
    if not 0 < error.max() < np.inf:
        return None
    chain, weights = _live_chain(question), np.zeros(rows.states)
    for tolerance in _WEIGHT_TOLERANCES:
        chain.values(error / error.max() + _SPARE_SHARE, weights, 0.0, tolerance=tolerance)
        if (correction := _correction(rows, live, error, weights)) is not None:
            lower = np.nextafter(values[initial] - correction[initial], -np.inf)
            upper = np.nextafter(values[initial] + correction[initial], np.inf)
            return Certificate(float(lower), float(upper), METHOD, checker="pomdpfsc")
    return None


def by_fixed_point(question: Question) -> Certificate | None:
    """An enclosure without Storm. None for an MDP, with intervals, or if the chain is too stiff."""
    if not question.is_chain or question.rows.interval is not None:
        return None
    reward = np.zeros(question.rows.states) if question.reward is None else question.reward
    guess, tolerance = _guess(question, reward), _VALUE_TOLERANCE
    if question.reward is not None and question.rows.entries > LARGE_ENTRIES:
        tolerance = _LARGE_TOLERANCE
    estimates = _live_chain(question).values(reward, guess, 0.0, tolerance=tolerance)
    return enclosure(question, estimates.values)


def _guess(question: Question, reward: Floats) -> Floats:
    """The values that the search has, if any. They only save iterations: no proof rests on them."""
    values, is_open = _known_values(question.solver), ~question.solver.settled
    if question.first_values is not None:
        first = np.nan_to_num(question.first_values(), posinf=0.0, neginf=0.0)
        np.copyto(values[: len(first)], first, where=is_open[: len(first)])
        is_open[: len(first)] = False
        np.copyto(values, reward + question.rows.expected(values), where=is_open)
    return values


def _known_values(solver: MdpSolver) -> Floats:
    """No choice that matters leads to a state of infinite value."""
    return np.where(solver.settled & np.isfinite(solver.settled_values), solver.settled_values, 0.0)


def _live_chain(question: Question) -> Chain:
    rows = question.rows
    return question.solver.chain(rows.choice_start[:-1], rows.probability)


def discounted_values(question: Question, estimates: Floats) -> Floats | None:
    """Values that no scheduler beats in the question's direction, however poor the estimates.

    None unless every step can end the run, but for steps to states from which each can. With
    intervals they hold for every instance, and the estimates are not used.
    """
    rows, solver, sign = question.rows, question.solver, question.sign
    if question.reward is None:
        return None
    live = ~solver.settled
    ends = rows.expected(solver.settled.astype(float)) > 0
    is_discounted = np.logical_and.reduceat(ends, rows.choice_start[:-1])
    weights = np.where(live, np.where(is_discounted, 1.0, _UNDISCOUNTED_WEIGHT), 0.0)
    values = np.where(live & np.isfinite(estimates), estimates, _known_values(solver))
    if rows.interval is not None:
        # From values of 0, a backup gains the same in all instances. The weights fall least here.
        falls = weights[rows.successor] < weights[owners(rows.state_start)]
        low, high = rows.interval.T
        rows, values = replace(rows, probability=np.where(falls, low, high)), 0 * values
    gain, margin = _gains(rows, question.reward, values)
    checked = solver.allowed & live[solver.graph.state_of]
    correction = _correction(rows, checked, sign * gain + margin, weights)
    if correction is None:
        return None
    proven = np.nextafter(values + sign * correction, sign * np.inf)
    return np.where(live, proven, solver.settled_values)
