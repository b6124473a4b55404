"""HiGHS, for LPs and QPs."""

import highspy
import numpy as np

from pomdpfsc.backends import Answer, Convex
from pomdpfsc.support.arrays import indices, owners

_Status = highspy.HighsModelStatus
_FEASIBLE = int(highspy.SolutionStatus.kSolutionStatusFeasible)


class HighsSolver:
    def __init__(self) -> None:
        self._highs = highspy.Highs()
        self._highs.setOptionValue("output_flag", False)
        self._last: Convex | None = None

    def solve(self, program: Convex, seconds: float) -> Answer:
        highs = self._highs
        warm = self._update(program)
        if not warm:
            self._load(program)
        self._last = program
        # The limit is on HiGHS's own clock, which runs on from one call to the next.
        highs.setOptionValue("time_limit", highs.getRunTime() + max(seconds, 1e-3))
        highs.run()
        if warm and highs.getModelStatus() not in (_Status.kOptimal, _Status.kTimeLimit):
            highs.clearSolver()  # An old basis can be singular for the new coefficients.
            highs.run()
        status, solution = highs.getModelStatus(), highs.getSolution()
        if status == _Status.kOptimal:
            return Answer("optimal", np.array(solution.col_value), np.array(solution.row_dual))
        if status == _Status.kTimeLimit:
            feasible = highs.getInfo().primal_solution_status == _FEASIBLE
            return Answer("time limit", np.array(solution.col_value) if feasible else None)
        if status in (_Status.kInfeasible, _Status.kUnboundedOrInfeasible):
            return Answer("infeasible")
        return Answer("numerical trouble")

    def _load(self, program: Convex) -> None:
        model, matrix = highspy.HighsModel(), program.matrix
        lp = model.lp_
        lp.num_row_, lp.num_col_ = matrix.shape
        lp.col_cost_, lp.col_lower_, lp.col_upper_ = program.cost, program.lower, program.upper
        lp.row_lower_, lp.row_upper_ = program.row_lower, program.row_upper
        lp.a_matrix_.format_ = highspy.MatrixFormat.kRowwise
        lp.a_matrix_.start_, lp.a_matrix_.index_ = matrix.indptr, matrix.indices
        lp.a_matrix_.value_ = matrix.data
        if program.curvature is not None:
            hessian, diagonal = model.hessian_, np.arange(lp.num_col_ + 1)
            hessian.dim_, hessian.start_, hessian.index_ = lp.num_col_, diagonal, diagonal[:-1]
            hessian.value_ = program.curvature
        self._highs.passModel(model)

    def _update(self, program: Convex) -> bool:
        """Change the loaded LP into this one, which keeps its basis."""
        highs, new = self._highs, program.matrix
        if self._last is None or program.curvature is not None:
            return False
        old = self._last.matrix
        if old.shape != new.shape or not (
            np.array_equal(old.indptr, new.indptr) and np.array_equal(old.indices, new.indices)
        ):
            return False
        changed = np.flatnonzero(old.data != new.data)
        entries = owners(new.indptr)[changed], new.indices[changed], new.data[changed]
        for row, column, value in zip(*(part.tolist() for part in entries), strict=True):
            highs.changeCoeff(row, column, value)
        rows, columns = (indices(np.arange(size)) for size in new.shape)
        highs.changeColsCost(len(columns), columns, program.cost)
        highs.changeColsBounds(len(columns), columns, program.lower, program.upper)
        highs.changeRowsBounds(len(rows), rows, program.row_lower, program.row_upper)
        return True
