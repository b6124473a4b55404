"""What all parts of the search for a controller share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pomdpfsc.analysis.belief_space import BeliefSpace
from pomdpfsc.analysis.chains.chain import Chain
from pomdpfsc.analysis.chains.elimination import MOST_ENTRIES
from pomdpfsc.analysis.controllers.evaluation import Evaluator
from pomdpfsc.analysis.controllers.staged import fastest_evaluator
from pomdpfsc.analysis.objective import Objective
from pomdpfsc.certification.beliefs.bound import BeliefBound
from pomdpfsc.domains.settings import Settings
from pomdpfsc.model.controller import Controller
from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.model.specification import Specification, ending_states
from pomdpfsc.support.arrays import Floats, Mask, owners
from pomdpfsc.synthesis.controllers.ranking import Candidate
from pomdpfsc.synthesis.controllers.tuning import TUNING

_TINY = 1e-300


@dataclass(frozen=True, eq=False)
class ControllerTask:
    """The first evaluator is the objective's, the others the constraints'."""

    pomdp: Pomdp
    evaluators: Sequence[Evaluator]
    settings: Settings
    bound: float
    is_infeasible: bool = False
    # Makes the bound from beliefs. None where the first bound gives it nothing to start from.
    belief_bound: Callable[[BeliefSpace], BeliefBound] | None = None
    # Under constraints, the prior that imitates the fully observable optimum.
    hint: Floats | None = None
    # Controllers that surely meet the thresholds of 0 and 1, and reach the goals of costs.
    sure: Sequence[Controller] = ()
    # Whether an exact step takes seconds, and where to begin then if no start is given.
    is_large: bool = False
    rough: Controller | None = None
    # The constraints that need no margin if they are met exactly, and what proves that they are.
    may_tie: frozenset[Specification] = frozenset()
    proves: Callable[[Controller, Specification], bool] | None = None
    # Whether the search ends at a small risk, for one on the complement to take over.
    hands_over: bool = False
    # Whether it only finds starts for another search, and so need not insist on its thresholds.
    is_preliminary: bool = False
    # A gap up to this could not be seen in the result.
    negligible_gap: float = 0.0

    @property
    def has_constraints(self) -> bool:
        return len(self.evaluators) > 1

    @cached_property
    def specifications(self) -> list[Specification]:
        return [each.objective.specification for each in self.evaluators]

    @cached_property
    def stop(self) -> Mask:
        return ending_states(self.pomdp.labels, self.specifications)

    @cached_property
    def lingers(self) -> bool:
        """Whether a run that never stops may be the best that can happen."""
        objective = self.evaluators[0].objective
        if len(objective.reward):
            is_best = objective.trap > 0 and self.bound == np.inf
        else:
            is_best = objective.trap > objective.terminal.min()
        return bool(is_best or objective.specification.total) and not objective.is_acyclic

    @cached_property
    def discount_rate(self) -> float:
        """The discount per step with which descents run, though controllers are ranked without it.

        Some probabilities are only approached by waiting ever longer. For a gain in the seventh
        digit, a descent would build a controller that takes 1e8 steps, beyond any use or check.
        The discount is far below what the model's own time scale would notice.
        """
        evaluator, rarest = self.evaluators[0], self.pomdp.transitions.probability.min()
        if len(evaluator.objective.reward) or evaluator.objective.is_acyclic or self.lingers:
            return 0.0
        if evaluator.is_stiff:
            return 0.0
        steps = max(TUNING.shortest_run, TUNING.rare_event_share / rarest)
        if not self.is_large:  # On a large model, measuring the length of a run takes seconds.
            uniform = evaluator.evaluate(Controller.uniform(self.pomdp.observations))
            steps = max(steps, float(evaluator.linearise(uniform).visits.sum()))
        return TUNING.discount_per_run / steps

    def affordable_nodes(self, nodes: int) -> int:
        """As many of the nodes as leave a controller quick to evaluate."""
        is_exact = self.pomdp.transitions.interval is None
        entries = TUNING.foreign_entries if is_exact else TUNING.foreign_interval_entries
        return max(min(nodes, int(entries / self.pomdp.step_entries)), 1)

    def scale(self, score: float) -> float:
        """What a gain is measured against: the value, or the gap to the bound if that is less."""
        gap = abs(self.specifications[0].sign * self.bound - score)
        size = abs(score)
        # Neither a value near 0 nor a gap that is nearly closed may make every gain look large.
        larger = min(max(size, gap), TUNING.widest_gap * size)
        return max(min(size, gap), TUNING.least_scale_share * larger, _TINY)

    def gains(self, new: Candidate | None, old: Candidate, share: float) -> bool:
        """Whether `new` beats `old` by more than this share of the scale."""
        return new is not None and new.gain_over(old) > share * self.scale(old.score)


def evaluator_for(pomdp: Pomdp, objective: Objective) -> Evaluator:
    return fastest_evaluator(pomdp, objective, _is_stiff(pomdp, objective))


def _is_stiff(pomdp: Pomdp, objective: Objective) -> bool:
    """Whether the model is stiff under its best scheduler, or under random choices."""
    if objective.is_acyclic:
        return False
    if objective.relaxation.question.solver.is_stiff:
        return True
    rows = pomdp.transitions
    if rows.entries > MOST_ENTRIES:
        return False
    start = rows.state_start
    chance = rows.probability / np.diff(rows.choice_start)[owners(start)]
    last = np.where(objective.stop, start[:-1], start[1:])
    return Chain(start[:-1], last, rows.successor, chance).needs_elimination()
