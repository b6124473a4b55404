"""The bound under constraints, from the occupancy-measure LP of the fully observable model."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from pomdpfsc.analysis.graph import Graph
from pomdpfsc.analysis.mdp import MdpSolver
from pomdpfsc.analysis.objective import Objective
from pomdpfsc.backends import solver_for
from pomdpfsc.backends.decomposition import Decomposition
from pomdpfsc.certification.inductive import proven_values
from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.model.specification import ending_states, floors
from pomdpfsc.support.arrays import Floats, Indices
from pomdpfsc.support.predicates import never

# A weighted sum of quantities is rounded up by this share of its terms.
_CANCELLATION = 1e-13
# The duality gap at which the LP counts as solved.
_TOLERANCE = 1e-8
# States off the optimum's path get these visits, for when a controller strays there.
_STRAY_VISITS = 1e-12


def priced_mdp(pomdp: Pomdp, objectives: Sequence[Objective]) -> tuple[MdpSolver, Floats] | None:
    """A solver for any weighted sum of the objectives, and their rewards (objectives, choices).

    It has one set of states at which runs end. So the result is None unless all quantities stop at
    the same states, and every run gets to one of them. It has the nominal probabilities, which
    bound no best case.
    """
    rows, stop = pomdp.transitions, objectives[0].stop
    if any(each.specification.best_case for each in objectives):
        return None
    if any(each.doomed.any() for each in objectives) or stop[pomdp.initial]:
        return None
    end = np.asarray(np.all([each.stop for each in objectives], 0))
    if any((ending_states(pomdp.labels, [o.specification]) & ~end).any() for o in objectives):
        return None
    if not Graph(rows, end).attractor(end, every_choice=True)[0].all():
        return None
    rewards = np.array(
        [
            rows.expected(np.where(end, each.terminal, 0.0)) + each.rewards(rows.choices)
            for each in objectives
        ]
    )
    total = replace(
        objectives[0].specification, goal="end", avoid="", reward="", safety=False, total=False
    )
    return MdpSolver(rows, {"end": end}, total, True), rewards


def constrained_bound(
    pomdp: Pomdp, objectives: Sequence[Objective], is_over: Callable[[], bool] = never
) -> tuple[float, Floats] | None:
    """The fully observable optimum under the constraints: that of the occupancy-measure LP.

    Also returns how often the optimum takes each choice. It is None where `priced_mdp` is.
    """
    if (priced := priced_mdp(pomdp, objectives)) is None:
        return None
    (solver, rewards), rows = priced, pomdp.transitions

    def oracle(weights: Floats) -> tuple[tuple[Indices, Floats], Floats]:
        scheduler = solver.solve(rows.probability, weights @ rewards).scheduler
        source = np.zeros(rows.states)
        source[pomdp.initial] = 1
        visits = solver.chain(scheduler, rows.probability).visits(source, np.zeros(rows.states))
        return (scheduler, visits.values), rewards[:, scheduler] @ visits.values

    specifications = [each.specification for each in objectives]
    decomposition = Decomposition(oracle, len(objectives) - 1, solver_for("LP", None))
    mixture = decomposition.solve(floors(specifications[1:]), _TOLERANCE)
    if mixture is None:
        return None
    occupancy = np.zeros(rows.choices)
    for weight, (scheduler, visits) in zip(mixture.weights, mixture.vertices, strict=True):
        occupancy[scheduler] += weight * (visits + _STRAY_VISITS)

    # By weak duality, any prices give a bound, if the best reply to them is bounded soundly.
    prices, signed_thresholds = mixture.prices, np.r_[0, floors(specifications[1:])]
    reward = prices @ rewards + _CANCELLATION * (prices @ np.abs(rewards))
    reply = solver.solve(rows.probability, reward)
    proven = proven_values(solver, rows.probability, reward, reply, is_over)
    dual = np.inf if proven is None else proven[pomdp.initial] - prices @ signed_thresholds
    dual += _CANCELLATION * (prices @ np.abs(signed_thresholds))
    if prices[0]:
        bound = dual / prices[0]
    elif dual < 0:  # Without the objective, prices can only show that the constraints conflict.
        bound = -np.inf
    else:
        bound = np.inf
    return specifications[0].sign * float(bound), occupancy
