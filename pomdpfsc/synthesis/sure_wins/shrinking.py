"""Smaller controllers that still win. Unlike tidying, this may change how they behave."""

from collections.abc import Callable, Iterator

import numpy as np

from pomdpfsc.analysis.graph import Graph
from pomdpfsc.certification.belief_supports import SupportGame
from pomdpfsc.model.controller import Controller
from pomdpfsc.model.loops.closed_loop import closed_loop
from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.synthesis.controllers.steps import minimisation

# The pairs of a state and a node that all tries may look at, and what a try costs besides.
_MOST_WORK, _TRY_WORK = 2e7, 4e4


def wins(game: SupportGame, controller: Controller) -> bool:
    pomdp = game.pomdp
    plain = Pomdp(
        pomdp.transitions, pomdp.initial, pomdp.observation, pomdp.observations,
        {"arrived": game.arrived}, {}, pomdp.origin,
    )  # fmt: skip
    loop = closed_loop(plain, controller, game.won | game.doomed)
    if game.doomed[loop.state].any():
        return False
    arrived = loop.labels["arrived"]
    return bool(Graph(loop.transitions, arrived).attractor(arrived)[0].all())


def shrunk(game: SupportGame, controller: Controller, is_over: Callable[[], bool]) -> Controller:
    """One node after another gives way to a neighbour, where the controller then still wins."""
    pomdp, work = game.pomdp, 0.0
    controller = minimisation.tidied(pomdp, controller, game.won)
    # Tidying renumbers the nodes, so it comes only after a whole pass.
    while controller.nodes > 1:
        smaller, heir = controller, np.arange(controller.nodes)
        for pair in _neighbours(controller):
            dropped, kept = heir[list(pair)]
            if dropped == kept:
                continue
            work += _TRY_WORK + pomdp.states * controller.nodes
            if work > _MOST_WORK or is_over():
                break
            if wins(game, tried := _redirected(smaller, dropped, kept)):
                smaller, heir[heir == dropped] = tried, kept
        smaller = minimisation.tidied(pomdp, smaller, game.won)
        if smaller.nodes >= controller.nodes:
            break
        controller = smaller
    return controller


def _neighbours(controller: Controller) -> Iterator[tuple[int, int]]:
    """Each pair of nodes of which one follows the other, in both orders."""
    _, node, _, next_node, _ = controller.entries()
    for source, target in np.unique(np.c_[node, next_node], axis=0)[::-1].tolist():
        yield source, target
        yield target, source


def _redirected(controller: Controller, dropped: int, kept: int) -> Controller:
    observation, node, action, next_node, probability = controller.entries()
    next_node = np.where(next_node == dropped, kept, next_node)
    first = kept if controller.initial_node == dropped else controller.initial_node
    entries = observation, node, action, next_node, probability
    return Controller.from_entries(controller.observations, controller.nodes, entries, int(first))
