"""Sizes beyond 32-bit indices are refused, and a search without room keeps what it has."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import SCENARIOS
from scipy import sparse

import pomdpfsc
from pomdpfsc.analysis import belief_space
from pomdpfsc.analysis.belief_space import BeliefSpace
from pomdpfsc.analysis.objective import Objective
from pomdpfsc.certification.beliefs.bound import BeliefBound
from pomdpfsc.support.arrays import gather, indices, starts
from pomdpfsc.synthesis.beliefs import graph
from pomdpfsc.synthesis.beliefs.vectors import Vectors
from pomdpfsc.synthesis.controllers.steps import moves

TIGER = SCENARIOS / "tiger.yaml"


def out_of_memory(*_, **__):
    raise MemoryError


def test_no_index_wraps():
    assert starts([2**30, 2**30 - 1])[-1] == indices([2**31 - 1])[0] == 2**31 - 1
    for too_large in (
        lambda: indices([2**31]),
        lambda: starts(indices([2**30, 2**30])),
        lambda: gather(indices([0, 2**30]), [0, 0, 0, 0]),
    ):
        with pytest.raises(MemoryError, match="32-bit"):
            too_large()


def test_beliefs_whose_places_would_wrap_are_left_out():
    """One action shows which of 46,400 states it is, and their square passes 2^31."""
    count = 46_400
    ring = np.arange(count)

    def to(columns, width=count):
        return sparse.csr_array((np.ones(count), (ring, columns)), (count, width))

    drift, parity = 0.9 * to(ring) + 0.1 * to((ring + 1) % count), np.where(ring % 2, 1.0, -1.0)
    blind, exact = to(np.full(count, count), count + 1), to(ring, count + 1)
    rewards = np.c_[parity, -parity, np.full(count, -0.01)]
    problem = pomdpfsc.from_arrays(
        [drift, drift, to(ring)], [blind, blind, exact], rewards, 0, discount=0.9
    )
    objective = Objective.of(problem.model, problem.objective())
    with pytest.raises(MemoryError, match="2,152,960,000"):
        BeliefSpace.of(problem.model, objective)


@pytest.mark.parametrize("budget", [{}, {"iterations": 60}])
@pytest.mark.parametrize(
    "shortage",
    [
        (belief_space, "_MOST_WIDTH", 1),
        (graph, "TUNING", replace(graph.TUNING, most_items=10)),
        (Vectors, "step", out_of_memory),
        (BeliefBound, "step", out_of_memory),
    ],
)
def test_the_search_goes_on_without_beliefs(monkeypatch, shortage, budget):
    monkeypatch.setattr(*shortage)
    result = pomdpfsc.solve(TIGER, memory=3, overrides={"solver.runs": 0}, **budget)
    assert result.status in ("optimized", "satisfied", "not_found")
    assert result.value <= 19.372 <= result.bound + 1e-3
    assert any("without beliefs" in text for text in result.record.warnings)


def test_a_search_that_runs_out_of_memory_hands_in_its_best(monkeypatch):
    monkeypatch.setattr(moves, "back_up", out_of_memory)
    result = pomdpfsc.solve(TIGER, overrides={"solver.runs": 0})
    assert result.value >= -20.001  # That is the value of listening for ever.
    assert any("ran out of memory" in text for text in result.record.warnings)
