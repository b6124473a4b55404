"""A sound bound for a parametric model, from letting each state choose its own parameters."""

import numpy as np
from scipy import sparse

from pomdpfsc.arrays import Floats, gather, group_sums, owners, starts
from pomdpfsc.checking.adversary import worst_probabilities
from pomdpfsc.checking.bounds import trivial_bound
from pomdpfsc.checking.parametric import CheckedPoint, ParametricChecker
from pomdpfsc.synthesis.backends import Convex, solver_for
from pomdpfsc.synthesis.monitor import Monitor
from pomdpfsc.synthesis.parametric.region import Region

# The bound is for the whole open region, not only the part that is epsilon inside it.
_EPSILON = 1e-12
_MOST_ROUNDS, _SCHEDULERS = 300, 3


class Lifting:
    """Each choice has its own copy of the parameters that it uses.

    Its best copy is a corner of the box, or comes from an LP if rows couple its parameters.
    A choice with polynomials is relaxed further, to an interval for each probability; without
    `with_lp`, so is one that would need the LP.
    """

    def __init__(self, checker: ParametricChecker, with_lp: bool) -> None:
        self.checker, model = checker, checker.model
        functions, graph, region = model.functions, model.graph, Region(model, _EPSILON)
        # Items are the entries of the graph, followed by the choices' rewards.
        rewarded = np.arange(graph.choices if checker.reward is not None else 0)
        self._function = np.r_[
            model.function, [] if checker.reward is None else checker.reward
        ].astype(int)
        self._choice = np.r_[checker.choice_of, rewarded]
        is_relaxed = functions.is_curved[self._function]
        if not with_lp:
            is_relaxed |= np.isin(self._function, region.rows)
        self._relaxed = np.bincount(self._choice, is_relaxed) > 0
        self._range = self._ranges(region)

        spread, slope = gather(starts(functions.arity), self._function)
        item, origin = owners(spread), np.zeros(region.size)
        keys = self._choice[item].astype(np.int64) * region.size + functions.pattern[1][slope]
        keys, copy = np.unique(keys, return_inverse=True)
        self._offset = functions.at(origin)[self._function]
        self._slopes = sparse.csr_array(
            (functions.jacobian(origin)[slope], copy, spread), (len(self._function), len(keys))
        )
        self._lower = region.lower[keys % region.size]
        self._upper = region.upper[keys % region.size]
        self._rows = np.flatnonzero(
            np.isin(model.function, region.rows) & ~self._relaxed[checker.choice_of]
        )
        self._coupled = np.unique(self._slopes[self._rows].indices)
        self._copy_choice = keys // region.size
        self._solver = solver_for("LP", None) if len(self._rows) else None

    def _ranges(self, region: Region) -> Floats:
        """Bounds (items, 2) on each function over the box, by interval arithmetic."""
        functions = self.checker.model.functions
        ends = np.column_stack([functions.coefficient] * 2)
        box = np.c_[np.append(region.lower, 1), np.append(region.upper, 1)]
        for factor in functions.factor.T:
            corners = (ends[:, :, None] * box[factor][:, None]).reshape(-1, 4)
            ends = np.c_[corners.min(1), corners.max(1)]
        sums = [np.bincount(functions.function, side, functions.count) for side in ends.T]
        return np.column_stack(sums)[self._function]

    def _best_items(self, values: Floats, seconds: float) -> Floats | None:
        """Probabilities and rewards with which each choice gets the most, given these values."""
        checker, graph = self.checker, self.checker.model.graph
        worth = np.r_[
            values[graph.successor], np.full(len(self._function) - graph.entries, checker.sign)
        ]
        pull = worth @ self._slopes
        copies = np.where(pull > 0, self._upper, self._lower)
        if self._solver is not None:
            on, largest = self._coupled, np.full(graph.choices, 1e-300)
            np.maximum.at(largest, self._copy_choice[on], np.abs(pull[on]))
            program = Convex(
                -pull[on] / largest[self._copy_choice[on]],
                self._slopes[self._rows][:, on],
                -self._offset[self._rows],
                np.full(len(self._rows), np.inf),
                self._lower[on],
                self._upper[on],
            )
            answer = self._solver.solve(program, seconds)
            if answer.status != "optimal":
                return None
            copies[on] = answer.x
        items = self._offset + self._slopes @ copies
        if self._relaxed.any():
            interval = self._range[: graph.entries].clip(0, 1)
            chance = worst_probabilities(
                graph.row_start, graph.successor, interval, -values[:, None]
            )[0]
            relaxed = np.r_[chance, self._range[graph.entries :, int(checker.sign > 0)]]
            items = np.where(self._relaxed[self._choice], relaxed, items)
        items[: graph.entries] = items[: graph.entries].clip(_EPSILON**2)
        return np.asarray(items)

    def bound(self, at: CheckedPoint, monitor: Monitor, seconds: float) -> float:
        """In an MDP any one scheduler gives a bound, so a few best responses are tried."""
        checker, model, deadline = self.checker, self.checker.model, monitor.seconds + seconds
        graph, sign, optimum = model.graph, checker.sign, at.optimum
        items, values = at.functions[self._function], at.values.copy()
        bound = sign * trivial_bound(checker.specification)

        def earned(items: Floats) -> Floats:
            return (
                sign * items[graph.entries :]
                if checker.reward is not None
                else np.zeros(graph.choices)
            )

        def worth(items: Floats) -> Floats:
            return earned(items) + group_sums(
                graph.row_start, items[: graph.entries] * values[graph.successor]
            )

        for _ in range(1 if model.is_chain else _SCHEDULERS):
            scheduler = optimum.scheduler
            for _ in range(_MOST_ROUNDS):
                chain = checker.solver.chain(scheduler, items[: graph.entries])
                converged = chain.values(earned(items)[scheduler], values, 0.0).converged
                best = self._best_items(values, deadline - monitor.seconds)
                if (
                    best is None
                    or not converged
                    or monitor.seconds > deadline
                    or monitor.stop.is_set()
                ):
                    return sign * bound
                new = worth(best)
                better = new - worth(items) > 1e-11 * np.abs(new)
                if not better[scheduler[checker.live]].any():
                    bound = min(bound, float(values[model.initial]))
                    break
                items = np.where(better[self._choice], best, items)
            if not model.is_chain:
                reward = None if checker.reward is None else items[graph.entries :]
                optimum = checker.solver.solve(items[: graph.entries], reward, optimum)
                if not optimum.converged or np.array_equal(optimum.scheduler, scheduler):
                    break
        return sign * bound
