"""The strategy of the anytime search for a controller.

After a first descent it grows the memory in stages of one node, each from the incumbent. With time
left, an iterated local search improves the incumbent, and a second one works from restarts.
The search among beliefs and the bound from beliefs run beside them.
"""

from collections.abc import Iterator
from dataclasses import asdict

import numpy as np

from pomdpfsc.analysis.belief_space import BeliefSpace
from pomdpfsc.analysis.objective import Objective
from pomdpfsc.certification.belief_supports import needs_the_goal
from pomdpfsc.model.controller import Controller
from pomdpfsc.synthesis.beliefs.large_models import search_alone
from pomdpfsc.synthesis.beliefs.portfolio import Lanes, Portfolio, is_worthwhile, lack_of_room
from pomdpfsc.synthesis.controllers import starts
from pomdpfsc.synthesis.controllers.incumbents import Incumbents
from pomdpfsc.synthesis.controllers.local_search import LocalSearch, Steps
from pomdpfsc.synthesis.controllers.ranking import (
    Candidate,
)
from pomdpfsc.synthesis.controllers.rounds import Plans, Rounds
from pomdpfsc.synthesis.controllers.steps import minimisation, moves
from pomdpfsc.synthesis.controllers.task import ControllerTask
from pomdpfsc.synthesis.controllers.tuning import TUNING
from pomdpfsc.synthesis.monitor import Monitor

# Each part of the search draws from a random stream of its own.
_FIRST, _BACKUPS, _SPLITS, _POLISH, _INCUMBENT, _RESTARTS, _BELIEFS = range(7)


def _may_earn_endlessly(objective: Objective, initial: int) -> bool:
    if not len(objective.reward):
        return False
    return bool(objective.specification.sign * objective.fully_observable.values[initial] == np.inf)


class ControllerSearch:
    """It uses at most `nodes` nodes, and leaves what it finds in `incumbents`."""

    def __init__(
        self,
        task: ControllerTask,
        monitor: Monitor,
        incumbents: Incumbents,
        nodes: int,
        is_auto: bool,
    ) -> None:
        self._task, self._monitor, self._incumbents = task, monitor, incumbents
        self._most_nodes, self._is_auto = nodes, is_auto
        self._has_invited, self._has_room_for_beliefs = False, True
        self._nodes = min(nodes, TUNING.descent_nodes) if is_auto else nodes
        # On a large model a step takes seconds, so memory and long descents must be asked for.
        self._is_brief = task.is_large and not monitor.has_budget
        if self._is_brief and is_auto:
            self._nodes = 1

    def run(self, given: list[Controller], nominal: Incumbents | None = None) -> None:
        """Search until done. The first of the `given` controllers is the start; all are kept.

        So are the `nominal` ones, found without the intervals. A descent starts from one of them.
        """
        incumbents = self._incumbents
        if search_alone(self._task, self._monitor, incumbents, given, self._most_nodes, _BELIEFS):
            return
        first = LocalSearch(self._task, _FIRST)
        plans = self._first_descents(first, given)
        incumbents.collect(first)
        if nominal is not None:
            plans = {**plans, **self._robust_descent(nominal)}
        with Rounds(self._task, self._monitor, incumbents) as rounds:
            if rounds.run(plans, between=lambda: self._invite_if_slow(rounds)):
                rounds.portfolio = rounds.portfolio or self._portfolio()
                if self._grow_memory(rounds) and self._finish_beliefs(rounds):
                    self._iterate(rounds)
        if self._task.settings.deterministic and not incumbents.deterministic.by_size:
            rounded = minimisation.without_small_entries(incumbents.best.controller, 1)
            first.finish(first.check(rounded))
            incumbents.collect(first)

    def _invite_if_slow(self, rounds: Rounds) -> None:
        """The belief search does not wait for a long first descent."""
        if not self._has_invited and rounds.work > TUNING.lone_work:
            self._has_invited = True
            rounds.portfolio = self._portfolio()

    def _portfolio(self, has_grown: bool = False) -> Lanes | None:
        task, monitor, incumbents = self._task, self._monitor, self._incumbents
        if not is_worthwhile(task, monitor, incumbents, has_grown):
            return None
        if self._most_nodes == 1 and not monitor.has_budget and incumbents.meet_thresholds():
            return None
        if not self._has_room_for_beliefs:
            return None
        try:
            if task.has_constraints or task.pomdp.transitions.interval is not None:
                from pomdpfsc.synthesis.prices.portfolio import priced_portfolio

                return priced_portfolio(task, monitor, incumbents, self._most_nodes, _BELIEFS)
            if task.belief_bound is None:
                return None
            space = BeliefSpace.of(task.pomdp, task.evaluators[0].objective)
            if space is None:
                return None
            return Portfolio(task, monitor, incumbents, space, self._most_nodes, _BELIEFS)
        except MemoryError as error:
            self._has_room_for_beliefs = False
            monitor.troubles.add(lack_of_room(error))
            return None

    def _finish_beliefs(self, rounds: Rounds) -> bool:
        """Without a budget, wait for the belief search, and improve what it found by a descent."""
        if self._monitor.has_budget:
            return True
        rounds.portfolio = rounds.portfolio or self._portfolio(has_grown=True)
        if rounds.portfolio is None:
            return True
        if not rounds.finish_portfolio():
            return False
        start = self._incumbents.workable
        if start is not self._incumbents.best or start is self._incumbents.descended.best:
            return True
        local = LocalSearch(self._task, _POLISH)
        return rounds.run({local: local.optimise(start.controller, most_work=TUNING.polish_work)})

    def _first_descents(self, first: LocalSearch, given: list[Controller]) -> Plans:
        task = self._task
        hinted = None if task.hint is None else starts.memoryless(task.pomdp, task.hint)
        self._try_schedulers(first, hinted)
        for controller in given:
            first.finish(first.check(controller))
        start = given[0] if given else hinted or self._unaided_start(first)
        descent = first.optimise(start, most_work=TUNING.growth_work if self._is_brief else np.inf)
        plans: dict[LocalSearch, Iterator[None]] = {first: descent}
        if given and hinted:
            second = LocalSearch(task, _FIRST, 1)
            plans[second] = second.optimise(hinted)
        first.running = first.check(start)
        return plans

    def _try_schedulers(self, local: LocalSearch, hinted: Controller | None) -> None:
        """Hand in those fully observable solutions that a descent might not find."""
        task, pomdp = self._task, self._task.pomdp
        objective = task.evaluators[0].objective
        may_see_the_state = len(pomdp.observations) >= pomdp.states - objective.stop.sum()
        if may_see_the_state or np.isinf(task.bound):
            imitation = hinted or starts.memoryless(pomdp, starts.voted(pomdp, objective))
            local.finish(local.check(imitation))
        if may_see_the_state and task.settings.deterministic and task.has_constraints:
            from pomdpfsc.synthesis.controllers.steps.repair import repair

            repair(local)
        for constraint in task.evaluators[1:]:
            # No gradient leads to an infinite reward, which meets any lower bound.
            if _may_earn_endlessly(constraint.objective, pomdp.initial):
                best_for_it = starts.memoryless(pomdp, starts.voted(pomdp, constraint.objective))
                if (checked := local.check(best_for_it)).is_feasible:
                    local.finish(checked)

    def _robust_descent(self, nominal: Incumbents) -> Plans:
        """The best nominal controller may be too large for a descent, but is kept as it is."""
        local, start = LocalSearch(self._task, _FIRST, 2), nominal.workable.controller
        for each in dict.fromkeys([nominal.best, *nominal.wanted.by_size[-1:]]):
            local.found.append(local.check(each.controller))
        self._incumbents.collect(local, is_descent=False)
        local.work = 0.0
        return {local: local.optimise(start, most_work=TUNING.growth_work)}

    def _unaided_start(self, local: LocalSearch) -> Controller:
        """No gradient leads away from an infinite cost, so a rough start must not have one."""
        task, objective = self._task, self._task.evaluators[0].objective
        cautious = starts.cautious(task.pomdp, objective)
        if task.rough is None:
            return cautious
        if needs_the_goal(objective.specification) and local.check(task.rough).is_infinitely_bad:
            return starts.blended(task.rough, cautious, TUNING.rough_rescue)
        return task.rough

    def _grow_memory(self, rounds: Rounds) -> bool:
        """Returns False if the whole search is over."""
        task, incumbents = self._task, self._incumbents
        size = incumbents.descended.best.controller.nodes
        idle = 0
        while size < self._nodes:
            # A stage that restarts depends on luck, so it gets one more chance.
            allowed_idle = TUNING.idle_stages + (1 if size < TUNING.restart_stages else 0)
            if idle >= allowed_idle or (self._is_auto and rounds.work > TUNING.growth_work):
                break
            size += 1
            before = incumbents.descended.best
            if task.gains(incumbents.workable, before, TUNING.overtaken_gain):
                break
            backups, splits = LocalSearch(task, _BACKUPS, size), LocalSearch(task, _SPLITS, size)
            plans = {
                backups: self._back_up(backups, before, size),
                splits: self._split_and_restart(splits, before, size),
            }
            if not rounds.run(plans):
                return False
            has_gained = task.gains(incumbents.descended.best, before, TUNING.stage_gain)
            idle = 0 if has_gained else idle + 1
        best = incumbents.descended.best.controller
        if task.pomdp.step_entries * best.nodes > TUNING.polish_entries:
            return True
        last = LocalSearch(task, _POLISH)
        return rounds.run({last: moves.polish(last, best, size)})

    def _back_up(self, local: LocalSearch, best: Candidate, size: int) -> Steps[None]:
        for _ in range(TUNING.backups_per_stage):
            grown = yield from moves.back_up(local, best.controller, size)
            if grown is None or not self._task.gains(grown, best, TUNING.backup_gain):
                return
            best = grown

    def _split_and_restart(self, local: LocalSearch, best: Candidate, size: int) -> Steps[None]:
        yield from moves.split_nodes(local, best.controller, size)
        if size <= min(TUNING.restart_stages, moves.dense_nodes(local, TUNING.stage_entries)):
            while local.work < TUNING.stage_work:
                yield from moves.restart(local, size)

    def _iterate(self, rounds: Rounds) -> None:
        """Iterated local search, while there is a budget or a threshold to meet."""
        if self._task.is_infeasible:
            return
        is_patient = self._monitor.has_budget or not self._task.is_preliminary
        if not is_patient or (not self._monitor.has_budget and self._incumbents.meet_thresholds()):
            return
        improver = LocalSearch(self._task, _INCUMBENT)
        restarter = LocalSearch(self._task, _RESTARTS)
        plans = {
            improver: self._improve_incumbent(improver),
            restarter: self._improve_restarts(restarter),
        }
        rounds.run(plans, is_endless=True)

    def _improve_incumbent(self, local: LocalSearch) -> Steps[None]:
        current = self._incumbents.workable
        credit = asdict(TUNING.incumbent_credits)
        while True:
            if self._task.gains(self._incumbents.workable, current, TUNING.clear_gain):
                current = self._incumbents.workable
            current = yield from self._move(local, current, credit)
            yield

    def _improve_restarts(self, local: LocalSearch) -> Steps[None]:
        affordable = moves.dense_nodes(local, TUNING.restart_entries)
        largest = min(self._nodes, affordable, TUNING.restart_nodes)
        while True:
            nodes = int(local.rng.integers((largest + 1) // 2, largest + 1))
            current = yield from moves.restart(local, nodes)
            credit = asdict(TUNING.restart_credits)
            failures = 0
            while failures < TUNING.restart_failures:
                new = yield from self._move(local, current, credit)
                failures = 0 if self._catches_up(new, current) else failures + 1
                current = new
            yield

    def _catches_up(self, new: Candidate, old: Candidate) -> bool:
        """A restart must keep closing in on the incumbent, or make room for the next."""
        lead = self._incumbents.best.gain_over(old)
        is_closer = new.gain_over(old) > TUNING.catch_up_share * lead
        return is_closer and self._task.gains(new, old, TUNING.clear_gain)

    def _move(
        self, local: LocalSearch, current: Candidate, credit: dict[str, float]
    ) -> Steps[Candidate]:
        """One move, drawn by how well each has paid lately. Returns where to go on from."""
        names = list(moves.MOVES)
        weights = np.array([credit[name] for name in names])
        name = names[local.rng.choice(len(names), p=weights / weights.sum())]
        new = yield from moves.MOVES[name](
            local, current.controller, max(self._nodes, current.controller.nodes)
        )
        has_paid = self._task.gains(new, current, TUNING.success_gain)
        pay = 1.0 if has_paid else TUNING.failure_credit
        credit[name] = TUNING.credit_decay * credit[name] + (1 - TUNING.credit_decay) * pay
        if new is None:
            local.work += TUNING.idle_move_work
            return current
        is_larger = new.controller.nodes > current.controller.nodes
        needed = TUNING.growth_gain if is_larger else 0.0
        return new if self._task.gains(new, current, needed) else current
