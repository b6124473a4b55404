"""Clarabel, an interior-point solver for LPs, QPs and convex QCQPs. It has no warm start."""

import clarabel
import numpy as np
from scipy import sparse

from pomdpfsc.backends import Answer, Convex
from pomdpfsc.support.arrays import Floats, Indices


class ClarabelSolver:
    def solve(self, program: Convex, seconds: float) -> Answer:
        rows, size = program.matrix.shape
        stacked = sparse.vstack([program.matrix, sparse.eye_array(size)], format="csr")
        lower = np.r_[program.row_lower, program.lower]
        upper = np.r_[program.row_upper, program.upper]
        equal = lower == upper
        above, below = np.isfinite(upper) & ~equal, np.isfinite(lower) & ~equal
        blocks = [stacked[equal], stacked[above], -stacked[below]]
        sides = [upper[equal], upper[above], -lower[below]]
        cones = [
            clarabel.ZeroConeT(int(equal.sum())),
            clarabel.NonnegativeConeT(int(above.sum() + below.sum())),
        ]
        if program.squares is not None:
            block, side = _cones(program.squares, size)
            blocks, sides = [*blocks, block], [*sides, side]
            cones += [clarabel.SecondOrderConeT(3)] * len(program.squares)
        curvature = np.zeros(size) if program.curvature is None else program.curvature

        settings = clarabel.DefaultSettings()
        settings.verbose, settings.time_limit = False, max(seconds, 1e-3)
        solution = clarabel.DefaultSolver(
            sparse.csc_matrix(sparse.diags_array(curvature)),
            program.cost,
            sparse.csc_matrix(sparse.vstack(blocks)),
            np.concatenate(sides),
            cones,
            settings,
        ).solve()
        status = str(solution.status)
        if status in ("Solved", "AlmostSolved"):
            duals, z = np.zeros(len(lower)), np.array(solution.z)
            parts = np.split(z, np.cumsum([len(side) for side in sides[:3]]))
            for mask, sign, part in zip((equal, above, below), (-1, -1, 1), parts, strict=False):
                duals[mask] += sign * part
            return Answer("optimal", np.array(solution.x), duals[:rows])
        if status in ("PrimalInfeasible", "AlmostPrimalInfeasible"):
            return Answer("infeasible")
        return Answer("time limit" if status == "MaxTime" else "numerical trouble")


def _cones(squares: Indices, size: int) -> tuple[sparse.csr_array, Floats]:
    """w ≥ u² as (w + 1, w - 1, 2u) in the second-order cone, written b - A x."""
    w, i, j, sign = squares.T
    first, one = 3 * np.arange(len(w)), np.ones(len(w))
    entries = np.r_[-one, -one, -2 * one, -2 * sign]
    places = np.r_[first, first + 1, first + 2, first + 2], np.r_[w, w, i, j]
    return sparse.csr_array((entries, places), (3 * len(w), size)), np.tile(
        [1.0, -1.0, 0.0], len(w)
    )
