"""With dynamics and sensor apart, every answer is that of the model multiplied out."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import SCENARIOS, write
from scipy import sparse

import pomdpfsc
from pomdpfsc.analysis.controllers.evaluation import Evaluator
from pomdpfsc.analysis.controllers.staged import fastest_evaluator
from pomdpfsc.analysis.objective import Objective
from pomdpfsc.model import pomdp as pomdps
from pomdpfsc.model.controller import Controller
from pomdpfsc.model.loops.staged_loop import staged_loop

PROPERTIES = [
    "Rmax=? [Cdiscount=0.9]",
    'Pmax=? [!"1" U "2"]',
    'Pmax=? [!"1" U<=4 "2"]',
    'Pmax=? [G<=3 !"1"]',
    'Rmin=? [F "2"]',
]


def noisy_file(seed, states=6, actions=2, readings=9):
    rng = np.random.default_rng(seed)

    def table(width, share):
        weight = rng.random((states, width)) * (rng.random((states, width)) < share)
        weight[np.arange(states), (np.arange(states) + 1) % width] += 0.2
        return "\n".join(" ".join(map(str, row / row.sum())) for row in weight)

    lines = [f"discount: 0.9\nvalues: reward\nstates: {states}\nactions: {actions}"]
    lines += [f"observations: {readings}", "start: uniform" if seed % 2 else "start: 0"]
    for action in range(actions):
        lines += [f"T: {action}", table(states, 0.5), f"O: {action}", table(readings, 0.8)]
        lines += [f"R: {action} : {s} : * : * {rng.normal():.3f}" for s in range(states)]
    return write("noisy.pomdp", "\n".join(lines))


@pytest.fixture(autouse=True)
def always_in_stages(monkeypatch):
    monkeypatch.setattr(pomdps, "LEAST_SAVING", 0.0)


def random_controller(pomdp, seed):
    uniform, rng = Controller.uniform(pomdp.observations, 3), np.random.default_rng(seed)
    weight = rng.random(len(uniform.action)) * (rng.random(len(uniform.action)) < 0.3)
    weight[uniform.entry_start[:-1] + rng.integers(3, size=uniform.rules)] += 0.1
    return uniform.reweighted(weight)


def matrix(rows, columns):
    parts = rows.probability, rows.successor, rows.row_start
    return sparse.csr_array(parts, (rows.choices, columns))


def assert_multiplies_out(pomdp):
    factors = pomdp.factors
    moves = matrix(factors.moves, factors.readings.choices)[factors.move]
    product = moves @ matrix(factors.readings, pomdp.states)
    assert abs(product - matrix(pomdp.transitions, pomdp.states)).max() < 1e-15


@pytest.mark.parametrize("text", PROPERTIES)
@pytest.mark.parametrize("seed", range(2))
def test_values_gradients_and_certificates_agree(seed, text):
    problem = pomdpfsc.load(noisy_file(seed), property=text)
    pomdp, controller = problem.model, random_controller(problem.model, seed)
    assert_multiplies_out(pomdp)
    objective = Objective.of(pomdp, problem.objective())
    flat, staged = Evaluator(pomdp, objective), fastest_evaluator(pomdp, objective)
    expected, found = flat.evaluate(controller), staged.evaluate(controller)
    assert found.staged is not None
    assert found.values == pytest.approx(expected.values, abs=1e-8)
    assert staged.q_values(found) == pytest.approx(flat.q_values(expected), abs=1e-8)
    for smoothing in 0.0, 2.0:
        gradient = flat.linearise(expected, smoothing=smoothing).gradient
        assert staged.linearise(found, smoothing=smoothing).gradient == pytest.approx(
            gradient, rel=1e-5, abs=1e-6
        )
    result = pomdpfsc.check(problem, controller)
    assert result.value == pytest.approx(expected.value, abs=1e-7)
    runs = pomdpfsc.simulate(result, runs=20_000)
    assert abs(runs.mean - expected.value) <= runs.high - runs.low


@pytest.mark.parametrize(
    ("name", "overrides"),
    [
        ("tiger", {}),
        ("maze-traps", {"sensor_noise": "10%"}),
        ("satellite", {"sensor.mistake": "5%"}),
    ],
)
def test_noisy_scenarios_have_factors(name, overrides):
    assert_multiplies_out(pomdpfsc.load(SCENARIOS / f"{name}.yaml", overrides=overrides).model)


def test_other_transitions_do_not_inherit_the_factors():
    pomdp = pomdpfsc.load(noisy_file(0)).model
    frozen = pomdp.transitions.absorbing(pomdp.labels["1"])
    assert replace(pomdp, transitions=frozen).factors is None
    assert replace(pomdp, rewards={}).factors is pomdp.factors


def test_a_reward_for_the_reading_needs_the_product():
    pomdp = pomdpfsc.load(noisy_file(0)).model
    pomdp = replace(pomdp, rewards={"each": np.arange(pomdp.transitions.choices, dtype=float)})
    arguments = pomdp, random_controller(pomdp, 0), np.zeros(pomdp.states, bool)
    assert staged_loop(*arguments, "each") is None
    assert staged_loop(*arguments) is not None
