"""`check`"""

from typing import Any

from pomdpfsc.api.load import as_problem
from pomdpfsc.problem.problem import Problem
from pomdpfsc.results.result import Result
from pomdpfsc.runs.certified_record import check_solution
from pomdpfsc.runs.kinds.protocol import Stored
from pomdpfsc.support.files import PathLike


def check(problem: Problem | PathLike, controller: Stored, **loading: Any) -> Result:
    """Have Storm certify a stored controller, or the stored values of a parametric model.

    Args:
        problem: What `load` returned, or a path to load.
        controller: A result, a controller, its file, a run's folder, or parameter values by name.
        **loading: With a path for `problem`, the keywords of `load`.

    Returns:
        A result without the parts that need a search. Its bound is the trivial one.
    """
    return check_solution(as_problem(problem, loading), controller)
