"""The plain total of a chain's rewards, where runs need not end."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pomdpfsc.analysis.graph import Graph
from pomdpfsc.analysis.question import Question
from pomdpfsc.certification.certificate import Certificate
from pomdpfsc.support.arrays import Mask


def until_spent(question: Question) -> Question:
    """The same total, as the reward until a state from which nothing more is earned."""
    assert question.reward is not None
    earning = (question.reward != 0) & ~question.target
    return question.until(~Graph(question.rows, question.target).attractor(earning)[0])


def endless_total(question: Question, enclose: Callable[[Question], Certificate]) -> Certificate:
    """The total if some runs earn for ever: infinite, with the sign of their long-run average.

    It has no value if that average is 0, or if its sign differs from run to run.
    """
    rows, reward = question.rows, question.reward
    assert reward is not None
    leader, recurrent = Graph(rows, question.target).end_components(np.ones(rows.choices, bool))
    recurrent &= rows.reachable([question.initial], question.target)
    gains, loses = (set(leader[recurrent & (side * reward > 0)].tolist()) for side in (1, -1))
    signs = {1} if gains - loses else set()
    signs |= {-1} if loses - gains else set()
    for state in sorted(gains & loses):
        if len(signs) > 1 or 0 in signs:
            break
        cycle = enclose(_one_cycle(question, state, recurrent & (leader == state)))
        signs.add(1 if cycle.lower > 0 else -1 if cycle.upper < 0 else 0)
    if signs not in ({1}, {-1}):
        return Certificate(-np.inf, np.inf)
    value = signs.pop() * np.inf
    return Certificate(value, value, "graph")


def _one_cycle(question: Question, state: int, members: Mask) -> Question:
    """The reward from a recurrent state until the run is back. A state outside stands for that."""
    rows = question.rows
    extended = replace(
        rows,
        choice_start=np.append(rows.choice_start, np.int32(rows.choices + 1)),
        row_start=np.append(rows.row_start, np.int32(rows.entries + 1)),
        successor=np.append(
            np.where(rows.successor == state, rows.states, rows.successor), rows.states
        ).astype(np.int32),
        probability=np.append(rows.probability, 1.0),
        interval=None if rows.interval is None else np.vstack([rows.interval, [1.0, 1.0]]),
    )
    assert question.reward is not None
    question = replace(question, rows=extended, reward=np.append(question.reward, 0.0))
    return question.until(~np.append(members, False), state)
