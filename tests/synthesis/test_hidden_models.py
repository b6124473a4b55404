"""The methods for large models that are mostly hidden, on a corridor with a noisy sensor."""

import numpy as np
import pytest
from helpers import write

import pomdpfsc
from pomdpfsc.analysis import relaxation
from pomdpfsc.analysis.belief_space import BeliefSpace
from pomdpfsc.analysis.objective import Objective
from pomdpfsc.model.loops.closed_loop import closed_loop
from pomdpfsc.synthesis.beliefs import large_models
from pomdpfsc.synthesis.beliefs.closed_graphs import Closing, Shaper
from pomdpfsc.synthesis.beliefs.conversion import as_controller, estimates_of, seeds
from pomdpfsc.synthesis.beliefs.vectors import Vectors, guide_of
from pomdpfsc.synthesis.controllers.steps import minimisation
from pomdpfsc.synthesis.controllers.task import evaluator_for

CELLS, DISCOUNT, ADVANCE = 60, 0.99, 0.8
# What a robot gets that knows its cell: it waits for each step to succeed, and then stops.
SEEING = (DISCOUNT * ADVANCE / (1 - DISCOUNT * (1 - ADVANCE))) ** (CELLS - 1)


@pytest.fixture
def corridor():
    """Stopping pays 1 at the wall and costs 1 elsewhere. The state after that is the last."""
    wall, over = CELLS - 1, CELLS
    lines = [f"discount: {DISCOUNT}", "values: reward", f"states: {CELLS + 1}", "start: 0"]
    lines += ["actions: go stop", "observations: open wall", f"T: stop : * : {over} 1"]
    for cell in range(wall):
        lines += [f"T: go : {cell} : {cell} 0.2", f"T: go : {cell} : {cell + 1} {ADVANCE}"]
    lines += [f"T: go : {cell} : {cell} 1" for cell in (wall, over)]
    lines += ["O: * : * 0.9 0.1", f"O: * : {wall} 0.1 0.9", "R: stop : * : * : * -1"]
    lines += [f"R: stop : {wall} : * : * 1", f"R: stop : {over} : * : * 0"]
    return pomdpfsc.load(write("corridor.pomdp", "\n".join(lines)))


def test_alike_states_are_merged_without_changing_the_optimum(corridor, monkeypatch):
    pomdp, asked = corridor.model, corridor.objective()
    usual = relaxation.Relaxation.of(pomdp, asked)
    assert usual.optimum.values[pomdp.initial] == pytest.approx(SEEING)
    monkeypatch.setattr(relaxation, "LARGE_ENTRIES", 0)
    assert relaxation._merged(usual.question).part.rows.states < 0.6 * pomdp.states
    merged = relaxation.Relaxation.of(pomdp, asked).optimum
    assert merged.values == pytest.approx(usual.optimum.values)
    backed_up = usual.question.reward + pomdp.transitions.expected(merged.values)
    assert backed_up[merged.scheduler] == pytest.approx(merged.values)


@pytest.mark.parametrize(("nodes", "kept"), [(12, 0.8), (1000, 0.95)])
def test_closing_by_visits_keeps_the_value_of_the_vectors(corridor, nodes, kept):
    pomdp = corridor.model
    objective = Objective.of(pomdp, corridor.objective())
    space, evaluator = BeliefSpace.of(pomdp, objective), evaluator_for(pomdp, objective)
    base = large_models.plain_start(pomdp, objective)
    guide = guide_of(space, objective, pomdp.transitions.choice_start)
    first = seeds(evaluator, space, evaluator.evaluate(base))
    vectors = Vectors(space, guide, first, np.random.default_rng(0))
    while vectors.work < 3e7:
        vectors.step(1e-5)
    shaper = Shaper(space, guide, objective.trap, nodes, entries=nodes * 4 * CELLS)
    closed = shaper.closed(vectors, Closing.BY_VISITS, 1e-6)
    assert vectors.score > 0.9 * SEEING
    assert closed.score > kept * vectors.score
    masses = shaper.edge_masses(closed.graph)
    controller, _ = as_controller(pomdp, space, closed.graph, closed.root, masses, base)
    assert pomdpfsc.check(corridor, controller).value == pytest.approx(closed.score)
    # The values that the proof starts from are the controller's own, however it is numbered.
    tidy = minimisation.tidied(pomdp, controller, objective.stop)
    estimates = estimates_of(pomdp, space, objective.terminal, closed, masses > 0, tidy)
    loop = closed_loop(pomdp, tidy, objective.stop)
    guessed = estimates(loop.state, loop.node)
    exact = evaluator.evaluate(tidy).values[loop.state, loop.node]
    assert guessed[0] == pytest.approx(closed.score)
    assert np.isclose(guessed, exact).mean() > 0.9


@pytest.mark.parametrize("budget", [{}, {"time_limit": 600, "gap": 0.05}])
def test_a_large_hidden_model_is_left_to_the_beliefs(corridor, budget, monkeypatch):
    monkeypatch.setattr(large_models, "LARGE_ENTRIES", 0)
    monkeypatch.setattr(large_models, "TUNING", type(large_models.TUNING)(hidden_states=10))
    record = pomdpfsc.solve(corridor, **budget).record
    assert record.search.iterations == 0
    assert 0.9 * SEEING < record.value <= record.bound < SEEING
