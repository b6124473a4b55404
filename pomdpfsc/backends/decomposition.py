"""Dantzig-Wolfe decomposition: an LP that is easy but for a few coupling rows."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np
from scipy.sparse import csr_array

from pomdpfsc.backends import Convex, Solver
from pomdpfsc.support.arrays import Floats

Vertex = TypeVar("Vertex")
_MOST_COLUMNS = 60
# The price of missing a row, where objective and rows are scaled to about 1.
_ELASTIC = 1e5
# An interior-point solver leaves up to this much in a slack that is 0.
_MISSED = 1e-10


@dataclass(frozen=True, eq=False)
class Mixture(Generic[Vertex]):
    """`prices` weigh the objective and the rows for the best Lagrangian bound that was found.

    If the rows seem impossible to meet, the objective's price is 0.
    """

    vertices: list[Vertex]
    weights: Floats
    prices: Floats


@dataclass(frozen=True, eq=False)
class Master:
    """The best `weights` of given vertices, and the `prices` of the objective and the rows there.

    `value` is less a penalty for the rows that are missed. `scale` is the largest objective.
    """

    weights: Floats
    prices: Floats
    value: float
    scale: float
    is_feasible: bool


def solve_master(quantities: Floats, floor: Floats, solver: Solver) -> Master | None:
    """Mix the columns q of `quantities` for the most q[0] with q[1:] ≥ floor."""
    rows, count = len(floor), quantities.shape[1]
    table = quantities - np.r_[0, floor][:, None]
    scale = np.maximum(np.abs(table).max(1), 1e-300)
    table = table / scale[:, None]
    matrix = np.block([[table[1:], np.eye(rows)], [np.ones(count), np.zeros(rows)]])
    program = Convex(
        np.r_[-table[0], np.full(rows, _ELASTIC)],
        csr_array(matrix),
        np.r_[np.zeros(rows), 1],
        np.r_[np.full(rows, np.inf), 1],
        np.zeros(count + rows),
        np.full(count + rows, np.inf),
    )
    answer = solver.solve(program, np.inf)
    if answer.x is None or answer.duals is None:
        return None
    weights = answer.x[:count].clip(0)
    return Master(
        weights=weights / weights.sum(),
        prices=np.r_[1, answer.duals[:rows].clip(0)] * scale[0] / scale,
        value=float(-program.cost @ answer.x * scale[0]),
        scale=float(scale[0]),
        is_feasible=bool(answer.x[count:].max(initial=0) <= _MISSED),
    )


class Decomposition(Generic[Vertex]):
    """Maximises q[0] subject to q[1:] ≥ floor, over mixtures of an oracle's vertices.

    oracle(w) gives the vertex that maximises w · q, and its q. Rows that cannot be met are
    missed by as little as possible. Vertices are kept from one floor to the next.
    """

    def __init__(
        self, oracle: Callable[[Floats], tuple[Vertex, Floats]], rows: int, solver: Solver
    ) -> None:
        self._oracle, self._solver = oracle, solver
        self._columns = [oracle(weights) for weights in np.eye(rows + 1)]

    def add(self, vertex: Vertex, quantities: Floats) -> None:
        self._columns.append((vertex, quantities))

    def solve(self, floor: Floats, tolerance: float) -> Mixture[Vertex] | None:
        rows, bound, mixture = len(floor), np.inf, None
        best_prices = np.eye(rows + 1)[0]
        for _ in range(_MOST_COLUMNS):
            master = solve_master(np.array([q for _, q in self._columns]).T, floor, self._solver)
            if master is None:
                break
            prices = master.prices
            vertex, quantities = self._oracle(prices)
            dual = float(prices @ quantities - prices[1:] @ floor)
            if dual < bound:
                bound, best_prices = dual, prices
            if not master.is_feasible:
                reach = self._oracle(np.r_[0, prices[1:]])[1][1:]
                if prices[1:] @ (reach - floor) < -1e-9 * (prices[1:] @ np.abs(floor)):
                    bound, best_prices = -np.inf, np.r_[0, prices[1:]]
            mixture = Mixture([v for v, _ in self._columns], master.weights, best_prices)
            if dual - master.value <= tolerance * master.scale:
                break
            self.add(vertex, quantities)
        return mixture
