"""pomdpfsc's own proofs of values and of discounted bounds, against Storm and dense algebra."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from helpers import PROPERTIES, Dense, write

import pomdpfsc
from pomdpfsc.analysis.objective import Objective
from pomdpfsc.analysis.question import Question
from pomdpfsc.certification import bounds, enclosures, fixed_points
from pomdpfsc.certification.budget import Budget
from pomdpfsc.results import wording
from pomdpfsc.results.provenance import provenance_lines

DISCOUNTED = "Rmax=? [Cdiscount=0.999]", "Rmin=? [Cdiscount=0.9]"


def random_model(seed, text, **sizes):
    model = Dense.random(seed, successors=4, **sizes)
    if "[G" in text:
        model.step[-1] = model.goal
    return replace(model, reward=model.reward - 1.5).load(text)


def question_of(problem) -> Question:
    return Objective.of(problem.model, problem.objective()).relaxation.question


@pytest.mark.parametrize("text", [*PROPERTIES, *DISCOUNTED])
@pytest.mark.parametrize("seed", range(3))
def test_an_enclosure_holds_storms_exact_value_whatever_the_estimates(seed, text):
    question = question_of(random_model(seed, text, states=12, actions=1, leak=0.01))
    exact = enclosures.by_exact_arithmetic(question, Budget(), 60, lambda: True)
    found = fixed_points.by_fixed_point(question)
    assert found.lower <= exact.value <= found.upper
    assert found.is_within(1e-9, 1e-11)
    for spread in 1e-6, 1.0, 1e3:
        noise = np.random.default_rng(seed).normal(0, spread, question.rows.states)
        loose = fixed_points.enclosure(question, exact.value + noise)
        assert loose.lower <= exact.value <= loose.upper


def test_an_iterated_chain_agrees_with_storm():
    question = question_of(random_model(0, DISCOUNTED[0], states=300, actions=1))
    found, by_storm = (
        fixed_points.by_fixed_point(question),
        enclosures.by_induction(question, Budget()),
    )
    assert found.lower <= by_storm.value <= found.upper
    assert found.is_within(1e-6, 0)


def test_rounding_is_within_the_enclosure():
    lines = "discount: 0.999999\nvalues: reward\nstates: 2\nactions: 1\nobservations: 1\nstart: 0\n"
    lines += "T: 0\n0 1\n1 0\nO: * uniform\nR: 0 : 0 : * : * 0.1\nR: 0 : 1 : * : * -0.1\n"
    found = fixed_points.by_fixed_point(question_of(pomdpfsc.load(write("model.pomdp", lines))))
    assert found.lower < Fraction(1, 10) / (1 + Fraction(999_999, 10**6)) < found.upper


@pytest.mark.parametrize("text", DISCOUNTED)
@pytest.mark.parametrize("seed", range(4))
def test_a_discounted_bound_is_finite_and_holds_whatever_the_estimates(seed, text):
    problem = random_model(seed, text, actions=3)
    objective = Objective.of(problem.model, problem.objective())
    question, optimum = objective.relaxation.question, objective.relaxation.optimum.values
    best = enclosures.by_exact_arithmetic(question, Budget(), 60).value
    assert fixed_points.discounted_values(question, optimum)[question.initial] == pytest.approx(
        best
    )
    for estimates in 0 * optimum, -optimum, optimum * 0.999, np.full_like(optimum, np.nan):
        proven = fixed_points.discounted_values(question, estimates)[question.initial]
        assert question.sign * best <= question.sign * proven < np.inf
    hurried = Objective.of(problem.model, problem.objective(), lambda: True)
    bound = bounds.controller_bound(problem.model, hurried, 0, Budget(0))
    assert question.sign * best <= question.sign * bound.fully_observable < np.inf


def test_the_best_case_of_discounted_intervals_has_a_finite_bound_without_any_time():
    model = Dense.random(0, successors=3)
    width = 0.1 * model.step * (model.step < 0.9)
    problem = replace(model, width=width).load("Rmaxmax=? [Cdiscount=0.9]")
    objective = Objective.of(problem.model, problem.objective())
    hurried, usual = (
        bounds.controller_bound(problem.model, objective, 0, Budget(seconds)).value
        for seconds in (0, 60)
    )
    assert usual <= hurried == pytest.approx(model.reward.max() / (1 - 0.9))


def test_a_cycle_without_a_discount_gets_no_such_bound():
    step = np.array([[[0, 1.0, 0], [0, 0, 1]], [[1, 0, 0], [0, 0, 1]], [[0, 0, 1], [0, 0, 1]]])
    goal = np.arange(3) == 2
    model = Dense(step, np.ones((3, 2)), np.arange(3), goal, np.zeros(3, bool))
    question = question_of(model.load('Rmin=? [F "goal"]'))
    assert fixed_points.discounted_values(question, np.zeros(3)) is None


@pytest.mark.parametrize("storm_is_late", [False, True])
def test_the_result_says_who_proved_the_value(storm_is_late, monkeypatch):
    if storm_is_late:
        monkeypatch.setattr(Budget, "ask", lambda *_, **__: None)
    model, text = Dense.random(1, leak=0.1), PROPERTIES[0]
    result = pomdpfsc.solve(model.load(text), time_limit=600, iterations=3)
    certificate = result.to_dict()["certificate"]
    assert certificate["lower"] <= model.value(result.controller, text) <= certificate["upper"]
    proof = ("pomdpfsc", "fixed point") if storm_is_late else ("storm", "value iteration")
    assert (certificate["checker"], certificate["method"]) == proof
    for said in wording.verdict(result.record), dict(provenance_lines(result.record))["value"]:
        assert ("Storm did not finish" in said) == storm_is_late
