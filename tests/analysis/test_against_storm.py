"""The search's own arithmetic against Storm, dense algebra and finite differences."""

from dataclasses import replace

import numpy as np
import pytest
import stormpy
from helpers import PROPERTIES, Dense, storm_value, write

import pomdpfsc
from pomdpfsc.analysis.chains.chain import Chain
from pomdpfsc.analysis.controllers.evaluation import Evaluator, block_starts, dense
from pomdpfsc.analysis.graph import components
from pomdpfsc.analysis.objective import Objective
from pomdpfsc.analysis.parametric import ParametricChecker
from pomdpfsc.api.export import write_model
from pomdpfsc.model.transformations.unfolding import unfold
from pomdpfsc.support.limits import Limits
from pomdpfsc.synthesis.controllers import starts
from pomdpfsc.synthesis.controllers.steps import minimisation
from pomdpfsc.synthesis.controllers.steps.sorting import best_step, controller_at


def evaluator_of(problem):
    return Evaluator(problem.model, Objective.of(problem.model, problem.objective()))


def acyclic(model):
    step = model.step * (np.arange(len(model.step))[:, None, None] < np.arange(len(model.step)))
    step[:, :, -1] += 0.1
    return replace(model, step=step / step.sum(-1, keepdims=True))


@pytest.mark.parametrize("text", PROPERTIES)
@pytest.mark.parametrize("seed", range(12))
def test_values_of_random_controllers(seed, text):
    model = Dense.random(seed, states=9, actions=3)
    problem = (model := acyclic(model) if seed % 3 == 0 else model).load(text)
    controller = starts.random_controller(problem.model, 1 + seed % 4, model.rng, 3.0)
    controller = minimisation.without_small_entries(controller, 0.3)
    expected = pytest.approx(model.value(controller, text), rel=1e-8, abs=1e-12)
    stop = np.logical_or(*problem.objective().targets(problem.model.labels))
    for each in controller, minimisation.tidied(problem.model, controller, stop):
        assert evaluator_of(problem).evaluate(each).value == expected
        assert pomdpfsc.check(problem, each).value == expected


@pytest.mark.parametrize("text", PROPERTIES)
@pytest.mark.parametrize("seed", range(15))
def test_fully_observable_values(seed, text):
    model = Dense.random(seed, states=6, observations=None)
    problem = model.load(text)
    value = Objective.of(problem.model, problem.objective()).fully_observable.values[
        problem.model.initial
    ]
    assert value == pytest.approx(model.brute_force(text), abs=1e-10)
    assert pomdpfsc.solve(problem).value == pytest.approx(value, rel=1e-7, abs=1e-8)


@pytest.mark.parametrize("text", PROPERTIES[:4])
@pytest.mark.parametrize(
    ("nodes", "states", "is_acyclic"), [(1, 8, True), (3, 8, True), (2, 8, False), (3, 60, False)]
)
def test_gradient_against_finite_differences(text, nodes, states, is_acyclic):
    model = Dense.random(1, states, actions=3, successors=4, leak=0.05)
    problem = (acyclic(model) if is_acyclic else model).load(text)
    evaluator = evaluator_of(problem)
    assert evaluator.objective.is_acyclic == is_acyclic
    controller = starts.random_controller(problem.model, nodes, model.rng, 0.5)
    blocks = block_starts(problem.model, controller)
    theta = dense(controller, blocks)
    gradient = evaluator.linearise(evaluator.evaluate(controller)).gradient
    for _ in range(3):
        step = 1e-4 * (
            dense(starts.random_controller(problem.model, nodes, model.rng, 1.0), blocks) - theta
        )
        up, down = (
            evaluator.evaluate(controller_at(theta + s, blocks, controller)).score
            for s in (step, -step)
        )
        assert gradient @ step == pytest.approx((up - down) / 2, rel=1e-4)


@pytest.mark.parametrize("text", PROPERTIES[:3])
def test_the_unfolded_chain_agrees_with_the_product(text):
    model = Dense.random(4, 10, actions=3, successors=3, leak=0.05)
    problem = model.load(text)
    stop = np.logical_or(*problem.objective().targets(problem.model.labels))
    unfolding = unfold(problem.model, 3, stop, Limits())
    controller = replace(starts.random_controller(problem.model, 3, model.rng, 1.0), initial_node=2)
    point = unfolding.point(controller)
    assert len(point) == problem.model.parameters(3)
    expected = pytest.approx(model.value(controller, text))
    assert ParametricChecker(unfolding.chain, problem.objective()).check(point).value == expected
    assert model.value(unfolding.controller(point), text) == expected


@pytest.mark.parametrize("text", PROPERTIES[:4])
def test_storm_reads_the_compiled_model(text):
    problem = Dense.random(2, 10, leak=0.05).load(text)
    path = write_model(problem, write("out.drn", ""))
    written = text.replace("R", 'R{"objective"}')
    assert storm_value(stormpy.build_model_from_drn(path), written) == pytest.approx(
        pomdpfsc.solve(problem).data["fully_observable"]
    )
    assert (
        list(stormpy.build_model_from_drn(path).observations) == problem.model.observation.tolist()
    )


@pytest.mark.parametrize("size", [5, 300, 3000])
def test_chain_solver_against_sparse_lu(size):
    from scipy import sparse
    from scipy.sparse.linalg import spsolve

    rng = np.random.default_rng(size)
    target = (
        np.arange(size)[:, None] + np.c_[rng.integers(-20, 20, (size, 2)), np.ones(size, int)]
    ) % size
    target = np.c_[target, np.full(size, size)].astype(np.int32)
    chance = rng.dirichlet([1, 1, 1, 0.05], size)
    start = np.r_[np.arange(0, 4 * size + 1, 4), 4 * size].astype(np.int32)
    chain = Chain(start[:-1], start[1:], target.ravel(), chance.ravel())
    given = rng.random(size + 1)
    matrix = (
        sparse.eye_array(size)
        - sparse.csr_array((chance.ravel(), target.ravel(), start[:-1]))[:, :size]
    )
    values = chain.values(given, np.zeros(size + 1), 0.0)
    visits = chain.visits(given, np.zeros(size + 1))
    assert values.converged and visits.converged
    assert values.values[:size] == pytest.approx(spsolve(matrix.tocsc(), given[:size]), rel=1e-8)
    assert visits.values[:size] == pytest.approx(spsolve(matrix.T.tocsc(), given[:size]), rel=1e-5)


@pytest.mark.parametrize("seed", range(10))
def test_components_against_scipy(seed):
    from scipy.sparse import csgraph, csr_array

    target = np.random.default_rng(seed).integers(60, size=90).astype(np.int32)
    start = np.linspace(0, 90, 61).astype(np.int32)
    order, bounds = components(start[:-1], start[1:], target)
    ours = np.repeat(np.arange(len(bounds) - 1), np.diff(bounds))[order.argsort()]
    count, theirs = csgraph.connected_components(
        csr_array((np.ones(90), target, start), (60, 60)).toarray(), connection="strong"
    )
    assert len(set(zip(ours, theirs, strict=True))) == count == len(bounds) - 1
    assert (ours.repeat(np.diff(start)) >= ours[target]).all()


@pytest.mark.parametrize("seed", range(10))
def test_sorting_solves_the_lp(seed):
    from scipy.optimize import linprog

    rng = np.random.default_rng(seed)
    theta, gradient, share = rng.dirichlet(np.full(6, 0.5)), rng.normal(size=6), rng.random(6)
    factor = 1 + 2 * share
    bounds = np.c_[((theta + 1e-3) / factor - 1e-3).clip(0), (theta + 1e-3) * factor - 1e-3]
    expected = linprog(-gradient, A_eq=np.ones((1, 6)), b_eq=[1], bounds=bounds).x
    assert best_step(theta, gradient, np.array([0, 6], np.int32), 2.0, share) == pytest.approx(
        expected, abs=1e-7
    )
