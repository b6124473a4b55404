"""The table of methods. Option choices and the JSON Schema are derived from it."""

from collections.abc import Callable, Generator, Sequence
from typing import TYPE_CHECKING, NamedTuple

from pomdpfsc.support.deferred import Deferred

if TYPE_CHECKING:
    from pomdpfsc.analysis.parametric import CheckedPoint
    from pomdpfsc.backends import Kind
    from pomdpfsc.support.arrays import Floats
    from pomdpfsc.synthesis.parameters.task import ParameterTask

Descent = Generator["CheckedPoint", None, None]


class Method(NamedTuple):
    """A way to improve parameter values. On a POMDP it works on the unfolded chain."""

    # From a start, it yields a checked point after every iteration.
    run: Callable[["ParameterTask", "Floats"], Descent]
    # The kind of program that it gives to a solver, if any.
    needs: "Kind | None" = None
    takes_polynomials: bool = True
    # Whether `solver.model_checking: false` applies to it.
    can_skip_model_checking: bool = False
    # Whether some models need no solver, so that it is loaded only when one does.
    solver_is_optional: bool = False
    # Whether its programs grow with the states, so that bisimulation pays.
    reduces_model: bool = True
    # Whether it must stop at a point with an infinite value, which has no gradient.
    needs_gradient: bool = True
    # Whether one run finds the global optimum, so that a restart would add nothing.
    is_global: bool = False
    # Like `run`, after rough descents with these smoothing weights. Restarts then use it.
    run_smoothed: Callable[["ParameterTask", "Floats", Sequence[float]], Descent] | None = None
    # The method that takes a few steps from the best point of an MDP, between such restarts.
    hands_over_to: str | None = None
    # Whether a POMDP goes to the search in `controllers`, and is not unfolded.
    searches_controllers: bool = False
    # Whether the model's functions may divide by a parameter.
    takes_quotients: bool = False


_CONDENSED = Deferred("pomdpfsc.synthesis.parameters.condensed:run")

METHODS = {
    "scp": Method(
        _CONDENSED,
        needs="LP",
        solver_is_optional=True,
        reduces_model=False,
        run_smoothed=_CONDENSED,
        hands_over_to="scp-full",
        searches_controllers=True,
        takes_quotients=True,
    ),
    "scp-full": Method(
        Deferred("pomdpfsc.synthesis.parameters.scp_full:run"),
        needs="LP",
        can_skip_model_checking=True,
    ),
    "ccp": Method(
        Deferred("pomdpfsc.synthesis.parameters.ccp:run"),
        needs="QCQP",
        takes_polynomials=False,
        can_skip_model_checking=True,
    ),
    "pso": Method(
        Deferred("pomdpfsc.synthesis.parameters.pso:run"),
        needs_gradient=False,
        takes_quotients=True,
    ),
    "sl1qp": Method(
        Deferred("pomdpfsc.synthesis.parameters.sl1qp:run"), needs="QP", takes_polynomials=False
    ),
    "qcqp": Method(
        Deferred("pomdpfsc.synthesis.parameters.qcqp:run"),
        needs="nonconvex QCQP",
        takes_polynomials=False,
        is_global=True,
    ),
}
