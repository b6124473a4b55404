"""The condensed SCP step for a controller whose set of rules is fixed."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pomdpfsc.analysis.evaluation import Evaluation, Evaluator, Slope, block_starts, dense
from pomdpfsc.model.controller import Controller
from pomdpfsc.support.arrays import Floats
from pomdpfsc.synthesis.controllers.sorting import best_step, controller_at
from pomdpfsc.synthesis.scp import TrustRegion

_STRAYING = 1e-6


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
    """Maximises v(initial) + spread * mean(v).

    A positive `spread` makes the controller care for states that it does not reach yet, which
    smooths away many local optima. `promised` is the gain that the last LP predicted.
    """

    def __init__(
        self, evaluators: Sequence[Evaluator], like: Controller, spread: float = 0.0
    ) -> None:
        self.evaluators, self.spread, self._like = evaluators, spread, like
        self.block_start = block_starts(evaluators[0].pomdp, like)
        self.slopes: list[Slope | None] = [None] * len(evaluators)
        self.work, self.promised = 0, np.inf

    def start(self, near: CheckedController | None = None) -> CheckedController:
        return self._checked(dense(self._like, self.block_start), self._like, near)

    def model_check(self, point: Floats, near: CheckedController) -> CheckedController:
        return self._checked(point, controller_at(point, self.block_start, self._like), near)

    def _checked(
        self, point: Floats, controller: Controller, near: CheckedController | None
    ) -> CheckedController:
        guesses = near.evaluations if near else [None] * len(self.evaluators)
        evaluations = tuple(
            map(Evaluator.evaluate, self.evaluators, [controller] * len(guesses), guesses)
        )
        self.work += sum(each.work for each in evaluations) + 5 * len(point)
        merit = evaluations[0].score
        if self.spread:
            merit += self.spread * float(evaluations[0].values.mean())
        return CheckedController(point, evaluations, merit)

    def linearise(self, at: CheckedController) -> list[Floats]:
        slopes = [
            evaluator.slope(evaluation, near, _STRAYING, self.spread)
            for evaluator, evaluation, near in zip(
                self.evaluators, at.evaluations, self.slopes, strict=True
            )
        ]
        self.slopes = list(slopes)
        self.work += sum(slope.work for slope in slopes)
        return [slope.gradient for slope in slopes]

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
        return candidate.merit >= current.merit - 1e-13 * abs(current.merit)
