"""The reference against closed forms, where Storm's exact arithmetic cannot confirm it."""

from fractions import Fraction
from math import inf

import pytest
from exact_values import ONE, Choice, Model, Quantity, value


def retry(goal, bad, again, reward=1):
    """One state that is left for the goal or the bad state, with intervals in tenths."""
    tenths = {0: goal, 1: bad, 2: again}
    row = {t: (Fraction(low, 10), Fraction(high, 10)) for t, (low, high) in tenths.items() if high}
    choices = {s: {"a": Choice(0, {s: (ONE, ONE)})} for s in (0, 1)}
    return Model(choices | {2: {"a": Choice(reward, row)}}, 2, {0}, {1})


WIDE = retry((1, 3), (1, 2), (5, 8))
SURE = retry((1, 5), (0, 0), (5, 9), reward=-1)


@pytest.mark.parametrize(
    ("model", "quantity", "least", "greatest"),
    [
        (WIDE, Quantity("F"), "1/3", "3/4"),
        (WIDE, Quantity("G"), "1/3", "3/4"),
        (WIDE, Quantity("U", steps=2), "17/100", "48/100"),
        (WIDE, Quantity("C"), "2", "5"),
        (WIDE, Quantity("C", discount=ONE / 2), "4/3", "5/3"),
        (WIDE, Quantity("R"), inf, inf),
        (SURE, Quantity("R"), "-10", "-2"),
    ],
)
def test_extremes_over_intervals(model, quantity, least, greatest):
    for adversary, expected in (min, least), (max, greatest):
        found = value(model, quantity, lambda state, node: [(ONE, "a", 0)], adversary)
        assert found == (inf if expected == inf else Fraction(expected))
