"""The belief search and the belief bound in a portfolio with SCP, with shares set by what pays."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

from pomdpfsc.analysis.belief_space import BeliefSpace
from pomdpfsc.certification.bounds import rules_out
from pomdpfsc.support.errors import TooLargeError
from pomdpfsc.synthesis.beliefs.search import BeliefSearch
from pomdpfsc.synthesis.beliefs.tuning import TUNING
from pomdpfsc.synthesis.controllers.incumbents import Incumbents
from pomdpfsc.synthesis.controllers.local_search import LocalSearch
from pomdpfsc.synthesis.controllers.task import ControllerTask
from pomdpfsc.synthesis.monitor import Monitor


@dataclass(eq=False)
class Lane:
    """Steps that run beside the local searches, with `share` of one core."""

    local: LocalSearch
    steps: Iterator[None]
    share: float = 1.0
    # It has run out of room, and takes no more steps.
    is_retired: bool = False


def lack_of_room(error: MemoryError) -> str:
    cause = str(error) if isinstance(error, TooLargeError) else "memory ran out"
    return (
        f"The search went on without beliefs, because {cause}. The value is certified as always, "
        "but a better controller or bound may have been missed."
    )


def is_worthwhile(
    task: ControllerTask, monitor: Monitor, incumbents: Incumbents, has_grown: bool
) -> bool:
    """Unasked, beliefs must promise a gain.

    A threshold counts as missed only once the descents have grown their memory.
    """
    rows, best = task.pomdp.transitions, incumbents.leader
    if best is None or any(each.is_stiff for each in task.evaluators):
        return False
    if task.is_infeasible or abs(task.bound) == float("inf"):
        return False
    if (seconds := task.settings.time_limit) is not None:
        return rows.states <= TUNING.unasked_states + TUNING.states_per_s * seconds
    if rows.states > TUNING.unasked_states:
        return False
    is_met = not best.violation and task.specifications[0].is_met_by(best.value)
    if monitor.has_budget or (has_grown and not is_met):
        return True
    is_cheap = rows.states <= TUNING.few_states
    size = best.size if is_cheap or "gap" in task.settings.model_fields_set else abs(best.value)
    return abs(task.bound - best.value) > _unasked_gap(task) * size


def _unasked_gap(task: ControllerTask) -> float:
    """A narrow gap is worth closing where that is cheap, or where descents often stall."""
    pomdp, settings = task.pomdp, task.settings
    may_stall = pomdp.factors is not None and task.specifications[0].reward is not None
    if "gap" in settings.model_fields_set:
        return min(settings.gap, TUNING.narrow_gap)
    is_cheap = pomdp.states <= TUNING.few_states
    return TUNING.narrow_gap if may_stall or is_cheap else TUNING.wide_gap


class Lanes(Protocol):
    """`lanes` run in the rounds of the search, and `meet` is called between two rounds."""

    lanes: list[Lane]

    @property
    def are_done(self) -> bool:
        """Whether a search without a budget may end."""

    def meet(self) -> None: ...


class Portfolio:
    """The `Lanes` of the search and the bound, for one objective and known probabilities."""

    def __init__(
        self,
        task: ControllerTask,
        monitor: Monitor,
        incumbents: Incumbents,
        space: BeliefSpace,
        nodes: int,
        stream: int,
    ) -> None:
        self._task, self._monitor, self._incumbents = task, monitor, incumbents
        assert incumbents.leader
        by_size = incumbents.archive.by_size or [incumbents.leader]
        affordable = TUNING.seed_values / task.pomdp.states
        base = [by_size[0], *(each for each in by_size if each.controller.nodes <= affordable)][-1]
        local = LocalSearch(task, stream)
        self._search = BeliefSearch(local, monitor, space, base.controller, nodes)
        self._searching = self._lane(local, self._search.steps())
        assert task.belief_bound
        self._bound = task.belief_bound(space)
        self._bounding = self._lane(LocalSearch(task), self._bound_steps())
        self.lanes = [self._searching, self._bounding]
        self._snapshot, self._score = self._search.snapshot, incumbents.leader.score
        self._reviewed_work, self._reviewed_score = 0.0, float("inf")
        self._is_bound_paying = self._is_bound_racing = True

    def _lane(self, local: LocalSearch, steps: Iterator[None]) -> Lane:
        def while_there_is_room() -> Iterator[None]:
            try:
                yield from steps
            except MemoryError as error:
                lane.is_retired = True
                self._monitor.troubles.add(lack_of_room(error))

        lane = Lane(local, while_there_is_room())
        return lane

    @property
    def are_done(self) -> bool:
        """Whether a search without a budget may end."""
        work = self._searching.local.work
        is_searching = self._search.is_paying and work < TUNING.unasked_work
        is_bounding = self._is_bound_paying and not self._bounding.is_retired
        return not (is_bounding or (is_searching and not self._searching.is_retired))

    def _bound_steps(self) -> Iterator[None]:
        bound = self._bound
        while True:
            bound.step(self._snapshot.values_at, self._score)
            self._bounding.local.work = bound.work
            yield

    def meet(self) -> None:
        task, incumbents, search, bound = self._task, self._incumbents, self._search, self._bound
        specification = task.specifications[0]
        self._snapshot = search.snapshot
        assert incumbents.leader
        self._score = search.rival = incumbents.leader.score
        if bound.suggested is not None:
            search.suggested, bound.suggested = bound.suggested, None
        if bound.score < specification.sign * incumbents.bound:
            value = specification.sign * bound.score + 0.0
            incumbents.tighten(value, rules_out(specification, value))
        self._review_bound()
        is_paying = search.is_paying and not self._is_search_overdue()
        self._searching.share = 1.0 if is_paying else TUNING.idle_share
        self._bounding.share = self._bound_share()
        for each in self.lanes:
            if each.is_retired:
                each.share = 0.0

    def _is_search_overdue(self) -> bool:
        """Whether it has long gained nothing, while the descents are close behind or ahead."""
        search, incumbents = self._search, self._incumbents
        due = max(TUNING.overdue_factor * search.gained_at, TUNING.most_first_work)
        if search.local.work < due or not incumbents.descended.by_size:
            return False
        return not self._task.gains(incumbents.best, incumbents.descended.best, TUNING.close_lead)

    def _bound_share(self) -> float:
        """A bound that closes the gap only slowly leaves most of its core to the values."""
        if not self._monitor.has_budget:
            return 1.0 if self._is_bound_paying else 0.0
        if self._is_bound_racing and not self._incumbents.descents_pay:
            return 1.0
        return TUNING.bound_share if self._is_bound_paying else TUNING.idle_share

    def _review_bound(self) -> None:
        """Each time that its work has doubled, the bound must have taken a share off the gap."""
        work = self._bound.work
        if work < max(2 * self._reviewed_work, TUNING.first_work):
            return
        gap, last = self._bound.score - self._score, self._reviewed_score - self._score
        self._is_bound_racing = gap < (1 - TUNING.racing_closure) * last
        if self._monitor.has_budget:
            self._is_bound_paying = gap < (1 - TUNING.paying_closure) * last
        else:
            self._is_bound_paying = self._is_bound_racing and work < TUNING.unasked_bound_work
        self._reviewed_work, self._reviewed_score = work, self._bound.score
