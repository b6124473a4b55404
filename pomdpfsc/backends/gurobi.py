"""Gurobi, for every kind of program. It needs the extra `gurobi` and a licence."""

from typing import Any

import gurobipy
import numpy as np
from gurobipy import GRB

from pomdpfsc.backends import Answer, Convex
from pomdpfsc.support.arrays import owners
from pomdpfsc.support.errors import InputError

_ALTERNATIVE = "Use a full Gurobi licence, or the default method and solver, which need none."


class GurobiSolver:
    def __init__(self) -> None:
        try:
            self._environment = gurobipy.Env(params={"OutputFlag": 0})
        except gurobipy.GurobiError as error:
            raise InputError(f"Gurobi cannot start: {error}", _ALTERNATIVE) from None
        self._model: Any = None
        self._last: Convex | None = None

    def solve(self, program: Convex, seconds: float) -> Answer:
        try:
            if not self._update(program):
                self._load(program)
            self._last, model = program, self._model
            model.Params.TimeLimit = min(max(seconds, 1e-3), 1e9)
            model.optimize()
            if model.Status == GRB.NUMERIC:
                model.Params.NumericFocus = 3
                model.optimize()
        except gurobipy.GurobiError as error:
            if error.errno not in (GRB.Error.SIZE_LIMIT_EXCEEDED, GRB.Error.NO_LICENSE):
                return Answer("numerical trouble")
            rows, columns = program.matrix.shape
            cause = f"the Gurobi licence is too small for {columns:,} variables and {rows:,} rows"
            raise InputError(cause, _ALTERNATIVE) from None
        x = self._x.X if model.SolCount else None
        if model.Status in (GRB.OPTIMAL, GRB.SUBOPTIMAL):
            is_linear = program.squares is None and program.products is None
            duals = np.zeros(len(program.row_lower))
            if is_linear and model.Status == GRB.OPTIMAL:
                for rows, constraints in self._sides:
                    duals[rows] += model.getAttr("Pi", constraints)
            return Answer("optimal", x, duals)
        if model.Status in (GRB.TIME_LIMIT, GRB.INTERRUPTED):
            return Answer("time limit", x)
        if model.Status in (GRB.INFEASIBLE, GRB.INF_OR_UNBD):
            return Answer("infeasible")
        return Answer("numerical trouble")

    def _load(self, program: Convex) -> None:
        if self._model is not None:
            self._model.dispose()
        model = self._model = gurobipy.Model(env=self._environment)
        x = self._x = model.addMVar(len(program.cost), lb=program.lower, ub=program.upper)
        self._sides = []
        for side, sense in (program.row_lower, ">"), (program.row_upper, "<"):
            rows = np.isfinite(side)
            added = (
                model.addMConstr(program.matrix[rows], x, sense, side[rows]).tolist()
                if rows.any()
                else []
            )
            self._sides.append((rows, added))
        if program.curvature is None:
            x.Obj = program.cost
        else:
            model.setObjective(program.cost @ x + (program.curvature / 2 * x) @ x)
        single = x.tolist()
        if program.squares is not None:
            for w, i, j, sign in program.squares.tolist():
                model.addQConstr((single[i] + sign * single[j]) ** 2 <= single[w])
        if program.products is not None:
            for w, i, j in program.products.tolist():
                model.addQConstr(single[i] * single[j] == single[w])
            model.Params.NonConvex = 2

    def _update(self, program: Convex) -> bool:
        """Change the loaded program into this one, which keeps its basis."""
        last, new = self._last, program.matrix
        if last is None or program.curvature is not None or last.matrix.shape != new.shape:
            return False
        sides = program.row_lower, program.row_upper
        same = [(last.matrix.indptr, new.indptr), (last.matrix.indices, new.indices)]
        same += [
            (rows, np.isfinite(side)) for (rows, _), side in zip(self._sides, sides, strict=True)
        ]
        if not all(np.array_equal(*pair) for pair in same):
            return False
        model, x, row = self._model, self._x, owners(new.indptr)
        x.LB, x.UB, x.Obj, single = program.lower, program.upper, program.cost, x.tolist()
        for (rows, constraints), side in zip(self._sides, sides, strict=True):
            model.setAttr("RHS", constraints, side[rows].tolist())
            place = np.cumsum(rows) - 1
            for entry in np.flatnonzero((last.matrix.data != new.data) & rows[row]):
                model.chgCoeff(
                    constraints[place[row[entry]]], single[new.indices[entry]], new.data[entry]
                )
        return True
