"""A cost to minimise once the objective is as good as the search can make it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pomdpfsc.analysis.graph import Graph
from pomdpfsc.domains.outcomes import Endings
from pomdpfsc.domains.protocol import Domain
from pomdpfsc.formats.yaml.document import KeyedError
from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.model.specification import Specification
from pomdpfsc.support.arrays import Mask
from pomdpfsc.support.errors import listing, suggestion

KEY = "second_objective"


@dataclass(frozen=True)
class SecondObjective:
    """`tolerance` is the share by which the objective's risk, or its cost, may grow."""

    reward: str
    tolerance: float

    def specification(self, pomdp: Pomdp, first: Specification) -> tuple[Pomdp, Specification]:
        """The cost until the run of `first` is over, and the model with a label for that."""
        cost = Specification(self.reward, False, '"over', '"never', self.reward)
        return replace(pomdp, labels={**pomdp.labels, cost.goal: _is_over(pomdp, first)}), cost


def second_objective(
    domain: Domain[Any], pomdp: Pomdp, first: Specification
) -> SecondObjective | None:
    """What the scenario asks for, or else what its domain does by default."""
    asked = domain.scenario.second_objective
    reward = asked.minimize or domain.second_cost
    is_default = not asked.model_fields_set
    if not asked.enabled:
        return None
    if is_default and not (reward and _maximises_success(pomdp, first, domain.endings())):
        return None
    if reward is None:
        remedy = f"Add 'minimize:' with one of the model's costs: {listing(pomdp.rewards)}."
        raise KeyedError((KEY,), "this names no cost", remedy)
    if reward not in pomdp.rewards:
        remedy = suggestion(reward, pomdp.rewards) if pomdp.rewards else "Add one to the model."
        raise KeyedError((KEY, "minimize"), f"the model has no cost '{reward}'", remedy)
    return SecondObjective(reward, asked.tolerance)


def _maximises_success(pomdp: Pomdp, first: Specification, endings: Endings) -> bool:
    if first.reward is not None:
        return False
    good, bad = endings.masks(pomdp.labels, pomdp.states)
    goal, avoid = first.targets(pomdp.labels)
    target = avoid if first.safety else goal
    seeks_target = first.maximize != first.safety
    return not (target & ~(good if seeks_target else bad)).any()


def _is_over(pomdp: Pomdp, first: Specification) -> Mask:
    """A run that can no longer succeed goes on costing, unless it could then go on for ever."""
    rows = pomdp.transitions
    goal, avoid = first.targets(pomdp.labels)
    if first.reward is not None:
        return goal
    is_over = goal | avoid | rows.is_absorbing
    graph = Graph(rows, is_over)
    if graph.is_acyclic:
        return is_over
    return np.asarray(is_over | ~graph.attractor(avoid if first.safety else goal)[0])
