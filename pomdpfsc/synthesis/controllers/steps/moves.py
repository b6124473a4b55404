"""The ways to go on from a controller: add or remove nodes, perturb it, or restart."""

from collections.abc import Callable

import numpy as np

from pomdpfsc.model.controller import Controller
from pomdpfsc.synthesis.controllers import starts
from pomdpfsc.synthesis.controllers.local_search import LocalSearch, Steps
from pomdpfsc.synthesis.controllers.ranking import Candidate
from pomdpfsc.synthesis.controllers.steps import minimisation
from pomdpfsc.synthesis.controllers.steps.growth import backed_up, without_weakest_node
from pomdpfsc.synthesis.controllers.tuning import TUNING
from pomdpfsc.synthesis.scp import SMOOTHING

# A move returns None if it does not apply. Its last argument is the most nodes allowed.
Move = Callable[[LocalSearch, Controller, int], Steps[Candidate | None]]
# Half of the draws do without smoothing.
_SMOOTHING = (), *SMOOTHING


def _smoothing(local: LocalSearch) -> tuple[float, ...]:
    return _SMOOTHING[local.rng.integers(len(_SMOOTHING))]


def dense_nodes(local: LocalSearch, entries: float) -> int:
    """The most nodes with which a controller that uses every rule stays within `entries`."""
    task = local.task
    if task.evaluators[0].objective.is_acyclic:
        entries *= TUNING.acyclic_entries_factor
    return max(int(np.sqrt(entries / task.pomdp.step_entries)), 1)


def back_up(local: LocalSearch, controller: Controller, nodes: int) -> Steps[Candidate | None]:
    task = local.task
    if task.has_constraints:
        return None
    evaluation = task.evaluators[0].evaluate(controller)
    local.work += 3 * evaluation.work
    occupied = minimisation.inputs_in_use(task.pomdp, controller, task.stop)
    nodes = min(nodes, controller.nodes + 1 + controller.nodes // TUNING.backup_divisor)
    grown = backed_up(task.evaluators[0], evaluation, occupied, nodes)
    if grown is None:
        return None
    return (yield from local.optimise(grown, precision=TUNING.backup_precision))


def split_nodes(local: LocalSearch, controller: Controller, nodes: int) -> Steps[Candidate | None]:
    most = max(min(controller.nodes, TUNING.most_splits), 2)
    twins = min(nodes - controller.nodes, int(local.rng.integers(1, most + 1)))
    if twins <= 0:
        return None
    twinned = starts.with_split_nodes(controller, twins, local.rng, TUNING.split_noise)
    strength = local.rng.choice(TUNING.split_strengths)
    perturbed = starts.perturbed(local.task.pomdp, twinned, local.rng, strength)
    return (yield from local.optimise(perturbed, most_work=TUNING.split_work))


def perturb(local: LocalSearch, controller: Controller, nodes: int) -> Steps[Candidate | None]:
    strength, share = TUNING.perturbations[local.rng.integers(len(TUNING.perturbations))]
    perturbed = starts.perturbed(local.task.pomdp, controller, local.rng, strength, share)
    # Only the mildest smoothing is used, so that the controller is not forgotten.
    return (yield from local.optimise(perturbed, _smoothing(local)[-1:]))


def remove_node(local: LocalSearch, controller: Controller, nodes: int) -> Steps[Candidate | None]:
    """Drop the node that is missed least. If there was no room to grow, use the room."""
    if controller.nodes < TUNING.fewest_nodes_to_remove:
        return None
    evaluator = local.task.evaluators[0]
    smaller = yield from local.optimise(
        without_weakest_node(evaluator, evaluator.evaluate(controller), local.rng)
    )
    return (yield from back_up(local, smaller.controller, controller.nodes)) or smaller


def polish(local: LocalSearch, controller: Controller, nodes: int) -> Steps[Candidate | None]:
    return (
        yield from local.optimise(
            controller, precision=TUNING.polish_precision, most_work=TUNING.polish_work
        )
    )


def restart(local: LocalSearch, nodes: int) -> Steps[Candidate]:
    """Two starts in three lean on the fully observable solution."""
    pomdp, objective, rng = local.task.pomdp, local.task.evaluators[0].objective, local.rng
    kind, prior = rng.integers(3), None
    if kind == 1:
        votes = starts.voted(pomdp, objective) if local.task.hint is None else local.task.hint
        prior = votes + TUNING.vote_floor
    elif kind == 2:
        prior = starts.advantageous(pomdp, objective, rng.choice(TUNING.sharpnesses))
    start = starts.random_controller(pomdp, nodes, rng, rng.choice(TUNING.restart_noises), prior)
    return (yield from local.optimise(start, _smoothing(local)))


MOVES: dict[str, Move] = {
    "back_up": back_up,
    "split_nodes": split_nodes,
    "perturb": perturb,
    "remove_node": remove_node,
    "polish": polish,
}
