"""One line of descents. A lane advances step by step, so that two can run side by side."""

from collections.abc import Generator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from pomdpfsc.analysis.evaluation import Evaluation, Evaluator
from pomdpfsc.domains.settings import Settings
from pomdpfsc.model.controller import Controller
from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.model.specification import Specification, ending_states
from pomdpfsc.support.arrays import Floats, Mask, group_argmax, group_sums, owners
from pomdpfsc.support.kernels import working_time
from pomdpfsc.synthesis.controllers import tidy
from pomdpfsc.synthesis.controllers.program import CheckedController, ControllerProgram
from pomdpfsc.synthesis.controllers.ranking import Candidate
from pomdpfsc.synthesis.scp import Stall, descend

Value = TypeVar("Value")
Steps = Generator[None, None, Value]

# Work is counted in matrix entries visited, about 2 ns each. This much goes to Python in a step.
_OVERHEAD = 150_000
# A descent goes on while the work of a step buys at least a 1 / _WORK_PER_SCALE share of the gap.
_WORK_PER_SCALE = 1e10
_LEAK, _IMPATIENCE = 1e-3, 1e-9
# If the leak costs this share of the value, waiting longer pays, and the leak shrinks by a factor.
_COSTLY_IMPATIENCE, _PATIENCE = 5e-5, 1e-3
_FEWEST_STEPS, _MOST_STEPS = 20, 1000
_PRUNING = 1e-3, 1e-6
# Beyond the reach of exact arithmetic, no proof copes with runs of more steps than this.
_EXACT_PAIRS, _LONGEST_RUN = 100, 1e10


@dataclass(frozen=True, eq=False)
class Task:
    """What all lanes share. The first evaluator is the objective's, the others the constraints'."""

    pomdp: Pomdp
    evaluators: Sequence[Evaluator]
    settings: Settings
    bound: float
    is_infeasible: bool = False
    # Under constraints, the prior that imitates the fully observable optimum.
    hint: Floats | None = None

    @cached_property
    def specifications(self) -> list[Specification]:
        return [each.objective.specification for each in self.evaluators]

    @cached_property
    def stop(self) -> Mask:
        return ending_states(self.pomdp.labels, self.specifications)

    @cached_property
    def lingers(self) -> bool:
        """Whether a run that never stops may be the best that can happen."""
        objective = self.evaluators[0].objective
        is_best = not len(objective.reward) and objective.trap > objective.terminal.min()
        return bool(is_best or objective.specification.total) and not objective.is_acyclic

    @cached_property
    def impatience(self) -> float:
        """The leak with which descents run, though controllers are ranked without it.

        Some probabilities are only approached by waiting ever longer. For a gain in the seventh
        digit, a descent would build a controller that takes 1e8 steps, beyond any use or check.
        The leak is far below what the model's own time scale would notice.
        """
        evaluator, rarest = self.evaluators[0], self.pomdp.transitions.probability.min()
        if len(evaluator.objective.reward) or evaluator.objective.is_acyclic or self.lingers:
            return 0.0
        if evaluator.is_stiff:
            return 0.0
        uniform = evaluator.evaluate(Controller.uniform(self.pomdp.observations))
        return _IMPATIENCE / max(10, float(evaluator.slope(uniform).visits.sum()), 1e-2 / rarest)

    def scale(self, score: float) -> float:
        """What a gain is measured against: the value, or the gap to the bound if that is less."""
        gap = abs(self.specifications[0].sign * self.bound - score)
        return max(min(abs(score), gap), 1e-4 * min(max(abs(score), gap), 1e3 * abs(score)), 1e-300)


class AbandonedError(Exception):
    """Ends a lane's step that outlasted the search."""


def _is_checkable(evaluator: Evaluator, evaluation: Evaluation) -> bool:
    """Whether the controller's own small probabilities leave its value within reach of a proof."""
    chain, controller = evaluation.chain, evaluation.controller
    if chain is None or evaluator.is_stiff or controller.probability.min() >= max(_PRUNING):
        return True
    reached = chain.reachable(evaluator.initial_pair(controller))
    return (
        reached.sum() <= _EXACT_PAIRS or chain.run_lengths().values[reached].max() <= _LONGEST_RUN
    )


class Lane:
    def __init__(self, task: Task, *seed: int) -> None:
        self.task, self.rng = task, np.random.default_rng([task.settings.seed, *seed])
        self.work = 0.0
        self.found: list[Candidate] = []
        self.running: Candidate | None = None
        self.steps = 0
        # The time that the last model check took, and whether the search has gone on without it.
        self.check_seconds, self.is_abandoned = 0.0, False

    def _unless_abandoned(self) -> None:
        if self.is_abandoned:
            raise AbandonedError

    def _program(
        self, controller: Controller, spread: float = 0.0, leak: float = 0.0
    ) -> ControllerProgram:
        evaluators = self.task.evaluators
        if len(evaluators) > 1:
            from pomdpfsc.synthesis.controllers.constrained import ConstrainedProgram

            return ConstrainedProgram(evaluators, controller, self.task.settings.backend)
        if leak := leak or self.task.impatience:
            evaluators = [
                Evaluator(self.task.pomdp, evaluators[0].objective, leak, evaluators[0].is_stiff)
            ]
        return ControllerProgram(evaluators, controller, spread)

    def _rank(self, checked: CheckedController) -> Candidate:
        return Candidate.of(self.task.specifications, checked.evaluations)

    def check(self, controller: Controller) -> Candidate:
        self._unless_abandoned()
        started = working_time()
        evaluations = [each.evaluate(controller) for each in self.task.evaluators]
        self.check_seconds = working_time() - started
        # Tidying, which comes before most checks, costs about as much again.
        self.work += 5 * _OVERHEAD + 2 * sum(each.work for each in evaluations)
        candidate = Candidate.of(self.task.specifications, evaluations)
        return replace(
            candidate, is_checkable=all(map(_is_checkable, self.task.evaluators, evaluations))
        )

    def _descend(
        self, program: ControllerProgram, care: float, most_work: float
    ) -> Steps[CheckedController]:
        self._unless_abandoned()
        clock = working_time()
        current, stall, started = program.start(), Stall(), self.work
        self.check_seconds = working_time() - clock
        self._unless_abandoned()
        is_exact, was_infeasible = program.evaluators[0].leak < _LEAK, False
        for step, accepted in enumerate(descend(program, current, self.task.settings)):
            work, program.work = program.work + _OVERHEAD, 0
            self.work += work
            rejected, current = accepted is current, accepted
            ranked = self._rank(current)
            if is_exact and (self.running is None or ranked.gain_over(self.running) > 0):
                self.running = ranked
            yield
            merit, scale = current.merit, self.task.scale(ranked.score) * (1 + program.spread)
            if ranked.tier[0] < 0:
                merit, scale = ranked.tier[0], -ranked.tier[0]
            elif was_infeasible:
                stall = Stall()
            was_infeasible = ranked.tier[0] < 0
            enough = min(work / _WORK_PER_SCALE, 2e-3) / care * scale
            # After a rejection the region shrinks, and with it what a step can gain.
            is_futile = rejected and program.promised < enough
            is_long = step >= (_FEWEST_STEPS if self.work - started > most_work else _MOST_STEPS)
            if is_futile or is_long or stall.after(merit, enough, rejected):
                break
        return current

    def optimise(
        self,
        controller: Controller,
        spreads: Sequence[float] = (),
        care: float = 1.0,
        most_work: float = np.inf,
    ) -> Steps[Candidate]:
        """Descend, after rough descents on smoothed objectives. `care` tightens the tolerance."""
        stages = [(spread, 0.0) for spread in spreads]
        if self.task.lingers:
            # No step of first order finds out that never stopping pays: it ties with stopping late.
            stages.append((0.0, _LEAK))
        for spread, leak in stages if len(self.task.evaluators) == 1 else ():
            program = self._program(controller, spread, leak)
            controller = (yield from self._descend(program, care / 10, most_work)).controller
        end = yield from self._last_descent(self._program(controller), care, most_work)
        candidate = self.finish(end)
        is_impatient = len(self.task.evaluators) == 1 and self.task.impatience > 0
        if is_impatient and candidate.gain_over(end) > _COSTLY_IMPATIENCE * abs(end.score):
            program = self._program(candidate.controller, leak=self.task.impatience * _PATIENCE)
            candidate = self.finish((yield from self._last_descent(program, care, most_work)))
        self.running = None
        if self.task.settings.deterministic and not candidate.controller.is_deterministic:
            yield from self._derandomise(candidate.controller)
        return candidate

    def _last_descent(
        self, program: ControllerProgram, care: float, most_work: float
    ) -> Steps[Candidate]:
        end = self._rank((yield from self._descend(program, care, most_work)))
        if self.running is None or self.running.gain_over(end) <= 0:
            self.running = end
        return self.running

    def finish(self, candidate: Candidate) -> Candidate:
        """Drop small probabilities if that costs nothing, tidy, check afresh, and hand in."""
        pomdp = self.task.pomdp
        controller = tidy.skipping_the_draw(self.task.pomdp, candidate.controller)
        options = [tidy.without_small_entries(controller, least) for least in _PRUNING]
        distinct = {len(each.action): each for each in [*options, controller]}
        checkable = []
        for each in distinct.values():
            finished = self.check(tidy.tidied(pomdp, each, self.task.stop))
            if finished.is_checkable:
                checkable.append(finished)
                if finished.gain_over(candidate) >= -1e-12 * abs(candidate.score):
                    break
        else:
            if finished.tier < candidate.tier:  # Under constraints, the first node may need a draw.
                finished = self.check(tidy.tidied(pomdp, candidate.controller, self.task.stop))
        if not finished.is_checkable:
            rounded = tidy.without_small_entries(controller, 1)
            checkable = checkable or [self.check(tidy.tidied(pomdp, rounded, self.task.stop))]
            finished = max(checkable, key=lambda each: (each.tier, each.score))
        self.found.append(finished)
        return finished

    def finish_quickly(self, candidate: Candidate) -> None:
        """Hand in with no further model check. Tidying does not change the value."""
        controller = tidy.tidied(self.task.pomdp, candidate.controller, self.task.stop)
        self.found.append(replace(candidate, controller=controller))

    def _derandomise(self, controller: Controller) -> Steps[None]:
        """Round, then switch the rules with the steepest slope, halving their number on failure."""
        program = self._program(tidy.without_small_entries(controller, 1))
        current, blocks = program.start(), program.block_start
        tried, batch, gradient = np.zeros(len(current.point), bool), controller.rules, None
        for _ in range(100):
            if gradient is None:
                infeasible = self._rank(current).tier[0] < 0
                gradients = program.linearise(current)
                gradient = np.sum(gradients[1:], 0) if infeasible else gradients[0]
            gain = np.where(
                tried, 0, gradient - group_sums(blocks, gradient * current.point)[owners(blocks)]
            )
            best = group_argmax(blocks, gain)
            rules = np.argsort(-gain[best])[: min(batch, np.count_nonzero(gain[best] > 1e-13))]
            if not len(rules):
                break
            point = np.where(np.isin(owners(blocks), rules), 0.0, current.point)
            point[best[rules]] = 1
            candidate = ControllerProgram.model_check(program, point, current)
            if self._rank(candidate).gain_over(self._rank(current)) > 0:
                current, gradient, batch = candidate, None, 2 * len(rules)
                self.running = self._rank(current)
            else:
                batch, tried[best[rules[0]]] = max(len(rules) // 2, 1), len(rules) == 1
            self.work, program.work = self.work + program.work + _OVERHEAD, 0
            yield
        self.finish(self._rank(current))
        self.running = None
