"""The parameter values that keep a model's graph: a box, and rows for coupled parameters."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse

from pomdpfsc.model.parametric import ParametricModel
from pomdpfsc.support.arrays import Floats, Indices, indices, starts
from pomdpfsc.support.errors import InputError
from pomdpfsc.synthesis.backends import Convex, solver_for

_NEWTON_STEPS = 30


class Region:
    """lower ≤ θ ≤ upper, and f(θ) ≥ floor for each of the transition functions in `rows`.

    An affine function of one parameter is only a bound on it. A function's floor is epsilon,
    scaled down if its coefficients are small. The ends 0 and 1 of a parameter's range are open.
    Once `is_over()`, any inner point serves as a centre.
    """

    def __init__(
        self, model: ParametricModel, epsilon: float, is_over: Callable[[], bool] = bool
    ) -> None:
        self._is_over = is_over
        self.model, functions = model, model.functions
        self.size = len(model.names)
        self._floor = epsilon * np.bincount(
            functions.function, np.abs(functions.coefficient), functions.count
        ).clip(0, 1)
        is_used = (np.bincount(model.function, minlength=functions.count) > 0) & (
            functions.arity > 0
        )
        is_curved = functions.is_curved
        is_bound = is_used & (functions.arity == 1) & ~is_curved
        function, parameter, _ = functions.pattern
        self.rows = indices(np.flatnonzero(is_used & ~is_bound))
        self.floor, self.is_affine = self._floor[self.rows], not is_curved[self.rows].any()
        self._row_entries = (is_used & ~is_bound)[function]
        self._row_start = starts(functions.arity[self.rows])

        # A parameter's own distance from where a transition or its range ends is what scales.
        origin, on = np.zeros(self.size), is_bound[function]
        slope, offset = functions.jacobian(origin)[on], functions.at(origin)[function[on]]
        is_open = model.lower < model.upper
        self.lower = np.where(
            is_open & (model.lower == 0), np.minimum(epsilon, model.upper / 2), model.lower
        )
        self.upper = np.where(
            is_open & (model.upper == 1),
            np.maximum(1 - epsilon, (1 + model.lower) / 2),
            model.upper,
        )
        width = model.upper - model.lower
        self._low_pole = np.where(model.lower == 0, 0.0, model.lower - width)
        self._high_pole = np.where(model.upper == 1, 1.0, model.upper + width)
        for side, pole, extreme, chosen in (
            (self.lower, self._low_pole, np.maximum, slope > 0),
            (self.upper, self._high_pole, np.minimum, slope < 0),
        ):
            extreme.at(
                side, parameter[on][chosen], ((self._floor[function[on]] - offset) / slope)[chosen]
            )
            extreme.at(pole, parameter[on][chosen], (-offset / slope)[chosen])
        for i in np.flatnonzero(self.lower > self.upper)[:1]:
            raise self._empty(f"no value of {model.names[i]} in its range")

    @staticmethod
    def _empty(subject: str) -> InputError:
        return InputError(
            f"the region is empty: {subject} makes every transition probability positive",
            "Widen --region (the default is 0 to 1), or lower solver.epsilon.",
        )

    def row_values(self, point: Floats) -> Floats:
        return self.model.functions.at(point)[self.rows]

    def jacobian(self, point: Floats) -> sparse.csr_array:
        """Of the rows. Its sparsity is the same at every point."""
        functions, on = self.model.functions, self._row_entries
        parts = functions.jacobian(point)[on], functions.pattern[1][on], self._row_start
        return sparse.csr_array(parts, (len(self.rows), self.size))

    def contains(self, point: Floats) -> bool:
        """Up to the tolerance of an LP solver, which half the floor absorbs."""
        inside = (self.lower <= point).all() and (point <= self.upper).all()
        return bool(inside and (self.row_values(point) >= self.floor / 2).all())

    def box(self, point: Floats, delta: Floats | float) -> tuple[Floats, Floats]:
        """The steps with which no function of one parameter changes by more than 1 + delta."""
        below, above, factor = point - self._low_pole, self._high_pole - point, 1 + delta
        down = np.minimum(below * (1 - 1 / factor), above * delta)
        up = np.minimum(above * (1 - 1 / factor), below * delta)
        return np.maximum(-down, self.lower - point), np.minimum(up, self.upper - point)

    def row_box(self, values: Floats, delta: float) -> tuple[Floats, Floats]:
        """The same for the changes of the rows, which have these `values`."""
        least = np.minimum(np.maximum(values / (1 + delta), self.floor), values)
        return least - values, values * delta

    @cached_property
    def block(self) -> Indices:
        """Parameters that no chain of rows links have different numbers."""
        columns = self.model.functions.pattern[1][self._row_entries]
        block = np.arange(self.size)
        while len(columns):
            least = np.repeat(
                np.minimum.reduceat(block[columns], self._row_start[:-1]), np.diff(self._row_start)
            )
            if (block[columns] == least).all():
                break
            np.minimum.at(block, columns, least)
            block = block[block]
        return indices(block)

    @cached_property
    def _row_block(self) -> Indices:
        return indices(
            self.block[self.model.functions.pattern[1][self._row_entries][self._row_start[:-1]]]
        )

    def toward(self, inside: Floats, target: Floats) -> Floats:
        """The target, pulled back toward a point of the region as far as each block needs."""
        point = target.clip(self.lower, self.upper)
        for attempt in range(20):
            values = self.row_values(point)
            short = values < self.floor / 2
            if not short.any():
                return point
            before, share = self.row_values(inside)[short], np.ones(self.size)
            reach = (before - self.floor[short]).clip(0) / np.maximum(
                before - values[short], 1e-300
            )
            np.minimum.at(share, self._row_block[short], reach * (0.5 if attempt > 1 else 1))
            point = (inside + share[self.block] * (point - inside)).clip(self.lower, self.upper)
        return inside

    @cached_property
    def centre(self) -> Floats:
        """The analytic centre, which for a distribution's parameters is the uniform one."""
        middle = (self.lower + self.upper) / 2
        walls = np.ones(2 * self.size + len(self.rows))
        return self._weighted_centre(self._inner_point(middle), walls)

    def random_point(self, rng: np.random.Generator, evenness: float = 1.0) -> Floats:
        """For a distribution's parameters, this is a draw from Dirichlet(evenness)."""
        walls = rng.gamma(evenness, size=2 * self.size + len(self.rows)) + 1e-2
        return self._weighted_centre(self.centre, walls)

    def _weighted_centre(self, point: Floats, walls: Floats) -> Floats:
        """Maximise Σ weight log(distance) over lower bounds, upper bounds and rows, by Newton."""
        low, high, rows = np.split(walls, [self.size, 2 * self.size])
        if not len(self.rows):
            return np.asarray(self.lower + (self.upper - self.lower) * low / (low + high))
        from scipy.sparse.linalg import spsolve

        # An upper bound that a row implies must not push as a second wall.
        slopes, free = self.jacobian(point), self.lower < self.upper
        capped = np.bincount(slopes.indices, slopes.data < 0, self.size) > 0
        low, high = low[free], (high * np.where(capped & (self.model.upper == 1), 1e-3, 1))[free]

        def slacks(x: Floats) -> tuple[Floats, Floats, Floats]:
            return (x - self.lower)[free], (self.upper - x)[free], self.row_values(x) - self.floor

        def barrier(x: Floats) -> float:
            slack = np.concatenate(slacks(x))
            return float(np.r_[low, high, rows] @ np.log(slack)) if (slack > 0).all() else -np.inf

        for _ in range(_NEWTON_STEPS if barrier(point) > -np.inf and free.any() else 0):
            if self._is_over():
                break
            (below, above, inside), slopes = slacks(point), self.jacobian(point)[:, free]
            gradient = low / below - high / above + (rows / inside) @ slopes
            hessian = slopes.T @ sparse.diags_array(rows / inside**2) @ slopes
            hessian += sparse.diags_array(low / below**2 + high / above**2)
            step, height = np.zeros(self.size), barrier(point)
            step[free] = spsolve(sparse.csc_array(hessian), gradient)
            if step[free] @ gradient < 1e-6:
                break
            point = next(
                (x for i in range(40) if barrier(x := point + step / 2**i) > height), point
            )
        return point

    def _inner_point(self, point: Floats) -> Floats:
        """Maximise the least slack; over successive linearisations if the rows are curved."""
        half, smaller = (self.upper - self.lower) / 2, point.copy()
        for _ in range(20):  # For distributions, which are the common case, shrinking is enough.
            short = self.row_values(smaller) <= 2 * self.floor
            if not short.any():
                return smaller
            crowded = np.isin(self.block, self._row_block[short])
            smaller[crowded] = (smaller + self.lower)[crowded] / 2
        for _ in range(1 if self.is_affine else 20):
            if (self.row_values(point) > 2 * self.floor).all():
                return point
            slopes, unit = self.jacobian(point), sparse.eye_array(self.size)
            norms = abs(slopes) @ np.maximum(half, 1e-12)
            margins = sparse.csr_array(-np.r_[norms, half, half][:, None])
            matrix = sparse.hstack([sparse.vstack([slopes, unit, -unit]), margins], format="csr")
            least = np.r_[
                self.floor - self.row_values(point), self.lower - point, point - self.upper
            ]
            program = Convex(
                np.r_[np.zeros(self.size), -1], matrix, least, np.full(len(least), np.inf),
                np.r_[self.lower - point, -np.inf], np.r_[self.upper - point, 1],
            )  # fmt: skip
            step = solver_for("LP", None).solve(program, np.inf).x
            if step is not None:
                point = (point + step[:-1]).clip(self.lower, self.upper)
        if not self.contains(point):
            raise self._empty("no point in it" if self.is_affine else "no point was found that")
        return point
