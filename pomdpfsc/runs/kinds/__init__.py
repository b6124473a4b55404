"""How each of the two kinds of problem is searched, certified and stored."""

from collections.abc import Callable
from typing import Any

from pomdpfsc.problem.problem import ControllerProblem, ParameterProblem, Problem
from pomdpfsc.runs.kinds.controllers import ControllerKind
from pomdpfsc.runs.kinds.parameters import ParameterKind
from pomdpfsc.runs.kinds.protocol import ProblemKind

_KINDS: dict[type[Problem], Callable[[Any], ProblemKind[Any]]] = {
    ControllerProblem: ControllerKind,
    ParameterProblem: ParameterKind,
}


def kind_of(problem: Problem) -> ProblemKind[Any]:
    return _KINDS[type(problem)](problem)
