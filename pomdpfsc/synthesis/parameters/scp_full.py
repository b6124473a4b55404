"""`scp-full`: the paper's LP, with value variables, penalties and a trust region on both."""

from dataclasses import dataclass

import numpy as np

from pomdpfsc.analysis.parametric import CheckedPoint
from pomdpfsc.backends import Solver
from pomdpfsc.support.arrays import Floats
from pomdpfsc.synthesis.methods import Descent
from pomdpfsc.synthesis.parameters.encoding import Encoding
from pomdpfsc.synthesis.parameters.task import ParameterTask
from pomdpfsc.synthesis.parameters.tuning import TUNING
from pomdpfsc.synthesis.scp import Stall, TrustRegion, descend

# The paper's penalty weight.
_TAU = 1e4
# The accepted steps over which progress is judged.
_STALL_STEPS = 15


@dataclass(frozen=True, eq=False)
class _Iterate:
    """`values` and `merit` are the model checker's, or in the ablation the LP's own."""

    point: Floats
    values: Floats
    merit: float
    checked: CheckedPoint


class FullProgram:
    def __init__(self, task: ParameterTask, solver: Solver) -> None:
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


def run(task: ParameterTask, start: Floats) -> Descent:
    with task.solver("LP") as solver:
        program = FullProgram(task, solver)
        checked = task.checker.check(start)
        stall = Stall(_STALL_STEPS)
        current = _Iterate(start, checked.values, checked.score, checked)
        if not task.settings.model_checking:
            current = _Iterate(
                start, program.encoding.unchecked_values(checked.values), -np.inf, checked
            )
        for accepted in descend(program, current, task.settings):
            rejected, current = accepted is current, accepted
            yield current.checked
            if stall.after(current.merit, TUNING.tolerance * abs(current.merit), rejected):
                return
