"""`sl1qp`: the regularised SCP of the paper's appendix, after Bolte and Pauwels.

It converges to a KKT point without model checking, which here only watches its progress.
"""

from dataclasses import replace

import numpy as np

from pomdpfsc.support.arrays import Floats
from pomdpfsc.synthesis.methods import Descent
from pomdpfsc.synthesis.parameters.encoding import Encoding
from pomdpfsc.synthesis.parameters.task import ParameterTask

# The objective is linear, so any positive μ exceeds the Lipschitz constant of its gradient.
_MU = 1e-3
_NOTHING = 1e-7


def run(task: ParameterTask, start: Floats) -> Descent:
    encoding, checked = Encoding(task, one_penalty=True), task.checker.check(start)
    values, beta = checked.values, task.settings.tau or 1.0
    with task.solver("QP") as solver:
        while True:
            curvature = np.full(encoding.size, _MU + beta * encoding.curvature)
            curvature[encoding.penalties] = 0
            program = replace(encoding.program(checked, values, beta), curvature=curvature)
            x = solver.solve(program, task.monitor.seconds_left).x
            if x is None:
                return
            if x[encoding.penalties][0] > _NOTHING:
                beta += task.settings.delta
            elif np.abs(x).max() < _NOTHING:
                return
            else:
                point, values = encoding.stepped(checked.point, values, x)
                checked = task.checker.check(point, checked)
            yield checked
