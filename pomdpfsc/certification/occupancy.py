"""The bound under constraints, from the occupancy-measure LP of the fully observable model."""

from collections.abc import Callable, Sequence

import numpy as np

from pomdpfsc.analysis.mdp import MdpSolver
from pomdpfsc.analysis.objective import Objective
from pomdpfsc.backends import solver_for
from pomdpfsc.backends.decomposition import Decomposition
from pomdpfsc.certification.inductive import proven_values
from pomdpfsc.certification.lagrangian import Lagrangian
from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.model.specification import floors
from pomdpfsc.support.arrays import Floats, Indices
from pomdpfsc.support.predicates import never

# The duality gap at which the LP counts as solved.
_TOLERANCE = 1e-8
# States off the optimum's path get these visits, for when a controller strays there.
_STRAY_VISITS = 1e-12


def priced_mdp(
    pomdp: Pomdp, objectives: Sequence[Objective]
) -> tuple[Lagrangian, MdpSolver] | None:
    """A solver for any weighted sum of the Lagrangian's rewards. None unless every run ends.

    It has the nominal probabilities, which bound no best case.
    """
    if any(each.doomed.any() for each in objectives):
        return None
    lagrangian = Lagrangian.of(pomdp, objectives)
    if lagrangian is None or not (lagrangian.always_ends and lagrangian.bounds):
        return None
    model = lagrangian.instance()
    return lagrangian, MdpSolver(model.transitions, model.labels, lagrangian.specification, True)


def constrained_bound(
    pomdp: Pomdp, objectives: Sequence[Objective], is_over: Callable[[], bool] = never
) -> tuple[float, Floats] | None:
    """The fully observable optimum under the constraints: that of the occupancy-measure LP.

    Also returns how often the optimum takes each choice. It is None where `priced_mdp` is.
    """
    if (priced := priced_mdp(pomdp, objectives)) is None:
        return None
    lagrangian, solver = priced
    model, rewards = lagrangian.instance(), lagrangian.rewards()[0]
    rows = model.transitions

    def oracle(weights: Floats) -> tuple[tuple[Indices, Floats], Floats]:
        scheduler = solver.solve(rows.probability, weights @ rewards).scheduler
        source = np.zeros(rows.states)
        source[model.initial] = 1
        visits = solver.chain(scheduler, rows.probability).visits(source, np.zeros(rows.states))
        values = rewards[:, scheduler] @ visits.values + lagrangian.constants
        return (scheduler, visits.values), values

    specifications = [each.specification for each in objectives]
    decomposition = Decomposition(oracle, len(objectives) - 1, solver_for("LP", None))
    mixture = decomposition.solve(floors(specifications[1:]), _TOLERANCE)
    if mixture is None:
        return None
    occupancy = np.zeros(rows.choices)
    for weight, (scheduler, visits) in zip(mixture.weights, mixture.vertices, strict=True):
        occupancy[scheduler] += weight * (visits + _STRAY_VISITS)

    # Any prices give a bound, if the best reply to them is bounded soundly.
    [reward] = lagrangian.weighted(mixture.prices).rewards.values()
    reply = solver.solve(rows.probability, reward)
    proven = proven_values(solver, rows.probability, reward, reply, is_over)
    bound = lagrangian.dual(mixture.prices, np.inf if proven is None else proven[model.initial])
    by_choice = np.bincount(lagrangian.flagged.choice, occupancy, pomdp.transitions.choices)
    return specifications[0].sign * bound, by_choice.astype(float)
