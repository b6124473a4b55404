"""A proven bound for a parametric model, from letting each state choose its own parameters."""

import threading
import time
from contextlib import suppress

import numpy as np

from pomdpfsc.analysis.parametric import CheckedPoint, ParametricChecker
from pomdpfsc.analysis.region import Region
from pomdpfsc.backends import Answer, Convex
from pomdpfsc.backends.isolated import PromptSolver
from pomdpfsc.certification.inductive import EPSILON, ROUNDINGS, inductive_bound
from pomdpfsc.certification.lifting.corners import is_listed, lifted_equations
from pomdpfsc.certification.lifting.ranges import ranges
from pomdpfsc.certification.lifting.relaxation import LiftedChoices, UnsolvedError
from pomdpfsc.support.arrays import Floats, Indices, Mask, group_sums, owners

# Estimates give each transition at least this probability, so that they keep the graph.
_LEAST_CHANCE = 1e-14
_MOST_ROUNDS, _SCHEDULERS = 300, 3
_CLEAR_GAIN = 1e-11
# A probability this near its best possible value is given that value, which needs no proof.
_NEARLY_SURE = 1e-10


class Lifting:
    """Policy iteration estimates the lifted values, and induction then proves a bound near them.

    All values in here are signed, so that larger is better. What goes wrong in an LP is added
    to `troubles`.
    """

    def __init__(
        self,
        checker: ParametricChecker,
        with_lp: bool,
        seconds: float,
        stop: threading.Event,
        troubles: set[str],
    ) -> None:
        self.checker, self._stop = checker, stop
        self._deadline = time.perf_counter() + seconds
        self._solver = PromptSolver(None, stop, troubles)
        self._relaxation = LiftedChoices(checker, self._solve_lp if with_lp else None)
        self._source = owners(checker.model.graph.state_start)
        self._trivial = checker.sign * checker.specification.best_conceivable

    def _solve_lp(self, program: Convex) -> Answer:
        return self._solver.solve(program, self._deadline - time.perf_counter())

    def _is_over(self) -> bool:
        return time.perf_counter() > self._deadline or self._stop.is_set()

    def _steps(self, values: Floats) -> Floats:
        return values[self.checker.model.graph.successor] - values[self._source]

    def _gain(self, chance: Floats, reward: Floats, steps: Floats) -> Floats:
        return reward + group_sums(self.checker.model.graph.row_start, chance * steps)

    def _mask(self, scheduler: Indices) -> Mask:
        return np.bincount(scheduler, minlength=self.checker.model.graph.choices) > 0

    def bound(self, at: CheckedPoint) -> float:
        """It has the specification's own sign, and is the trivial one where no proof is found."""
        bound = self._trivial
        if not self._relaxation.is_bounded:
            return self.checker.sign * bound + 0.0
        with suppress(UnsolvedError):
            if at.cycle is not None:
                is_hopeless = at.score < 0 and self._always_loses(*at.cycle)
                return self.checker.sign * (-np.inf if is_hopeless else bound)
            for values, allowed in self._candidates(at):
                if values[self.checker.model.initial] < bound:
                    bound = min(bound, self._proven(values, allowed))
        return self.checker.sign * bound + 0.0

    def _candidates(self, at: CheckedPoint) -> list[tuple[Floats, Mask]]:
        """Estimates with the choices that they are for, the most promising first.

        Against the worst scheduler any one scheduler gives a bound, so a few best responses are
        tried. The best scheduler works with nature instead, and all its choices count.
        """
        checker, model, optimum = self.checker, self.checker.model, at.optimum
        chance, values = at.functions[model.function], at.values
        reward: Floats = np.zeros(model.graph.choices)
        if checker.reward is not None:
            reward = checker.sign * at.functions[checker.reward]
        found = []
        for _ in range(_MOST_ROUNDS if checker.cooperates else _SCHEDULERS):
            scheduler = optimum.scheduler
            values, chance, reward = self._estimate(scheduler, values.copy(), chance, reward)
            if checker.cooperates:
                found = [(values, checker.solver.allowed)]
            else:
                found.append((values, self._mask(scheduler)))
            if model.is_chain or self._is_over():
                break
            earned = None if checker.reward is None else checker.sign * reward
            optimum = checker.solver.solve(chance, earned, optimum)
            if not optimum.converged or np.array_equal(optimum.scheduler, scheduler):
                break
        return sorted(found, key=lambda each: each[0][model.initial])

    def _estimate(
        self, scheduler: Indices, values: Floats, chance: Floats, reward: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """The values under nature's best answer to a scheduler, and that answer."""
        checker, state_of = self.checker, self.checker.solver.graph.state_of
        for _ in range(_MOST_ROUNDS):
            solution = checker.solver.chain(scheduler, chance).values(
                reward[scheduler], values, 0.0
            )
            if not solution.converged or not np.isfinite(values).all() or self._is_over():
                break
            steps = self._steps(values)
            best = self._relaxation.respond(steps)
            best_chance = best.probability.clip(_LEAST_CHANCE)
            lead = self._gain(best_chance - chance, best.reward - reward, steps)
            better = lead > _CLEAR_GAIN * np.abs(values[state_of]) + best.error
            chance = np.where(better[checker.choice_of], best_chance, chance)
            reward = np.where(better, best.reward, reward)
            if not better[scheduler[checker.live]].any():
                break
        return values, chance, reward

    def _proven(self, values: Floats, allowed: Mask) -> float:
        checker, initial = self.checker, self.checker.model.initial
        live = checker.live & checker.reached_by(allowed)
        # Induction speaks only of runs that end, which a fixed scheduler must therefore ensure.
        ends = checker.solver.graph.attractor(~live, allowed=allowed)[0]
        if not (ends.all() and np.isfinite(values).all()):
            return self._trivial
        if checker.reward is None:
            slack = _NEARLY_SURE if checker.sign > 0 else 0.0
            is_sure = live & (values >= self._trivial - slack)
            values = np.where(is_sure, self._trivial, values.clip(self._trivial - 1, self._trivial))
            live = live & ~is_sure
        if not live[initial]:
            return self._trivial
        is_open = allowed & live[checker.solver.graph.state_of] & ~is_listed(self._relaxation)
        for coarse in (False, True) if is_open.any() else (False,):
            if self._is_over():
                break
            equations = lifted_equations(self._relaxation, live, allowed, coarse)
            upper = inductive_bound(equations, values, checker.solver.is_stiff, self._is_over)
            if upper is not None:
                return float(upper[initial])
        return self._trivial

    def _always_loses(self, scheduler: Indices, trapped: Mask) -> bool:
        """Whether the scheduler keeps some trapped states in a negative cycle at every point."""
        checker, chosen = self.checker, self._mask(scheduler)
        assert checker.reward is not None
        graph, functions = checker.solver.graph, checker.model.functions

        def closed_within(states: Mask) -> Mask:
            return ~graph.attractor(~(trapped & states), allowed=chosen)[0] & trapped

        # No step gains, and some step loses except perhaps at an open end of the region.
        reward = checker.reward[scheduler]
        never_gains = closed_within(self._relaxation.most_reward[scheduler] <= 0)
        inner_most = ranges(functions, Region(checker.model, _LEAST_CHANCE))[0][reward, 1]
        if (never_gains & (inner_most < 0) & ~functions.is_curved[reward]).any():
            return True
        # Otherwise, value iteration seeks potentials with which every step loses.
        potential = np.zeros(len(trapped))
        unit = EPSILON * (np.diff(checker.model.graph.row_start) + ROUNDINGS)
        for _ in range(_MOST_ROUNDS):
            steps = self._steps(potential)
            chance, earned, error = self._relaxation.respond(steps)
            margin = error + unit * self._gain(chance, np.abs(earned), np.abs(steps))
            gain = (self._gain(chance, earned, steps) + margin)[scheduler]
            if closed_within(gain < 0).any():
                return True
            if self._is_over():
                break
            potential[trapped] += gain[trapped] / 2
        return False
