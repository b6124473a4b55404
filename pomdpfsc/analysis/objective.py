"""A specification as arrays: something to maximise until a run stops."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pomdpfsc.analysis.graph import Graph
from pomdpfsc.analysis.mdp import Optimum
from pomdpfsc.analysis.relaxation import Relaxation
from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.model.specification import Specification
from pomdpfsc.support.arrays import Floats, Indices, Mask
from pomdpfsc.support.predicates import never

# What missing the goal costs during the search, in units of the largest fully observable value.
_PENALTY = 1e4


@dataclass(frozen=True, eq=False)
class Objective:
    """Everything is multiplied by the specification's sign, so larger is better.

    A run earns `reward` (per choice; empty for a probability) until a `stop` state, which is
    worth `terminal`. A run that never stops is worth `trap`. For an expected reward the truth is
    then infinite, as it is at the `doomed` states; `trap` is a large finite stand-in that gives
    the search a gradient away from them. For a total, never stopping is worth just what it earns.
    """

    specification: Specification
    stop: Mask
    doomed: Mask
    terminal: Floats
    reward: Floats
    trap: float
    order: Indices
    is_acyclic: bool
    relaxation: Relaxation

    @staticmethod
    def of(
        pomdp: Pomdp, specification: Specification, is_over: Callable[[], bool] = never
    ) -> "Objective":
        rows, sign = pomdp.transitions, specification.sign
        reward = None if specification.reward is None else pomdp.rewards[specification.reward]
        relaxation = Relaxation.of(pomdp, specification, is_over)
        graph = relaxation.question.solver.graph
        goal, avoid = specification.targets(pomdp.labels)
        target = avoid if specification.safety else goal
        doomed = np.zeros(rows.states, bool)
        if reward is None:
            hopeless = ~graph.attractor(target)[0]
            trap = sign * specification.safety
            terminal = np.where(target, sign * (not specification.safety), trap)
        elif specification.total:
            graph, hopeless, trap, terminal = Graph(rows, goal), doomed, 0.0, np.zeros(rows.states)
        else:
            optimum = relaxation.optimum
            finite = np.isfinite(optimum.values)
            doomed = hopeless = (
                ~graph.attractor(goal)[0] if specification.maximize else optimum.values == np.inf
            )
            scale = max(np.abs(optimum.values[finite]).max(initial=0), np.abs(reward).max(), 1e-9)
            trap = sign * _PENALTY * scale
            terminal = np.where(doomed, trap, 0.0)
        stop = graph.stop | hopeless
        is_same = graph.is_acyclic or np.array_equal(stop, graph.stop)
        order, is_acyclic = graph.order if is_same else Graph(rows, stop).order
        signed = np.zeros(0) if reward is None else sign * reward
        return Objective(
            specification,
            stop,
            doomed,
            terminal,
            signed,
            float(trap),
            order[~stop[order]],
            is_acyclic,
            relaxation,
        )

    @property
    def fully_observable(self) -> Optimum:
        return self.relaxation.on_pomdp()

    @property
    def is_discounted(self) -> bool:
        """Whether runs end by a discount, and not at a goal or after a number of steps."""
        return not (self.specification.has_goal or self.specification.total or self.is_acyclic)

    def rewards(self, choices: int) -> Floats:
        """`reward`, with zeros for a probability."""
        return self.reward if len(self.reward) else np.zeros(choices)

    def signed(self, values: Floats) -> Floats:
        """The specification's values as the objective's, with stand-ins for infinite ones."""
        signed = self.specification.sign * values
        return np.where(self.stop | np.isinf(values), self.terminal, signed)

    def with_penalty_times(self, factor: float) -> "Objective":
        terminal = np.where(self.doomed, self.trap * factor, self.terminal)
        return replace(self, trap=self.trap * factor, terminal=terminal)
