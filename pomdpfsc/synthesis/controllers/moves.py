"""The ways to go on from a controller: grow it, shrink it, shake it, or start again."""

from collections.abc import Callable

import numpy as np

from pomdpfsc.model.controller import Controller
from pomdpfsc.synthesis.controllers import starts, tidy
from pomdpfsc.synthesis.controllers.growth import backed_up, without_weakest_node
from pomdpfsc.synthesis.controllers.lane import Lane, Steps
from pomdpfsc.synthesis.controllers.ranking import Candidate
from pomdpfsc.synthesis.scp import SMOOTHING

# A move returns None if it does not apply. Its last argument is the most nodes allowed.
Move = Callable[[Lane, Controller, int], Steps[Candidate | None]]
# Half of the draws do without smoothing.
_SMOOTHING = (), *SMOOTHING


def _smoothing(lane: Lane) -> tuple[float, ...]:
    return _SMOOTHING[lane.rng.integers(len(_SMOOTHING))]


def dense_nodes(lane: Lane, entries: float) -> int:
    """The most nodes with which a controller that uses every rule stays within `entries`."""
    task = lane.task
    is_acyclic = task.evaluators[0].objective.is_acyclic
    return max(
        int(np.sqrt(entries * (10 if is_acyclic else 1) / task.pomdp.transitions.entries)), 1
    )


def back_up(lane: Lane, controller: Controller, nodes: int) -> Steps[Candidate | None]:
    task = lane.task
    if len(task.evaluators) > 1:
        return None
    evaluation = task.evaluators[0].evaluate(controller)
    lane.work += 3 * evaluation.work
    occupied = tidy.inputs_in_use(task.pomdp, controller, task.stop)
    nodes = min(nodes, controller.nodes + 1 + controller.nodes // 4)
    grown = backed_up(task.evaluators[0], evaluation, occupied, nodes)
    return None if grown is None else (yield from lane.optimise(grown, care=0.3))


def add_twins(lane: Lane, controller: Controller, nodes: int) -> Steps[Candidate | None]:
    twins = min(
        nodes - controller.nodes, int(lane.rng.integers(1, max(min(controller.nodes, 6), 2) + 1))
    )
    if twins <= 0:
        return None
    twinned = starts.with_twins(controller, twins, lane.rng, 1.0)
    strength = lane.rng.choice([0.01, 0.1, 0.5])
    shaken = starts.shaken(lane.task.pomdp, twinned, lane.rng, strength)
    return (yield from lane.optimise(shaken, most_work=1e9))


def shake(lane: Lane, controller: Controller, nodes: int) -> Steps[Candidate | None]:
    strength, share = [(0.1, 1.0), (1.0, 1.0), (3.0, 0.3), (10.0, 0.1)][lane.rng.integers(4)]
    shaken = starts.shaken(lane.task.pomdp, controller, lane.rng, strength, share)
    return (yield from lane.optimise(shaken, _smoothing(lane)[-1:]))


def shrink(lane: Lane, controller: Controller, nodes: int) -> Steps[Candidate | None]:
    """Drop the node that is missed least. If there was no room to grow, use the room."""
    if controller.nodes < 3:
        return None
    evaluator = lane.task.evaluators[0]
    smaller = yield from lane.optimise(
        without_weakest_node(evaluator, evaluator.evaluate(controller), lane.rng)
    )
    return (yield from back_up(lane, smaller.controller, controller.nodes)) or smaller


def polish(lane: Lane, controller: Controller, nodes: int) -> Steps[Candidate | None]:
    return (yield from lane.optimise(controller, care=1000, most_work=1e8))


def restart(lane: Lane, nodes: int) -> Steps[Candidate]:
    """Two starts in three lean on the fully observable solution."""
    pomdp, objective, rng = lane.task.pomdp, lane.task.evaluators[0].objective, lane.rng
    kind, prior = rng.integers(3), None
    if kind == 1:
        prior = (
            starts.voted(pomdp, objective) if lane.task.hint is None else lane.task.hint
        ) + 0.03
    elif kind == 2:
        prior = starts.advantageous(pomdp, objective, rng.choice([5.0, 30.0]))
    start = starts.random_controller(pomdp, nodes, rng, rng.choice([0.3, 1.0, 3.0]), prior)
    return (yield from lane.optimise(start, _smoothing(lane)))


MOVES: tuple[Move, ...] = (back_up, add_twins, shake, shrink, polish)
