"""`scp`: the paper's LP with the state values eliminated, which leaves the exact gradient."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pomdpfsc.analysis.parametric import CheckedPoint
from pomdpfsc.backends import Convex
from pomdpfsc.backends.isolated import PromptSolver
from pomdpfsc.support.arrays import Floats, Indices
from pomdpfsc.synthesis.methods import Descent
from pomdpfsc.synthesis.parameters.task import ParameterTask
from pomdpfsc.synthesis.parameters.tuning import TUNING
from pomdpfsc.synthesis.scp import Stall, TrustRegion, descend


@dataclass(frozen=True, eq=False)
class _Cut:
    """The merit under one scheduler, linearised at the current point."""

    scheduler: Indices
    merit: float
    gradient: Floats


class CondensedProgram:
    """In an MDP the merit is the least over schedulers, and has a kink wherever they tie.

    A rejected step shows a scheduler that was overlooked. It becomes a cut, so that the next LP
    maximises the least of several linearisations and can follow the kink. Under the best
    scheduler the merit is the largest instead, and any scheduler's gain is a gain.
    """

    def __init__(self, task: ParameterTask, smoothing: float) -> None:
        self.task, self.checker, self.smoothing = task, task.checker, smoothing
        self._cuts: list[_Cut] = []
        self._binding: list[Indices] = []
        self._solver = PromptSolver(task.settings.backend, task.monitor.stop, task.monitor.troubles)

    def _cut(self, at: CheckedPoint, scheduler: Indices) -> None:
        if not any(np.array_equal(scheduler, cut.scheduler) for cut in self._cuts):
            if len(self._cuts) > TUNING.most_cuts:
                del self._cuts[1]  # The oldest goes, but for that of the point's own scheduler.
            self._cuts.append(
                _Cut(scheduler, *self.checker.linearised(at, scheduler, self.smoothing))
            )

    def linearise(self, at: CheckedPoint) -> list[_Cut]:
        self._cuts = []
        for scheduler in at.optimum.scheduler, *self._binding:
            self._cut(at, scheduler)
        return self._cuts

    def solve(self, cuts: list[_Cut], at: CheckedPoint, trust: TrustRegion) -> Floats | None:
        region = self.task.region
        down, up = region.box(at.point, trust.delta * trust.share)
        if len(cuts) == 1 and not len(region.rows):
            step = np.select([cuts[0].gradient > 0, cuts[0].gradient < 0], [up, down])
        else:
            step = self._lp_step(cuts, at, down, up, trust.delta)
        point = region.toward(at.point, at.point + step)
        return None if np.array_equal(point, at.point) else point

    def _lp_step(
        self, cuts: Sequence[_Cut], at: CheckedPoint, down: Floats, up: Floats, delta: float
    ) -> Floats:
        """Variables are scaled to their boxes and rows to their values, which span many decades."""
        region, values = self.task.region, at.functions[self.task.region.rows]
        width = np.maximum(up - down, 1e-300)
        gradients = np.array([cut.gradient * width for cut in cuts])
        rows = region.jacobian(at.point)
        room = values * delta
        rows.data *= width[rows.indices] / np.repeat(room, np.diff(rows.indptr))
        least, most = (side / room for side in region.row_box(values, delta))
        idle = ~gradients.any(0)
        lower, upper = np.where(idle, 0, down / width), np.where(idle, 0, up / width)
        if len(cuts) == 1:
            largest = np.full(len(width), 1e-300)
            np.maximum.at(largest, region.block, np.abs(gradients[0]))
            program = Convex(-gradients[0] / largest[region.block], rows, least, most, lower, upper)
        else:
            scale = max(np.abs(gradients).max(), 1e-300)
            lead = np.array([cut.merit - cuts[0].merit for cut in cuts])
            matrix = sparse.block_array(
                [[rows, None], [gradients / scale, -np.ones((len(cuts), 1))]], format="csr"
            )
            program = Convex(
                np.r_[np.zeros(len(width)), -1],
                matrix,
                np.r_[least, -lead / scale],
                np.r_[most, np.full(len(cuts), np.inf)],
                np.r_[lower, -np.inf],
                np.r_[upper, np.inf],
            )
        answer = self._solver.solve(program, self.task.monitor.seconds_left)
        if answer.duals is not None and len(cuts) > 1:
            prices = answer.duals[len(values) :]
            self._binding = [
                cut.scheduler
                for cut, price in zip(cuts, prices, strict=True)
                if price > TUNING.binding_dual
            ]
        if answer.x is None:
            return np.zeros(len(width))
        return np.asarray(answer.x[: len(width)] * width)

    def model_check(self, point: Floats, near: CheckedPoint) -> CheckedPoint:
        return self.checker.check(point, near)

    def merit(self, at: CheckedPoint) -> float:
        return self.checker.merit(at.values, self.smoothing) if np.isfinite(at.score) else at.score

    def improves(self, candidate: CheckedPoint, current: CheckedPoint) -> bool:
        if self.merit(candidate) > self.merit(current):
            return True
        if not self.checker.cooperates and candidate.cycle is None:
            self._cut(current, candidate.optimum.scheduler)
        return False


def run(task: ParameterTask, start: Floats, smoothings: Sequence[float] = ()) -> Descent:
    """Rough descents on v(initial) + smoothing * mean(v) come before the one on v(initial)."""
    current = task.checker.check(start)
    for smoothing in *smoothings, 0.0:
        program, stall = CondensedProgram(task, smoothing), Stall()
        tolerance = TUNING.smoothed_tolerance if smoothing else TUNING.tolerance
        for step, accepted in enumerate(descend(program, current, task.settings)):
            rejected, current = accepted is current, accepted
            yield current
            merit = program.merit(current)
            if stall.after(merit, tolerance * abs(merit), rejected) or step > TUNING.most_steps:
                break
