"""Large discounted models that are mostly hidden, where the beliefs get both cores.

A step of a descent visits every state for every node, and takes seconds. A backup visits only the
states that fit what has been seen. And with so few observations, a controller needs much memory.
"""

from pomdpfsc.analysis.belief_space import BeliefSpace
from pomdpfsc.analysis.mdp import LARGE_ENTRIES
from pomdpfsc.analysis.objective import Objective
from pomdpfsc.domains.settings import Settings
from pomdpfsc.model.controller import Controller
from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.synthesis.beliefs.portfolio import Portfolio, lack_of_room
from pomdpfsc.synthesis.beliefs.tuning import TUNING
from pomdpfsc.synthesis.controllers import starts
from pomdpfsc.synthesis.controllers.incumbents import Incumbents
from pomdpfsc.synthesis.controllers.local_search import LocalSearch
from pomdpfsc.synthesis.controllers.rounds import Rounds
from pomdpfsc.synthesis.controllers.steps.minimisation import without_small_entries
from pomdpfsc.synthesis.controllers.task import ControllerTask
from pomdpfsc.synthesis.monitor import Monitor


def suits_beliefs_alone(pomdp: Pomdp, objective: Objective, settings: Settings) -> bool:
    """Only descents count iterations, so a run that is limited by those needs them."""
    rows = pomdp.transitions
    is_hidden = pomdp.states >= TUNING.hidden_states * len(pomdp.observations)
    is_large = rows.entries > LARGE_ENTRIES and rows.interval is None
    return is_large and is_hidden and objective.is_discounted and not settings.iterations


def plain_start(pomdp: Pomdp, objective: Objective) -> Controller:
    """For each observation, the action that is best if the state is seen from then on."""
    weights = starts.advantageous(pomdp, objective, sharpness=1.0)
    return without_small_entries(starts.memoryless(pomdp, weights), 1)


class _SolePortfolio(Portfolio):
    """Under a time limit, each lane has a core until the end, unless the beliefs find nothing."""

    @property
    def are_done(self) -> bool:
        if not self._monitor.has_budget:
            return super().are_done
        is_vain = self._searching.local.work > TUNING.unasked_work and not self._search.gained_at
        return self._searching.is_retired or is_vain

    def meet(self) -> None:
        super().meet()
        if self._monitor.has_budget:
            for each in self.lanes:
                each.share = 0.0 if each.is_retired else 1.0


def search_alone(
    task: ControllerTask,
    monitor: Monitor,
    incumbents: Incumbents,
    given: list[Controller],
    nodes: int,
    stream: int,
) -> bool:
    """Returns whether that was the whole search. If not, descents must follow."""
    pomdp, objective = task.pomdp, task.evaluators[0].objective
    if task.has_constraints or task.belief_bound is None or task.is_infeasible or nodes == 1:
        return False
    if task.evaluators[0].is_stiff or not suits_beliefs_alone(pomdp, objective, task.settings):
        return False
    first = LocalSearch(task)
    first.found += map(first.check, given or [task.rough or plain_start(pomdp, objective)])
    incumbents.collect(first)
    start = incumbents.best
    if monitor.is_over:
        return True
    try:
        if (space := BeliefSpace.of(pomdp, objective)) is None:
            return False
        portfolio = _SolePortfolio(task, monitor, incumbents, space, nodes, stream)
    except MemoryError as error:
        monitor.troubles.add(lack_of_room(error))
        return False
    with Rounds(task, monitor, incumbents) as rounds:
        rounds.portfolio = portfolio
        is_over = not rounds.finish_portfolio()
    return is_over or (not monitor.has_budget and incumbents.best is not start)
