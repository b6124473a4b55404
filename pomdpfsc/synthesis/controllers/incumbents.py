"""The best controllers so far, and whether they end the search."""

import math
from collections.abc import Callable
from dataclasses import replace

from pomdpfsc.model.controller import Controller
from pomdpfsc.model.specification import Specification
from pomdpfsc.model.transformations.complement import leaves_small_risk
from pomdpfsc.synthesis.controllers.local_search import LocalSearch
from pomdpfsc.synthesis.controllers.ranking import (
    LARGEST,
    MARGIN,
    Archive,
    Candidate,
    closes_the_gap,
)
from pomdpfsc.synthesis.controllers.task import ControllerTask
from pomdpfsc.synthesis.controllers.tuning import TUNING
from pomdpfsc.synthesis.monitor import Monitor


class Incumbents:
    """`confirms(controller)` asks Storm whether the thresholds are met.

    `leader` is the best controller seen, which may belong to a descent that is still under way.
    `false_ties` are constraints whose tie a certificate did not bear out. They end this search.
    """

    def __init__(
        self,
        task: ControllerTask,
        monitor: Monitor,
        confirms: Callable[[Controller], bool],
        on_best: Callable[[Controller], None],
    ) -> None:
        self._task, self._monitor = task, monitor
        self._confirms, self._on_best = confirms, on_best
        self.archive = Archive()
        self.deterministic = Archive()
        # What descents found, without the controllers of the belief search.
        self.descended = Archive()
        self.bound, self.is_ruled_out = task.bound, False
        monitor.bound = task.bound if math.isfinite(task.bound) else None
        self.false_ties: set[Specification] = set()
        self._descent_paid_at = 0
        self.leader: Candidate | None = None
        self._earlier: list[Controller] = []

    @property
    def best(self) -> Candidate:
        """The best finished controller, with or without randomness."""
        return self.archive.best

    @property
    def wanted(self) -> Archive:
        return self.deterministic if self._task.settings.deterministic else self.archive

    @property
    def fallbacks(self) -> list[Controller]:
        """Controllers that were once the best, the latest first, at growing distances."""
        count = len(self._earlier)
        back = {min(2**i, count) for i in range(count.bit_length() + 1)}
        return [self._earlier[-i] for i in sorted(back) if i]

    @property
    def workable(self) -> Candidate:
        """The best controller that is small enough for descents, whose steps are dense."""
        actions, own = int(self._task.pomdp.action_count.max()), self.descended.best
        for each in reversed(self.archive.by_size):
            nodes = each.controller.nodes
            entries = nodes * max(actions * each.controller.rules, self._task.pomdp.states)
            is_small = nodes * self._task.pomdp.step_entries <= TUNING.workable_chain
            if nodes <= own.controller.nodes or (is_small and entries <= TUNING.workable_entries):
                return each if each.gain_over(own) > 0 else own
        return own

    @property
    def descents_pay(self) -> bool:
        """Whether descents lead, and have clearly gained in the later half of the search."""
        is_leading = bool(self.descended.by_size) and self.descended.best is self.best
        return is_leading and 2 * self._descent_paid_at >= self._monitor.iterations

    def tighten(self, bound: float, is_ruled_out: bool) -> None:
        self.bound = self._monitor.bound = bound
        self.is_ruled_out = is_ruled_out
        if (leader := self.leader) is not None:
            self._monitor.report(leader.value, leader.controller.nodes, improved=leader.is_feasible)

    def collect(self, local: LocalSearch, is_descent: bool = True) -> None:
        """Take over what a local search has found, and report it."""
        if local.running is not None and self.suffices(local.running) and not local.is_abandoned:
            local.finish(local.running)
        found, local.found = [self._proven(each) for each in local.found], []
        for candidate in found:
            if is_descent:
                self.descended.offer(candidate)
                if not self.archive.by_size or self._task.gains(
                    candidate, self.best, TUNING.clear_gain
                ):
                    self._descent_paid_at = self._monitor.iterations
            self.archive.offer(candidate)
            if candidate.controller.is_deterministic:
                self.deterministic.offer(candidate)
            if self.wanted.by_size and self.wanted.best is candidate:
                self._earlier.append(candidate.controller)
        for seen in *found, local.running:
            if seen is not None and (self.leader is None or seen.gain_over(self.leader) > 0):
                self.leader = seen
                self._monitor.leave_time_to_prove(local.check_seconds)
                self._monitor.report(seen.value, seen.controller.nodes, improved=seen.is_feasible)
        if self.leader is not None:
            self._monitor.report(self.leader.value, self.leader.controller.nodes, improved=False)
            self._on_best(self.leader.controller)

    def _proven(self, candidate: Candidate) -> Candidate:
        """A tie that would enter an archive must hold exactly, or the candidate is infeasible."""
        controller, proves = candidate.controller, self._task.proves
        if not candidate.ties or proves is None:
            return candidate
        archive = self.wanted if controller.is_deterministic else self.archive
        rivals = [each for each in archive.by_size if each.controller.nodes <= controller.nodes]
        if rivals and rivals[-1].gain_over(candidate) >= 0:
            return candidate
        unproved = {each for each in candidate.ties if not proves(controller, each)}
        if not unproved:
            return candidate
        self.false_ties |= unproved
        return replace(candidate, tier=(-MARGIN, candidate.tier[1]), ties=())

    def suffices(self, candidate: Candidate | None) -> bool:
        """Whether, by the search's own arithmetic, this controller ends the search."""
        settings, specification = self._task.settings, self._task.specifications[0]
        if candidate is None or not candidate.is_feasible:
            return False
        if settings.deterministic and not candidate.controller.is_deterministic:
            return False
        if self._is_final(candidate):
            return True
        inside = candidate.value - specification.sign * MARGIN * abs(candidate.value)
        return settings.first and self._has_threshold and specification.is_met_by(inside)

    def meet_thresholds(self) -> bool:
        if not self._has_threshold:
            return True
        if not self.wanted.by_size or not self.wanted.best.is_feasible:
            return False
        best, objective = self.wanted.best, self._task.specifications[0]
        size = objective.sign * min(abs(best.value), LARGEST)
        must_confirm = self._task.has_constraints or self._task.settings.first
        if not must_confirm and objective.is_met_by(best.value - TUNING.clear_margin * size):
            return True
        return objective.is_met_by(best.value + MARGIN * size) and self._confirms(best.controller)

    def end_the_search(self) -> bool:
        if self.false_ties or (self.is_ruled_out and self.wanted.by_size):
            return True
        if not self.wanted.by_size or not self.suffices(self.wanted.best):
            return False
        return self._is_final(self.wanted.best) or self.meet_thresholds()

    @property
    def _has_threshold(self) -> bool:
        return any(each.threshold is not None for each in self._task.specifications)

    def _is_final(self, candidate: Candidate) -> bool:
        """Whether this search has nothing more to gain."""
        task, objective = self._task, self._task.specifications[0]
        if task.hands_over and leaves_small_risk(objective, candidate.value, self.bound):
            return True
        is_unseen = abs(candidate.value - self.bound) < task.negligible_gap
        if is_unseen and objective.is_met_by(candidate.value):
            return True
        return closes_the_gap(objective, candidate.value, self.bound, task.settings.gap)
