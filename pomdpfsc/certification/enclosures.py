"""The ways to enclose a value. Each gives None if it does not apply, fails or is too slow."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from fractions import Fraction

import numpy as np

from pomdpfsc.analysis.adversary import worst_probabilities
from pomdpfsc.analysis.question import Question
from pomdpfsc.certification.budget import Budget
from pomdpfsc.certification.certificate import Certificate
from pomdpfsc.certification.inductive import (
    EPSILON,
    Equations,
    Nature,
    Response,
    inductive_bound,
    rounding_share,
)
from pomdpfsc.certification.storm import calls
from pomdpfsc.certification.storm.query import ExactQuery, Precision, Query
from pomdpfsc.model.transformations.complement import one_minus
from pomdpfsc.model.transitions import Transitions
from pomdpfsc.support.arrays import Floats, Indices, group_sums, owners
from pomdpfsc.support.predicates import never

_ADVERSARY_ROUNDS = 100
# Storm takes a second or more on a cyclic chain with this many transitions.
LARGE_ENTRIES = 200_000


def by_iteration(
    question: Question, budget: Budget, precision: Precision, seconds: float
) -> Certificate | None:
    """Storm's optimistic value iteration, widened by what rounding can do."""
    if question.rows.interval is not None or (
        question.specification.total and not question.is_chain
    ):
        return None
    if budget.is_over():
        return None
    rows, reward, share = question.rows, question.reward, rounding_share(question.rows)

    def bounds(reward: Floats | None) -> tuple[float, float] | None:
        query = _query(question, rows, reward)
        found = budget.ask(calls.iterated_bounds, query, precision, seconds=seconds)
        return found and (found[0] * (1 - share), found[1] * (1 + share))

    if reward is None or reward.min() >= 0:
        found = bounds(reward)
    elif question.is_chain:
        # The sound methods need rewards of one sign. In a chain, expectation is linear.
        with ThreadPoolExecutor(2 if rows.entries > LARGE_ENTRIES else 1) as pool:
            gaining = pool.submit(bounds, reward.clip(0)) if reward.max() > 0 else None
            loss = pool.submit(bounds, -reward.clip(max=0)).result()
            gain = gaining.result() if gaining else (0.0, 0.0)
        found = (gain[0] - loss[1], gain[1] - loss[0]) if gain and loss else None
    else:
        found = None
    if found is None or not np.isfinite(found).all():
        return None
    if question.specification.safety:
        found = one_minus(found[1], upward=False), one_minus(found[0], upward=True)
    return Certificate(*found, "value iteration")


def by_graph(
    question: Question, value: float, budget: Budget, seconds: float = math.inf
) -> Certificate | None:
    """A value that follows from the graph, unless Storm's own analysis of it disagrees.

    If that takes more than `seconds`, the value stands without it.
    """
    exact = Fraction(value) if math.isfinite(value) else None
    certificate = Certificate(value, value, "graph", exact)
    if question.reward is not None and not question.solver.settled[question.initial]:
        return certificate
    reward = None if question.reward is None else np.zeros(question.rows.choices)
    query, wait = _query(question, question.rows, reward), budget.within(seconds)
    reached = wait.ask(calls.qualitative_value, query)
    budget.failure = wait.failure
    if reached is None and wait.is_over() and not budget.is_over():
        return replace(certificate, checker="pomdpfsc")
    return (
        certificate if reached == (1 - value if question.specification.safety else value) else None
    )


def by_induction(question: Question, budget: Budget) -> Certificate | None:
    """Storm's values of the best reply, which have no error bound, made inductive on each side.

    The reply is the scheduler, or the probabilities within the intervals, that does best. Its own
    value is one side of the enclosure. That no other reply does better gives the other side.
    """
    rows, solver, sign, live = question.rows, question.solver, question.sign, question.live
    reply = _best_reply(question, budget)
    if reply is None:
        return None
    scheduler, chance = reply
    chain = replace(rows, probability=chance, interval=None).as_chain(scheduler)
    reward = np.zeros(rows.choices) if question.reward is None else question.reward
    query = _query(question, chain, None if question.reward is None else reward[scheduler])
    found = budget.ask(calls.approximate_values, query, seconds=budget.seconds_left / 3)
    if found is None:
        return None
    known = np.where(np.isfinite(solver.settled_values), solver.settled_values, 0.0)
    found = 1 - found if question.specification.safety else found
    values = sign * np.where(live, found, known)
    if not np.isfinite(values).all():
        return None

    is_reply = np.bincount(scheduler, minlength=rows.choices) > 0
    best = Equations(rows, sign * reward, live, solver.allowed, _adversary(rows, sign * reward))
    own = Equations(
        replace(rows, probability=chance),
        -sign * reward,
        live,
        is_reply,
        _adversary(rows, -sign * reward, chance),
    )
    ends = []
    for equations, side in (best, 1), (own, -1):
        upper = inductive_bound(equations, side * values, solver.is_stiff, budget.is_over)
        ends.append(sign * side * (math.inf if upper is None else float(upper[question.initial])))
    return Certificate(min(ends), max(ends), "induction")


def by_exact_arithmetic(
    question: Question,
    budget: Budget,
    seconds: float,
    has_simple_numbers: Callable[[], bool] = never,
) -> Certificate | None:
    """Storm's rational arithmetic.

    The value counts as exact only if `has_simple_numbers`, so that the model's own numbers could
    be recovered from their floats. Otherwise it is widened by their rounding.
    """
    rows, solver, sign = question.rows, question.solver, question.sign
    scheduler, _ = _best_reply(question, budget) or (solver.first_scheduler, None)
    query = ExactQuery(
        choice_start=rows.choice_start,
        row_start=rows.row_start,
        successor=rows.successor,
        probability=rows.probability,
        interval=rows.interval,
        reward=np.zeros(rows.choices) if question.reward is None else sign * question.reward,
        terminal=sign * np.where(np.isfinite(solver.settled_values), solver.settled_values, 0.0),
        live=question.live,
        allowed=solver.allowed,
        scheduler=scheduler,
        initial=question.initial,
        drawn_rows=question.drawn_rows,
    )
    found = budget.ask(calls.optimal_value, query, seconds=seconds)
    if found is None:
        return None
    if found.value is None:
        return Certificate(sign * math.inf, sign * math.inf, "exact")
    value = int(sign) * found.value
    try:
        nearest, error = float(value), rounding_share(rows) * float(found.size)
    except OverflowError:
        return None
    if found.is_simple and has_simple_numbers():
        if Fraction(repr(nearest)) == value:
            return Certificate(nearest, nearest, "exact", value)
        below, above = math.nextafter(nearest, -math.inf), math.nextafter(nearest, math.inf)
        return Certificate(below, above, "exact", value)
    lower = math.nextafter(nearest - error, -math.inf)
    return Certificate(lower, math.nextafter(nearest + error, math.inf), "exact")


def _query(question: Question, rows: Transitions, reward: Floats | None) -> Query:
    rows, reward = _without_self_loops(replace(rows, interval=None), reward)
    return Query(
        choice_start=rows.choice_start,
        row_start=rows.row_start,
        successor=rows.successor,
        probability=rows.probability,
        initial=question.initial,
        goal=question.target,
        reward=reward,
        maximize=question.maximize != question.specification.safety,
        is_acyclic=question.solver.graph.is_acyclic,
        is_one_piece=rows.entries > LARGE_ENTRIES
        and 2 * question.solver.graph.largest_component > rows.states,
    )


def _without_self_loops(
    rows: Transitions, reward: Floats | None
) -> tuple[Transitions, Floats | None]:
    """The same values. Storm would compute 1 - P[s, s], which loses digits when that is tiny."""
    choice = owners(rows.row_start)
    loops = rows.successor == owners(rows.state_start)
    leaving = group_sums(rows.row_start, np.where(loops, 0.0, rows.probability))
    loops &= leaving[choice] > 0
    if not loops.any():
        return rows, reward
    leaving[leaving == 0] = 1
    rows = replace(
        rows, probability=np.where(loops, 0.0, rows.probability) / leaving[choice]
    ).merged()
    return rows, None if reward is None else reward / leaving


def _best_reply(question: Question, budget: Budget) -> tuple[Indices, Floats] | None:
    """A scheduler and probabilities that are optimal as far as floats can tell."""
    rows, solver, chance = question.rows, question.solver, question.rows.probability
    optimum = solver.solve(chance, question.reward, None, budget.is_over)
    for _ in range(_ADVERSARY_ROUNDS):
        if rows.interval is None:
            break
        values = np.where(np.isfinite(optimum.values), -question.sign * optimum.values, 0.0)
        reply = worst_probabilities(rows.row_start, rows.successor, rows.interval, values[:, None])
        if np.array_equal(reply[0], chance) or budget.is_over():
            break
        before, chance = optimum.values, reply[0]
        optimum = solver.solve(chance, question.reward, optimum)
        if np.allclose(before, optimum.values, rtol=8 * EPSILON, atol=0):
            break
    is_proper = np.isfinite(optimum.values[question.live]).all()
    return (optimum.scheduler, chance) if is_proper else None


def _adversary(rows: Transitions, reward: Floats, fixed: Floats | None = None) -> Nature | None:
    """Nature within the intervals, or held to the `fixed` probabilities."""
    if rows.interval is None:
        return None
    interval = rows.interval
    each = np.arange(rows.entries, dtype=np.int32)
    # One entry of a row is 1 minus the others, so its rounding error is absolute.
    unit = np.repeat(np.diff(rows.row_start), np.diff(rows.row_start)) * EPSILON
    unit = np.where(interval[:, 0] < interval[:, 1], 2 * unit, 0.0)

    def respond(steps: Floats) -> Response:
        chance = fixed
        if chance is None:
            chance = worst_probabilities(rows.row_start, each, interval, -steps[:, None])[0]
        return Response(chance, reward, group_sums(rows.row_start, unit * np.abs(steps)))

    return respond
