"""The table of methods. Option choices and the JSON Schema are derived from it."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, NamedTuple

from pomdpfsc.support.deferred import Deferred

if TYPE_CHECKING:
    from pomdpfsc.analysis.parametric import CheckedPoint
    from pomdpfsc.support.arrays import Floats
    from pomdpfsc.synthesis.backends import Kind
    from pomdpfsc.synthesis.parameters.task import Task


class Method(NamedTuple):
    """A way to improve parameter values. On a POMDP it works on the unfolded chain."""

    # From a start, it yields a checked point after every iteration.
    run: Callable[["Task", "Floats"], Iterator["CheckedPoint"]]
    # The kind of program that it gives to a solver, if any.
    needs: "Kind | None" = None
    takes_polynomials: bool = True
    # Whether `solver.model_checking: false` applies to it.
    can_skip_model_checking: bool = False


def _run_of(module: str) -> Deferred:
    return Deferred(f"pomdpfsc.synthesis.parameters.{module}:run")


METHODS = {
    "scp": Method(_run_of("condensed"), "LP"),
    "scp-full": Method(_run_of("scp_full"), "LP", can_skip_model_checking=True),
    "ccp": Method(_run_of("ccp"), "QCQP", takes_polynomials=False, can_skip_model_checking=True),
    "pso": Method(_run_of("pso")),
    "sl1qp": Method(_run_of("sl1qp"), "QP", takes_polynomials=False),
    "qcqp": Method(_run_of("qcqp"), "nonconvex QCQP", takes_polynomials=False),
}
