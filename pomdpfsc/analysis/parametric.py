"""Model checking of a parametric model inside the search: values and the exact gradient."""

import copy
from dataclasses import dataclass

import numpy as np

from pomdpfsc.analysis.mdp import MdpSolver, Optimum
from pomdpfsc.model.parametric import ParametricModel
from pomdpfsc.model.specification import Specification
from pomdpfsc.support.arrays import Floats, Indices, Mask, owners, starts

# A difference quotient changes no probability by more than this share.
_DIFFERENCE_SHARE = 1e-5
# Each parameter costs it two solves, so it is used for no more than these.
_MOST_DIFFERENCES = 64
# Up to this many steps in a run, the exact gradient keeps a few digits.
_LONGEST_RUN = 1e11
# And up to this many an iterated value keeps enough to steer by, at far less cost than elimination.
_LONGEST_ITERATED_RUN = 1e9


@dataclass(frozen=True, eq=False)
class CheckedPoint:
    """`values` are signed so that larger is better, and 0 where infinite. `value` is as asked.

    If a negative cycle makes it -inf, `cycle` has a scheduler and the states that it traps.
    """

    point: Floats
    functions: Floats
    optimum: Optimum
    values: Floats
    value: float
    score: float
    cycle: tuple[Indices, Mask] | None = None


class ParametricChecker:
    """Values are those under the specification's scheduler. Any point must keep the model's graph.

    States that no run meets are left out, and count as settled.
    """

    def __init__(self, model: ParametricModel, specification: Specification) -> None:
        self.model, self.specification, self.sign = model, specification, specification.sign
        self.solver = solver = MdpSolver(
            model.graph, model.labels, specification, specification.scheduler_maximizes
        )
        self.cooperates = specification.best_scheduler and not model.is_chain
        self.reward = None if specification.reward is None else model.rewards[specification.reward]
        self.live = self.reached_by(solver.allowed) & ~solver.settled
        solver.settled = ~self.live
        self.may_cycle = not (
            self.reward is None
            or model.is_chain
            or specification.scheduler_maximizes
            or solver.graph.is_acyclic
        )
        self._last_visits = np.zeros(model.states)
        self._record = -np.inf
        self.choice_of = owners(model.graph.row_start)

    def reached_by(self, allowed: Mask) -> Mask:
        """The states that a run can meet with the `allowed` choices."""
        graph, state_of = self.model.graph, self.solver.graph.state_of
        if not allowed.all():
            counts = np.bincount(state_of[allowed], minlength=graph.states)
            graph = graph.select(np.flatnonzero(allowed), starts(counts))
        return graph.reachable([self.model.initial], self.solver.settled)

    def is_never_sure(self) -> bool:
        """Whether the graph shows that no point gives a probability its best value, 0 or 1."""
        specification, initial = self.specification, self.model.initial
        if self.reward is not None or not self.live[initial]:
            return False
        # A live state is sure only if its scheduler seeks the target, and can make sure of it.
        if specification.maximize == specification.safety or not self.cooperates:
            return True
        goal, avoid = specification.targets(self.model.labels)
        target = avoid if specification.safety else goal
        return not self.solver.graph.almost_surely(target)[0][initial]

    def signed(self, values: Floats) -> Floats:
        return self.sign * np.where(np.isfinite(values), values, 0.0)

    def check(self, point: Floats, near: CheckedPoint | None = None) -> CheckedPoint:
        functions, initial = self.model.functions.at(point), self.model.initial
        chance = functions[self.model.function]
        reward = None if self.reward is None else functions[self.reward]
        warm = near.optimum if near and near.cycle is None else None
        optimum, cycle = self.solver.solve(chance, reward, warm), None
        is_record = self.sign * optimum.values[initial] > self._record
        if warm and (is_record or not optimum.converged) and self._turns_stiff(optimum, chance):
            optimum = self.solver.solve(chance, reward)
        if self.may_cycle and not optimum.converged:
            optimum, cycle = self._with_cycles(optimum, chance, reward)
        value = float(optimum.values[initial])
        score = self.sign * value if optimum.converged or cycle else -np.inf
        self._record = max(self._record, score)
        values = self.signed(optimum.values)
        return CheckedPoint(point, functions, optimum, values, value, score, cycle)

    def _turns_stiff(self, optimum: Optimum, chance: Floats) -> bool:
        """Escapes can become rare as the parameters move, and iterated values then mean nothing."""
        solver = self.solver
        if solver.is_stiff or solver.graph.is_acyclic:
            return False
        chain = solver.chain(optimum.scheduler, chance)
        if chain.run_lengths().values[self.model.initial] > _LONGEST_ITERATED_RUN:
            solver.is_stiff = chain.needs_elimination()
        return solver.is_stiff

    def _with_cycles(
        self, optimum: Optimum, chance: Floats, reward: Floats | None
    ) -> tuple[Optimum, tuple[Indices, Mask] | None]:
        """Give -inf to the states that can reach a negative cycle, and solve for the others."""
        solver, cycle = self.solver, None
        while not optimum.converged:
            chosen = np.bincount(optimum.scheduler, minlength=self.model.graph.choices) > 0
            if solver.graph.attractor(solver.settled, allowed=chosen)[0].all():
                break
            zeros = np.zeros(self.model.states)
            trapped = (
                solver.chain(optimum.scheduler, chance).values(zeros, zeros.copy(), 0.0).trapped
            )
            cycle = cycle or (optimum.scheduler, trapped)
            doomed = solver.graph.attractor(trapped, allowed=solver.allowed)[0] & self.live
            solver = copy.copy(solver)
            solver.settled = solver.settled | doomed
            solver.settled_values = np.where(doomed, -np.inf, solver.settled_values)
            solver._last_chain = None
            optimum = solver.solve(chance, reward)
        return optimum, cycle

    def merit(self, values: Floats, smoothing: float) -> float:
        """v(initial) + smoothing * mean(v)"""
        merit = values[self.model.initial]
        if smoothing:
            merit += smoothing * values[self.live].mean()
        return float(merit)

    def linearised(
        self, at: CheckedPoint, scheduler: Indices, smoothing: float
    ) -> tuple[float, Floats]:
        """The merit under one scheduler, and its gradient uᵀ(∂P v + ∂r)."""
        model, values = self.model, at.values
        chain = self.solver.chain(scheduler, at.functions[model.function])
        if not np.array_equal(scheduler, at.optimum.scheduler):
            reward = (
                np.zeros_like(values)
                if self.reward is None
                else self.sign * at.functions[self.reward[scheduler]]
            )
            values = chain.values(reward, values.copy(), 0.0).values
        source = np.where(self.live, smoothing / max(self.live.sum(), 1), 0.0)
        source[model.initial] += 1
        visits = np.zeros(model.graph.choices)
        visits[scheduler] = chain.visits(source, self._last_visits).values
        if not visits.sum() < _LONGEST_RUN:
            self._last_visits[:] = 0
            if self.solver.is_stiff and len(at.point) <= _MOST_DIFFERENCES:
                return self.merit(values, smoothing), self._differences(at, scheduler, smoothing)
            np.nan_to_num(visits, copy=False, posinf=_LONGEST_RUN)
        # The derivatives of a row sum to 0, so only the steps in value count, and less cancels.
        own = values[self.solver.graph.state_of][self.choice_of]
        flow = visits[self.choice_of] * (values[model.graph.successor] - own)
        weight = np.bincount(model.function, flow, model.functions.count).astype(float)
        if self.reward is not None:
            weight = weight + self.sign * np.bincount(self.reward, visits, model.functions.count)
        function, parameter, _ = model.functions.pattern
        partials = weight[function] * model.functions.jacobian(at.point)
        return self.merit(values, smoothing), np.bincount(
            parameter, partials, len(at.point)
        ).astype(float)

    def _differences(self, at: CheckedPoint, scheduler: Indices, smoothing: float) -> Floats:
        """The gradient where runs are so long that the steps in value are lost to rounding."""
        model = self.model

        def merit(point: Floats) -> float:
            functions = model.functions.at(point)
            reward: Floats = np.zeros(model.states)
            if self.reward is not None:
                reward = self.sign * functions[self.reward[scheduler]]
            chain = self.solver.chain(scheduler, functions[model.function])
            return self.merit(chain.values(reward, at.values.copy(), 0.0).values, smoothing)

        function, parameter, _ = model.functions.pattern
        on, rate = np.isin(function, model.function), np.ones(len(at.point))
        partials = model.functions.jacobian(at.point)[on]
        np.maximum.at(rate, parameter[on], np.abs(partials / at.functions[function[on]]))
        steps = np.diag(_DIFFERENCE_SHARE / rate)
        return np.array(
            [(merit(at.point + h) - merit(at.point - h)) / (2 * h.sum()) for h in steps]
        )
