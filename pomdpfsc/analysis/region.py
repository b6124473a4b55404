"""The parameter values that keep a model's graph: a box, and rows for coupled parameters."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse

from pomdpfsc.backends import Convex, solver_for
from pomdpfsc.model.parametric import ParametricModel
from pomdpfsc.model.rational import RationalFunctions
from pomdpfsc.support.arrays import Floats, Indices, Mask, indices, starts
from pomdpfsc.support.errors import InputError
from pomdpfsc.support.predicates import never

# Newton's method for a centre: its steps, the halvings of each, and the decrement at which it ends.
_NEWTON_STEPS = 30
_HALVINGS = 40
_NEWTON_TOLERANCE = 1e-6
# The rounds of pulling a point into the region.
_MOST_ROUNDS = 20
# The random points among which one of the region is sought, if rows are quotients.
_MOST_SAMPLES = 1000
# The least weight of a wall in a random centre, which keeps the point off that wall.
_LEAST_WEIGHT = 1e-2
# The weight of an upper bound that a row implies, which must not push as a second wall.
_IMPLIED_WEIGHT = 1e-3


class Region:
    """lower ≤ θ ≤ upper, and f(θ) ≥ floor for each of the transition functions in `rows`.

    An affine function of one parameter is only a bound on it. A function's floor is epsilon,
    scaled down if its coefficients are small. The ends 0 and 1 of a parameter's range are open.
    A denominator that may be zero in the box gives a row too: its absolute value.
    Once `is_over()`, any inner point serves as a centre.
    """

    def __init__(
        self, model: ParametricModel, epsilon: float, is_over: Callable[[], bool] = never
    ) -> None:
        self._is_over = is_over
        self.model, functions = model, model.functions
        self.size = len(model.names)
        self._set_box(epsilon)
        self._floor = epsilon * functions.magnitude.clip(0, 1)
        is_used = (np.bincount(model.function, minlength=functions.count) > 0) & (
            functions.arity > 0
        )
        self.may_have_poles = False
        if isinstance(functions, RationalFunctions):
            may_vanish, size = functions.vanishing(self.lower, self.upper)
            self._floor[may_vanish] = epsilon * size[may_vanish].clip(0, 1)
            self.may_have_poles = bool(may_vanish.any())
            is_used |= may_vanish
        is_curved = functions.is_curved
        is_bound = is_used & (functions.arity == 1) & ~is_curved
        function = functions.pattern[0]
        self.rows = indices(np.flatnonzero(is_used & ~is_bound))
        self.floor, self.is_affine = self._floor[self.rows], not is_curved[self.rows].any()
        self._row_entries = (is_used & ~is_bound)[function]
        self._row_start = starts(functions.arity[self.rows])

        self._narrow_box(is_bound[function])
        empty = np.flatnonzero(self.lower > self.upper)
        if len(empty):
            raise self._empty(f"no value of {model.names[empty[0]]} in its range")

    def _set_box(self, epsilon: float) -> None:
        """The parameters' own ranges. Steps scale with the distance to a pole on each side."""
        lower, upper = self.model.lower, self.model.upper
        is_open = lower < upper
        above_zero = np.minimum(epsilon, upper / 2)
        below_one = np.maximum(1 - epsilon, (1 + lower) / 2)
        self.lower = np.where(is_open & (lower == 0), above_zero, lower)
        self.upper = np.where(is_open & (upper == 1), below_one, upper)
        width = upper - lower
        self._low_pole = np.where(lower == 0, 0.0, lower - width)
        self._high_pole = np.where(upper == 1, 1.0, upper + width)

    def _narrow_box(self, entries: Mask) -> None:
        """Apply these entries of the Jacobian, each an affine function of one parameter."""
        functions, origin = self.model.functions, np.zeros(self.size)
        function = functions.pattern[0][entries]
        parameter = functions.pattern[1][entries]
        coefficient = functions.jacobian(origin)[entries]
        offset = functions.at(origin)[function]
        at_floor = (self._floor[function] - offset) / coefficient
        at_zero = -offset / coefficient
        rises, falls = coefficient > 0, coefficient < 0
        np.maximum.at(self.lower, parameter[rises], at_floor[rises])
        np.maximum.at(self._low_pole, parameter[rises], at_zero[rises])
        np.minimum.at(self.upper, parameter[falls], at_floor[falls])
        np.minimum.at(self._high_pole, parameter[falls], at_zero[falls])

    def _empty(self, subject: str) -> InputError:
        poles = " and keeps every denominator from zero" if self.may_have_poles else ""
        return InputError(
            f"the region is empty: {subject} makes every transition probability positive{poles}",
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
        """For each parameter, the first of those that a chain of rows links it with."""
        if not len(self.rows):
            return indices(np.arange(self.size))
        from scipy.sparse.csgraph import connected_components

        columns = self.model.functions.pattern[1][self._row_entries]
        first_in_row = np.repeat(columns[self._row_start[:-1]], np.diff(self._row_start))
        edges = np.ones(len(columns)), (first_in_row, columns)
        links = sparse.csr_array(edges, (self.size, self.size))
        label = connected_components(links, directed=False)[1]
        first_with_label = np.unique(label, return_index=True)[1]
        return indices(first_with_label[label])

    @cached_property
    def _row_block(self) -> Indices:
        return indices(
            self.block[self.model.functions.pattern[1][self._row_entries][self._row_start[:-1]]]
        )

    def toward(self, inside: Floats, target: Floats) -> Floats:
        """The target, pulled back toward a point of the region as far as each block needs."""
        point = target.clip(self.lower, self.upper)
        for attempt in range(_MOST_ROUNDS):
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

    def random_point(self, rng: np.random.Generator, concentration: float = 1.0) -> Floats:
        """For a distribution's parameters, this is a draw from Dirichlet(concentration)."""
        walls = rng.gamma(concentration, size=2 * self.size + len(self.rows)) + _LEAST_WEIGHT
        if self.may_have_poles:
            # Poles can cut the region into parts, and Newton's method keeps to the one it is in.
            anywhere = rng.uniform(self.lower, self.upper)
            if (self.row_values(anywhere) > self.floor).all():
                return self._weighted_centre(anywhere, walls)
        return self._weighted_centre(self.centre, walls)

    def _weighted_centre(self, point: Floats, walls: Floats) -> Floats:
        """Maximise Σ weight log(distance) over lower bounds, upper bounds and rows, by Newton."""
        low, high, rows = np.split(walls, [self.size, 2 * self.size])
        if not len(self.rows):
            return np.asarray(self.lower + (self.upper - self.lower) * low / (low + high))
        from scipy.sparse.linalg import spsolve

        jacobian, free = self.jacobian(point), self.lower < self.upper
        capped = np.bincount(jacobian.indices, jacobian.data < 0, self.size) > 0
        low, high = (
            low[free],
            (high * np.where(capped & (self.model.upper == 1), _IMPLIED_WEIGHT, 1))[free],
        )

        def slacks(x: Floats) -> tuple[Floats, Floats, Floats]:
            return (x - self.lower)[free], (self.upper - x)[free], self.row_values(x) - self.floor

        def barrier(x: Floats) -> float:
            slack = np.concatenate(slacks(x))
            return float(np.r_[low, high, rows] @ np.log(slack)) if (slack > 0).all() else -np.inf

        if not (barrier(point) > -np.inf and free.any()):
            return point
        for _ in range(_NEWTON_STEPS):
            if self._is_over():
                break
            (below, above, inside), jacobian = slacks(point), self.jacobian(point)[:, free]
            gradient = low / below - high / above + (rows / inside) @ jacobian
            hessian = jacobian.T @ sparse.diags_array(rows / inside**2) @ jacobian
            hessian += sparse.diags_array(low / below**2 + high / above**2)
            step, height = np.zeros(self.size), barrier(point)
            step[free] = spsolve(sparse.csc_array(hessian), gradient)
            if step[free] @ gradient < _NEWTON_TOLERANCE:
                break
            for halvings in range(_HALVINGS):
                trial = point + step / 2**halvings
                if barrier(trial) > height:
                    point = trial
                    break
        return point

    def _sampled_point(self) -> Floats | None:
        """One that lies inside. Near a pole, linearising the rows would not lead to any."""
        rng = np.random.default_rng(0)
        for _ in range(_MOST_SAMPLES):
            point = rng.uniform(self.lower, self.upper)
            if (self.row_values(point) > 2 * self.floor).all():
                return point
        return None

    def _inner_point(self, point: Floats) -> Floats:
        """Maximise the least slack; over successive linearisations if the rows are curved."""
        half, smaller = (self.upper - self.lower) / 2, point.copy()
        for _ in range(
            _MOST_ROUNDS
        ):  # For distributions, which are the common case, shrinking is enough.
            short = self.row_values(smaller) <= 2 * self.floor
            if not short.any():
                return smaller
            crowded = np.isin(self.block, self._row_block[short])
            smaller[crowded] = (smaller + self.lower)[crowded] / 2
        if self.model.is_rational and (sampled := self._sampled_point()) is not None:
            return sampled
        for _ in range(1 if self.is_affine else _MOST_ROUNDS):
            if (self.row_values(point) > 2 * self.floor).all():
                return point
            jacobian, unit = self.jacobian(point), sparse.eye_array(self.size)
            norms = abs(jacobian) @ np.maximum(half, 1e-12)
            margins = sparse.csr_array(-np.r_[norms, half, half][:, None])
            matrix = sparse.hstack([sparse.vstack([jacobian, unit, -unit]), margins], format="csr")
            least = np.r_[
                self.floor - self.row_values(point), self.lower - point, point - self.upper
            ]
            program = Convex(
                cost=np.r_[np.zeros(self.size), -1],
                matrix=matrix,
                row_lower=least,
                row_upper=np.full(len(least), np.inf),
                lower=np.r_[self.lower - point, -np.inf],
                upper=np.r_[self.upper - point, 1],
            )
            step = solver_for("LP", None).solve(program, np.inf).x
            if step is not None:
                point = (point + step[:-1]).clip(self.lower, self.upper)
        if not self.contains(point):
            raise self._empty("no point in it" if self.is_affine else "no point was found that")
        return point
