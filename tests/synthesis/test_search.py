import json
import threading

import numpy as np
import pytest
from helpers import SCENARIOS, refusal

import pomdpfsc
from pomdpfsc.analysis.controllers.evaluation import Evaluator
from pomdpfsc.domains.settings import Settings
from pomdpfsc.formats.controller_file import controller_json
from pomdpfsc.model.controller import Controller
from pomdpfsc.model.specification import ending_states
from pomdpfsc.problem.loading import with_settings
from pomdpfsc.synthesis.controllers import starts
from pomdpfsc.synthesis.controllers.local_search import LocalSearch
from pomdpfsc.synthesis.controllers.steps import minimisation
from pomdpfsc.synthesis.controllers.task import ControllerTask
from pomdpfsc.synthesis.monitor import PATIENCE_S, Monitor

DRONE = SCENARIOS / "drone.yaml"


def drone_on_grid(side):
    overrides = {
        "grid": {"width": side, "height": side},
        "goal": [side - 1, side - 1],
        "intruder": {"start": [side - 2, side - 1], "seen_within": 1},
    }
    overrides |= {"specification.at_least": None, "memory": "auto", "solver.runs": 0}
    return pomdpfsc.load(DRONE, overrides=overrides)


@pytest.fixture(scope="module")
def drone():
    return drone_on_grid(4)


def test_a_seed_and_a_budget_repeat_exactly_on_any_number_of_threads():
    drone = drone_on_grid(3)
    results = [
        pomdpfsc.solve(with_settings(drone, {"solver.threads": n}), iterations=1500, seed=3)
        for n in (1, 2, 2)
    ]
    assert len({controller_json(result.controller) for result in results}) == 1
    assert {result.data["iterations"] for result in results} == {1500}


def test_another_seed_gives_other_random_starts(drone):
    def start(seed):
        task = ControllerTask(drone.model, [], Settings(seed=seed), bound=1.0)
        return starts.random_controller(drone.model, 2, LocalSearch(task).rng, 1.0).probability

    assert np.array_equal(start(3), start(3))
    assert not np.array_equal(start(3), start(4))


def test_more_memory_is_never_worse(drone):
    values = [pomdpfsc.solve(drone, memory=nodes).value for nodes in (1, 2, 3, 5)]
    assert values == sorted(values) and values[-1] > values[0] + 0.01


def test_more_time_is_never_worse(drone):
    values = [pomdpfsc.solve(drone, iterations=steps).value for steps in (1, 5, 40, 300, 1200)]
    assert values == sorted(values)


def test_continuing_is_never_worse():
    drone = drone_on_grid(3)
    first = pomdpfsc.solve(drone, iterations=400, out="first", pictures=False)
    assert (
        pomdpfsc.solve(drone, start="first/controller.json", iterations=1).value
        >= first.value - 1e-9
    )
    assert pomdpfsc.solve(drone, start="first", iterations=600).value >= first.value - 1e-9
    uniform = Controller.uniform(drone.model.observations, 2)
    poor = pomdpfsc.check(drone, uniform)
    assert pomdpfsc.solve(drone, start=uniform, iterations=50).value > poor.value
    assert "Raise --memory" in str(refusal(pomdpfsc.solve, drone, start=uniform, memory=1))


def test_every_listed_size_is_a_certified_controller(drone):
    sizes = pomdpfsc.solve(drone, memory=4, out="run", pictures=False).data["sizes"]
    nodes = [each["nodes"] for each in sizes]
    assert len(nodes) > 1 and nodes == sorted(set(nodes)) and nodes[-1] <= 4
    for each in sizes:
        checked = pomdpfsc.check(drone, f"run/{each['file']}")
        assert (checked.value, checked.controller.nodes) == (
            pytest.approx(each["value"]),
            each["nodes"],
        )


def test_the_search_stops_when_the_gap_closes():
    result = pomdpfsc.solve(SCENARIOS / "maze.yaml", iterations=100_000)
    assert result.value == pytest.approx(4.3) == result.bound and result.data["iterations"] < 2000
    assert (result.data["bound_method"], result.data["fully_observable"]) == (
        "fast informed",
        pytest.approx(3.9),
    )


def test_first_stops_at_the_threshold():
    result = pomdpfsc.solve(DRONE, first=True, iterations=100_000)
    assert result.status == "satisfied" and result.value >= 0.95
    assert result.to_dict()["iterations"] < 100_000 and result.value < result.bound - 1e-6


def test_further_starts_are_made_while_the_threshold_is_unmet(monkeypatch):
    """No controller without memory comes near the bound, which cannot rule this threshold out."""
    monkeypatch.setattr(Monitor, "seconds", property(lambda monitor: monitor.iterations / 20))

    def steps(threshold):
        overrides = {"specification.at_most": threshold, "solver.runs": 0}
        result = pomdpfsc.solve(SCENARIOS / "maze.yaml", memory=1, overrides=overrides)
        return result.status, result.to_dict()["iterations"]

    (met, few), (unmet, many) = steps(1000), steps(4.4)
    assert (met, unmet) == ("satisfied", "not_found")
    assert few < 20 * PATIENCE_S < many


def test_a_controller_does_not_wait_for_ever_for_the_last_digit():
    """A blind robot does best by pushing against one wall, and turning ever more rarely."""
    overrides = {"slip": 0, "sensor_noise": 0.5, "specification.at_least": None}
    overrides |= {"map": "....\n.X..\n....\n...G", "solver.runs": 200}
    result = pomdpfsc.solve(
        SCENARIOS / "maze-traps.yaml", overrides=overrides, memory=1, iterations=600
    )
    simulation = result.data["simulation"]
    assert simulation["outcomes"]["cut_off"] == 0
    assert simulation["steps"]["mean"] < simulation["max_steps"] / 10
    assert result.value == pytest.approx(result.data["history"][-1]["value"], abs=1e-7)


def test_stopping_gives_the_best_so_far(drone):
    stop = threading.Event()
    result = pomdpfsc.solve(
        drone, time_limit=1000, stop=stop, progress=lambda p: p.iterations > 20 and stop.set()
    )
    assert result.data["interrupted"] and result.value > 0.7


def test_equivalent_nodes_are_merged(solved):
    result = solved("tiger")
    pomdp = result.problem.model
    stop = result.problem.objective().targets(result.problem.model.labels)[0]
    twins = starts.with_split_nodes(result.controller, 4, np.random.default_rng(0), 0.0)
    twins = minimisation.without_small_entries(twins, 1)
    assert twins.nodes == result.controller.nodes + 4
    assert minimisation.tidied(pomdp, twins, stop).nodes == result.controller.nodes


def test_rules_are_kept_only_where_they_are_used(solved):
    result = solved("drone-fm")
    pomdp, controller = result.problem.model, result.controller
    stop = ending_states(pomdp.labels, result.problem.specifications)
    used = minimisation.inputs_in_use(pomdp, controller, stop)
    later = controller.rule_node > 0  # Node 0 has a rule for every observation.
    assert later.any()
    assert used[controller.rule_observation[later], controller.rule_node[later]].all()


def test_a_controller_answers_every_input(solved):
    data = json.loads(controller_json(solved("drone-fm").controller))
    assert {rule["observation"] for rule in data["rules"] if rule["node"] == 0} == set(
        range(len(data["observations"]))
    )


def test_tiger_against_its_closed_form(solved):
    """Listen until one side leads by two, then open the other door."""
    g, p = 0.95, 0.85
    # The values at leads of -1, 0 and 1 for the true side.
    matrix = np.eye(3) - g * np.array(
        [[0, p + (1 - p) * g, 0], [1 - p, 0, p], [0, 1 - p + p * g, 0]]
    )
    expected = np.linalg.solve(matrix, [-1 - 100 * g * (1 - p), -1, -1 + 10 * g * p])[1]
    assert solved("tiger").value == pytest.approx(expected)
    uniform = Controller.uniform(solved("tiger").controller.observations)
    assert pomdpfsc.check(solved("tiger").problem, uniform).value == pytest.approx(
        (-1 - 45 - 45) / 3 / (1 - g)
    )


def test_a_step_that_outlasts_the_time_limit_is_left_behind(monkeypatch):
    released, linearise = threading.Event(), Evaluator.linearise

    def endless(self, evaluation, *arguments):
        if evaluation.controller.nodes > 1:
            released.wait(300)
        return linearise(self, evaluation, *arguments)

    monkeypatch.setattr(Evaluator, "linearise", endless)
    try:
        result = pomdpfsc.solve(SCENARIOS / "maze.yaml", memory=4, time_limit=1)
        assert result.controller.nodes == 1 and result.data["seconds"]["solve"] < 300
    finally:
        released.set()
