"""Descents from one start after another. They yield at each step, so two can run side by side."""

from collections.abc import Generator, Sequence
from dataclasses import replace
from time import perf_counter
from typing import TypeVar

import numpy as np

from pomdpfsc.analysis.controllers.evaluation import Evaluation, Evaluator
from pomdpfsc.model.controller import Controller
from pomdpfsc.support.arrays import group_argmax, group_sums, owners
from pomdpfsc.synthesis.controllers.ranking import Candidate
from pomdpfsc.synthesis.controllers.steps import minimisation
from pomdpfsc.synthesis.controllers.steps.program import CheckedController, ControllerProgram
from pomdpfsc.synthesis.controllers.task import ControllerTask
from pomdpfsc.synthesis.controllers.tuning import TUNING
from pomdpfsc.synthesis.scp import Stall, descend

Value = TypeVar("Value")
Steps = Generator[None, None, Value]

# Relative losses, and gains in the gradient, below these are rounding.
_ROUNDING = 1e-12
_LEAST_ADVANTAGE = 1e-13


class AbandonedError(Exception):
    """Ends a step that outlasted the search."""


def _is_checkable(evaluator: Evaluator, evaluation: Evaluation) -> bool:
    """Whether the controller's own small probabilities leave its value within reach of a proof."""
    chain, controller = evaluation.chain, evaluation.controller
    if (
        chain is None
        or evaluator.is_stiff
        or controller.probability.min() >= max(TUNING.pruning_levels)
    ):
        return True
    reached = chain.reachable(evaluator.initial_pair(controller))
    return (
        reached.sum() <= TUNING.exact_pairs
        or chain.run_lengths().values[reached].max() <= TUNING.longest_run
    )


class LocalSearch:
    """`found` holds finished controllers, and `running` the best of the descent under way."""

    def __init__(self, task: ControllerTask, *seed: int) -> None:
        self.task = task
        self.rng = np.random.default_rng([task.settings.seed, *seed])
        self.work = 0.0
        self.found: list[Candidate] = []
        self.running: Candidate | None = None
        self.steps = 0
        # The time that the last model check took, and whether the search has gone on without it.
        self.check_seconds = 0.0
        self.is_abandoned = False

    def _unless_abandoned(self) -> None:
        if self.is_abandoned:
            raise AbandonedError

    def _program(
        self, controller: Controller, smoothing: float = 0.0, leak: float = 0.0
    ) -> ControllerProgram:
        evaluators = self.task.evaluators
        if self.task.has_constraints:
            from pomdpfsc.synthesis.controllers.steps.constrained import ConstrainedProgram

            backend = self.task.settings.backend
            return ConstrainedProgram(evaluators, controller, backend, self.task.may_tie)
        leak = leak or self.task.discount_rate
        if leak:
            evaluators = [evaluators[0].changed(leak=leak)]
        return ControllerProgram(evaluators, controller, smoothing)

    def _rank(self, checked: CheckedController) -> Candidate:
        return Candidate.of(self.task.specifications, checked.evaluations, self.task.may_tie)

    def check(self, controller: Controller) -> Candidate:
        return self.evaluated(controller)[0]

    def evaluated(self, controller: Controller) -> tuple[Candidate, list[Evaluation]]:
        self._unless_abandoned()
        started = perf_counter()
        evaluations = [each.evaluate(controller) for each in self.task.evaluators]
        self.check_seconds = perf_counter() - started
        # Tidying, which comes before most checks, costs about as much again.
        self.work += TUNING.check_work + 2 * sum(each.work for each in evaluations)
        candidate = Candidate.of(self.task.specifications, evaluations, self.task.may_tie)
        is_checkable = all(map(_is_checkable, self.task.evaluators, evaluations))
        return replace(candidate, is_checkable=is_checkable), evaluations

    def _descend(
        self, program: ControllerProgram, precision: float, most_work: float
    ) -> Steps[CheckedController]:
        self._unless_abandoned()
        clock = perf_counter()
        current = program.start()
        self.check_seconds = perf_counter() - clock
        self._unless_abandoned()
        stall, started = Stall(), self.work
        is_exact = program.evaluators[0].leak < TUNING.strong_discount_rate
        was_infeasible = False
        for step, accepted in enumerate(descend(program, current, self.task.settings)):
            work = program.take_work() + TUNING.step_work
            self.work += work
            rejected, current = accepted is current, accepted
            ranked = self._rank(current)
            if is_exact and (self.running is None or ranked.gain_over(self.running) > 0):
                self.running = ranked
            yield
            merit = current.merit
            scale = self.task.scale(ranked.score) * (1 + program.smoothing)
            if ranked.violation > 0:
                merit, scale = -ranked.violation, ranked.violation
            elif was_infeasible:
                stall = Stall()
            was_infeasible = ranked.violation > 0
            tolerance = min(work / TUNING.work_per_scale, TUNING.loosest_tolerance) / precision
            enough = tolerance * scale
            # After a rejection the region shrinks, and with it what a step can gain.
            is_futile = rejected and program.promised < enough
            is_cut_short = self.work - started > most_work
            is_long = step >= (TUNING.fewest_steps if is_cut_short else TUNING.most_steps)
            if is_futile or is_long or stall.after(merit, enough, rejected):
                break
        return current

    def optimise(
        self,
        controller: Controller,
        smoothings: Sequence[float] = (),
        precision: float = 1.0,
        most_work: float = np.inf,
    ) -> Steps[Candidate]:
        """Descend, after rough descents on smoothed objectives.

        `precision` divides the tolerance. After `most_work`, a descent is cut short.
        """
        stages = [(smoothing, 0.0) for smoothing in smoothings]
        if self.task.lingers:
            # No step of first order finds out that never stopping pays: it ties with stopping late.
            stages.append((0.0, TUNING.strong_discount_rate))
        if self.task.has_constraints:
            stages = []
        for smoothing, leak in stages:
            program = self._program(controller, smoothing, leak)
            controller = (
                yield from self._descend(program, precision / TUNING.rough_divisor, most_work)
            ).controller
        end = yield from self._last_descent(self._program(controller), precision, most_work)
        candidate = self.finish(end)
        leak = 0.0 if self.task.has_constraints else self.task.discount_rate
        for _ in range(TUNING.discount_reductions):
            if not leak or candidate.gain_over(end) <= TUNING.costly_discount * abs(end.score):
                break
            leak *= TUNING.discount_reduction
            program = self._program(candidate.controller, leak=leak)
            end = yield from self._last_descent(program, precision, most_work)
            candidate = self.finish(end)
        candidate = self._rounded_if_better(candidate)
        self.running = None
        if self.task.settings.deterministic and not candidate.controller.is_deterministic:
            yield from self._derandomise(candidate.controller)
        return candidate

    def _rounded_if_better(self, candidate: Candidate) -> Candidate:
        """No gradient shows an infinite value or a tie that only a plain controller has."""
        may_jump = not candidate.is_feasible or np.isinf(self.task.bound)
        if not may_jump or candidate.controller.is_deterministic:
            return candidate
        rounded = self.check(minimisation.without_small_entries(candidate.controller, 1))
        is_better = rounded.is_feasible and rounded.tier > candidate.tier
        return self.finish(rounded) if is_better else candidate

    def _last_descent(
        self, program: ControllerProgram, precision: float, most_work: float
    ) -> Steps[Candidate]:
        end = self._rank((yield from self._descend(program, precision, most_work)))
        if self.running is None or self.running.gain_over(end) <= 0:
            self.running = end
        return self.running

    def finish(self, candidate: Candidate) -> Candidate:
        """Drop small probabilities if that costs nothing, tidy, check afresh, and hand in."""
        pomdp = self.task.pomdp
        controller = minimisation.skipping_the_draw(self.task.pomdp, candidate.controller)
        options = [
            minimisation.without_small_entries(controller, least) for least in TUNING.pruning_levels
        ]
        distinct = {len(each.action): each for each in [*options, controller]}
        checkable = []
        for each in distinct.values():
            finished = self.check(minimisation.tidied(pomdp, each, self.task.stop))
            if finished.is_checkable:
                checkable.append(finished)
                if finished.gain_over(candidate) >= -_ROUNDING * abs(candidate.score):
                    break
        else:
            if finished.tier < candidate.tier:  # Under constraints, the first node may need a draw.
                finished = self.check(
                    minimisation.tidied(pomdp, candidate.controller, self.task.stop)
                )
        if not finished.is_checkable:
            rounded = minimisation.without_small_entries(controller, 1)
            checkable = checkable or [
                self.check(minimisation.tidied(pomdp, rounded, self.task.stop))
            ]
            finished = max(checkable, key=lambda each: (each.tier, each.score))
        self.found.append(finished)
        return finished

    def finish_quickly(self, candidate: Candidate) -> None:
        """Hand in with no further model check. Tidying does not change the value."""
        controller = minimisation.tidied(self.task.pomdp, candidate.controller, self.task.stop)
        # Tidying may number the nodes anew.
        estimates = candidate.estimates if candidate.controller.nodes == 1 else None
        self.found.append(replace(candidate, controller=controller, estimates=estimates))

    def _derandomise(self, controller: Controller) -> Steps[None]:
        """Round, then switch the rules of largest advantage, halving their number on failure."""
        program = self._program(minimisation.without_small_entries(controller, 1))
        current, blocks = program.start(), program.block_start
        tried = np.zeros(len(current.point), bool)
        batch = controller.rules
        gradient = None
        for _ in range(TUNING.derandomising_steps):
            if gradient is None:
                infeasible = self._rank(current).violation > 0
                gradients = program.linearise(current)
                gradient = np.sum(gradients[1:], 0) if infeasible else gradients[0]
            expected = group_sums(blocks, gradient * current.point)
            advantage = np.where(tried, 0, gradient - expected[owners(blocks)])
            best = group_argmax(blocks, advantage)
            promising = np.count_nonzero(advantage[best] > _LEAST_ADVANTAGE)
            rules = np.argsort(-advantage[best])[: min(batch, promising)]
            if not len(rules):
                break
            point = np.where(np.isin(owners(blocks), rules), 0.0, current.point)
            point[best[rules]] = 1
            candidate = ControllerProgram.model_check(program, point, current)
            if self._rank(candidate).gain_over(self._rank(current)) > 0:
                current, gradient, batch = candidate, None, 2 * len(rules)
                self.running = self._rank(current)
            else:
                batch = max(len(rules) // 2, 1)
                tried[best[rules[0]]] = len(rules) == 1
            self.work = self.work + program.take_work() + TUNING.step_work
            yield
        self.finish(self._rank(current))
        self.running = None
