"""The paper's program with value variables, written in the step from a point (θ, v).

For each choice c of each state s, with values signed so that larger is better:

    v(s) - k(s) ≤ r(c, θ) + Σ P(c, t, θ) v(t)

For affine P this is exactly its linearisation plus terms Δθ Δv. SCP drops those, CCP bounds each
by a square, and the nonconvex program keeps them.
Under the best scheduler, only the choices that it takes at the point have a row.
The variables are Δθ, Δv, k and one w for each term.
"""

from typing import Any, Literal

import numpy as np
from scipy import sparse

from pomdpfsc.analysis.parametric import CheckedPoint
from pomdpfsc.support.arrays import Floats, gather, indices, owners, starts
from pomdpfsc.synthesis.backends import Convex
from pomdpfsc.synthesis.parameters.task import Task

Terms = Literal["dropped", "squares", "products"]


class Encoding:
    """The sparsity is worked out once; each iteration only fills in numbers."""

    def __init__(self, task: Task, terms: Terms = "dropped", one_penalty: bool = False) -> None:
        self.task, checker, model = task, task.checker, task.checker.model
        graph, parameter = model.graph, model.functions.pattern[1]
        self.live, parameters = np.flatnonzero(checker.live), len(model.names)
        variable = parameters + np.cumsum(checker.live) - 1
        self.initial = int(variable[model.initial])
        self._choices = np.flatnonzero(
            checker.live[checker.solver.graph.state_of] & checker.solver.allowed
        )
        self._state = checker.solver.graph.state_of[self._choices]
        self.values = slice(parameters, parameters + len(self.live))
        self.penalties = slice(
            self.values.stop, self.values.stop + (1 if one_penalty else len(self.live))
        )

        row_start, entry = gather(graph.row_start, self._choices)
        self._row = owners(row_start)
        self._function = model.function[entry]
        self._target = graph.successor[entry]
        self._inner = checker.live[self._target]
        slope_start = starts(model.functions.arity)
        spread, self._slope = gather(slope_start, self._function)
        self._sloped = owners(spread)
        reward = indices([]) if checker.reward is None else checker.reward[self._choices]
        spread, self._reward_slope = gather(slope_start, reward)

        bilinear = self._inner[self._sloped]
        coefficient = model.functions.jacobian(task.region.centre)[self._slope[bilinear]]
        term_row = self._row[self._sloped[bilinear]]
        self.curvature = float(np.sqrt(np.bincount(term_row, coefficient**2).max(initial=0)))
        factors = np.c_[
            parameter[self._slope[bilinear]],
            variable[self._target[self._sloped[bilinear]]],
            np.where(coefficient > 0, -1, 1) if terms == "squares" else 0 * term_row,
        ]
        if terms == "dropped":
            factors, term_row, coefficient = factors[:0], term_row[:0], coefficient[:0]
        distinct, term = np.unique(factors, axis=0, return_inverse=True)
        self.size = self.penalties.stop + len(distinct)
        table = indices(np.c_[np.arange(self.penalties.stop, self.size), distinct])
        self._extra: dict[str, Any] = (
            {"squares": table}
            if terms == "squares"
            else {"products": table[:, :3]}
            if terms == "products"
            else {}
        )
        # c y z ≥ -|c| (y - sign(c) z)² / 2, the paper's convex-concave split after linearising.
        self._term_weight = np.abs(coefficient) / 2 if terms == "squares" else -coefficient

        each, region = np.arange(len(self._choices)), task.region.jacobian(task.region.centre)
        penalty = self.penalties.start + (0 if one_penalty else variable[self._state] - parameters)
        row = np.r_[
            each,
            each,
            self._row[self._inner],
            self._row[self._sloped],
            owners(spread),
            term_row,
            len(each) + owners(region.indptr),
        ]
        column = np.r_[
            variable[self._state],
            penalty + 0 * each,
            variable[self._target[self._inner]],
            parameter[self._slope],
            parameter[self._reward_slope],
            self.penalties.stop + term.ravel(),
            region.indices,
        ]
        keys, self._place = np.unique(
            row.astype(np.int64) * self.size + column, return_inverse=True
        )
        self._columns = indices(keys % self.size)
        self._row_start = starts(
            np.bincount(keys // self.size, minlength=len(each) + region.shape[0])
        )

    def program(
        self, at: CheckedPoint, values: Floats, penalty: float, delta: float | None = None
    ) -> Convex:
        """Maximise v(initial) - penalty Σ k. `delta` is the size of a trust region, if any."""
        checker, region, point = self.task.checker, self.task.region, at.point
        functions = checker.model.functions.at(point)
        slopes = checker.model.functions.jacobian(point)
        chance, one = functions[self._function], np.ones(len(self._choices))
        data = np.r_[
            one,
            -one,
            -chance[self._inner],
            -slopes[self._slope] * values[self._target[self._sloped]],
            -checker.sign * slopes[self._reward_slope],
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
            least, most = region.floor - rows, np.inf + rows
        else:
            lower[:size], upper[:size] = region.box(point, delta)
            least, most = region.row_box(rows, delta)
            # A value of 0 could never leave a region that only multiplies.
            ends = own * delta, own / (1 + delta) - own
            slack = 1e-9 * delta * max(np.abs(own).max(), 1e-3)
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
            **self._extra,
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
