"""The condensed SCP step with a row for each constraint."""

from collections.abc import Container, Sequence

import numpy as np

from pomdpfsc.analysis.controllers.evaluation import Evaluation, Evaluator
from pomdpfsc.backends import solver_for
from pomdpfsc.backends.decomposition import Decomposition
from pomdpfsc.model.controller import Controller
from pomdpfsc.model.specification import Specification
from pomdpfsc.support.arrays import Floats
from pomdpfsc.synthesis.controllers.ranking import aims, violation
from pomdpfsc.synthesis.controllers.steps.program import CheckedController, ControllerProgram
from pomdpfsc.synthesis.controllers.steps.sorting import best_step
from pomdpfsc.synthesis.controllers.tuning import TUNING
from pomdpfsc.synthesis.scp import TrustRegion

# A vertex with less weight in a mixture is left out.
_LEAST_WEIGHT = 1e-9


class ConstrainedProgram(ControllerProgram):
    """An infeasible controller is first made feasible, and a feasible one stays so.

    The rows couple the rules, but for given multipliers sorting still solves the LP.
    """

    def __init__(
        self,
        evaluators: Sequence[Evaluator],
        like: Controller,
        backend: str | None,
        may_tie: Container[Specification] = (),
    ) -> None:
        super().__init__(evaluators, like)
        self._constraints = [each.objective.specification for each in evaluators[1:]]
        self._floor = aims(self._constraints)
        self._may_tie = may_tie
        self._solver = solver_for("LP", backend)

    def _violation(self, evaluations: Sequence[Evaluation]) -> float:
        return violation(self._constraints, evaluations[1:], self._may_tie)

    def solve(
        self, linear: list[Floats], at: CheckedController, region: TrustRegion
    ) -> Floats | None:
        gradients = self._gradients = np.array(linear)

        def oracle(weights: Floats) -> tuple[Floats, Floats]:
            combined = weights @ gradients
            point = best_step(at.point, combined, self.block_start, region.delta, region.share)
            self.work += 20 * len(point) + TUNING.oracle_work
            return point, gradients @ (point - at.point)

        self._decomposition = Decomposition(oracle, len(self._floor), self._solver)
        self._decomposition.add(at.point, np.zeros(len(linear)))
        self._room = self._floor - [each.score for each in at.evaluations[1:]]
        if self._violation(at.evaluations) > 0:
            # From outside, aiming at the boundary would approach it without ever arriving.
            self._room += TUNING.overshoot * self._room.clip(0)
        point = self._mixed(self._room)
        return None if point is None or np.array_equal(point, at.point) else point

    def _mixed(self, floor: Floats) -> Floats | None:
        mixture = self._decomposition.solve(floor, TUNING.decomposition_tolerance)
        if mixture is None:
            return None
        used = np.flatnonzero(mixture.weights > _LEAST_WEIGHT)
        weights = mixture.weights[used] / mixture.weights[used].sum()
        return np.asarray(weights @ [mixture.vertices[i] for i in used])

    def model_check(self, point: Floats, near: CheckedController) -> CheckedController:
        """A step that leaves the feasible set is taken again, with rows moved by its error."""
        candidate = super().model_check(point, near)
        if self._violation(near.evaluations) != 0:
            return candidate
        for _ in range(TUNING.corrections):
            if self._violation(candidate.evaluations) == 0 or candidate.merit <= near.merit:
                break
            gained = [
                new.score - old.score
                for new, old in zip(candidate.evaluations, near.evaluations, strict=True)
            ]
            error = (self._gradients @ (candidate.point - near.point) - gained)[1:].clip(0)
            corrected = self._mixed(self._room + TUNING.correction_factor * error)
            if corrected is None:
                break
            candidate = super().model_check(corrected, near)
        return candidate

    def improves(self, candidate: CheckedController, current: CheckedController) -> bool:
        new, old = self._violation(candidate.evaluations), self._violation(current.evaluations)
        return new < old or (new == 0 and super().improves(candidate, current))
