"""From what must be sure to controllers that make it so, or to a proof that none can."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pomdpfsc.analysis.graph import Graph
from pomdpfsc.analysis.objective import Objective
from pomdpfsc.certification.belief_supports import (
    AlmostSure,
    SupportGame,
    asks_for_certainty,
    game_of,
    joint_game,
    needs_the_goal,
    solve_game,
)
from pomdpfsc.model.controller import Controller
from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.support.arrays import Floats, Mask, owners, starts
from pomdpfsc.synthesis.sure_wins.planner import distances, planned_controller
from pomdpfsc.synthesis.sure_wins.shrinking import shrunk, wins

# The most rounds of striking actions from a controller without memory.
_MEMORYLESS_ROUNDS = 50
# The weight of its slowest action, beside 1 for the quickest.
_LEAST_WEIGHT = 0.02


class SureWins(NamedTuple):
    """`controllers` do all that must be sure, if that was achieved, and otherwise a part of it."""

    controllers: Sequence[Controller] = ()
    is_impossible: bool = False


def sure_wins(
    pomdp: Pomdp,
    objectives: Sequence[Objective],
    usual: Controller,
    is_over: Callable[[], bool],
    is_deterministic: bool,
) -> SureWins:
    """Floats cannot tell a risk of 1e-18 from none, so certainty is sought on the graph.

    Costs alone need nothing if the `usual` start already makes them finite.
    """
    thresholds = [each for each in objectives if asks_for_certainty(each.specification)]
    costs = [each for each in objectives if needs_the_goal(each.specification)]
    # Where no state is doomed, trying every action at random reaches any goal.
    if not thresholds and not any(each.doomed.any() for each in costs):
        return SureWins()
    games = [game_of(pomdp, each) for each in (*thresholds, *costs)]
    joint = joint_game(games)
    if not thresholds and joint and wins(joint, usual):
        return SureWins()
    answers = [] if joint is None else [decide(joint, is_over, is_deterministic)]
    if len(games) > 1 and not (answers and answers[0].possible is not None):
        answers = [decide(each, is_over, is_deterministic) for each in games]
    return SureWins(
        [each.controller for each in answers if each.controller],
        any(each.possible is False for each in answers),
    )


def decide(
    game: SupportGame, is_over: Callable[[], bool], is_deterministic: bool = False
) -> AlmostSure:
    """The cheap constructions come first. Only the whole game can prove that there is none.

    The planner draws only where it must, so it goes first for a deterministic controller.
    """
    initial = game.pomdp.initial
    if game.won[initial] or game.doomed[initial]:
        return solve_game(game)
    if is_deterministic:
        controller = planned_controller(game, is_over) or _memoryless(game)
    else:
        controller = _memoryless(game) or planned_controller(game, is_over)
    answer = solve_game(game) if controller is None else AlmostSure(True, controller)
    if answer.controller is None:
        return answer
    return AlmostSure(True, shrunk(game, answer.controller, is_over))


def _memoryless(game: SupportGame) -> Controller | None:
    """It draws among the actions that lead no state which it can meet to a hopeless one."""
    pomdp, rows = game.pomdp, game.pomdp.transitions
    graph, first = Graph(rows, game.won), starts(pomdp.action_count)
    state = graph.state_of
    action = first[pomdp.observation[state]] + np.arange(rows.choices) - rows.choice_start[state]
    is_offered, hopeless = np.ones(first[-1], bool), game.doomed
    for _ in range(_MEMORYLESS_ROUNDS):
        allowed = is_offered[action]
        can_act = np.logical_or.reduceat(allowed, rows.choice_start[:-1])
        can_arrive = graph.attractor(game.arrived, allowed=allowed)[0]
        hopeless = hopeless | ~(game.won | (can_act & can_arrive))
        if hopeless[pomdp.initial]:
            return None
        met = _met(game, allowed, hopeless)
        risky = allowed & met[state] & ~graph.choices_within(~hopeless)
        if not risky.any():
            # Drawn evenly, the actions would make a random walk, which can take very long.
            steps = np.where(met[state], rows.expected(distances(game, allowed)), 0.0)
            return _leaning(pomdp, is_offered, np.bincount(action, steps, first[-1]).astype(float))
        is_offered[action[risky]] = False
    return None


def _leaning(pomdp: Pomdp, is_offered: Mask, steps: Floats) -> Controller:
    """It takes every action on offer, and most often the one that leaves the fewest steps."""
    first = starts(pomdp.action_count)
    z = owners(first)
    is_offered = is_offered | ~np.logical_or.reduceat(is_offered, first[:-1])[z]
    fewest = np.minimum.reduceat(np.where(is_offered, steps, np.inf), first[:-1])[z]
    most = np.maximum.reduceat(np.where(is_offered, steps, -np.inf), first[:-1])[z]
    lag = np.where(is_offered, steps - fewest, 0.0) / np.where(most > fewest, most - fewest, 1.0)
    return Controller.uniform(pomdp.observations).reweighted(is_offered * _LEAST_WEIGHT**lag)


def _met(game: SupportGame, allowed: Mask, hopeless: Mask) -> Mask:
    """The states in which the controller has to act."""
    rows, stop = game.pomdp.transitions, game.won | hopeless
    counts = np.bincount(owners(rows.choice_start)[allowed], minlength=rows.states)
    taken = rows.select(np.flatnonzero(allowed), starts(counts))
    return np.asarray(taken.reachable([game.pomdp.initial], stop) & ~stop)
