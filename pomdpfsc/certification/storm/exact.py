"""Policy iteration in which Storm solves each chain exactly. This runs in a worker process.

Storm's own exact methods take neither intervals nor cycles of negative reward.
"""

import sys
from fractions import Fraction
from functools import cache

import numpy as np
import stormpy

from pomdpfsc.certification.storm.query import ExactQuery, ExactValue, Query
from pomdpfsc.certification.storm.values import build, formula
from pomdpfsc.formats.numbers.rationals import simplest
from pomdpfsc.support.arrays import indices, starts

# Exact values can have any number of digits.
sys.set_int_max_str_digits(0)

# An entry that was computed as 1 minus the others is off by no more than this.
_CANCELLATION = Fraction(1, 10**15)
Row = list[Fraction]


def optimal_value(query: ExactQuery) -> ExactValue:
    model = _ExactModel(query)
    policy = {s: int(query.scheduler[s]) for s in model.states}
    chance = {s: model.row(policy[s])[0] for s in model.states}
    while True:
        solved = model.solve(policy, chance)
        if solved is None:
            # Only a cycle that gains without end can draw a policy away from leaving.
            return ExactValue(None, Fraction(0), model.is_simple)
        values, size = solved
        if not model.has_choices:
            return ExactValue(values[query.initial], size, model.is_simple)
        is_optimal = True
        for state in model.states:
            best = values[state]
            for choice in model.choices(state):
                row = model.best_row(choice, values)
                q_value = model.number(query.reward[choice]) + sum(
                    p * values[to] for p, to in zip(row, model.successors(choice), strict=True)
                )
                if q_value > best:
                    best, policy[state], chance[state], is_optimal = q_value, choice, row, False
        if is_optimal:
            return ExactValue(values[query.initial], size, model.is_simple)


class _ExactModel:
    """The query's floats as fractions. `is_simple` holds while all that were read are simple."""

    def __init__(self, query: ExactQuery) -> None:
        self.query, self.is_simple = query, True
        self.states: list[int] = np.flatnonzero(query.live).tolist()
        self.has_choices = query.interval is not None or len(query.reward) > len(query.live)
        self._simplest = cache(simplest)
        self.row = cache(self._row)

    def choices(self, state: int) -> list[int]:
        every = range(*self.query.choice_start[state : state + 2])
        return [choice for choice in every if self.query.allowed[choice]]

    def successors(self, choice: int) -> list[int]:
        return list(
            self.query.successor[slice(*self.query.row_start[choice : choice + 2])].tolist()
        )

    def number(self, x: float) -> Fraction:
        simple = self._simplest(float(x))
        self.is_simple &= simple is not None
        return Fraction(float(x)) if simple is None else simple

    def _row(self, choice: int) -> tuple[Row, Row, Row]:
        """A distribution, and the lower and upper ends within which it may vary."""
        query, entries = self.query, slice(*self.query.row_start[choice : choice + 2])
        if query.interval is not None and np.ptp(query.interval[entries], 1).any():
            lower, upper = ([self.number(x) for x in side] for side in query.interval[entries].T)
            if sum(lower) <= 1 <= sum(upper):
                return _filled(lower, upper, list(range(len(lower)))), lower, upper
            self.is_simple = False
        floats = query.probability[entries].tolist()
        simple = [self._simplest(p) for p in floats]
        row = [Fraction(p) if q is None else q for p, q in zip(floats, simple, strict=True)]
        if simple.count(None) == 1:
            last = simple.index(None)
            rest = row[last] + 1 - sum(row)
            if abs(rest - row[last]) <= _CANCELLATION and self._simplest(float(rest)) == rest > 0:
                row[last] = simple[last] = rest
        total = sum(row)
        self.is_simple &= choice < query.drawn_rows or (total == 1 and None not in simple)
        row = [p / total for p in row]
        return row, row, row

    def best_row(self, choice: int, values: list[Fraction]) -> Row:
        row, lower, upper = self.row(choice)
        if lower is upper:
            return row
        successors = self.successors(choice)
        return _filled(lower, upper, sorted(range(len(row)), key=lambda i: -values[successors[i]]))

    def solve(
        self, policy: dict[int, int], chance: dict[int, Row]
    ) -> tuple[list[Fraction], Fraction] | None:
        """Each state's value and the initial state's size, or None if some runs never leave."""
        query = self.query
        terminal = [Fraction(x) for x in np.where(query.live, 0.0, query.terminal).tolist()]
        successors = [[state] for state in range(len(terminal))]
        rows = [[Fraction(1)]] * len(terminal)
        earned = [Fraction(0)] * len(terminal)
        for state in self.states:
            successors[state], rows[state] = self.successors(policy[state]), chance[state]
            earned[state] = self.number(query.reward[policy[state]]) + sum(
                p * terminal[to] for p, to in zip(rows[state], successors[state], strict=True)
            )
        chain = Query(
            choice_start=indices(range(len(rows) + 1)),
            row_start=starts([len(row) for row in rows]),
            successor=indices(np.concatenate(successors)),
            probability=np.empty(0),
            initial=query.initial,
            goal=~query.live,
            reward=None,
            maximize=True,
        )
        entries = [stormpy.Rational(str(p)) for row in rows for p in row]
        # Storm takes rewards of one sign, and expectation is linear.
        gain, loss = (
            _expected(chain, entries, [max(side * x, Fraction(0)) for x in earned])
            for side in (1, -1)
        )
        if gain is None or loss is None:
            return None
        values = [end + up - down for end, up, down in zip(terminal, gain, loss, strict=True)]
        return values, gain[query.initial] + loss[query.initial]


def _filled(lower: Row, upper: Row, order: list[int]) -> Row:
    """Every entry gets its lower end, and what is left goes to the entries in this order."""
    row, left = list(lower), 1 - sum(lower)
    for i in order:
        added = min(left, upper[i] - lower[i])
        row[i], left = row[i] + added, left - added
    return row


def _expected(chain: Query, entries: list[stormpy.Rational], reward: Row) -> Row | None:
    if not any(reward):
        return reward
    rewards = [stormpy.Rational(str(x)) for x in reward]
    model = build(chain, stormpy.Rational, entries.__getitem__, rewards)
    values = stormpy.model_checking(model, formula(chain, True)).get_value_vector()
    if any(map(stormpy.numbers.is_infinity, values)):
        return None
    return [Fraction(str(value)) for value in values]
