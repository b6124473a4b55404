"""Sound bounds on what any controller can achieve, whatever its memory."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pomdpfsc.analysis import mdp
from pomdpfsc.analysis.adversary import worst_probabilities
from pomdpfsc.analysis.mdp import Optimum
from pomdpfsc.analysis.objective import Objective
from pomdpfsc.analysis.question import Question
from pomdpfsc.analysis.relaxation import alike_states
from pomdpfsc.certification import enclosures
from pomdpfsc.certification._bounds import lower_informed_bound
from pomdpfsc.certification.budget import Budget
from pomdpfsc.certification.certificate import Certificate
from pomdpfsc.certification.fixed_points import discounted_values
from pomdpfsc.certification.inductive import EPSILON, ROUNDINGS, proven_values, rounding_share
from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.model.specification import Specification
from pomdpfsc.support.arrays import Floats, Indices, gather
from pomdpfsc.support.predicates import never

_ADVERSARY_ROUNDS = 4
_MOST_SWEEPS = 20_000
# Bounds that differ by less than this share are taken to say the same.
_NEAR = 1e-8
# Where floats prove too little, Storm's exact arithmetic gets this long on models up to this size.
_EXACT_S, _EXACT_ENTRIES = 5.0, 100_000
_FEW_ENTRIES = 5_000


class Bound(NamedTuple):
    """`is_infeasible` says that it rules out the threshold, which a tie in floats may hide."""

    value: float
    method: str
    fully_observable: float
    is_infeasible: bool = False
    # Sound bounds on the objective's signed value after each choice, if there are any.
    q_values: Floats | None = None


def rules_out(specification: Specification, bound: float) -> bool:
    """Whether a sound bound proves that the specification cannot be met."""
    return Certificate(bound, bound).refutes(specification)


def controller_bound(
    pomdp: Pomdp,
    objective: Objective,
    work: float,
    budget: Budget,
    has_simple_numbers: Callable[[], bool] = never,
) -> Bound:
    """The fully observable value, tightened by about `work` steps of the fast informed bound."""
    specification, sign = objective.specification, objective.specification.sign
    if specification.best_case:
        return _best_case_bound(objective.relaxation.question, budget)
    question, optimum = _bad_instance(objective, budget)
    chance = question.rows.probability
    proven = _proven(question, optimum, budget)
    full = specification.best_conceivable if proven is None else float(proven[pomdp.initial])
    share = 0.0
    if pomdp.transitions.interval is not None:
        share, has_simple_numbers = rounding_share(pomdp.transitions), never
    estimate = float(optimum.values[pomdp.initial])
    certificate = _sharpened(question, full, estimate, budget, has_simple_numbers)
    full = _loosened(specification, certificate.favourable(specification), share)
    # The float nearest to an exact bound of 9/10 lies beyond a threshold of 0.9.
    is_infeasible = rules_out(specification, full) if share else certificate.refutes(specification)
    bound = Bound(full, "fully observable", full, is_infeasible)
    if proven is None or not np.isfinite(full) or objective.stop[pomdp.initial]:
        return bound
    if specification.total and pomdp.transitions.interval is not None:
        return bound

    chance = pomdp.transitions.probability if specification.total else chance
    q_values = _informed(pomdp, objective, chance, proven[: pomdp.states], work)
    first, last = pomdp.transitions.choice_start[pomdp.initial : pomdp.initial + 2]
    informed = float(q_values[first:last].max())
    if informed < sign * full - _NEAR * abs(full):
        value = _loosened(specification, sign * informed + 0.0, share)
        bound = Bound(
            value, "fast informed", full, is_infeasible or rules_out(specification, value)
        )
    return bound._replace(q_values=q_values)


def _proven(question: Question, optimum: Optimum, budget: Budget) -> Floats | None:
    """A discount gives a proof in one pass. That comes first where the general one takes long."""
    quick, solver = None, question.solver
    best = question.specification.best_conceivable
    is_sure = question.reward is None and abs(optimum.values[question.initial] - best) < _NEAR
    if is_sure and question.rows.entries > mdp.LARGE_ENTRIES:
        # A proof would take seconds, and gain next to nothing.
        return np.where(solver.settled, solver.settled_values, best)
    if question.rows.entries > enclosures.LARGE_ENTRIES:
        quick = discounted_values(question, optimum.values)
        start = optimum.values[question.initial]
        if quick is not None and math.isclose(quick[question.initial], start, rel_tol=_NEAR):
            return quick
    chance = question.rows.probability
    proven = proven_values(solver, chance, question.reward, optimum, budget.is_over)
    if proven is None:
        return discounted_values(question, optimum.values) if quick is None else quick
    return proven


def _best_case_bound(question: Question, budget: Budget) -> Bound:
    """The fully observable value where the scheduler also chooses within the intervals."""
    specification = question.specification
    value = question.by_graph()
    if value is None:
        found = enclosures.by_induction(question, budget)
        if not (found and found.is_tight) and question.rows.entries <= _EXACT_ENTRIES:
            seconds = min(_EXACT_S, budget.seconds_left / 2)
            found = enclosures.by_exact_arithmetic(question, budget, seconds) or found
        end = found.favourable(specification) if found else specification.best_conceivable
        if math.isinf(end):
            crude = discounted_values(question, np.zeros(question.rows.states))
            end = end if crude is None else float(crude[question.initial])
        value = _clipped(specification, end)
    return Bound(value, "fully observable", value, rules_out(specification, value))


def _bad_instance(objective: Objective, budget: Budget) -> tuple[Question, Optimum]:
    """With intervals, the worst case is no better than any one instance, so look for a bad one."""
    question, optimum = objective.relaxation.question, objective.relaxation.optimum
    rows = question.rows
    if rows.interval is None:
        return question, optimum
    for _ in range(_ADVERSARY_ROUNDS):
        signed = (question.sign * optimum.values)[:, None]
        chance = worst_probabilities(rows.row_start, rows.successor, rows.interval, signed)[0]
        optimum = question.solver.solve(chance, question.reward, optimum, budget.is_over)
    return replace(question, rows=replace(rows, probability=chance, interval=None)), optimum


def _loosened(specification: Specification, bound: float, share: float) -> float:
    if not share or math.isinf(bound):
        return bound
    return _clipped(specification, bound + specification.sign * share * abs(bound))


def _clipped(specification: Specification, bound: float) -> float:
    return min(bound, specification.best_conceivable, key=lambda x: specification.sign * x)


def _sharpened(
    question: Question,
    bound: float,
    estimate: float,
    budget: Budget,
    has_simple_numbers: Callable[[], bool],
) -> Certificate:
    """The bound as a certificate's favourable end, improved where it is loose or nearly decides."""
    specification, threshold = question.specification, question.specification.exact_threshold
    # Where the goal can be missed, a maximiser gets an infinite reward however much it loses.
    is_finite = not question.solver.settled[question.initial]
    if is_finite and question.reward is not None and (question.sign * question.reward <= 0).all():
        bound = question.sign * min(question.sign * bound, 0.0) + 0.0
    certificate = Certificate(bound, bound)
    if question.reward is None and threshold in (0, 1):
        if (value := question.by_graph()) is not None:
            return Certificate(value, value)
        certificate = replace(certificate, is_open=True)
    if certificate.refutes(specification):
        return certificate
    is_loose = not math.isclose(bound, estimate, rel_tol=_NEAR, abs_tol=_NEAR**2)
    # Rounding can make a cycle seem to gain whose rewards add up to 0.
    is_loose |= math.isinf(estimate) and is_finite and _is_small_and_mixed(question)
    is_tied = (
        threshold is not None
        and math.isclose(threshold, estimate, rel_tol=_NEAR, abs_tol=_NEAR**2)
        and not (question.reward is None and threshold in (0, 1))
    )
    if not (is_loose or is_tied) or question.rows.entries > _EXACT_ENTRIES:
        return certificate
    seconds = min(_EXACT_S, budget.seconds_left / 2)
    exact = enclosures.by_exact_arithmetic(
        question, budget, seconds, has_simple_numbers if is_tied else never
    )
    if exact is None:
        return certificate
    end = _clipped(specification, exact.favourable(specification))
    return replace(exact, lower=end, upper=end, is_open=certificate.is_open)


def _is_small_and_mixed(question: Question) -> bool:
    reward = question.reward
    if reward is None or question.rows.entries > _FEW_ENTRIES:
        return False
    return bool(reward.min() < 0 < reward.max())


def _informed(
    pomdp: Pomdp, objective: Objective, chance: Floats, proven: Floats, work: float
) -> Floats:
    """The fast informed bound on the objective's signed value after each choice."""
    rows, actions = pomdp.transitions, int(pomdp.action_count.max())
    values, reward = objective.signed(proven), objective.rewards(rows.choices)
    alike, order = _distinct_states(pomdp, objective, chance, reward)
    entries = np.diff(rows.state_start)[order].sum(dtype=float)
    sweeps = int(
        np.clip(work // (entries * actions), 1, 1 if objective.is_acyclic else _MOST_SWEEPS)
    )
    # Where terms of both signs cancel, rounding is relative to the terms and not to their sum.
    is_mixed = reward.min() < 0 < reward.max()
    size = 2 * (np.abs(values).max() + np.abs(reward).max()) if is_mixed else 0.0
    q_values = np.repeat(values, np.diff(rows.choice_start))
    lower_informed_bound(
        rows.choice_start, rows.row_start, rows.successor, chance, reward, pomdp.observation,
        objective.stop, alike, order, q_values, sweeps, actions, size, EPSILON, ROUNDINGS,
    )  # fmt: skip
    return q_values[gather(rows.choice_start, alike)[1]]


def _distinct_states(
    pomdp: Pomdp, objective: Objective, chance: Floats, reward: Floats
) -> tuple[Indices, Indices]:
    """For each state the first with the very same choices, and those in the objective's order.

    States that differ only in the last reading have the same Q-values.
    """
    alike = alike_states(replace(pomdp.transitions, probability=chance), reward, objective.stop)
    order = alike[objective.order]
    return alike, order[np.sort(np.unique(order, return_index=True)[1])]
