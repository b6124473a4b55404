"""Column generation: the best mixture of the controllers found so far, and the prices it implies.

A mixture draws one of its controllers at the start, so each of its values is the mean of theirs
(Walraven and Spaan, "Column Generation Algorithms for Constrained POMDPs", 2018).
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pomdpfsc.backends import solver_for
from pomdpfsc.backends.decomposition import Master, solve_master
from pomdpfsc.model.controller import Controller
from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.support.arrays import Floats, Mask, gather, owners
from pomdpfsc.synthesis.controllers.local_search import LocalSearch
from pomdpfsc.synthesis.controllers.ranking import Candidate, aims, violation
from pomdpfsc.synthesis.controllers.steps import minimisation
from pomdpfsc.synthesis.prices.tuning import TUNING

# A controller with less weight in a mixture is left out.
_LEAST_WEIGHT = 1e-12


class Column(NamedTuple):
    """`scores` are the signed values of the objective and the constraints."""

    controller: Controller
    scores: Floats


class Columns:
    """It hands in controllers and mixtures of at most `nodes` nodes through `local`."""

    def __init__(self, local: LocalSearch, nodes: int) -> None:
        self._local, self._task, self._nodes = local, local.task, nodes
        self._aims = aims(self._task.specifications[1:])
        self._solver = solver_for("LP", self._task.settings.backend)
        self.columns: list[Column] = []
        # The best score that meets the constraints, of all that were added or mixed.
        self.score = -np.inf

    def add(self, controller: Controller, is_new: bool = True) -> None:
        """One that `is_new` to the search is also handed in by itself."""
        task = self._task
        candidate, evaluations = self._local.evaluated(controller)
        if is_new:
            self._hand_in(candidate)
        elif candidate.is_feasible:
            self.score = max(self.score, candidate.score)
        if not all(np.isfinite(each.value) for each in evaluations):
            return
        scores = np.array([each.score for each in evaluations])
        for i, constraint in enumerate(task.specifications[1:], 1):
            # What meets a constraint as it is needs no further margin.
            if not violation([constraint], [evaluations[i]], task.may_tie):
                scores[i] = max(scores[i], self._aims[i - 1])
        new = Column(controller, scores)
        if not any(_dominates(each, new) for each in self.columns):
            self.columns = [*(each for each in self.columns if not _dominates(new, each)), new]

    def master(self, columns: Sequence[Column] | None = None) -> Master | None:
        """The best mixture, whatever its size."""
        table = np.array([each.scores for each in columns or self.columns]).T
        self._local.work += TUNING.master_work
        return solve_master(table, self._aims, self._solver) if self.columns else None

    def mix(self) -> None:
        """Hand in the best mixture that fits, if that gains. Larger controllers go first."""
        task, columns = self._task, list(self.columns)
        if task.settings.deterministic or not task.has_constraints:
            return
        while len(columns) > 1 and (master := self.master(columns)) and master.is_feasible:
            used = np.flatnonzero(master.weights > _LEAST_WEIGHT)
            gain = master.value - self.score
            if len(used) == 1 or gain <= TUNING.least_gain * task.scale(master.value):
                return
            parts = [columns[i].controller for i in used]
            mixed = mixture(task.pomdp, parts, master.weights[used], task.stop)
            if mixed.nodes <= self._nodes:
                self._hand_in(self._local.check(mixed))
                return
            largest = max(each.nodes for each in parts)
            columns = [each for each in columns if each.controller.nodes < largest]

    def _hand_in(self, candidate: Candidate) -> None:
        is_usable = candidate.is_checkable and not candidate.is_infinitely_bad
        if is_usable and candidate.controller.nodes <= self._nodes:
            self._local.found.append(candidate)
            if candidate.is_feasible:
                self.score = max(self.score, candidate.score)


def _dominates(one: Column, other: Column) -> bool:
    is_no_larger = one.controller.nodes <= other.controller.nodes
    return is_no_larger and bool((one.scores >= other.scores).all())


def mixture(pomdp: Pomdp, parts: Sequence[Controller], weights: Floats, stop: Mask) -> Controller:
    """With its first decision it draws one of the parts, which it then follows."""
    first_observation = pomdp.observation[pomdp.initial]
    # Node 0 is the start. What it does on other observations is never used.
    others = np.delete(np.arange(len(pomdp.observations)), first_observation)
    zeros = np.zeros_like(others)
    entries: list[Sequence[NDArray[Any]]] = [(others, zeros, zeros, zeros, np.ones(len(others)))]
    offset = 1
    for part, weight in zip(parts, weights, strict=True):
        observation, node = np.nonzero(minimisation.inputs_in_use(pomdp, part, stop))
        rules = np.append(
            part.table[observation, node], part.table[first_observation, part.initial_node]
        )
        entry_start, entry = gather(part.entry_start, rules)
        rule = owners(entry_start)
        is_first = rule == len(node)
        entries.append(
            (
                np.append(observation, first_observation)[rule],
                np.append(offset + node, 0)[rule],
                part.action[entry],
                offset + part.next_node[entry],
                np.where(is_first, weight, 1.0) * part.probability[entry],
            )
        )
        offset += part.nodes
    joined = [np.concatenate(each) for each in zip(*entries, strict=True)]
    return minimisation.tidied(
        pomdp, Controller.from_entries(pomdp.observations, offset, joined), stop
    )
