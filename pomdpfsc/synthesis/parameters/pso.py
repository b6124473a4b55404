"""`pso`: particle swarm optimisation, which only ever model checks."""

import numpy as np

from pomdpfsc.support.arrays import Floats
from pomdpfsc.synthesis.methods import Descent
from pomdpfsc.synthesis.parameters.task import ParameterTask
from pomdpfsc.synthesis.parameters.tuning import TUNING

# Clerc and Kennedy's constriction coefficients.
_INERTIA, _PULL = 0.7298, 1.49618
_PARTICLES, _IDLE_GENERATIONS = 30, 30


def run(task: ParameterTask, start: Floats) -> Descent:
    """Particles that leave a polytope are pulled back toward its centre."""
    region, rng = task.region, task.rng
    position = np.tile(start, (_PARTICLES, 1))
    velocity = np.zeros_like(position)
    own_best = position.copy()
    own_score = np.full(_PARTICLES, -np.inf)
    best, idle = task.checker.check(start), 0
    while idle < _IDLE_GENERATIONS:
        before = best.score
        for i in range(_PARTICLES):
            if i and own_score[i] == -np.inf:
                position[i] = region.random_point(rng)
            checked = task.checker.check(position[i].copy(), best)
            yield checked
            if checked.score > own_score[i]:
                own_best[i], own_score[i] = checked.point, checked.score
            best = checked if checked.score > best.score else best
            pulls = rng.random((2, len(start))) * (
                np.array([own_best[i], best.point]) - position[i]
            )
            velocity[i] = _INERTIA * velocity[i] + _PULL * pulls.sum(0)
            position[i] = region.toward(region.centre, position[i] + velocity[i])
        idle = 0 if best.score - before > TUNING.tolerance * abs(before) else idle + 1
