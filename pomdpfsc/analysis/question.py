"""One value to be certified: of a chain, of a chain with intervals, or of an MDP."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pomdpfsc.analysis.mdp import MdpSolver
from pomdpfsc.model.specification import Specification
from pomdpfsc.model.transitions import Transitions
from pomdpfsc.support.arrays import Floats, Mask, starts


@dataclass(frozen=True, eq=False)
class Question:
    """The specification's quantity, which schedulers and intervals make large if `maximize`.

    The first `drawn_rows` rows hold a controller's probabilities, and the others the model's.
    """

    rows: Transitions
    initial: int
    labels: Mapping[str, Mask]
    reward: Floats | None
    specification: Specification
    maximize: bool
    drawn_rows: int = 0
    # Gives rough values of the first states of a chain, from which a solver may start.
    first_values: Callable[[], Floats] | None = None

    @property
    def is_chain(self) -> bool:
        return self.rows.choices == self.rows.states

    @property
    def sign(self) -> float:
        return 1.0 if self.maximize else -1.0

    @property
    def target(self) -> Mask:
        """The states whose reaching is counted: for safety, those to avoid."""
        goal, avoid = self.specification.targets(self.labels)
        return avoid if self.specification.safety else goal

    @cached_property
    def solver(self) -> MdpSolver:
        return MdpSolver(self.rows, self.labels, self.specification, self.maximize)

    @cached_property
    def live(self) -> Mask:
        """The states that matter and whose values do not follow from the graph."""
        solver = self.solver
        if solver.allowed.all():
            allowed = self.rows
        else:
            counts = np.bincount(solver.graph.state_of[solver.allowed], minlength=self.rows.states)
            allowed = self.rows.select(np.flatnonzero(solver.allowed), starts(counts))
        return allowed.reachable([self.initial], solver.settled) & ~solver.settled

    def by_graph(self) -> float | None:
        """The value, if it is 0, 1 or infinite whatever the probabilities."""
        solver, safety = self.solver, self.specification.safety
        if solver.settled[self.initial]:
            return float(solver.settled_values[self.initial])
        if self.reward is not None:
            usable = solver.allowed & self.live[solver.graph.state_of]
            if not self.reward[usable].any():
                return 0.0
            return None if self.is_chain else self._endless_gain(usable)
        seeks = self.maximize != safety
        if seeks and not self.is_chain and solver.graph.almost_surely(self.target)[0][self.initial]:
            return float(not safety)
        return None

    def _endless_gain(self, usable: Mask) -> float | None:
        """A scheduler may repeat a cycle that only gains as often as it likes."""
        assert self.reward is not None
        gain = self.sign * self.reward
        if not (gain[usable] > 0).any():
            return None
        staying = self.solver.graph.end_components(usable & (gain >= 0))[1]
        return self.sign * np.inf if (gain[staying] > 0).any() else None

    def missing(self) -> "Question | None":
        """The probability of missing the target, as that of reaching states that surely do.

        None where a scheduler that seeks the target could linger, and so reach neither.
        """
        solver, safety = self.solver, self.specification.safety
        seeks = self.maximize != safety
        if seeks and not (self.is_chain or solver.graph.is_acyclic):
            return None
        question = self.until(solver.settled & (solver.settled_values == safety))
        specification = replace(question.specification, safety=False)
        return replace(question, specification=specification, maximize=not seeks)

    def until(self, goal: Mask, initial: int | None = None) -> "Question":
        """The expected reward until other states."""
        specification = replace(self.specification, goal="goal", avoid="")
        return replace(
            self,
            rows=self.rows.absorbing(goal),
            initial=self.initial if initial is None else initial,
            labels={"goal": goal},
            specification=specification,
            first_values=None,
        )
