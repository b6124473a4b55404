"""Whole solves against brute force and closed forms, on random and on awkward models."""

import numpy as np
import pytest
from helpers import PROPERTIES, Dense, write

import pomdpfsc
from pomdpfsc.api.export import write_model

NO_RUNS = {"solver.runs": 0}


def drn(*states, kind="POMDP"):
    """Each state is (observation and labels, {action and reward: {target: probability}})."""
    lines = [f"@type: {kind}", "@reward_models", "cost", "@model"]
    for s, (head, actions) in enumerate(states):
        lines.append(f"state {s} {head}")
        for action, row in actions.items():
            lines += [f"action {action}", *(f"{t} : {p!r}" for t, p in row.items())]
    return write("model.drn", "\n".join(lines))


@pytest.mark.parametrize("text", PROPERTIES)
@pytest.mark.parametrize("seed", range(10))
def test_random_pomdps(seed, text):
    model = Dense.random(seed, observations=2, leak=0.02 * (seed % 2))
    sign = 1 if "max" in text else -1
    problem = model.load(text, overrides=NO_RUNS)
    result = pomdpfsc.solve(problem, memory=1, iterations=300)
    close = pytest.approx(result.value, rel=1e-7, abs=1e-9)
    assert model.value(result.controller, text) == close
    assert result.certificate.lower <= result.value <= result.certificate.upper
    assert sign * result.value <= sign * result.bound
    best = model.brute_force(text, grid=np.linspace(0, 1, 11))
    assert sign * result.value >= sign * best or result.value == pytest.approx(
        best, rel=1e-4, abs=1e-6
    )

    other = pomdpfsc.solve(
        write("other.drn", model.renumbered().drn(shuffle_actions=True)),
        property=text,
        memory=1,
        iterations=300,
        overrides=NO_RUNS,
    )
    assert other.value == pytest.approx(result.value, rel=1e-4, abs=1e-6)
    assert other.data["fully_observable"] == pytest.approx(result.data["fully_observable"])
    if problem.objective().targets(problem.model.labels)["[G" in text].any():
        again = (
            text
            if problem.objective().targets(problem.model.labels)[1].any()
            else text.replace('!"avoid" U', "F")
        )
        assert (
            pomdpfsc.check(
                write_model(problem, write("again.drn", "")), result, property=again
            ).value
            == close
        )


@pytest.mark.parametrize("text", PROPERTIES[:3])
@pytest.mark.parametrize("seed", range(20, 26))
def test_two_nodes_against_all_deterministic_controllers(seed, text):
    model, sign = Dense.random(seed, observations=2, leak=0.02), 1 if "max" in text else -1
    best, problem = model.brute_force(text, nodes=2), model.load(text, overrides=NO_RUNS)
    result = pomdpfsc.solve(problem, memory=2, iterations=1500, deterministic=True)
    assert result.controller.is_deterministic
    assert result.value == pytest.approx(best, rel=1e-6)
    assert sign * best <= sign * result.bound + 1e-8 * abs(best)
    price = result.data["deterministic"]
    assert price["cost"] == pytest.approx(
        sign * (price["randomised_value"] - result.value), abs=1e-7
    )


def test_the_papers_example_as_a_pomdp():
    """Three blind choices must go a, b, a. Without memory that is v (1 - v) v, best at 2/3."""
    step = [("{0} init", {"a": {1: 1}, "b": {4: 1}}), ("{0}", {"a": {4: 1}, "b": {2: 1}})]
    path = drn(*step, ("{0}", {"a": {3: 1}, "b": {4: 1}}), ("{1} goal", {}), ("{2}", {}))
    result = pomdpfsc.solve(path, property='Pmax=? [F "goal"]', memory=1)
    assert result.value == pytest.approx(4 / 27, abs=1e-8)
    assert result.controller.probability[0] == pytest.approx(2 / 3, abs=1e-3)
    assert pomdpfsc.solve(path, property='Pmax=? [F "goal"]').value == pytest.approx(1)


@pytest.mark.parametrize(
    ("text", "value"), [("Pmax", 0), ("Pmin", 0), ("Rmin", np.inf), ("Rmax", np.inf)]
)
def test_an_unreachable_goal(text, value):
    path = drn(("{0} init", {"a [1]": {0: 1}, "b [1]": {0: 1}}), ("{1} goal", {}))
    result = pomdpfsc.solve(path, property=f'{text}=? [F "goal"]', out="run")
    assert (result.value, result.status) == (value, "infeasible" if text == "Rmin" else "optimized")
    assert result.to_dict()["value"] == ("inf" if value else 0)


@pytest.mark.parametrize(
    ("text", "value"), [("Pmax=?", 1), ("Pmin=?", 1), ("Rmin=?", 0), ("P>=1", 1), ("R<=0", 0)]
)
def test_a_start_in_the_goal(text, value):
    path = drn(("{0} init goal", {"a [1]": {1: 1}}), ("{0}", {"a [1]": {0: 1}}))
    result = pomdpfsc.solve(path, property=f'{text} [F "goal"]', out="run")
    assert result.value == result.data["simulation"]["mean"] == value
    assert result.status in ("optimized", "satisfied")


def test_staying_in_an_end_component_avoids_the_goal():
    path = drn(
        ("{0} init", {"go": {2: 1}, "turn": {1: 1}}),
        ("{0}", {"go": {2: 1}, "turn": {0: 1}}),
        ("{1} goal", {}),
    )
    assert pomdpfsc.solve(path, property='P<=0 [F "goal"]').status == "satisfied"
    assert pomdpfsc.solve(path, property='P>=1 [G !"goal"]').status == "satisfied"


def test_a_free_cycle_is_no_way_to_the_goal():
    path = drn(
        ("{0} init", {"go [5]": {2: 1}, "turn [0]": {1: 1}}),
        ("{0}", {"go [3]": {2: 1}, "turn [0]": {0: 1}}),
        ("{1} goal", {}),
    )
    assert pomdpfsc.solve(path, property='Rmin=? [F "goal"]').value == pytest.approx(3)


def hidden_coin(hint):
    """Each guess is fatal in one of two states that look alike. A hint may come a step earlier."""
    return drn(
        ("{0} init", {"toss [1]": {1: 0.5, 2: 0.5}}),
        ("{1}", {"wait [1]": {3: 1}}),
        (f"{{{2 if hint else 1}}}", {"wait [1]": {4: 1}}),
        ("{3}", {"heads [1]": {5: 1}, "tails [1]": {6: 1}}),
        ("{3}", {"heads [1]": {6: 1}, "tails [1]": {5: 1}}),
        ("{4} goal", {}),
        ("{5}", {}),
    )


def test_finite_cost_can_need_memory():
    text = 'Rmin=? [F "goal"]'
    assert pomdpfsc.solve(hidden_coin(True), property=text).value == 3
    assert pomdpfsc.solve(hidden_coin(True), property=text, memory=1).status == "not_found"
    blind = pomdpfsc.solve(hidden_coin(False), property=text)
    assert (blind.status, blind.bound, blind.data["fully_observable"]) == (
        "infeasible",
        np.inf,
        pytest.approx(3),
    )


@pytest.mark.parametrize("method", ["scp", "scp-full"])
def test_a_cheap_action_that_can_miss_the_goal_is_dropped(method):
    actions = {"risky [1]": {1: 1 - 1e-9, 2: 1e-9}, "slow [9]": {1: 1}, "fast [7]": {1: 1}}
    path = drn(
        ("{0} init", {"go [0]": {3: 0.5, 4: 0.5}}),
        ("{1} goal", {}),
        ("{2}", {}),
        ("{3}", actions),
        ("{3}", actions),
    )
    assert pomdpfsc.solve(path, property='Rmin=? [F "goal"]', method=method).value == pytest.approx(
        7
    )


@pytest.mark.parametrize("length", [1, 2, 150])
def test_probabilities_of_1e_12(length):
    ring = [
        (
            f"{{0}}{' init' * (s == 0)}",
            {"a [1]": {(s + 1) % length: 1 - 4e-12, length: 1e-12, length + 1: 3e-12}},
        )
        for s in range(length)
    ]
    path = drn(*ring, ("{1} goal end", {}), ("{2} end", {}))
    overrides = {"solver.runs": 0}
    assert pomdpfsc.solve(
        path, property='Pmax=? [F "goal"]', overrides=overrides
    ).value == pytest.approx(0.25, rel=1e-9)
    assert pomdpfsc.solve(
        path, property='Rmin=? [F "end"]', overrides=overrides
    ).value == pytest.approx(2.5e11, rel=1e-9)


def test_a_chain_that_mixes_very_slowly():
    size = 1500
    walk = [
        (f"{{0}}{' init' * (s == 0)}", {"a [1]": {abs(s - 1): 0.5, s + 1: 0.5} if s else {1: 1}})
        for s in range(size)
    ]
    result = pomdpfsc.solve(
        drn(*walk, ("{1} goal", {})), property='Rmin=? [F "goal"]', overrides={"solver.runs": 0}
    )
    assert result.certificate.lower <= size**2 <= result.certificate.upper < size**2 * (1 + 1e-6)


@pytest.mark.parametrize(
    ("bound", "status"),
    [
        (">=0.5", "satisfied"),
        (">0.5", "infeasible"),
        (">0.49999", "satisfied"),
        (">=0.50001", "infeasible"),
        ("<=0.25", "satisfied"),
        ("<0.25", "infeasible"),
    ],
)
def test_a_threshold_equal_to_the_value(bound, status):
    path = drn(
        ("{0} init", {"a": {1: 0.5, 2: 0.5}, "b": {1: 0.25, 2: 0.75}}),
        ("{1} goal", {}),
        ("{2}", {}),
    )
    assert pomdpfsc.solve(path, property=f'P{bound} [F "goal"]').status == status


def test_a_threshold_equal_to_the_value_of_a_cycle():
    path = drn(
        ("{0} init", {"a": {1: 0.5, 2: 0.15, 3: 0.35}}),
        ("{0}", {"a": {0: 1}}),
        ("{1} goal", {}),
        ("{2}", {}),
    )
    statuses = [
        pomdpfsc.solve(path, property=f'P{c}0.3 [F "goal"]').status for c in (">=", "<=", ">", "<")
    ]
    assert statuses == ["satisfied", "satisfied", "infeasible", "infeasible"]


def test_the_verdict_comes_from_the_unfavourable_bound():
    problem = Dense.random(3, 300, successors=4, leak=0.05).load(PROPERTIES[0])
    result = pomdpfsc.solve(problem, memory=1)
    assert result.certificate.lower < result.value
    for threshold, status in (result.value, "not_found"), (result.certificate.lower, "satisfied"):
        text = f'P>={threshold!r} [!"avoid" U "goal"]'
        assert pomdpfsc.check(problem.path, result, property=text).status == status
