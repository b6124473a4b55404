"""The belief search and the belief bound on one weighted sum, in one instance of the intervals."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pomdpfsc.analysis.adversary import worst_probabilities
from pomdpfsc.analysis.belief_space import BeliefSpace
from pomdpfsc.analysis.objective import Objective
from pomdpfsc.certification.bounds import controller_bound
from pomdpfsc.certification.budget import Budget
from pomdpfsc.certification.lagrangian import Lagrangian
from pomdpfsc.model.controller import Controller
from pomdpfsc.support.arrays import Floats
from pomdpfsc.synthesis.beliefs.portfolio import Portfolio
from pomdpfsc.synthesis.controllers.incumbents import Incumbents
from pomdpfsc.synthesis.controllers.local_search import LocalSearch
from pomdpfsc.synthesis.controllers.preparation import belief_bound_from
from pomdpfsc.synthesis.controllers.task import ControllerTask, evaluator_for
from pomdpfsc.synthesis.monitor import Monitor

# The longest that the first bound of a stage may take.
_FIRST_BOUND_S = 10.0
# The visits that all pairs of a state and a node get besides their own, for when runs stray.
_SMOOTHING = 1e-6


@dataclass(frozen=True, eq=False)
class Stage:
    """`incumbents` has the scores and the bound of the weighted sum. `monitor` tells nobody."""

    weights: Floats
    instance: Floats | None
    portfolio: Portfolio
    incumbents: Incumbents
    monitor: Monitor
    task: ControllerTask

    @staticmethod
    def of(
        lagrangian: Lagrangian,
        weights: Floats,
        instance: Floats | None,
        *,
        outer: Monitor,
        starts: Sequence[Controller],
        nodes: int,
        informed_work: float,
        stream: int,
    ) -> "Stage | None":
        """None if the sum has no finite bound, or leaves nothing to decide."""
        pomdp, monitor = lagrangian.weighted(weights, instance), Monitor(outer.settings, outer.stop)
        monitor.end_within(outer.seconds_left)
        monitor.troubles = outer.troubles
        budget = Budget(min(_FIRST_BOUND_S, outer.seconds_left), outer.stop)
        objective = Objective.of(pomdp, lagrangian.specification, budget.is_over)
        bound = controller_bound(pomdp, objective, informed_work, budget)
        belief_bound = belief_bound_from(bound, objective)
        if belief_bound is None or (space := BeliefSpace.of(pomdp, objective)) is None:
            return None
        evaluators = [evaluator_for(pomdp, objective)]
        task = ControllerTask(
            pomdp, evaluators, outer.settings, bound.value, belief_bound=belief_bound
        )
        incumbents = Incumbents(task, monitor, confirms=lambda _: True, on_best=lambda _: None)
        local = LocalSearch(task)
        local.found = [local.check(each) for each in starts]
        incumbents.collect(local, is_descent=False)
        portfolio = Portfolio(task, monitor, incumbents, space, nodes, stream)
        return Stage(weights, instance, portfolio, incumbents, monitor, task)

    def lingering_descent(self, local: LocalSearch, most_work: float) -> Iterator[None]:
        """Backups never discover that it pays to stay in a cycle for ever. A descent can."""
        if self.task.lingers:
            start = Controller.uniform(self.task.pomdp.observations)
            yield from local.optimise(start, most_work=most_work)

    def meet(self) -> None:
        self.incumbents.collect(self.portfolio.lanes[0].local, is_descent=False)
        self.portfolio.meet()


def natures_reply(
    task: ControllerTask, lagrangian: Lagrangian, weights: Floats, controller: Controller
) -> Floats:
    """The instance of the intervals that does the weighted sum of a controller most harm.

    Nature could also reply to each node. Here it sees the mean value with which a state is met.
    """
    flagged = lagrangian.flagged
    rows, values = flagged.pomdp.transitions, np.zeros(flagged.pomdp.states)
    for evaluator, weight, is_over in zip(task.evaluators, weights, flagged.is_over, strict=True):
        evaluation, objective = evaluator.evaluate(controller), evaluator.objective
        visits = np.fmax(evaluator.linearise(evaluation, smoothing=_SMOOTHING).visits, 1e-300)
        mean = (visits * evaluation.values).sum(1) / visits.sum(1)
        # A row in which the quantity is over leads only to states in which it is.
        mean = np.where(is_over & ~objective.stop[flagged.state], 0.0, mean[flagged.state])
        values += (-weight if objective.specification.best_case else weight) * mean
    assert rows.interval is not None
    return worst_probabilities(rows.row_start, rows.successor, rows.interval, values[:, None])[0]
