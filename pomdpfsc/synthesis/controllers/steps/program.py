"""The condensed SCP step for a controller whose set of rules is fixed."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pomdpfsc.analysis.controllers.evaluation import (
    Evaluation,
    Evaluator,
    Linearisation,
    block_starts,
    dense,
)
from pomdpfsc.model.controller import Controller
from pomdpfsc.support.arrays import Floats
from pomdpfsc.synthesis.controllers.steps.sorting import best_step, controller_at
from pomdpfsc.synthesis.controllers.tuning import TUNING
from pomdpfsc.synthesis.scp import TrustRegion

# A relative loss below this is rounding.
_ROUNDING = 1e-13


@dataclass(frozen=True, eq=False)
class CheckedController:
    """`evaluations` are of the objective, then of each constraint. A descent raises `merit`."""

    point: Floats
    evaluations: tuple[Evaluation, ...]
    merit: float

    @property
    def controller(self) -> Controller:
        return self.evaluations[0].controller


class ControllerProgram:
    """Maximises v(initial) + smoothing * mean(v).

    A positive `smoothing` gives weight to states that the controller does not reach yet, which
    removes many local optima. `promised` is the gain that the last LP predicted.
    """

    def __init__(
        self, evaluators: Sequence[Evaluator], like: Controller, smoothing: float = 0.0
    ) -> None:
        self.evaluators, self.smoothing, self._like = evaluators, smoothing, like
        self.block_start = block_starts(evaluators[0].pomdp, like)
        self.linearisations: list[Linearisation | None] = [None] * len(evaluators)
        self.work, self.promised = 0, np.inf

    def take_work(self) -> int:
        """The work done since the last call."""
        work, self.work = self.work, 0
        return work

    def start(self, near: CheckedController | None = None) -> CheckedController:
        return self._checked(dense(self._like, self.block_start), self._like, near)

    def model_check(self, point: Floats, near: CheckedController) -> CheckedController:
        return self._checked(point, controller_at(point, self.block_start, self._like), near)

    def _checked(
        self, point: Floats, controller: Controller, near: CheckedController | None
    ) -> CheckedController:
        guesses = near.evaluations if near else [None] * len(self.evaluators)
        evaluations = tuple(
            evaluator.evaluate(controller, guess)
            for evaluator, guess in zip(self.evaluators, guesses, strict=True)
        )
        self.work += sum(each.work for each in evaluations) + 5 * len(point)
        merit = evaluations[0].score
        if self.smoothing:
            merit += self.smoothing * float(evaluations[0].values.mean())
        return CheckedController(point, evaluations, merit)

    def linearise(self, at: CheckedController) -> list[Floats]:
        linearisations = [
            evaluator.linearise(evaluation, near, TUNING.straying, self.smoothing)
            for evaluator, evaluation, near in zip(
                self.evaluators, at.evaluations, self.linearisations, strict=True
            )
        ]
        self.linearisations = list(linearisations)
        self.work += sum(each.work for each in linearisations)
        return [each.gradient for each in linearisations]

    def solve(
        self, linear: list[Floats], at: CheckedController, region: TrustRegion
    ) -> Floats | None:
        point = best_step(at.point, linear[0], self.block_start, region.delta, region.share)
        self.promised = float(linear[0] @ (point - at.point))
        return None if np.array_equal(point, at.point) else point

    def improves(self, candidate: CheckedController, current: CheckedController) -> bool:
        if not all(each.converged for each in candidate.evaluations):
            return False
        new, old = candidate.evaluations[0].value, current.evaluations[0].value
        if new != old and (np.isinf(new) or np.isinf(old)):
            return (new > old) == self.evaluators[0].objective.specification.maximize
        # A step that only prepares rules which are not yet in use leaves the merit as it is.
        return candidate.merit >= current.merit - _ROUNDING * abs(current.merit)
