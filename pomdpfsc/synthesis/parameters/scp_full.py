"""`scp-full`: the paper's LP, with value variables, penalties and a trust region on both."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pomdpfsc.analysis.parametric import CheckedPoint
from pomdpfsc.support.arrays import Floats
from pomdpfsc.synthesis.backends import Solver
from pomdpfsc.synthesis.parameters.encoding import Encoding
from pomdpfsc.synthesis.parameters.task import Task
from pomdpfsc.synthesis.scp import Stall, TrustRegion, descend

_TAU = 1e4


@dataclass(frozen=True, eq=False)
class _Iterate:
    """`values` and `merit` are the model checker's, or in the ablation the LP's own."""

    point: Floats
    values: Floats
    merit: float
    checked: CheckedPoint


class FullProgram:
    def __init__(self, task: Task, solver: Solver) -> None:
        self.task, self.solver, self.encoding = task, solver, Encoding(task)
        self.tau = task.settings.tau or _TAU

    def linearise(self, at: _Iterate) -> Encoding:
        return self.encoding

    def solve(self, encoding: Encoding, at: _Iterate, trust: TrustRegion) -> Floats | None:
        program = encoding.program(at.checked, at.values, self.tau, trust.delta)
        encoding.require_threshold(program, at.values)
        answer = self.solver.solve(program, self.task.monitor.seconds_left)
        if answer.x is None:
            # Staying put counts as a rejection, and a smaller region may be better conditioned.
            self._claim = at.values, -np.inf
            return None if answer.status == "time limit" else at.point
        point, values = encoding.stepped(at.point, at.values, answer.x)
        self._claim = (
            values,
            values[self.task.checker.model.initial] - self.tau * answer.x[encoding.penalties].sum(),
        )
        return point

    def model_check(self, point: Floats, near: _Iterate) -> _Iterate:
        checked = self.task.checker.check(point, near.checked)
        if self.task.settings.model_checking:
            return _Iterate(point, checked.values, checked.score, checked)
        return _Iterate(point, *self._claim, checked)

    def improves(self, candidate: _Iterate, current: _Iterate) -> bool:
        return candidate.merit > current.merit


def run(task: Task, start: Floats) -> Iterator[CheckedPoint]:
    with task.solver("LP") as solver:
        program, checked, stall = FullProgram(task, solver), task.checker.check(start), Stall(15)
        current = _Iterate(start, checked.values, checked.score, checked)
        if not task.settings.model_checking:
            current = _Iterate(
                start, program.encoding.unchecked_values(checked.values), -np.inf, checked
            )
        for accepted in descend(program, current, task.settings):
            rejected, current = accepted is current, accepted
            yield current.checked
            if stall.after(current.merit, 1e-7 * abs(current.merit), rejected):
                return
