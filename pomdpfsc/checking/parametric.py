"""Model checking of a parametric model inside the search: values and the exact gradient."""

from dataclasses import dataclass

import numpy as np

from pomdpfsc.arrays import Floats, Indices, owners
from pomdpfsc.checking.mdp import MdpSolver, Optimum
from pomdpfsc.model.parametric import ParametricModel
from pomdpfsc.model.specification import Specification


@dataclass(frozen=True, eq=False)
class CheckedPoint:
    """`values` are signed so that larger is better, and 0 where infinite. `value` is as asked."""

    point: Floats
    functions: Floats
    optimum: Optimum
    values: Floats
    value: float
    score: float


class ParametricChecker:
    """Values are those under the worst scheduler. Any point must keep the model's graph."""

    def __init__(self, model: ParametricModel, specification: Specification) -> None:
        self.model, self.specification, self.sign = model, specification, specification.sign
        self.solver = MdpSolver(
            model.graph, model.labels, specification, not specification.maximize
        )
        self.reward = None if specification.reward is None else model.rewards[specification.reward]
        self.live = (
            model.graph.reachable([model.initial], self.solver.settled) & ~self.solver.settled
        )
        self._last_visits = np.zeros(model.states)
        self.choice_of = owners(model.graph.row_start)

    def signed(self, values: Floats) -> Floats:
        return self.sign * np.where(np.isfinite(values), values, 0.0)

    def check(self, point: Floats, near: CheckedPoint | None = None) -> CheckedPoint:
        functions = self.model.functions.at(point)
        reward = None if self.reward is None else functions[self.reward]
        optimum = self.solver.solve(
            functions[self.model.function], reward, near.optimum if near else None
        )
        value = float(optimum.values[self.model.initial])
        score = self.sign * value if optimum.converged else -np.inf
        return CheckedPoint(point, functions, optimum, self.signed(optimum.values), value, score)

    def merit(self, values: Floats, spread: float) -> float:
        """v(initial) + spread * mean(v)"""
        return float(values[self.model.initial] + (spread and spread * values[self.live].mean()))

    def linearised(
        self, at: CheckedPoint, scheduler: Indices, spread: float
    ) -> tuple[float, Floats]:
        """The merit under one scheduler, and its gradient uᵀ(∂P v + ∂r)."""
        model, values = self.model, at.values
        chain = self.solver.chain(scheduler, at.functions[model.function])
        if not np.array_equal(scheduler, at.optimum.scheduler):
            reward = (
                0 * values
                if self.reward is None
                else self.sign * at.functions[self.reward[scheduler]]
            )
            values = chain.values(reward, values.copy(), 0.0).values
        source = self.live * (spread / max(self.live.sum(), 1))
        source[model.initial] += 1
        visits = np.zeros(model.graph.choices)
        visits[scheduler] = chain.visits(source, self._last_visits).values
        flow = visits[self.choice_of] * values[model.graph.successor]
        weight = np.bincount(model.function, flow, model.functions.count).astype(float)
        if self.reward is not None:
            weight = weight + self.sign * np.bincount(self.reward, visits, model.functions.count)
        function, parameter, _ = model.functions.pattern
        slopes = weight[function] * model.functions.jacobian(at.point)
        return self.merit(values, spread), np.bincount(parameter, slopes, len(at.point)).astype(
            float
        )
