"""LP and QP solvers behind one interface. Methods describe a program and name no solver."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, Protocol

from pomdpfsc.support.arrays import Floats, Indices
from pomdpfsc.support.deferred import Deferred
from pomdpfsc.support.errors import InputError, missing_extra

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Kind = Literal["LP", "QP", "QCQP", "nonconvex QCQP"]

BACKENDS = {
    "highs": Deferred("pomdpfsc.backends.highs:HighsSolver"),
    "clarabel": Deferred("pomdpfsc.backends.clarabel:ClarabelSolver"),
    "gurobi": Deferred("pomdpfsc.backends.gurobi:GurobiSolver"),
}

# For each kind of program, the solvers that take it. The first is the default.
SOLVERS: dict[Kind, tuple[str, ...]] = {
    "LP": ("highs", "clarabel", "gurobi"),
    "QP": ("clarabel", "highs", "gurobi"),
    "QCQP": ("clarabel", "gurobi"),
    "nonconvex QCQP": ("gurobi",),
}


@dataclass(frozen=True, eq=False)
class Convex:
    """Minimise cost · x + ½ Σ curvature x², with `matrix` x and x itself within their bounds.

    Each row (w, i, j, s) of `squares` adds x[w] ≥ (x[i] + s x[j])². Each row (w, i, j) of
    `products` adds x[w] = x[i] x[j], the one thing here that is not convex.
    """

    cost: Floats
    matrix: "csr_array"
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    curvature: Floats | None = None
    squares: Indices | None = None
    products: Indices | None = None


@dataclass(frozen=True, eq=False)
class Answer:
    """`x` is given if the status is optimal, and at a time limit if it is feasible.

    `duals` are the rates at which the optimum changes with each row's active bound.
    """

    status: Literal["optimal", "infeasible", "time limit", "numerical trouble"]
    x: Floats | None = None
    duals: Floats | None = None


class Solver(Protocol):
    def solve(self, program: Convex, seconds: float) -> Answer:
        """A program with the sparsity of the last one is updated in place, where that helps."""


def solver_for(kind: Kind, name: str | None) -> Solver:
    name = name or SOLVERS[kind][0]
    if name not in SOLVERS[kind]:
        cause = f"{name} cannot solve the {kind} of this method"
        raise InputError(cause, f"Use --solver {' or '.join(SOLVERS[kind])}.")
    try:
        solver: Solver = BACKENDS[name]()
    except ImportError:
        if name != "gurobi":
            raise
        raise missing_extra("Gurobi", "gurobi", "use the default method and solver") from None
    return solver
