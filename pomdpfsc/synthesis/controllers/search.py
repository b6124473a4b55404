"""The anytime search for a controller, over starts and over memory.

It first climbs a ladder of sizes, each rung starting from the best controller so far. With time
left, one lane goes on improving the best controller while another raises challengers from scratch.

Lanes meet after equal amounts of counted work, not of time, and only then see each other's results.
So the search takes the same path on any machine and with any number of threads, and a longer run
passes through the result of a shorter one.
"""

import os
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor, wait

import numpy as np

from pomdpfsc.model.controller import Controller
from pomdpfsc.synthesis.controllers import moves, starts, tidy
from pomdpfsc.synthesis.controllers.lane import Lane, Steps, Task
from pomdpfsc.synthesis.controllers.ranking import MARGIN, Archive, Candidate, closes_the_gap
from pomdpfsc.synthesis.monitor import PATIENCE_S, Monitor

_EPOCH_WORK = 3e7
# The ladder ends after this many rungs that gain less than this share of the gap.
_IDLE_RUNGS, _RUNG_GAIN = 3, 1e-3
# Small models can afford several fresh starts on each of the first rungs.
_RUNG_WORK, _RESTART_RUNGS = 2e7, 5
# With memory auto, the ladder starts no new rung after this much work.
_LADDER_WORK = 1e9
# A dense start may have this many entries in its chain: on the ladder, and after it.
_RUNG_ENTRIES, _DENSE_ENTRIES = 1.2e5, 6e5
# The last digits are worth further steps only where steps are this cheap.
_POLISH_ENTRIES = 1e6
_CHALLENGER_FAILURES = 3
# This far inside a threshold, the search ends without waiting for Storm, who still has the verdict.
_CLEAR = 1e-4
# A full finish takes about this many model checks, and may use this share of a time limit.
_CHECKS_TO_FINISH, _OVERTIME_SHARE = 8, 0.03
_POLL_S, _LEAST_OVERTIME_S = 0.02, 0.05


class Search:
    """`confirms(controller)` asks Storm whether the thresholds are met."""

    def __init__(
        self,
        task: Task,
        monitor: Monitor,
        nodes: int,
        is_auto: bool,
        confirms: Callable[[Controller], bool],
        on_best: Callable[[Controller], None],
    ) -> None:
        self.task, self.monitor, self.nodes, self._is_auto = task, monitor, nodes, is_auto
        self._confirms, self._on_best = confirms, on_best
        self.archive, self.deterministic = Archive(), Archive()
        self._leader: Candidate | None = None
        self._work = 0.0
        self._earlier: list[Controller] = []

    @property
    def reserves(self) -> list[Controller]:
        """Controllers that were once the best, the latest first, at growing distances."""
        count = len(self._earlier)
        back = {min(2**i, count) for i in range(count.bit_length() + 1)}
        return [self._earlier[-i] for i in sorted(back) if i]

    @property
    def wanted(self) -> Archive:
        return self.deterministic if self.task.settings.deterministic else self.archive

    def run(self, given: list[Controller]) -> None:
        """Search until done. The first of the `given` controllers is the start; all are kept."""
        pomdp, objective = self.task.pomdp, self.task.evaluators[0].objective
        first = Lane(self.task, 0)
        hinted = None if self.task.hint is None else starts.memoryless(pomdp, self.task.hint)
        if len(pomdp.observations) >= pomdp.states - objective.stop.sum():
            first.finish(
                first.check(hinted or starts.memoryless(pomdp, starts.voted(pomdp, objective)))
            )
        for controller in given:
            first.finish(first.check(controller))
        start = given[0] if given else hinted or starts.cautious(pomdp, objective)
        lanes: dict[Lane, Iterator[None]] = {first: first.optimise(start)}
        if given and hinted:
            second = Lane(self.task, 0, 1)
            lanes[second] = second.optimise(hinted)
        first.running = first.check(start)
        self._collect(first)
        threads = self.task.settings.threads or os.cpu_count() or 1
        self._pool = ThreadPoolExecutor(min(threads, 2))
        try:
            if self._side_by_side(lanes) and self._climb():
                self._go_on()
        finally:
            self._pool.shutdown(wait=False, cancel_futures=True)
        if not self.deterministic.by_size and self.task.settings.deterministic:
            first.finish(first.check(tidy.without_small_entries(self.archive.best.controller, 1)))
            self._collect(first)

    def _climb(self) -> bool:
        idle, size = 0, self.archive.best.controller.nodes
        while size < self.nodes and idle < _IDLE_RUNGS + (size < _RESTART_RUNGS):
            if self._is_auto and self._work > _LADDER_WORK:
                break
            size, before = size + 1, self.archive.best
            grower, explorer = Lane(self.task, 1, size), Lane(self.task, 2, size)
            lanes = {
                grower: self._grow(grower, before, size),
                explorer: self._explore(explorer, before, size),
            }
            if not self._side_by_side(lanes):
                return False
            idle = 0 if self._gains(self.archive.best, before, _RUNG_GAIN) else idle + 1
        if (
            self.task.pomdp.transitions.entries * self.archive.best.controller.nodes
            > _POLISH_ENTRIES
        ):
            return True
        last = Lane(self.task, 3)
        return self._side_by_side({last: moves.polish(last, self.archive.best.controller, size)})

    def _gains(self, new: Candidate | None, old: Candidate, share: float) -> bool:
        return new is not None and new.gain_over(old) > share * self.task.scale(old.score)

    def _grow(self, lane: Lane, best: Candidate, size: int) -> Steps[None]:
        for _ in range(3):
            grown = yield from moves.back_up(lane, best.controller, size)
            if grown is None or not self._gains(grown, best, 10 * _RUNG_GAIN):
                return
            best = grown

    def _explore(self, lane: Lane, best: Candidate, size: int) -> Steps[None]:
        yield from moves.add_twins(lane, best.controller, size)
        if size <= min(_RESTART_RUNGS, moves.dense_nodes(lane, _RUNG_ENTRIES)):
            while lane.work < _RUNG_WORK:
                yield from moves.restart(lane, size)

    def _go_on(self) -> None:
        if not self.task.is_infeasible and (self.monitor.has_budget or not self._is_met()):
            champion, challenger = Lane(self.task, 4), Lane(self.task, 5)
            lanes = {champion: self._defend(champion), challenger: self._challenge(challenger)}
            self._side_by_side(lanes, is_endless=True)

    def _improve(self, lane: Lane, current: Candidate, credit: np.ndarray) -> Steps[Candidate]:
        """One move, drawn by how well each has paid lately."""
        i = lane.rng.choice(len(credit), p=credit / credit.sum())
        new = yield from moves.MOVES[i](lane, current.controller, self.nodes)
        credit[i] = 0.6 * credit[i] + 0.4 * (1.0 if self._gains(new, current, 1e-3) else 0.1)
        if new is None:
            lane.work += 1e5
            return current
        is_larger = new.controller.nodes > current.controller.nodes
        return new if self._gains(new, current, 3e-5 if is_larger else 0) else current

    def _defend(self, lane: Lane) -> Steps[None]:
        current, credit = self.archive.best, np.array([1, 0.5, 0.3, 0.2, 0.1])
        while True:
            if self._gains(self.archive.best, current, 1e-4):
                current = self.archive.best
            current = yield from self._improve(lane, current, credit)
            yield

    def _challenge(self, lane: Lane) -> Steps[None]:
        largest = min(self.nodes, moves.dense_nodes(lane, _DENSE_ENTRIES), 8)
        while True:
            current = yield from moves.restart(
                lane, int(lane.rng.integers((largest + 1) // 2, largest + 1))
            )
            credit, failures = np.array([1, 0.3, 0.1, 0.02, 0.02]), 0
            while failures < _CHALLENGER_FAILURES:
                new = yield from self._improve(lane, current, credit)
                # A challenger must keep closing in on the best, or make room for the next.
                behind = self.archive.best.gain_over(current)
                closes = new.gain_over(current) > 0.05 * behind and self._gains(new, current, 1e-4)
                current, failures = new, 0 if closes else failures + 1
            yield

    def _side_by_side(self, plans: Mapping[Lane, Iterator[None]], is_endless: bool = False) -> bool:
        """Run the lanes to their ends. Returns False if the whole search is over."""
        lanes = dict(plans)
        due, over = min(lane.work for lane in lanes), self._is_over(is_endless)
        while lanes and not over:
            due = max(due + _EPOCH_WORK, min(lane.work for lane in lanes) + 1)
            left = self.monitor.iterations_left
            quotas = [
                left if np.isinf(left) else (left + i) // len(lanes) for i in range(len(lanes))
            ]
            before = sum(lane.work for lane in lanes)
            steps = sum(lane.steps for lane in lanes)
            jobs = {
                lane: self._pool.submit(self._advance, lane, lanes[lane], due, quota)
                for lane, quota in zip(lanes, quotas, strict=True)
            }
            is_late = not self._await(jobs)
            self._work += sum(lane.work for lane in lanes) - before
            self.monitor.iterations += sum(lane.steps for lane in lanes) - steps
            for lane, job in jobs.items():
                lane.is_abandoned = not job.done()
                self._collect(lane)
                if not lane.is_abandoned and job.result():
                    del lanes[lane]
            over = is_late or self._is_over(is_endless)
        self._hand_in(list(lanes))
        return not over

    def _await(self, jobs: Mapping[Lane, Future[bool]]) -> bool:
        """Wait for the lanes, but not for a step that overruns the time. False if cut short."""
        while wait(jobs.values(), _POLL_S).not_done:
            # Tidying what a lane holds takes about one model check.
            tidying = max(lane.check_seconds for lane in jobs)
            is_late = self.monitor.seconds_left + self._overtime < tidying
            if is_late or self.monitor.stop.is_set():
                self.monitor.end_within(0)
                return not wait(jobs.values(), _LEAST_OVERTIME_S).not_done
        return True

    @property
    def _overtime(self) -> float:
        return max(_OVERTIME_SHARE * (self.task.settings.time_limit or 0), _LEAST_OVERTIME_S)

    def _hand_in(self, lanes: list[Lane]) -> None:
        """Finish what the lanes were working on, with as much care as the time allows."""
        is_hurried = self.monitor.stop.is_set() or self.monitor.seconds_left <= 0
        for lane in lanes:
            running, closer = lane.running, Lane(self.task)
            if running is None:
                continue
            if not is_hurried or _CHECKS_TO_FINISH * lane.check_seconds < self._overtime:
                closer.finish(running)
            elif not self.archive.by_size or running is self._leader:
                closer.finish_quickly(running)
            self._collect(closer)

    def _advance(self, lane: Lane, steps: Iterator[None], due: float, quota: float) -> bool:
        """Take steps until the lanes meet. Returns whether the lane has ended."""
        last = lane.steps + quota
        while lane.work < due and lane.steps < last and not self.monitor.is_over:
            if next(steps, True):
                return True
            lane.steps += 1
            if self._suffices(lane.running):
                break
        return False

    def _suffices(self, candidate: Candidate | None) -> bool:
        """Whether, by the search's own arithmetic, this controller ends the search."""
        settings, specification = self.task.settings, self.task.specifications[0]
        if candidate is None or not candidate.is_feasible:
            return False
        if settings.deterministic and not candidate.controller.is_deterministic:
            return False
        if self._closes_the_gap(candidate):
            return True
        has_threshold = any(each.threshold is not None for each in self.task.specifications)
        inside = candidate.value - specification.sign * MARGIN * abs(candidate.value)
        return settings.first and has_threshold and specification.is_met_by(inside)

    def _closes_the_gap(self, candidate: Candidate) -> bool:
        return closes_the_gap(self.task.specifications[0], candidate.value, self.task.bound)

    def _collect(self, lane: Lane) -> None:
        if lane.running is not None and self._suffices(lane.running) and not lane.is_abandoned:
            lane.finish(lane.running)
        found, lane.found = lane.found, []
        for candidate in found:
            self.archive.offer(candidate)
            if candidate.controller.is_deterministic:
                self.deterministic.offer(candidate)
            if self.wanted.by_size and self.wanted.best is candidate:
                self._earlier.append(candidate.controller)
        for candidate in [*found, *filter(None, [lane.running])]:
            if self._leader is None or candidate.gain_over(self._leader) > 0:
                self._leader = candidate
                self.monitor.report(
                    candidate.value, candidate.controller.nodes, candidate.is_feasible
                )
        if self._leader is not None:
            self.monitor.report(self._leader.value, self._leader.controller.nodes, False)
            self._on_best(self._leader.controller)

    def _is_met(self) -> bool:
        if all(each.threshold is None for each in self.task.specifications):
            return True
        if not self.wanted.by_size or not self.wanted.best.is_feasible:
            return False
        best = self.wanted.best
        objective, *constraints = self.task.specifications
        size = objective.sign * min(abs(best.value), 1e300)
        if not (constraints or self.task.settings.first) and objective.is_met_by(
            best.value - _CLEAR * size
        ):
            return True
        return objective.is_met_by(best.value + MARGIN * size) and self._confirms(best.controller)

    def _is_over(self, is_endless: bool) -> bool:
        best = self.wanted.best if self.wanted.by_size else None
        if self.monitor.is_over:
            return True
        if best and self._suffices(best) and (self._closes_the_gap(best) or self._is_met()):
            return True
        if is_endless and not self.monitor.has_budget:
            return self.monitor.seconds > PATIENCE_S or self._is_met()
        return False
