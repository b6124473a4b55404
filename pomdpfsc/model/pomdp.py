"""Partially observable Markov decision processes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pomdpfsc.model.factors import Factors
from pomdpfsc.model.transitions import Transitions
from pomdpfsc.support.arrays import Floats, Indices, Mask, gather, indices


class Observation(NamedTuple):
    name: str
    actions: tuple[str, ...]


# A start distribution is drawn by one extra state, whose step is neither counted nor discounted.
DRAW = Observation("(init)", ("(init)",))
# What the states within a step show. A controller keeps its node on it.
WITHIN_STEP = Observation("(within a step)", ("(go on)",))
# Stages add states, so they pay only if they have this many times fewer entries than the product.
LEAST_SAVING = 3.0


def action_counts(observations: Sequence[Observation]) -> Indices:
    return indices([len(observation.actions) for observation in observations])


def distinct_actions(observations: Sequence[Observation]) -> dict[str, int]:
    """A number for each action name, in order of first appearance."""
    names = dict.fromkeys(name for each in observations for name in each.actions)
    return {name: number for number, name in enumerate(names)}


@dataclass(frozen=True, eq=False)
class Pomdp:
    """The i-th choice of state s is the i-th action of observations[observation[s]].

    Labels are per state and rewards per choice. `origin` is each state's number in the model or
    scenario that it came from, or -1 for a state that was added.

    A noisy model also has its `factors`. A copy with other transitions loses them.
    """

    transitions: Transitions
    initial: int
    observation: Indices
    observations: tuple[Observation, ...]
    labels: Mapping[str, Mask]
    rewards: Mapping[str, Floats]
    origin: Indices
    factors: Factors | None = None

    def __post_init__(self) -> None:
        if self.factors is not None and self.factors.product is not self.transitions:
            object.__setattr__(self, "factors", None)

    @property
    def states(self) -> int:
        return self.transitions.states

    @property
    def draws_start(self) -> bool:
        return self.observations[self.observation[self.initial]] == DRAW

    @cached_property
    def action_count(self) -> Indices:
        return action_counts(self.observations)

    @cached_property
    def in_stages(self) -> "Pomdp | None":
        """The same process with dynamics and sensor apart, if that is the smaller form.

        The states and choices of this model come first in it, and keep their numbers.
        """
        if self.factors is None or LEAST_SAVING * self.factors.entries > self.transitions.entries:
            return None
        rows = self.factors.in_stages()
        added = 0, rows.states - self.states
        return Pomdp(
            rows,
            self.initial,
            np.pad(self.observation, added, constant_values=len(self.observations)),
            (*self.observations, WITHIN_STEP),
            {name: np.pad(mask, added) for name, mask in self.labels.items()},
            {name: np.pad(reward, added) for name, reward in self.rewards.items()},
            np.pad(self.origin, added, constant_values=-1),
        )

    @property
    def step_entries(self) -> int:
        """The entries that one pass over the model visits."""
        return (self.in_stages or self).transitions.entries

    def parameters(self, nodes: int) -> int:
        """The number of free probabilities in a controller with that many nodes."""
        return nodes * (nodes * int(self.action_count.sum()) - len(self.observations))

    def copied(self, states: ArrayLike, initial: int) -> "Pomdp":
        """The given states, in that order. The caller renumbers the successors."""
        chosen = indices(states)
        choice_start, choices = gather(self.transitions.choice_start, chosen)
        return Pomdp(
            self.transitions.select(choices, choice_start),
            initial,
            self.observation[chosen],
            self.observations,
            {name: mask[chosen] for name, mask in self.labels.items()},
            {name: reward[choices] for name, reward in self.rewards.items()},
            self.origin[chosen],
        )

    def with_successors(self, successor: ArrayLike) -> "Pomdp":
        return replace(self, transitions=replace(self.transitions, successor=indices(successor)))

    def reachable_part(self) -> "Pomdp":
        reachable = self.transitions.reachable([self.initial])
        if reachable.all():
            return self
        number = np.cumsum(reachable, dtype=np.int32) - 1
        part = self.copied(np.flatnonzero(reachable), int(number[self.initial]))
        part = part.with_successors(number[part.transitions.successor])
        if self.factors is None:
            return part
        _, choices = gather(self.transitions.choice_start, np.flatnonzero(reachable))
        factors = self.factors.copied(
            part.transitions, choices, np.zeros_like(choices), lambda _, state: number[state]
        )
        return replace(part, factors=factors)

    def without_unused_observations(self) -> "Pomdp":
        used = np.bincount(self.observation, minlength=len(self.observations)) > 0
        return replace(
            self,
            observation=indices(np.cumsum(used) - 1)[self.observation],
            observations=tuple(self.observations[z] for z in np.flatnonzero(used)),
        )

    def with_state(self, observation: int, successors: ArrayLike, chances: ArrayLike) -> "Pomdp":
        """One more state, unlabelled and free of cost, whose actions all have the given row."""
        old, actions = self.transitions, int(self.action_count[observation])
        successor, chance = np.tile(successors, actions), np.tile(chances, actions).astype(float)
        row_ends = old.entries + len(successor) // actions * np.arange(1, actions + 1)
        transitions = Transitions(
            indices(np.append(old.choice_start, old.choices + actions)),
            indices(np.append(old.row_start, row_ends)),
            indices(np.append(old.successor, successor)),
            np.append(old.probability, chance),
            None if old.interval is None else np.vstack([old.interval, np.c_[chance, chance]]),
        )
        added = indices(np.arange(old.choices, transitions.choices))
        return replace(
            self,
            transitions=transitions,
            factors=self.factors and self.factors.with_rows_of(transitions, added),
            observation=indices(np.append(self.observation, observation)),
            labels={name: np.append(mask, False) for name, mask in self.labels.items()},
            rewards={name: np.append(r, np.zeros(actions)) for name, r in self.rewards.items()},
            origin=indices(np.append(self.origin, -1)),
        )
