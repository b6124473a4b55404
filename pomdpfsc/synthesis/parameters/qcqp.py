"""`qcqp`: the nonconvex program itself, given to a global solver."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pomdpfsc.analysis.parametric import CheckedPoint
from pomdpfsc.support.arrays import Floats
from pomdpfsc.synthesis.parameters.encoding import Encoding
from pomdpfsc.synthesis.parameters.task import Task

# The solver's tolerance lets each row be missed slightly, so it must aim past the threshold.
_BEYOND = 1e-4


def run(task: Task, start: Floats) -> Iterator[CheckedPoint]:
    encoding, checked = Encoding(task, "products"), task.checker.check(start)
    program = encoding.program(checked, checked.values, 0.0)
    program.upper[encoding.penalties] = 0
    if task.checker.reward is not None:
        # Branching on a product needs bounded factors.
        reach = 1e3 * max(np.abs(checked.values).max(), 1.0)
        program.lower[encoding.values], program.upper[encoding.values] = -reach, reach
    if task.settings.first and task.floor is not None:
        program.lower[encoding.initial] = task.floor + _BEYOND * abs(task.floor) - checked.score
        program = replace(program, cost=0 * program.cost)
    with task.solver("nonconvex QCQP") as solver:
        x = solver.solve(program, task.monitor.seconds_left).x
    if x is not None:
        yield task.checker.check(encoding.stepped(start, checked.values, x)[0], checked)
