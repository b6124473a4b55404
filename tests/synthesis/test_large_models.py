"""The methods for large models, on small ones whose answers are known."""

import numpy as np
import pytest
from helpers import SCENARIOS

import pomdpfsc
from pomdpfsc.analysis import mdp
from pomdpfsc.analysis.controllers.evaluation import Evaluator
from pomdpfsc.analysis.controllers.gauss_seidel import Sweeper
from pomdpfsc.analysis.objective import Objective
from pomdpfsc.certification import enclosures
from pomdpfsc.synthesis.controllers import rough, starts


@pytest.mark.parametrize("name", ["drone", "maze", "tiger"])
def test_sweeps_converge_to_the_exact_gradient(name):
    problem = pomdpfsc.load(SCENARIOS / f"{name}.yaml")
    pomdp, objective = problem.model, Objective.of(problem.model, problem.objective())
    controller = starts.random_controller(pomdp, 1, np.random.default_rng(0), 0.3)
    evaluator, sweeper = Evaluator(pomdp, objective), Sweeper(pomdp, objective)
    exact = evaluator.evaluate(controller)
    gradient = sweeper.gradient(controller.probability, 5000)
    assert sweeper.values == pytest.approx(exact.values[:, 0], rel=1e-6, abs=1e-9)
    assert gradient == pytest.approx(evaluator.linearise(exact).gradient, rel=1e-5, abs=1e-9)


@pytest.mark.parametrize("name", ["drone", "tiger"])
def test_a_model_that_counts_as_large_has_the_same_answers(name, monkeypatch):
    path = SCENARIOS / f"{name}.yaml"
    usual = pomdpfsc.solve(path, memory=1)
    for module in mdp, enclosures, rough:
        monkeypatch.setattr(module, "LARGE_ENTRIES", 0)
    assert pomdpfsc.check(path, usual).value == pytest.approx(usual.value, rel=1e-6)
    large = pomdpfsc.solve(path, memory=1)
    assert large.value == pytest.approx(usual.value, rel=0.02)
    assert large.data["fully_observable"] == pytest.approx(usual.data["fully_observable"])


def test_no_rough_start_is_made_that_would_not_be_used(monkeypatch):
    path, made = SCENARIOS / "tiger.yaml", []
    usual = pomdpfsc.solve(path, memory=1)
    monkeypatch.setattr(rough, "LARGE_ENTRIES", 0)
    monkeypatch.setattr(rough, "Sweeper", lambda *given: made.append(given) or Sweeper(*given))
    pomdpfsc.solve(path, memory=1, start=usual)
    pomdpfsc.solve(path, memory=1, method="pso", iterations=1)
    assert not made
    pomdpfsc.solve(path, memory=1)
    assert made
