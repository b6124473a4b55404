"""Every way to run a controller gives its certified value, also when the first node is drawn."""

import copy
import pickle
import runpy
from dataclasses import replace
from functools import partial
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from export_drivers import assert_same_actions, table
from helpers import DATA, SCENARIOS, write
from scipy.io import loadmat

import pomdpfsc
from pomdpfsc.model.controller import Controller
from pomdpfsc.model.pomdp import DRAW
from pomdpfsc.model.transformations.start_node import with_start_node
from pomdpfsc.synthesis.controllers.starts import random_controller


@pytest.fixture(params=[0.55, 1.0])
def drawn(request):
    """Node 1 goes left twice, which wins, and is drawn with the given chance."""
    problem = pomdpfsc.load(DATA / "cases/draw-node.prism", property="Pmax=? [F s=4]")
    seen = problem.model.observations
    draw = seen.index(DRAW)
    left, right = map(seen[1 - draw].actions.index, ("left", "right"))
    entries = [
        (1 - draw, 0, right, 0, 1),
        (1 - draw, 1, left, 1, 1),
        (draw, 0, 0, 0, 1 - request.param),
        (draw, 0, 0, 1, request.param),
    ]
    result = pomdpfsc.check(problem, Controller.from_entries(seen, 2, list(np.array(entries).T)))
    assert result.value == pytest.approx(request.param)
    return result


def episode(environment, policy, observation):
    steps, over = [], False
    while not over:
        observation, reward, ended, truncated, _ = environment.step(policy(observation))
        steps.append((observation, reward))
        over = ended or truncated
    return steps


def test_a_policy_draws_its_first_node(drawn):
    environment, policy = pomdpfsc.Environment(drawn.problem), pomdpfsc.Policy(drawn.controller, 0)
    wins = 0
    for seed in range(2000):
        policy.reset()
        wins += episode(environment, policy, environment.reset(seed=seed)[0])[-1][1]
    assert wins / 2000 == pytest.approx(drawn.value, abs=0.04)


@pytest.mark.parametrize("shown", [[], ["(init)"]])
def test_the_python_export_draws_its_first_node(drawn, shown):
    module, wins = runpy.run_path(str(pomdpfsc.export(drawn, "python", "out")[0])), 0
    for seed in range(2000):
        module["reset"](seed)
        wins += [module["step"](z) for z in [*shown, "o=0", "o=0"]][-2:] == ["left", "left"]
    assert wins / 2000 == pytest.approx(drawn.value, abs=0.04)


def test_traces_replay_in_python_and_c(drawn):
    assert_same_actions(drawn)


def test_tables_and_graphs_show_the_draw(drawn):
    rows = table(pomdpfsc.export(drawn, "csv", "out")[0])
    first = [r for r in rows if r["node"] == r["initial_node"] and r["action_name"] == "left"]
    assert [(r["next_node"], float(r["probability"])) for r in first] == [
        ("1", pytest.approx(drawn.value))
    ]
    assert loadmat(pomdpfsc.export(drawn, "mat", "out")[0])["initial_node"] == 2
    assert "start -> 1" in pomdpfsc.export(drawn, "dot", "out")[0].read_text()


def test_a_start_node_keeps_the_value_without_the_draw():
    problem = pomdpfsc.load(SCENARIOS / "maze.yaml")
    controller = random_controller(problem.model, 3, np.random.default_rng(0), 1.0)
    started = with_start_node(controller)
    drawing = started.entries()[0] == started.observations.index(DRAW)
    staying = replace(started, next_node=np.where(drawing, 3, started.next_node).astype(np.int32))
    expected = pomdpfsc.check(problem, controller).value
    assert pomdpfsc.check(problem, staying).value == pytest.approx(expected)


@pytest.mark.parametrize("name", ["maze-traps", "satellite", "tiger", "corridor"])
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_a_copy_made_within_an_episode_goes_on_alike(solved, name, clone):
    result = solved(name)
    environment = pomdpfsc.Environment(result.problem)
    policy = pomdpfsc.Policy(result.controller, 1)
    observation = environment.step(policy(environment.reset(seed=1)[0]))[0]
    twin = clone((environment, policy))
    assert episode(*twin, observation) == episode(environment, policy, observation)


@pytest.mark.parametrize("kind", ["SyncVectorEnv", "AsyncVectorEnv"])
def test_vector_environments(kind):
    problem = pomdpfsc.load(DATA / "cases/draw-node.prism", property="Pmax=? [F s=4]")
    options = {"context": "spawn"} if kind == "AsyncVectorEnv" else {}
    copies = getattr(gymnasium.vector, kind)(
        [partial(pomdpfsc.Environment, problem)] * 2, **options
    )
    names = pomdpfsc.Environment(problem).action_names
    actions = np.array([names.index("left"), names.index("right")])
    copies.reset(seed=0)
    copies.step(actions)
    _, rewards, ended, _, info = copies.step(actions)
    copies.close()
    assert rewards.tolist() == [1, 0] and ended[0] and info["outcome"][0] == "goal"


def plain_total(action):
    """One step earns 2. Then `idle` lingers for nothing, and `work` earns 1 for ever."""
    text = """
    version: 1
    kind: custom
    states: [new, old, gone]
    actions: [idle, work, quit]
    start: new
    transitions: [{to: old}, {action: quit, to: gone}, {state: gone, to: gone}]
    rewards: {pay: [{state: new, value: 2}, {state: old, action: work, value: 1}]}
    discount: 1
    """
    problem = pomdpfsc.load(write("total.yaml", text))
    seen = problem.model.observations
    entries = [(z, 0, each.actions.index(action), 0, 1) for z, each in enumerate(seen)]
    controller = Controller.from_entries(seen, 1, list(np.array(entries).T))
    return pomdpfsc.check(problem, controller)


def test_a_plain_total_of_a_lingering_run_is_finite():
    simulation = pomdpfsc.simulate(plain_total("idle"), runs=100)
    assert (simulation.mean, simulation.outcomes["ended"]) == (2, 100) and simulation.high < 3


def test_a_run_that_keeps_earning_is_cut_off():
    result = plain_total("work")
    simulation = pomdpfsc.simulate(result, runs=100, max_steps=10)
    assert (simulation.mean, simulation.outcomes["cut_off"], simulation.high) == (11, 100, np.inf)
    environment = pomdpfsc.Environment(result.problem, max_steps=10)
    steps = episode(environment, pomdpfsc.Policy(result.controller), environment.reset()[0])
    assert sum(reward for _, reward in steps) == 11


@pytest.mark.parametrize("path", ["Cdiscount=0.9", "C<=5"])
def test_a_model_without_a_goal_is_not_said_to_reach_one(path):
    asked = {"specification": f'R{{"money"}}min=? [{path}]', "discount": None}
    result = pomdpfsc.solve(DATA / "cases/maintenance.yaml", overrides=asked, memory=1, out="run")
    outcomes = pomdpfsc.simulate(result, runs=50, traces="runs.csv").outcomes
    assert (outcomes["goal"], outcomes["ended"]) == (0, 50)
    assert "goal" not in Path("runs.csv").read_text()
    assert "reached the goal" not in pomdpfsc.report("run").read_text()
    environment = pomdpfsc.Environment(result.problem)
    _, info = environment.reset(seed=0)
    while not info["outcome"]:
        *_, info = environment.step(0)
    assert info["outcome"] == "ended"
