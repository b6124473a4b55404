"""Merging the pairs that behave alike makes a closed loop smaller, and keeps its value."""

import numpy as np
import pytest
from helpers import SCENARIOS

import pomdpfsc
from pomdpfsc.model.controller import Controller
from pomdpfsc.model.loops import closed_loop as loops

NOISY = {"sensor_noise": "10%"}


@pytest.mark.parametrize("within", [None, 12])
@pytest.mark.parametrize("seed", range(3))
def test_merging_keeps_the_value(seed, within, monkeypatch):
    asked = {"specification": {"maximize": "success", "within": within}}
    problem = pomdpfsc.load(SCENARIOS / "maze-traps.yaml", overrides=NOISY | asked)
    uniform, rng = Controller.uniform(problem.model.observations, 3), np.random.default_rng(seed)
    weight = rng.random(len(uniform.action))
    largest = np.maximum.reduceat(weight, uniform.entry_start[:-1])
    # Most rules keep one entry, and some a few.
    controller = uniform.reweighted(
        weight * (weight >= 0.98 * largest.repeat(np.diff(uniform.entry_start)))
    )
    stop, found = np.zeros(problem.model.states, bool), []
    for merge_above in np.inf, 0:
        monkeypatch.setattr(loops, "_MERGE_ABOVE", merge_above)
        size = loops.closed_loop(problem.model, controller, stop).transitions.states
        result = pomdpfsc.check(problem, controller)
        found.append((size, result.value, pomdpfsc.simulate(result, runs=300).outcomes))
    (whole, value, outcomes), (merged, merged_value, merged_outcomes) = found
    assert merged < whole and merged_outcomes == outcomes
    assert merged_value == pytest.approx(value, rel=1e-7)
