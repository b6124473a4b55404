"""What each choice of a parametric model can do with its own copy of the parameters."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from pomdpfsc.analysis.adversary import worst_probabilities
from pomdpfsc.analysis.parametric import ParametricChecker
from pomdpfsc.analysis.region import Region
from pomdpfsc.backends import Answer, Convex
from pomdpfsc.certification.inductive import EPSILON, ROUNDINGS, Response
from pomdpfsc.certification.lifting.ranges import ranges
from pomdpfsc.support.arrays import Floats, Indices, Mask, gather, owners, starts

# A sum this small, relative to its terms, is a zero that was rounded.
_ROUNDED_ZERO = 4 * EPSILON
# Each block's costs are scaled up to this, which makes the solver's absolute tolerance negligible.
_LARGEST_COST = 1e7


class UnsolvedError(Exception):
    """The LP gave no answer, as when time has run out."""


class LiftedChoices:
    """The copies range over the closed region, and so cover every point of the open one.

    A choice's best copy is a corner of the box, or comes from an LP if rows couple its parameters.
    A choice with polynomials or quotients is relaxed further, to an interval for each probability;
    without `solve_lp`, so is one that would need the LP.

    Items are the entries of the graph, followed by the choices' rewards, which are signed.
    """

    def __init__(
        self, checker: ParametricChecker, solve_lp: Callable[[Convex], Answer] | None
    ) -> None:
        model, self._solve_lp = checker.model, solve_lp
        functions, graph, region = model.functions, model.graph, Region(model, 0.0)
        self.graph, self._entry_choice = graph, checker.choice_of
        self._choice = np.r_[checker.choice_of, np.arange(graph.choices)]
        function, self._weight = model.function, np.ones(graph.entries)
        if checker.reward is None:
            function = np.r_[function, np.zeros(graph.choices, int)]
            self._weight = np.r_[self._weight, np.zeros(graph.choices)]
        else:
            function = np.r_[function, checker.reward]
            self._weight = np.r_[self._weight, np.full(graph.choices, checker.sign)]
        is_real = self._weight != 0

        is_row = np.isin(model.function, region.rows)
        is_coupled = np.bincount(checker.choice_of, is_row) > 0
        is_curved = self._by_choice(functions.is_curved[function] & is_real) > 0
        self._is_interval = is_curved | (is_coupled & (solve_lp is None))
        self._is_lp = is_coupled & ~self._is_interval
        self.is_box = ~(is_curved | is_coupled)
        ends, size = ranges(functions, region)
        self._range = np.sort(np.where(is_real[:, None], ends[function], 0) * self._weight[:, None])
        # Near a pole a reward may have no bound, and then nothing in here may be used.
        self.is_bounded = bool((self._range[graph.entries :, 1] < np.inf).all())
        self._size = np.where(is_real, size[function], 0.0)
        self.most_reward = self._range[graph.entries :, 1]
        self.reward_size = self._size[graph.entries :]

        by_item, partial = gather(starts(functions.arity), function[is_real])
        item, origin, width = owners(by_item), np.zeros(region.size), max(region.size, 1)
        keys = self._choice[item].astype(np.int64) * width + functions.pattern[1][partial]
        keys, copy = np.unique(keys, return_inverse=True)
        self._offset = functions.at(origin)[function] * self._weight
        self._jacobian = sparse.csr_array(
            (functions.jacobian(origin)[partial] * self._weight[item], (item, copy)),
            (len(function), len(keys)),
        )
        self._lower, self._upper = region.lower[keys % width], region.upper[keys % width]
        self._copy_choice = keys // width
        self.copies = np.bincount(self._copy_choice, minlength=graph.choices)
        self._rows = np.flatnonzero(is_row & self._is_lp[checker.choice_of])
        self._row_jacobian = self._jacobian[self._rows]
        self._coupled = np.unique(self._row_jacobian.indices)
        self._unit = EPSILON * (np.diff(graph.row_start) + self.copies + ROUNDINGS)

    def _by_choice(self, by_item: Floats | Mask) -> Floats:
        return np.bincount(self._choice, by_item).astype(float, copy=False)

    def _by_copies(self, by_copy: Floats) -> Floats:
        return np.bincount(self._copy_choice, by_copy, self.graph.choices).astype(float)

    def corner(self, number: int) -> tuple[Floats, Floats]:
        """The items, and the size of their terms, where bit i says which end copy i takes."""
        place = np.arange(len(self._lower)) - starts(self.copies)[self._copy_choice]
        copies = np.where(number >> place.clip(max=30) & 1, self._upper, self._lower)
        items = self._offset + self._jacobian @ copies
        size = np.abs(self._offset) + abs(self._jacobian) @ np.abs(copies)
        is_zero = np.abs(items) <= _ROUNDED_ZERO * size
        return np.where(is_zero, 0.0, items), np.where(is_zero, 0.0, size)

    def respond(self, steps: Floats) -> Response:
        """A `Nature`: the numbers that give each choice the most, for these steps in value."""
        graph = self.graph
        item_value = np.r_[steps, np.ones(graph.choices)]
        gradient = item_value @ self._jacobian
        copies = np.where(gradient > 0, self._upper, self._lower)
        size, most = self._by_choice(self._size * np.abs(item_value)), None
        if len(self._rows):
            copies[self._coupled], prices = self._best_in_polytopes(gradient)
            # Weak duality: with any prices ≥ 0 on the rows, the best corner bounds the LP.
            priced = item_value.copy()
            priced[self._rows] += prices
            gradient = priced @ self._jacobian
            most = self._by_choice(priced * self._offset)
            most += self._by_copies(np.maximum(gradient * self._lower, gradient * self._upper))
            size += self._by_choice(self._size * np.abs(priced))
        items = self._offset + self._jacobian @ copies
        if self._is_interval.any():
            interval = self._range[: graph.entries].clip(0, 1)
            each: Indices = np.arange(graph.entries, dtype=np.int32)
            chance = worst_probabilities(graph.row_start, each, interval, -steps[:, None])[0]
            items = np.where(
                self._is_interval[self._choice], np.r_[chance, self.most_reward], items
            )
            size += np.where(self._is_interval, np.bincount(self._entry_choice, np.abs(steps)), 0.0)
        items[: graph.entries] = items[: graph.entries].clip(0)
        error = self._unit * size
        if most is not None:
            duality_gap = (most - self._by_choice(items * item_value)).clip(0)
            error += np.where(self._is_lp, duality_gap, 0.0)
        return Response(items[: graph.entries], items[graph.entries :], error)

    def _best_in_polytopes(self, gradient: Floats) -> tuple[Floats, Floats]:
        """The coupled copies and the rows' prices, from one LP with a block for each choice."""
        assert self._solve_lp
        on, largest = self._coupled, np.full(self.graph.choices, 1e-300)
        np.maximum.at(largest, self._copy_choice[on], np.abs(gradient[on]) / _LARGEST_COST)
        program = Convex(
            -gradient[on] / largest[self._copy_choice[on]],
            self._row_jacobian[:, on],
            -self._offset[self._rows],
            np.full(len(self._rows), np.inf),
            self._lower[on],
            self._upper[on],
        )
        answer = self._solve_lp(program)
        if answer.x is None or answer.duals is None:
            raise UnsolvedError
        return answer.x, answer.duals.clip(0) * largest[self._choice[self._rows]]
