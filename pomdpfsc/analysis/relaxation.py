"""The fully observable MDP of a POMDP, whose optimum no controller can beat."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pomdpfsc.analysis._belief_space import first_alike
from pomdpfsc.analysis.graph import Graph
from pomdpfsc.analysis.mdp import LARGE_ENTRIES, Optimum
from pomdpfsc.analysis.question import Question
from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.model.specification import Specification
from pomdpfsc.model.transitions import Transitions
from pomdpfsc.support.arrays import (
    Floats,
    Indices,
    Mask,
    gather,
    group_argmax,
    indices,
    numbered,
    owners,
    starts,
)
from pomdpfsc.support.predicates import never

# What losing for ever costs in the relaxation of a total, in units of the largest reward. The
# true cost is infinite, so any finite one keeps the bound sound.
_ENDLESS_LOSS = 1e12
# Alike states are merged if no more than this share of the states is left.
_MOST_MERGED_SHARE = 0.6


@dataclass(frozen=True, eq=False)
class Relaxation:
    """`own_choice` is the POMDP's choice for each of the question's."""

    question: Question
    own_choice: Indices | None = None
    # It cuts the search for the optimum short.
    is_over: Callable[[], bool] = never

    @staticmethod
    def of(
        pomdp: Pomdp, specification: Specification, is_over: Callable[[], bool] = never
    ) -> "Relaxation":
        reward = None if specification.reward is None else pomdp.rewards[specification.reward]
        question = Question(
            rows=pomdp.transitions,
            initial=pomdp.initial,
            labels=pomdp.labels,
            reward=reward,
            specification=specification,
            maximize=specification.maximize,
        )
        own_choice = None
        if specification.total:
            question, own_choice = _with_stopping(question)
        return Relaxation(question, own_choice, is_over)

    @cached_property
    def optimum(self) -> Optimum:
        question = self.question
        if self.own_choice is None and (merged := _merged(question)):
            return merged.optimum(self.is_over)
        return question.solver.solve(question.rows.probability, question.reward, None, self.is_over)

    def on_pomdp(self) -> Optimum:
        """The optimum in the POMDP's own states and choices."""
        if self.own_choice is None:
            return self.optimum
        values, scheduler, converged = self.optimum
        return Optimum(values[:-1], self.own_choice[scheduler[:-1]], converged)


@dataclass(frozen=True, eq=False)
class _Merged:
    """State s of the `whole` is state number[s] of the `part`."""

    whole: Question
    part: Question
    number: Indices

    def optimum(self, is_over: Callable[[], bool]) -> Optimum:
        """That of the whole."""
        solver, rows = self.part.solver, self.part.rows
        values, scheduler, converged = solver.solve(
            rows.probability, self.part.reward, None, is_over
        )
        self.whole.solver.is_stiff = solver.is_stiff
        action = (scheduler - rows.choice_start[:-1])[self.number]
        return Optimum(values[self.number], self.whole.rows.choice_start[:-1] + action, converged)


def _merged(question: Question) -> _Merged | None:
    """States that differ only in the last reading as one. None if that saves too little."""
    rows, graph = question.rows, question.solver.graph
    if rows.entries <= LARGE_ENTRIES or rows.interval is not None or graph.is_acyclic:
        return None
    reward = np.zeros(rows.choices) if question.reward is None else question.reward
    example, number = numbered(alike_states(rows, reward, graph.stop))
    if len(example) > _MOST_MERGED_SHARE * rows.states:
        return None
    choice_start, choices = gather(rows.choice_start, example)
    kept = rows.select(choices, choice_start)
    part = replace(
        question,
        rows=replace(kept, successor=number[kept.successor]).merged(),
        initial=int(number[question.initial]),
        labels={name: mask[example] for name, mask in question.labels.items()},
        reward=None if question.reward is None else reward[choices],
    )
    return _Merged(question, part, number)


def alike_states(rows: Transitions, reward: Floats, stop: Mask) -> Indices:
    """For each state, the first with the very same choices. A `stop` state stands for itself."""
    arrays = rows.choice_start, rows.row_start, rows.successor, rows.probability
    return np.where(stop, np.arange(rows.states), first_alike(*arrays, reward, stop, stop))


def _with_stopping(question: Question) -> tuple[Question, Indices]:
    """A total as the reward until a new last state, to which every state gets one more choice.

    That choice is free where a run can linger for ever at no cost, and stands for doing so.
    """
    rows, reward, goal = question.rows, question.reward, question.target
    assert reward is not None
    lingers = Graph(rows, goal).end_components(reward == 0)[1]
    lingering = group_argmax(rows.choice_start, 1.0 * lingers)
    loss = -question.sign * _ENDLESS_LOSS * np.abs(reward).max()
    end, added = rows.states, np.arange(rows.states + 1)
    certain = np.ones(len(added))
    unsorted = Transitions(
        indices([0, rows.choices + len(added)]),
        indices(np.r_[rows.row_start, rows.entries + 1 + added]),
        indices(np.r_[rows.successor, np.full(len(added), end)]),
        np.r_[rows.probability, certain],
        None if rows.interval is None else np.r_[rows.interval, np.c_[certain, certain]],
    )
    state = np.r_[owners(rows.choice_start), added]
    order = np.argsort(state, kind="stable")
    extended = replace(
        question,
        rows=unsorted.select(order, starts(np.bincount(state))),
        reward=np.r_[reward, np.where(lingers[lingering], 0.0, loss), 0.0][order],
    )
    own_choice = indices(np.r_[np.arange(rows.choices), lingering, 0][order])
    extended = extended.until(np.append(goal, True))
    # From a start that gives up everywhere, each round would win back only a few states.
    is_harmless = np.r_[np.ones(rows.choices, bool), lingers[lingering], True][order]
    solver = extended.solver
    can_end, towards_end = solver.graph.attractor(extended.target, allowed=is_harmless)
    solver.first_scheduler = np.where(can_end, towards_end, solver.first_scheduler)
    return extended, own_choice
