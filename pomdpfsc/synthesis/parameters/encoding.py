"""The paper's program with value variables, written in the step from a point (θ, v).

For each choice c of each state s, with values signed so that larger is better:

    v(s) - k(s) ≤ r(c, θ) + Σ P(c, t, θ) v(t)

For affine P this is exactly its linearisation plus terms Δθ Δv. SCP drops those, CCP bounds each
by a square, and the nonconvex program keeps them.
Under the best scheduler, only the choices that it takes at the point have a row.
The variables are Δθ, Δv, k and one w for each term.
"""

from typing import Literal

import numpy as np
from scipy import sparse

from pomdpfsc.analysis.parametric import CheckedPoint
from pomdpfsc.backends import Convex
from pomdpfsc.support.arrays import Floats, Indices, gather, indices, owners, starts
from pomdpfsc.synthesis.parameters.task import ParameterTask

Terms = Literal["dropped", "squares", "products"]
# A value of 0 could never leave a region that only multiplies. It gets this share of the largest
# value, or of the least scale, as room.
_VALUE_SLACK = 1e-9
_LEAST_SCALE = 1e-3


class Encoding:
    """The sparsity is worked out once; each iteration only fills in numbers."""

    def __init__(
        self, task: ParameterTask, terms: Terms = "dropped", one_penalty: bool = False
    ) -> None:
        self.task = task
        self._terms = terms
        self._number_variables(one_penalty)
        self._index_entries()
        term_row, term_column = self._add_bilinear_terms()
        self._lay_out_matrix(term_row, term_column, one_penalty)

    def _number_variables(self, one_penalty: bool) -> None:
        """Δθ comes first, then Δv for each live state, then the penalties k."""
        checker = self.task.checker
        parameters = len(checker.model.names)
        self.live = np.flatnonzero(checker.live)
        self._value_column = parameters + np.cumsum(checker.live) - 1
        self.initial = int(self._value_column[checker.model.initial])
        self.values = slice(parameters, parameters + len(self.live))
        penalties = 1 if one_penalty else len(self.live)
        self.penalties = slice(self.values.stop, self.values.stop + penalties)

    def _index_entries(self) -> None:
        """A row for each choice in use, with its transitions and their partial derivatives."""
        checker, model = self.task.checker, self.task.checker.model
        state_of = checker.solver.graph.state_of
        self._choices = np.flatnonzero(checker.live[state_of] & checker.solver.allowed)
        self._state = state_of[self._choices]

        row_start, entry = gather(model.graph.row_start, self._choices)
        self._row = owners(row_start)
        self._function = model.function[entry]
        self._target = model.graph.successor[entry]
        self._inner = checker.live[self._target]

        jacobian_start = starts(model.functions.arity)
        by_transition, self._partial = gather(jacobian_start, self._function)
        self._partial_transition = owners(by_transition)
        reward = indices([]) if checker.reward is None else checker.reward[self._choices]
        by_row, self._reward_partial = gather(jacobian_start, reward)
        self._reward_partial_row = owners(by_row)

    def _add_bilinear_terms(self) -> tuple[Indices, Indices]:
        """Give each distinct term Δθ Δv a variable w. Returns the row and column of each use."""
        functions = self.task.checker.model.functions
        is_bilinear = self._inner[self._partial_transition]
        partial = self._partial[is_bilinear]
        transition = self._partial_transition[is_bilinear]
        coefficient = functions.jacobian(self.task.region.centre)[partial]
        row = self._row[transition]
        self.curvature = float(np.sqrt(np.bincount(row, coefficient**2).max(initial=0)))

        self.size = self.penalties.stop
        self._squares: Indices | None = None
        self._products: Indices | None = None
        if self._terms == "dropped":
            self._term_weight: Floats = np.zeros(0)
            return indices([]), indices([])

        factors = np.c_[functions.pattern[1][partial], self._value_column[self._target[transition]]]
        if self._terms == "squares":
            factors = np.c_[factors, np.where(coefficient > 0, -1, 1)]
        distinct, term = np.unique(factors, axis=0, return_inverse=True)
        self.size += len(distinct)
        table = indices(np.c_[np.arange(self.penalties.stop, self.size), distinct])
        if self._terms == "squares":
            # c y z ≥ -|c| (y - sign(c) z)² / 2, the paper's convex-concave split after linearising.
            self._squares, self._term_weight = table, np.abs(coefficient) / 2
        else:
            self._products, self._term_weight = table, -coefficient
        return row, indices(self.penalties.stop + term.ravel())

    def _lay_out_matrix(self, term_row: Indices, term_column: Indices, one_penalty: bool) -> None:
        """Where each number that `program` lists goes. The two lists have the same order."""
        parameter = self.task.checker.model.functions.pattern[1]
        region = self.task.region.jacobian(self.task.region.centre)
        choices = len(self._choices)
        own_value = self._value_column[self._state]
        if one_penalty:
            penalty = np.full(choices, self.penalties.start)
        else:
            penalty = self.penalties.start + own_value - self.values.start
        places = [
            (np.arange(choices), own_value),
            (np.arange(choices), penalty),
            (self._row[self._inner], self._value_column[self._target[self._inner]]),
            (self._row[self._partial_transition], parameter[self._partial]),
            (self._reward_partial_row, parameter[self._reward_partial]),
            (term_row, term_column),
            (choices + owners(region.indptr), region.indices),
        ]
        row = np.concatenate([rows for rows, _ in places]).astype(np.int64)
        column = np.concatenate([columns for _, columns in places])
        keys, self._place = np.unique(row * self.size + column, return_inverse=True)
        self._columns = indices(keys % self.size)
        counts = np.bincount(keys // self.size, minlength=choices + region.shape[0])
        self._row_start = starts(counts)

    def program(
        self, at: CheckedPoint, values: Floats, penalty: float, delta: float | None = None
    ) -> Convex:
        """Maximise v(initial) - penalty Σ k. `delta` is the size of a trust region, if any."""
        checker, region, point = self.task.checker, self.task.region, at.point
        functions = checker.model.functions.at(point)
        jacobian = checker.model.functions.jacobian(point)
        chance, one = functions[self._function], np.ones(len(self._choices))
        data = np.r_[
            one,
            -one,
            -chance[self._inner],
            -jacobian[self._partial] * values[self._target[self._partial_transition]],
            -checker.sign * jacobian[self._reward_partial],
            self._term_weight,
            region.jacobian(point).data,
        ]
        parts = np.bincount(self._place, data), self._columns, self._row_start
        gain = np.bincount(self._row, chance * values[self._target]) - values[self._state]
        if checker.reward is not None:
            gain += checker.sign * functions[checker.reward[self._choices]]
        if checker.cooperates:
            gain[at.optimum.scheduler[self._state] != self._choices] = np.inf

        cost = np.zeros(self.size)
        lower = np.full(self.size, -np.inf)
        upper = np.full(self.size, np.inf)
        cost[self.initial], cost[self.penalties], lower[self.penalties] = -1, penalty, 0
        own, rows, size = values[self.live], functions[region.rows], len(point)
        if delta is None:
            lower[:size], upper[:size] = region.lower - point, region.upper - point
            least, most = region.floor - rows, np.full(len(rows), np.inf)
        else:
            lower[:size], upper[:size] = region.box(point, delta)
            least, most = region.row_box(rows, delta)
            ends = own * delta, own / (1 + delta) - own
            slack = _VALUE_SLACK * delta * max(np.abs(own).max(), _LEAST_SCALE)
            lower[self.values] = np.minimum(*ends) - slack
            upper[self.values] = np.maximum(*ends) + slack
        if checker.reward is None:
            lower[self.values] = np.maximum(lower[self.values], min(checker.sign, 0) - own).clip(
                max=0
            )
            upper[self.values] = np.minimum(upper[self.values], max(checker.sign, 0) - own).clip(0)
        matrix = sparse.csr_array(parts, (len(self._row_start) - 1, self.size))
        return Convex(
            cost,
            matrix,
            np.r_[-np.inf * one, least],
            np.r_[gain, most],
            lower,
            upper,
            squares=self._squares,
            products=self._products,
        )

    def require_threshold(self, program: Convex, values: Floats) -> None:
        """Add the threshold as a hard row, unless the trust region makes that infeasible."""
        if self.task.floor is not None:
            needed = self.task.floor - values[self.task.checker.model.initial]
            if program.lower[self.initial] < needed <= program.upper[self.initial]:
                program.lower[self.initial] = needed

    def stepped(self, point: Floats, values: Floats, x: Floats) -> tuple[Floats, Floats]:
        moved = values.copy()
        moved[self.live] += x[self.values]
        return self.task.region.toward(point, point + x[: len(point)]), moved

    def unchecked_values(self, checked: Floats) -> Floats:
        """The paper's first guess without model checking: the threshold, in every state."""
        floor = self.task.floor
        return checked if floor is None else np.where(self.task.checker.live, floor, checked)
