"""Finite-state controllers."""

import hashlib
import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from pomdpfsc.model.pomdp import WITHIN_STEP, Observation, action_counts
from pomdpfsc.support.arrays import Floats, Indices, group_sums, indices, owners, spans, starts

# Rough values of pairs of a state and a node, signed so that larger is better. 0 for unknown ones.
Estimates = Callable[[Indices, Indices], Floats]


def fingerprint(observations: Sequence[Observation]) -> str:
    """A digest of the observations and their actions, in order."""
    return hashlib.sha256(json.dumps(list(observations)).encode()).hexdigest()[:32]


@dataclass(frozen=True, eq=False)
class Controller:
    """A stochastic Mealy machine: seeing an observation, it draws an action and the next node.

    Rule r applies in node rule_node[r] on rule_observation[r], and has the entries
    entry_start[r:r+2]. Rules are sorted by observation, then node. Every observation has a rule
    for node 0, which also serves each node without its own.
    """

    observations: tuple[Observation, ...]
    nodes: int
    initial_node: int
    rule_observation: Indices
    rule_node: Indices
    entry_start: Indices
    action: Indices
    next_node: Indices
    probability: Floats

    @property
    def rules(self) -> int:
        return len(self.rule_node)

    @cached_property
    def table(self) -> Indices:
        """The rule (observations, nodes) that answers each input."""
        table = np.repeat(indices(np.flatnonzero(self.rule_node == 0))[:, None], self.nodes, 1)
        table[self.rule_observation, self.rule_node] = np.arange(self.rules)
        return table

    @property
    def is_deterministic(self) -> bool:
        return len(self.action) == self.rules

    def entries(self) -> tuple[Indices, Indices, Indices, Indices, Floats]:
        """Observation, node, action, next node and probability of each entry."""
        rule = owners(self.entry_start)
        observation, node = self.rule_observation[rule], self.rule_node[rule]
        return observation, node, self.action, self.next_node, self.probability

    def reweighted(self, weight: Floats) -> "Controller":
        """The same rules with new weights, which are normalised. Zero weights drop out."""
        rule, kept = owners(self.entry_start), weight > 0
        return replace(
            self,
            entry_start=starts(np.bincount(rule[kept], minlength=self.rules)),
            action=self.action[kept],
            next_node=self.next_node[kept],
            probability=(weight / group_sums(self.entry_start, weight)[rule])[kept],
        )

    def in_stages(self) -> "Controller":
        """The controller for `Pomdp.in_stages`. Its own rules and entries keep their numbers."""
        each = np.arange(self.nodes, dtype=np.int32)
        return replace(
            self,
            observations=(*self.observations, WITHIN_STEP),
            rule_observation=np.append(
                self.rule_observation, np.full_like(each, len(self.observations))
            ),
            rule_node=np.append(self.rule_node, each),
            entry_start=np.append(self.entry_start, len(self.action) + 1 + each),
            action=np.append(self.action, np.zeros_like(each)),
            next_node=np.append(self.next_node, each),
            probability=np.append(self.probability, np.ones(self.nodes)),
        )

    @staticmethod
    def from_entries(
        observations: tuple[Observation, ...],
        nodes: int,
        entries: Sequence[ArrayLike],
        initial_node: int = 0,
    ) -> "Controller":
        """The inverse of `entries`, in any order. Repeats are added, and each rule normalised."""
        observation, node, action, next_node = (np.asarray(e, np.int64) for e in entries[:4])
        width = (action.max() + 1) * nodes
        keys, place = np.unique(
            (observation * nodes + node) * width + action * nodes + next_node, return_inverse=True
        )
        rules, counts = np.unique(keys // width, return_counts=True)
        weight = np.bincount(place, np.asarray(entries[4], float)).astype(float)
        return Controller(
            observations,
            nodes,
            initial_node,
            indices(rules // nodes),
            indices(rules % nodes),
            starts(counts),
            indices(keys % width // nodes),
            indices(keys % nodes),
            weight,
        ).reweighted(weight)

    @staticmethod
    def uniform(observations: tuple[Observation, ...], nodes: int = 1) -> "Controller":
        """Every node has every rule, and every action and next node is equally likely."""
        observation, node = np.divmod(np.arange(len(observations) * nodes), nodes)
        counts = action_counts(observations)[observation] * nodes
        action, next_node = np.divmod(spans(np.zeros_like(counts), counts), nodes)
        return Controller(
            observations,
            nodes,
            0,
            indices(observation),
            indices(node),
            starts(counts),
            indices(action),
            indices(next_node),
            np.repeat(1 / counts, counts),
        )
