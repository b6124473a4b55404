"""Stages of the belief search and the belief bound, as lanes beside the descents."""

import math
from collections.abc import Iterator

import numpy as np

from pomdpfsc.backends.decomposition import Master
from pomdpfsc.certification.bounds import rules_out
from pomdpfsc.certification.lagrangian import Lagrangian
from pomdpfsc.model.controller import Controller
from pomdpfsc.model.specification import floors
from pomdpfsc.support.arrays import Floats
from pomdpfsc.synthesis.beliefs.portfolio import Lane, lack_of_room
from pomdpfsc.synthesis.beliefs.tuning import TUNING as BELIEFS
from pomdpfsc.synthesis.controllers import starts
from pomdpfsc.synthesis.controllers.incumbents import Incumbents
from pomdpfsc.synthesis.controllers.local_search import LocalSearch
from pomdpfsc.synthesis.controllers.task import ControllerTask
from pomdpfsc.synthesis.monitor import Monitor
from pomdpfsc.synthesis.prices.columns import Columns
from pomdpfsc.synthesis.prices.stage import Stage, natures_reply
from pomdpfsc.synthesis.prices.tuning import TUNING

_SEARCH, _BOUND = range(2)
# Weights or probabilities that differ by less than this share are the same.
_SAME = 1e-6


def priced_portfolio(
    task: ControllerTask, monitor: Monitor, incumbents: Incumbents, nodes: int, stream: int
) -> "PricedPortfolio | None":
    """None if the quantities have no weighted sum on which beliefs could work."""
    lagrangian = Lagrangian.of(task.pomdp, [each.objective for each in task.evaluators])
    if lagrangian is None:
        return None
    portfolio = PricedPortfolio(task, monitor, incumbents, lagrangian, nodes, stream)
    return portfolio if portfolio.begin() else None


class PricedPortfolio:
    """The `Lanes` of the search and the bound, which pass from one stage to the next."""

    def __init__(
        self,
        task: ControllerTask,
        monitor: Monitor,
        incumbents: Incumbents,
        lagrangian: Lagrangian,
        nodes: int,
        stream: int,
    ) -> None:
        self._task, self._monitor, self._incumbents = task, monitor, incumbents
        self._lagrangian, self._stream = lagrangian, stream
        self.lanes = [Lane(LocalSearch(task), self._steps(i)) for i in (_SEARCH, _BOUND)]
        self._columns = Columns(self.lanes[_SEARCH].local, nodes)
        # A mixture has up to one part for each quantity, though parts often share their nodes.
        parts = 1 if task.settings.deterministic else min(len(task.evaluators), 2)
        self._nodes = task.affordable_nodes(nodes // parts)
        self._stage: Stage
        self._stages, self._due = 0, TUNING.first_work
        # What the descents have found: all that was taken up, and what is yet to be evaluated.
        self._known: set[Controller] = set()
        self._waiting: list[Controller] = []
        # For each lane, its work when it last gained. The score and the bound at that time.
        self._gained_at, self._score, self._bound = [0.0, 0.0], -math.inf, math.inf

    def begin(self) -> bool:
        leader = self._incumbents.leader
        assert leader
        for each in *self._incumbents.archive.by_size, leader:
            if each.controller not in self._known:
                self._known.add(each.controller)
                self._columns.add(each.controller, is_new=False)
        # One that cares for a constraint alone leaves the room that a mixture needs.
        pomdp = self._task.pomdp
        for evaluator in self._task.evaluators[1:]:
            self._columns.add(starts.memoryless(pomdp, starts.voted(pomdp, evaluator.objective)))
        self._score = self._columns.score
        self._bound = self._task.specifications[0].sign * self._incumbents.bound
        return self._next_stage(self._columns.master())

    @property
    def are_done(self) -> bool:
        """Whether a search without a budget may end."""
        search = self.lanes[_SEARCH]
        is_spent = search.is_retired or search.local.work > BELIEFS.unasked_work
        return is_spent or self._stage.portfolio.are_done or not any(map(self._pays, range(2)))

    def _steps(self, number: int) -> Iterator[None]:
        """Those of the stage's lane. What that finds is evaluated and mixed at once."""
        own, stage = self.lanes[number], None
        while True:
            if number == _SEARCH and stage is not self._stage:
                stage = self._stage
                yield from self._descend(stage)
            lane = self._stage.portfolio.lanes[number]
            work, known = lane.local.work, len(lane.local.found)
            next(lane.steps, None)
            own.local.work += lane.local.work - work
            if lane.is_retired:
                own.is_retired = True
                return
            if number == _SEARCH:
                self._take_up([each.controller for each in lane.local.found[known:]])
            yield

    def _descend(self, stage: Stage) -> Iterator[None]:
        local, own, counted = LocalSearch(stage.task), self.lanes[_SEARCH].local, 0.0
        for _ in stage.lingering_descent(local, TUNING.first_work):
            own.work, counted = own.work + local.work - counted, local.work
            yield
        self._take_up([each.controller for each in local.found])

    def _take_up(self, found: list[Controller]) -> None:
        waiting, self._waiting = self._waiting, []
        for controller in waiting:
            self._columns.add(controller, is_new=False)
        for controller in found:
            self._columns.add(controller)
        if waiting or found:
            self._columns.mix()

    def meet(self) -> None:
        self._stage.meet()
        self._tighten()
        if not (self._monitor.is_over or any(each.is_retired for each in self.lanes)):
            self._review_stage()
        descended = self._incumbents.descended
        if descended.by_size and descended.best.controller not in self._known:
            self._known.add(descended.best.controller)
            self._waiting.append(descended.best.controller)
        self._note_gains()
        for number, own in enumerate(self.lanes):
            most = 1.0 if self._pays(number) else BELIEFS.idle_share
            is_useless = own.is_retired or (number == _BOUND and not self._lagrangian.bounds)
            own.share = 0.0 if is_useless else min(self._stage.portfolio.lanes[number].share, most)

    def _tighten(self) -> None:
        specification, incumbents = self._task.specifications[0], self._incumbents
        score = self._lagrangian.dual(self._stage.weights, self._stage.incumbents.bound)
        if score < specification.sign * incumbents.bound:
            value = specification.sign * score + 0.0
            incumbents.tighten(value, rules_out(specification, value))

    def _note_gains(self) -> None:
        task, incumbents = self._task, self._incumbents
        score, bound = self._columns.score, task.specifications[0].sign * incumbents.bound
        if score > self._score + BELIEFS.paying_gain * task.scale(score):
            self._score = score
            if not incumbents.descended.by_size or incumbents.best is not incumbents.descended.best:
                self._gained_at[_SEARCH] = self.lanes[_SEARCH].local.work
        if self._bound - bound > BELIEFS.paying_closure * (bound - score):
            self._bound, self._gained_at[_BOUND] = bound, self.lanes[_BOUND].local.work

    def _pays(self, number: int) -> bool:
        first = TUNING.trial_work if self._monitor.has_budget else TUNING.unasked_trial_work
        # The bound is only as good as the prices, which come from the search.
        gained_at = max(self._gained_at) if number == _SEARCH else self._gained_at[_BOUND]
        work = max(self.lanes[each].local.work for each in {_SEARCH, number})
        return work < max(first, TUNING.overdue_factor * gained_at)

    def _review_stage(self) -> None:
        """The gap has two parts: the stage's own, and the error of its prices and its instance."""
        stage, monitor, master = self._stage, self._monitor, self._columns.master()
        work = stage.portfolio.lanes[_SEARCH].local.work
        is_due = work >= self._due or (not monitor.has_budget and stage.portfolio.are_done)
        is_late = monitor.seconds_left < TUNING.least_time_share * stage.monitor.seconds
        if is_late and not monitor.settings.iterations:
            return
        if master is None or not master.is_feasible:
            should_change = is_due
        elif not stage.weights[0]:
            should_change = True
        else:
            assert stage.incumbents.leader
            reached = stage.incumbents.leader.score
            gap = (stage.incumbents.bound - reached) / stage.weights[0]
            error = self._promise(reached) - master.value
            least = TUNING.least_error * self._task.scale(master.value)
            is_ripe = is_due or gap < TUNING.solved_share * error
            should_change = is_ripe and error > min(TUNING.least_error_share * gap, least)
        if is_due:
            self._due *= TUNING.work_growth
        try:
            if should_change and self._next_stage(master):
                self._tighten()
        except MemoryError as error:
            monitor.troubles.add(lack_of_room(error))
            self.lanes[_SEARCH].is_retired = True

    def _promise(self, total: float) -> float:
        """What the objective could reach, if this were the best total of the stage."""
        weights, floor = self._stage.weights, np.r_[0, floors(self._task.specifications[1:])]
        return float((total + weights @ (self._lagrangian.constants - floor)) / weights[0])

    def _next_stage(self, master: Master | None) -> bool:
        """False if there is none, or if it would be the same as the last."""
        weights = self._weights(master)
        ranked = sorted(self._columns.columns, key=lambda each: -weights @ each.scores)
        controllers = [*(each.controller for each in ranked), self._smallest_known()]
        instance = self._instance(weights, controllers)
        if self._stages and self._is_the_same(weights, instance):
            return False
        most = max(TUNING.base_share * self._nodes, controllers[-1].nodes)
        stage = Stage.of(
            self._lagrangian,
            weights,
            instance,
            outer=self._monitor,
            starts=[next(each for each in controllers if each.nodes <= most), controllers[-1]],
            nodes=self._nodes,
            informed_work=TUNING.informed_share * self._due,
            stream=self._stream + self._stages,
        )
        if stage is not None:
            self._stage, self._stages = stage, self._stages + 1
        return stage is not None

    def _smallest_known(self) -> Controller:
        assert self._incumbents.leader
        return (self._incumbents.archive.by_size or [self._incumbents.leader])[0].controller

    def _weights(self, master: Master | None) -> Floats:
        """While the constraints are not met, every other stage looks at them alone."""
        if master is None:
            return np.ones(len(self._task.evaluators))
        was_alone = self._stages > 0 and not self._stage.weights[0]
        if master.is_feasible or was_alone or not master.prices[1:].any():
            return master.prices
        return np.r_[0, master.prices[1:] / master.prices[1:].max()]

    def _instance(self, weights: Floats, controllers: list[Controller]) -> Floats | None:
        """Nature's reply to the first that is affordable, averaged so that it does not swing."""
        task = self._task
        if task.pomdp.transitions.interval is None:
            return None
        most = TUNING.reply_entries / task.pomdp.action_count.max()
        affordable = (each for each in controllers if each.rules * each.nodes <= most)
        reply = natures_reply(task, self._lagrangian, weights, next(affordable, controllers[-1]))
        last = self._stage.instance if self._stages else None
        return reply if last is None else (reply + last) / 2

    def _is_the_same(self, weights: Floats, instance: Floats | None) -> bool:
        pairs = (weights, self._stage.weights), (instance, self._stage.instance)
        return all(
            new is None or old is None or np.allclose(new, old, rtol=_SAME, atol=0)
            for new, old in pairs
        )
