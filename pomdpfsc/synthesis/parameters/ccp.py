"""`ccp`: the penalty convex-concave procedure, with model checking in the loop."""

from collections.abc import Iterator

import numpy as np

from pomdpfsc.analysis.parametric import CheckedPoint
from pomdpfsc.support.arrays import Floats
from pomdpfsc.synthesis.parameters.encoding import Encoding
from pomdpfsc.synthesis.parameters.task import Task

_TAU_PROBABILITY, _TAU_REWARD, _TAU_MOST = 0.05, 5.0, 1e6
_CONVERGED = 1e-7


def run(task: Task, start: Floats) -> Iterator[CheckedPoint]:
    settings, encoding = task.settings, Encoding(task, "squares")
    tau = settings.tau or (_TAU_PROBABILITY if task.checker.reward is None else _TAU_REWARD)
    checked = task.checker.check(start)
    values = (
        checked.values if settings.model_checking else encoding.unchecked_values(checked.values)
    )
    with task.solver("QCQP") as solver:
        while True:
            program = encoding.program(checked, values, tau)
            encoding.require_threshold(program, values)
            answer = solver.solve(program, task.monitor.seconds_left)
            if answer.x is None:
                # With τ below the worth of a state, buying value with penalties has no end.
                if answer.status == "time limit" or tau >= _TAU_MOST:
                    return
                tau *= 10
                continue
            point, values = encoding.stepped(checked.point, values, answer.x)
            moved = np.abs(point - checked.point).max()
            checked = task.checker.check(point, checked)
            yield checked
            if settings.model_checking:
                values = checked.values
            is_penalised = answer.x[encoding.penalties].max() > _CONVERGED
            if moved < _CONVERGED and (tau >= 1 or not is_penalised):
                return
            if is_penalised:
                tau = min(tau + np.abs(values[encoding.live]).max(), _TAU_MOST)
