"""The search among beliefs, from trials to controllers of many sizes."""

from collections.abc import Generator, Iterator
from dataclasses import replace

import numpy as np

from pomdpfsc.analysis.belief_space import Beliefs, BeliefSpace
from pomdpfsc.model.controller import Controller
from pomdpfsc.synthesis.beliefs.closed_graphs import Closing, GraphSteps, Shaper
from pomdpfsc.synthesis.beliefs.conversion import as_controller, estimates_of, seeds
from pomdpfsc.synthesis.beliefs.evaluation import CheckedGraph
from pomdpfsc.synthesis.beliefs.tuning import TUNING
from pomdpfsc.synthesis.beliefs.vectors import Snapshot, Vectors, guide_of
from pomdpfsc.synthesis.controllers.local_search import LocalSearch
from pomdpfsc.synthesis.controllers.ranking import MANY_PAIRS, Candidate, magnitude
from pomdpfsc.synthesis.controllers.steps import minimisation
from pomdpfsc.synthesis.monitor import Monitor


class BeliefSearch:
    """It starts from the values of `base`, and hands in controllers through `local`.

    Between two rounds, others may set `rival`, the best score so far, and `suggested`, beliefs to
    back up. They may read `snapshot`, `is_paying`, and `gained_at`, the work at its last gain.
    """

    def __init__(
        self,
        local: LocalSearch,
        monitor: Monitor,
        space: BeliefSpace,
        base: Controller,
        nodes: int,
    ) -> None:
        self.local, self._monitor, self._space, self._nodes = local, monitor, space, nodes
        self._task = task = local.task
        pomdp, objective = task.pomdp, task.evaluators[0].objective
        self._base = task.evaluators[0].evaluate(base)
        guide = guide_of(space, objective, pomdp.transitions.choice_start)
        first = seeds(task.evaluators[0], space, self._base)
        self._vectors = Vectors(space, guide, first, local.rng)
        entries = TUNING.most_entries if pomdp.in_stages is None else TUNING.most_staged_entries
        self._shaper = Shaper(space, guide, objective.trap, nodes, entries)
        self.snapshot: Snapshot = self._vectors.snapshot()
        self.rival = self._base.score
        self.suggested: Beliefs | None = None
        self.is_paying, self.gained_at = True, 0.0
        self._counted = self._suggested_work = 0.0
        self._is_suggested = False
        self._gain = TUNING.largest_gain
        self._score = self._harvested = self._handed_in = self._base.score
        self._harvest_s = 0.0
        self._is_last_harvest = False
        # Where graphs are dear, the way of closing that won goes first the next time.
        self._way = Closing.GREEDY
        # Without a discount, the flow round a cycle may never die down.
        self._ways = [way for way in Closing if objective.is_discounted or way != Closing.BY_VISITS]
        # What has been tried on a dear graph: other ways of closing it, and in vain to improve it.
        self._has_compared = self._is_rigid = False

    def steps(self) -> Iterator[None]:
        for _ in self._plan():
            work = self._vectors.work + self._shaper.work
            self.local.work += work - self._counted
            self._counted = work
            yield

    def _plan(self) -> Iterator[None]:
        effort = TUNING.first_work_per_entry * len(self._space.layout.place)
        effort = min(max(effort, TUNING.first_work), TUNING.most_first_work)
        while True:
            rival, score = self.rival, self._score
            yield from self._improve_vectors(effort)
            before = self._shaper.work
            lead = self._score - self.rival
            is_new = self._score - self._harvested > TUNING.least_gain * self._scale
            if is_new and lead > -TUNING.promising_lag * self._scale:
                yield from self._harvest()
            enough = TUNING.paying_gain * self._scale
            if not self._monitor.has_budget:
                enough = max(enough, TUNING.unasked_gain * abs(self.rival))
            is_catching_up = self._score - score > max(-lead / 2, enough)
            self.is_paying = self._handed_in - rival > enough or (lead < 0 and is_catching_up)
            effort = max(
                TUNING.first_work,
                TUNING.trial_ratio * (self._shaper.work - before),
                TUNING.trial_share * self._vectors.work,
            )

    @property
    def _scale(self) -> float:
        return self._task.scale(max(self._score, self.rival))

    def _improve_vectors(self, effort: float) -> Iterator[None]:
        vectors = self._vectors
        end, nodes, score = vectors.work + effort, vectors.graph.nodes, self._score
        published = vectors.work
        while vectors.work < end and not self._is_time_to_harvest():
            if vectors.is_idle:
                has_turn = self._suggested_work < TUNING.suggested_share * vectors.work
                self._is_suggested = has_turn and self.suggested is not None
                if self._is_suggested and self.suggested is not None:
                    vectors.take(self.suggested)
                    self.suggested = None
            before = vectors.work
            vectors.step(self._gain * self._scale)
            self._suggested_work += self._is_suggested * (vectors.work - before)
            self._score = vectors.score
            if vectors.work > min(published * TUNING.snapshot_growth, end):
                self.snapshot, published = vectors.snapshot(), vectors.work
            yield
        is_stalled = self._score - score < TUNING.stalled_gains * self._gain * self._scale
        if is_stalled and vectors.graph.nodes < (1 + TUNING.stalled_growth) * nodes:
            self._gain = max(self._gain * TUNING.gain_reduction, TUNING.least_gain)

    def _is_time_to_harvest(self) -> bool:
        """Once, shortly before a time limit. A run that counts iterations must not ask a clock."""
        if self._is_last_harvest or self._task.settings.iterations:
            return False
        seconds = TUNING.harvest_margin * self._harvest_s + TUNING.least_harvest_s
        self._is_last_harvest = self._monitor.seconds_left < seconds
        return self._is_last_harvest

    def _harvest(self) -> Iterator[None]:
        """Turn the vectors into a controller, and that into smaller ones."""
        shaper, vectors, scale = self._shaper, self._vectors, self._scale
        self._harvested, started, work = self._score, self._monitor.seconds, shaper.work
        enough = TUNING.improving_gain * scale
        best = yield from self._closed()
        self._harvest_s = self._monitor.seconds - started
        yield
        is_dear = shaper.work - work > max(TUNING.cheap_work, TUNING.shrinking_ratio * vectors.work)
        fits = self._nodes >= best.graph.nodes
        if is_dear and fits and not self._is_last_harvest:
            return
        better = best
        if not (self._is_rigid and fits):
            better = yield from shaper.improved(best, TUNING.improving_rounds, enough)
            self._is_rigid = better is best and is_dear
        nodes = self._hand_in(better)
        if better.score > self.rival - enough or nodes > self._nodes:
            yield from self._shrink(better, nodes, enough)

    def _closed(self) -> GraphSteps:
        """The best of the ways of closing that are worth a try. Each gain is handed in."""
        shaper, scale, work = self._shaper, self._scale, self._shaper.work
        tolerance = TUNING.closing_gain * scale
        best = shaper.closed(self._vectors, self._way, tolerance)
        self._hand_in(best)
        yield
        is_cheap = shaper.work - work < TUNING.cheap_work
        is_ruined = best.score < self._score - TUNING.ruinous_loss * scale
        if self._has_compared and not (is_cheap or is_ruined):
            return best
        others = [way for way in self._ways if way is not self._way]
        for way in others if is_cheap and not is_ruined else others[::-1]:
            is_cheap = shaper.work - work < TUNING.cheap_work
            is_quick = is_cheap and way is not Closing.BY_VISITS
            allowed = TUNING.improving_gain if is_quick else TUNING.closing_loss
            if best.score >= self._score - allowed * scale:
                continue
            self._has_compared = not is_cheap
            other = shaper.closed(self._vectors, way, tolerance)
            if other.score > best.score:
                best = other
                self._hand_in(best)
                self._way = Closing.GREEDY if is_quick else way
            yield
        return best

    def _shrink(self, graph: CheckedGraph, nodes: int, enough: float) -> Iterator[None]:
        """Down to the allowed size, and then for as long as the work allows."""
        shaper, share = self._shaper, TUNING.shrinking_share
        end = shaper.work + max(TUNING.cheap_work, TUNING.shrinking_ratio * self._vectors.work)
        while nodes > 1 and (shaper.work < end or nodes > self._nodes):
            smaller, share = yield from self._rung(graph, share, enough)
            if smaller is None or smaller.score <= self._base.score:
                return
            graph, nodes = smaller, self._hand_in(smaller)
            yield

    def _rung(
        self, graph: CheckedGraph, share: float, enough: float
    ) -> Generator[None, None, tuple[CheckedGraph | None, float]]:
        """A smaller graph, and the share to drop next. A collapse is retried with a smaller one."""
        smaller = None
        for _ in range(TUNING.shrinking_tries):
            if (shrunk := self._shaper.shrunk(graph, share)) is None:
                break
            yield
            smaller = yield from self._repaired(shrunk[0], enough)
            if graph.score - smaller.score <= TUNING.collapse_factor * max(shrunk[1], 0) + enough:
                return smaller, min(2 * share, TUNING.shrinking_share)
            if share * graph.graph.nodes < 2:
                break
            share /= 3
        return smaller, share

    def _repaired(self, graph: CheckedGraph, enough: float) -> GraphSteps:
        return self._shaper.improved(graph, TUNING.repairing_rounds, enough)

    def _hand_in(self, found: CheckedGraph) -> int:
        """Returns the nodes of the controller, which is handed in only if they are allowed."""
        task, graph, objective = self._task, found.graph, self._task.evaluators[0].objective
        masses = self._shaper.edge_masses(graph)
        controller, has_base = as_controller(
            task.pomdp, self._space, graph, found.root, masses, self._base.controller
        )
        self.local.work += TUNING.conversion_work * (len(masses) + len(controller.action))
        is_near = controller.nodes <= self._nodes + self._base.controller.nodes
        if has_base and is_near and self._is_cheap(controller):
            controller = minimisation.tidied(task.pomdp, controller, task.stop)
        if controller.nodes > self._nodes or not np.isfinite(found.score):
            return controller.nodes
        is_finite = np.isfinite(self._base.value) or not has_base
        is_finite = is_finite and found.surely_ends and not objective.doomed.any()
        if found.has_converged and (is_finite or not len(objective.reward)):
            value = objective.specification.sign * found.score + 0.0
            size = magnitude(self._task.specifications[0], value)
            candidate = Candidate(controller, value, found.score, (0.0, 0.0), size)
            if len(graph.values) > MANY_PAIRS:
                given = task.pomdp, self._space, objective.terminal, found, masses > 0, controller
                candidate = replace(candidate, estimates=estimates_of(*given))
        else:
            candidate = self.local.check(controller)
        self.local.found.append(candidate)
        if candidate.is_feasible:
            if candidate.score - self.rival > TUNING.paying_gain * self._scale:
                self.gained_at = self.local.work
                self._monitor.leave_time_to_prove(found.seconds)
            self._handed_in = max(self._handed_in, candidate.score)
        return controller.nodes

    def _is_cheap(self, controller: Controller) -> bool:
        return self._task.pomdp.step_entries * controller.nodes <= TUNING.tidying_entries
