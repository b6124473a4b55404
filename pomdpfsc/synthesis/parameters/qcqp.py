"""`qcqp`: the nonconvex program itself, given to a global solver."""

from dataclasses import replace

import numpy as np

from pomdpfsc.support.arrays import Floats
from pomdpfsc.synthesis.methods import Descent
from pomdpfsc.synthesis.parameters.encoding import Encoding
from pomdpfsc.synthesis.parameters.task import ParameterTask

# The solver's tolerance lets each row be missed slightly, so it must aim past the threshold.
_BEYOND = 1e-4
# Expected rewards are sought within this factor of the largest at the start.
_VALUE_RANGE = 1e3


def run(task: ParameterTask, start: Floats) -> Descent:
    encoding, checked = Encoding(task, "products"), task.checker.check(start)
    program = encoding.program(checked, checked.values, 0.0)
    program.upper[encoding.penalties] = 0
    if task.checker.reward is not None:
        # Branching on a product needs bounded factors.
        reach = _VALUE_RANGE * max(np.abs(checked.values).max(), 1.0)
        program.lower[encoding.values], program.upper[encoding.values] = -reach, reach
    if task.settings.first and task.floor is not None:
        program.lower[encoding.initial] = task.floor + _BEYOND * abs(task.floor) - checked.score
        program = replace(program, cost=np.zeros_like(program.cost))
    with task.solver("nonconvex QCQP") as solver:
        x = solver.solve(program, task.monitor.seconds_left).x
    if x is not None:
        yield task.checker.check(encoding.stepped(start, checked.values, x)[0], checked)
