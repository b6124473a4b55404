"""`ccp`: the penalty convex-concave procedure, with model checking in the loop."""

import numpy as np

from pomdpfsc.support.arrays import Floats
from pomdpfsc.synthesis.methods import Descent
from pomdpfsc.synthesis.parameters.encoding import Encoding
from pomdpfsc.synthesis.parameters.task import ParameterTask

# The first penalty weight, by the kind of quantity, and the largest.
_TAU_PROBABILITY = 0.05
_TAU_REWARD = 5.0
_TAU_MOST = 1e6
# A step or a penalty below this counts as none.
_CONVERGED = 1e-7


def run(task: ParameterTask, start: Floats) -> Descent:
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
                # The program is unbounded when the penalty weight is too small.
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
