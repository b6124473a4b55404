"""A start for large cyclic models, where an exact step takes seconds.

The steps are those of SCP, but on values that only follow the controller roughly. No step is
checked, so the trust region narrows on a fixed schedule. The result is checked like any start.
"""

from collections.abc import Callable

import numpy as np

from pomdpfsc.analysis.controllers.gauss_seidel import Sweeper
from pomdpfsc.analysis.mdp import LARGE_ENTRIES
from pomdpfsc.analysis.objective import Objective
from pomdpfsc.domains.settings import Settings
from pomdpfsc.model.controller import Controller
from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.synthesis.beliefs.large_models import plain_start, suits_beliefs_alone
from pomdpfsc.synthesis.controllers import starts
from pomdpfsc.synthesis.controllers.steps.sorting import best_step
from pomdpfsc.synthesis.controllers.tuning import TUNING
from pomdpfsc.synthesis.scp import TrustRegion


def needs_rough_start(pomdp: Pomdp, objective: Objective) -> bool:
    """Sweeps from zero approach the values only if never stopping is worth nothing."""
    is_large = pomdp.in_stages is None and pomdp.transitions.entries > LARGE_ENTRIES
    if not is_large or objective.is_acyclic or objective.doomed.any():
        return False
    return objective.specification.reward is not None or objective.trap == 0


def rough_start(
    pomdp: Pomdp, objective: Objective, settings: Settings, is_over: Callable[[], bool]
) -> Controller:
    if suits_beliefs_alone(pomdp, objective, settings):
        return plain_start(pomdp, objective)
    sweeper = Sweeper(pomdp, objective)
    theta = Controller.uniform(pomdp.observations).probability
    region = TrustRegion(settings, len(theta))
    sweeper.gradient(theta, TUNING.first_sweeps)
    for delta in np.geomspace(*TUNING.rough_deltas, TUNING.rough_steps):
        if is_over():
            break
        gradient = sweeper.gradient(theta, TUNING.rough_sweeps)
        after = best_step(theta, gradient, sweeper.block_start, delta, region.share)
        region.widen(theta, after)
        theta = after
    return starts.memoryless(pomdp, theta)
