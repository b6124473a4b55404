"""The condensed SCP step with a row for each constraint, and the bound under constraints."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from pomdpfsc.analysis.evaluation import Evaluation, Evaluator
from pomdpfsc.analysis.graph import Graph
from pomdpfsc.analysis.mdp import MdpSolver
from pomdpfsc.analysis.objective import Objective
from pomdpfsc.certification.inductive import proven_values
from pomdpfsc.model.controller import Controller
from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.model.specification import Specification, ending_states
from pomdpfsc.support.arrays import Floats, Indices
from pomdpfsc.synthesis.backends import solver_for
from pomdpfsc.synthesis.controllers.program import CheckedController, ControllerProgram
from pomdpfsc.synthesis.controllers.ranking import MARGIN, violation
from pomdpfsc.synthesis.controllers.sorting import best_step
from pomdpfsc.synthesis.decomposition import Decomposition
from pomdpfsc.synthesis.scp import TrustRegion

_CORRECTIONS = 3
# A weighted sum of quantities is rounded up by this share of its terms.
_CANCELLATION = 1e-13


def _floors(specifications: Sequence[Specification]) -> Floats:
    return np.array([each.sign * (each.threshold or 0) for each in specifications])


class ConstrainedProgram(ControllerProgram):
    """An infeasible controller is first made feasible, and a feasible one stays so.

    The rows couple the rules, but for given multipliers sorting still solves the LP.
    """

    def __init__(
        self, evaluators: Sequence[Evaluator], like: Controller, backend: str | None
    ) -> None:
        super().__init__(evaluators, like)
        self._constraints = [each.objective.specification for each in evaluators[1:]]
        floor = _floors(self._constraints)
        self._floor = floor + 4 * MARGIN * np.abs(floor)
        self._solver = solver_for("LP", backend)

    def _violation(self, evaluations: Sequence[Evaluation]) -> float:
        return violation(self._constraints, evaluations[1:])

    def solve(
        self, linear: list[Floats], at: CheckedController, region: TrustRegion
    ) -> Floats | None:
        gradients = self._gradients = np.array(linear)

        def oracle(weights: Floats) -> tuple[Floats, Floats]:
            combined = weights @ gradients
            point = best_step(at.point, combined, self.block_start, region.delta, region.share)
            self.work += 20 * len(point) + 300_000
            return point, gradients @ (point - at.point)

        self._decomposition = Decomposition(oracle, len(self._floor), self._solver)
        self._decomposition.add(at.point, np.zeros(len(linear)))
        self._room = self._floor - [each.score for each in at.evaluations[1:]]
        # From outside, aiming at the boundary would approach it without ever arriving.
        self._room += 0.1 * self._room.clip(0) * (self._violation(at.evaluations) > 0)
        point = self._mixed(self._room)
        return None if point is None or np.array_equal(point, at.point) else point

    def _mixed(self, floor: Floats) -> Floats | None:
        mixture = self._decomposition.solve(floor, 1e-3)
        if mixture is None:
            return None
        used = np.flatnonzero(mixture.weights > 1e-9)
        weights = mixture.weights[used] / mixture.weights[used].sum()
        return np.asarray(weights @ [mixture.vertices[i] for i in used])

    def model_check(self, point: Floats, near: CheckedController) -> CheckedController:
        """A step that leaves the feasible set is taken again, with rows moved by its error."""
        candidate = super().model_check(point, near)
        for _ in range(_CORRECTIONS if self._violation(near.evaluations) == 0 else 0):
            if self._violation(candidate.evaluations) == 0 or candidate.merit <= near.merit:
                break
            gained = [
                new.score - old.score
                for new, old in zip(candidate.evaluations, near.evaluations, strict=True)
            ]
            error = (self._gradients @ (candidate.point - near.point) - gained)[1:].clip(0)
            corrected = self._mixed(self._room + 1.1 * error)
            if corrected is None:
                break
            candidate = super().model_check(corrected, near)
        return candidate

    def improves(self, candidate: CheckedController, current: CheckedController) -> bool:
        new, old = self._violation(candidate.evaluations), self._violation(current.evaluations)
        return new < old or (new == 0 and super().improves(candidate, current))


def constrained_bound(
    pomdp: Pomdp, objectives: Sequence[Objective], is_over: Callable[[], bool] = bool
) -> tuple[float, Floats] | None:
    """The fully observable optimum under the constraints: that of the occupancy-measure LP.

    Also returns how often the optimum takes each choice. The result is None unless each
    quantity's targets settle the others too, and every run gets to such a state.
    """
    rows, stop = pomdp.transitions, objectives[0].stop
    if any(each.doomed.any() for each in objectives) or stop[pomdp.initial]:
        return None
    end = np.asarray(np.all([each.stop for each in objectives], 0))
    if any((ending_states(pomdp.labels, [o.specification]) & ~end).any() for o in objectives):
        return None
    if not Graph(rows, end).attractor(end, every_choice=True)[0].all():
        return None
    rewards = np.array(
        [rows.expected(each.terminal * end) + each.rewards(rows.choices) for each in objectives]
    )
    total = replace(
        objectives[0].specification, goal="end", avoid="", reward="", safety=False, total=False
    )
    solver = MdpSolver(rows, {"end": end}, total, True)

    def oracle(weights: Floats) -> tuple[tuple[Indices, Floats], Floats]:
        scheduler = solver.solve(rows.probability, weights @ rewards).scheduler
        source = 1.0 * (np.arange(rows.states) == pomdp.initial)
        visits = solver.chain(scheduler, rows.probability).visits(source, np.zeros(rows.states))
        return (scheduler, visits.values), rewards[:, scheduler] @ visits.values

    specifications = [each.specification for each in objectives]
    decomposition = Decomposition(oracle, len(objectives) - 1, solver_for("LP", None))
    mixture = decomposition.solve(_floors(specifications[1:]), 1e-8)
    if mixture is None:
        return None
    occupancy = np.zeros(rows.choices)
    for weight, (scheduler, visits) in zip(mixture.weights, mixture.vertices, strict=True):
        # States off the optimum's path still vote, for when a controller strays there.
        occupancy[scheduler] += weight * (visits + 1e-12)

    # By weak duality, any prices give a bound, if the best reply to them is bounded soundly.
    prices, floors = mixture.prices, np.r_[0, _floors(specifications[1:])]
    reward = prices @ rewards + _CANCELLATION * (prices @ np.abs(rewards))
    reply = solver.solve(rows.probability, reward)
    proven = proven_values(solver, rows.probability, reward, reply, is_over)
    dual = np.inf if proven is None else proven[pomdp.initial] - prices @ floors
    dual += _CANCELLATION * (prices @ np.abs(floors))
    bound = dual / prices[0] if prices[0] else -np.inf if dual < 0 else np.inf
    return specifications[0].sign * float(bound), occupancy
