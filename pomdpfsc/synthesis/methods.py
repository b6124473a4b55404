"""Methods for parametric models, and so for unfolded POMDPs."""

import importlib
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, NamedTuple

from pomdpfsc.arrays import Floats
from pomdpfsc.synthesis.backends import Kind

if TYPE_CHECKING:
    from pomdpfsc.checking.parametric import CheckedPoint
    from pomdpfsc.synthesis.parametric.task import Task


class Method(NamedTuple):
    """A module with `run(task, start)`, which yields a checked point after every iteration."""

    module: str
    needs: Kind | None
    takes_polynomials: bool

    def run(self) -> Callable[["Task", Floats], Iterator["CheckedPoint"]]:
        run: Callable[[Task, Floats], Iterator[CheckedPoint]]
        run = importlib.import_module(f"{__name__}.{self.module}").run
        return run


METHODS = {
    "scp": Method("condensed", "LP", True),
    "scp-full": Method("scp_full", "LP", True),
    "ccp": Method("ccp", "QCQP", False),
    "pso": Method("pso", None, True),
    "sl1qp": Method("sl1qp", "QP", False),
    "qcqp": Method("qcqp", "nonconvex QCQP", False),
}
