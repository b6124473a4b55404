"""One run builds each closed loop once, and never takes one for another."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import SCENARIOS

import pomdpfsc
from pomdpfsc.model.loops import closed_loop as loops
from pomdpfsc.synthesis.controllers.starts import random_controller


def test_the_proof_the_simulation_and_the_picture_share_a_loop(monkeypatch):
    built, product = [], loops._product
    monkeypatch.setattr(loops, "_product", lambda *given: built.append(given) or product(*given))
    pomdpfsc.solve(SCENARIOS / "maze.yaml", memory=1, out="run")
    assert len(built) == 1


@pytest.mark.parametrize("seed", range(3))
def test_a_cached_loop_is_the_one_that_was_asked_for(seed):
    rng, cache = np.random.default_rng(seed), loops.LoopCache()
    maze = pomdpfsc.load(SCENARIOS / "maze.yaml").model
    controllers = [random_controller(maze, 2, rng, 1.0) for _ in range(2)]
    stops = [maze.labels["goal"], np.arange(maze.states) > 7]
    for which, stop, apart in rng.integers(2, size=(12, 3)):
        pomdp = replace(maze, rewards={"cost": rng.random(maze.transitions.choices)})
        asked = pomdp, controllers[which], stops[stop], bool(apart)
        cached, fresh = cache.closed_loop(*asked), loops.closed_loop(*asked)
        assert np.array_equal(cached.transitions.probability, fresh.transitions.probability)
        assert np.array_equal(cached.rewards["cost"], fresh.rewards["cost"])
