"""A POMDP and a controller as the kernels in `_product` take them."""

from typing import NamedTuple

import numpy as np

from pomdpfsc.model.controller import Controller
from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.support.arrays import Floats, Indices, starts


class Rows(NamedTuple):
    """A POMDP as kernels take it."""

    choice_start: Indices
    row_start: Indices
    successor: Indices
    observation: Indices

    @staticmethod
    def of(pomdp: Pomdp) -> "Rows":
        rows = pomdp.transitions
        return Rows(rows.choice_start, rows.row_start, rows.successor, pomdp.observation)


class Rules(NamedTuple):
    """A controller as kernels take it. Observation z has the rules rule_start[z:z+2]."""

    rule_start: Indices
    node: Indices
    entry_start: Indices
    action: Indices
    next_node: Indices
    probability: Floats

    @staticmethod
    def of(c: Controller) -> "Rules":
        rule_start = starts(np.bincount(c.rule_observation))
        return Rules(rule_start, c.rule_node, c.entry_start, c.action, c.next_node, c.probability)
