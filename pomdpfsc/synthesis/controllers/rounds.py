"""Running local searches side by side, in rounds.

They meet after equal amounts of counted work, not of time, and only then see each other's results.
So the search takes the same path on any machine and with any number of threads. Belief lanes take
long steps, for which a single round would have to wait, so they work for a spell of several rounds.
"""

import math
import os
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor, wait

from pomdpfsc.synthesis.beliefs.portfolio import Lane, Lanes
from pomdpfsc.synthesis.controllers.incumbents import Incumbents
from pomdpfsc.synthesis.controllers.local_search import LocalSearch
from pomdpfsc.synthesis.controllers.task import ControllerTask
from pomdpfsc.synthesis.controllers.tuning import TUNING
from pomdpfsc.synthesis.monitor import PATIENCE_S, Monitor

# Each local search, with the steps that it is to take.
Plans = Mapping[LocalSearch, Iterator[None]]

_MOST_THREADS = 2
_POLL_S = 0.02


class Rounds:
    """Use it in a `with` block. `work` is that of all rounds so far."""

    def __init__(self, task: ControllerTask, monitor: Monitor, incumbents: Incumbents) -> None:
        self._task, self._monitor, self._incumbents = task, monitor, incumbents
        threads = task.settings.threads or os.cpu_count() or 1
        self._pool = ThreadPoolExecutor(min(threads, _MOST_THREADS))
        self._portfolio_pool = ThreadPoolExecutor(_MOST_THREADS) if threads > 1 else self._pool
        time_limit = task.settings.time_limit or 0
        self._overtime_s = max(TUNING.overtime_share * time_limit, TUNING.least_overtime_s)
        self.work = 0.0
        self.portfolio: Lanes | None = None
        self._lane_due: dict[Lane, float] = {}
        # The jobs of the spell under way, its rounds to go, and the rounds of all spells so far.
        self._spell: dict[LocalSearch, Future[bool]] = {}
        self._rounds_left = self._rounds = 0

    def __enter__(self) -> "Rounds":
        return self

    def __exit__(self, *_: object) -> None:
        for pool in self._pool, self._portfolio_pool:
            pool.shutdown(wait=False, cancel_futures=True)

    def run(
        self, plans: Plans, is_endless: bool = False, between: Callable[[], None] | None = None
    ) -> bool:
        """Run the plans to their ends. Returns False if the whole search is over."""
        active = dict(plans)
        due = min(local.work for local in active)
        is_over = self._is_over(is_endless)
        while active and not is_over:
            self._begin_spell()
            taken = sum(each.share for each in self.portfolio.lanes) if self.portfolio else 0
            share = max(1 - taken / _MOST_THREADS, TUNING.least_round_share)
            if self._task.settings.iterations:
                share = 1.0  # Only descents count iterations, so they must not be starved.
            least = min(local.work for local in active)
            due += share * TUNING.round_work
            if not (self.portfolio and any(each.share for each in self.portfolio.lanes)):
                due = max(due, least + 1)
            work_before = sum(local.work for local in active)
            steps_before = sum(local.steps for local in active)
            jobs = self._submit(active, due)
            is_in_time = self._await(jobs)
            self.work += sum(local.work for local in active) - work_before
            self._monitor.iterations += sum(local.steps for local in active) - steps_before
            for local, job in jobs.items():
                local.is_abandoned = not job.done()
                self._incumbents.collect(local)
                if not local.is_abandoned and job.result():
                    del active[local]
            self._rounds_left = max(self._rounds_left - 1, 0)
            if not self._rounds_left:
                is_in_time &= self._end_spell()
            is_over = not is_in_time or self._is_over(is_endless)
            if between and not is_over:
                between()
        if is_over:
            self._end_spell()
        self._hand_in(list(active))
        return not is_over

    def finish_portfolio(self) -> bool:
        """Let the portfolio go on while it pays. Returns False if the whole search is over."""
        if not self._end_spell():
            return False
        while self.portfolio and not self.portfolio.are_done:
            if self._is_over(is_endless=False):
                return False
            self._begin_spell()
            if not self._end_spell():
                return False
        return not self._is_over(is_endless=False)

    def _begin_spell(self) -> None:
        """Each lane is due its share of the work, and runs once that makes half a round."""
        if self.portfolio is None or self._rounds_left:
            return
        growing = 1 + int(TUNING.spell_share * self._rounds)
        self._rounds_left = min(growing, TUNING.longest_spell) if self._monitor.has_budget else 1
        self._rounds += self._rounds_left
        for each in self.portfolio.lanes:
            due = self._lane_due.get(each, 0.0)
            due += each.share * self._rounds_left * TUNING.round_work
            self._lane_due[each] = due
            if due >= each.local.work + TUNING.round_work / 2:
                self._spell[each.local] = self._portfolio_pool.submit(
                    self._advance, each.local, each.steps, due, math.inf
                )

    def _end_spell(self) -> bool:
        """Wait for the belief lanes, and take over what they found. False if cut short."""
        jobs, self._spell, self._rounds_left = self._spell, {}, 0
        is_in_time = self._await(jobs)
        for local, job in jobs.items():
            local.is_abandoned = not job.done()
            if job.done():
                job.result()
            self._incumbents.collect(local, is_descent=False)
        if self.portfolio:
            self.portfolio.meet()
        return is_in_time

    def _submit(self, plans: Plans, due: float) -> dict[LocalSearch, Future[bool]]:
        """Start a round. The iterations that are left are shared out evenly."""
        left, jobs = self._monitor.iterations_left, {}
        for i, (local, steps) in enumerate(plans.items()):
            quota = left if math.isinf(left) else (left + i) // len(plans)
            jobs[local] = self._pool.submit(self._advance, local, steps, due, quota)
        return jobs

    def _advance(self, local: LocalSearch, steps: Iterator[None], due: float, quota: float) -> bool:
        """Take steps until the round ends. Returns whether the steps have run out."""
        last = local.steps + quota
        while local.work < due and local.steps < last and not self._monitor.is_out_of_time:
            try:
                next(steps)
            except StopIteration:
                return True
            local.steps += 1
            if self._incumbents.suffices(local.running):
                break
        return False

    def _await(self, jobs: Mapping[LocalSearch, Future[bool]]) -> bool:
        """Wait for the round, but not for a step that overruns the time. False if cut short."""
        while wait(jobs.values(), _POLL_S).not_done:
            # Tidying what a local search holds takes about one model check.
            tidying_s = max(local.check_seconds for local in jobs)
            is_late = self._monitor.seconds_left + self._overtime_s < tidying_s
            if is_late or self._monitor.stop.is_set():
                self._monitor.end_within(0)
                return not wait(jobs.values(), TUNING.least_overtime_s).not_done
        return True

    def _hand_in(self, unfinished: list[LocalSearch]) -> None:
        """Finish the descents that were under way, as thoroughly as the time allows."""
        incumbents = self._incumbents
        is_hurried = self._monitor.stop.is_set() or self._monitor.seconds_left <= 0
        for local in unfinished:
            running = local.running
            if running is None:
                continue
            finisher = LocalSearch(self._task)
            if not is_hurried or TUNING.checks_to_finish * local.check_seconds < self._overtime_s:
                finisher.finish(running)
            elif not incumbents.archive.by_size or running is incumbents.leader:
                finisher.finish_quickly(running)
            incumbents.collect(finisher)

    def _is_over(self, is_endless: bool) -> bool:
        if self._monitor.is_over or self._incumbents.end_the_search():
            return True
        if is_endless and not self._monitor.has_budget:
            return self._monitor.seconds > PATIENCE_S or self._incumbents.meet_thresholds()
        return False
