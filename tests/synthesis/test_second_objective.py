"""After the objective, the least cost within a tolerance; and risk that buys next to nothing."""

import numpy as np
import pytest
from helpers import DATA, SCENARIOS, refusal, write
from scipy.optimize import linprog

import pomdpfsc
from pomdpfsc.results import wording


def crossing(ways, **overrides):
    """One choice among ways, each a (risk, fuel)."""
    names = [f"way{i}" for i in range(len(ways))]
    lines = ["version: 1", "kind: custom", "states: [here, over, sunk]", "start: here"]
    lines += [f"actions: [{', '.join(names)}]", "labels: {goal: over, avoid: sunk}"]
    lines += ["specification: {maximize: success}", "second_objective: fuel", "transitions:"]
    for name, (risk, _) in zip(names, ways, strict=True):
        lines.append(f"- {{state: here, action: {name}, to: {{over: {1 - risk}, sunk: {risk}}}}}")
    lines += ["costs:", "  fuel:"]
    for name, (_, fuel) in zip(names, ways, strict=True):
        lines.append(f"  - {{state: here, action: {name}, value: {fuel}}}")
    return pomdpfsc.solve(write("crossing.yaml", "\n".join(lines)), overrides=overrides)


def second_cost(result):
    return result.to_dict()["second_objective"]["value"]


@pytest.mark.parametrize(
    ("overrides", "risk", "fuel"),
    [
        ({}, 0.011, 9),
        ({"second_objective": {"minimize": "fuel", "tolerance": "50%"}}, 0.015, 5),
        ({"second_objective": {"minimize": "fuel", "tolerance": 0}}, 0.01, 10),
        ({"specification.at_least": 0.9895}, 0.0105, 9.5),
        ({"constraints": [{"quantity": "success", "at_least": 0.9895}]}, 0.0105, 9.5),
        ({"specification": 'Pmin=? [F "avoid"]'}, 0.011, 9),
        ({"specification": 'Pmax=? [G !"avoid"]'}, 0.011, 9),
        ({"solver.deterministic": True}, 0.01, 10),
    ],
)
def test_the_closed_form_of_two_ways(overrides, risk, fuel):
    result = crossing([(0.01, 10), (0.02, 0)], **overrides)
    assert result.status in ("satisfied", "optimized")
    assert result.data["failure"]["value"] == pytest.approx(risk, rel=1e-3)
    assert result.data["failure"]["value"] <= risk + 1e-12
    assert second_cost(result) == pytest.approx(fuel, rel=2e-3)


@pytest.mark.parametrize("seed", range(6))
def test_many_ways_against_a_linear_program(seed):
    rng = np.random.default_rng(seed)
    risk, fuel = rng.uniform(0.01, 0.013, 8).round(6), rng.uniform(0, 10, 8).round(3)
    allowed = 1.1 * risk.min()
    least = linprog(fuel, [risk], [allowed], [np.ones(8)], [1]).fun
    result = crossing(list(zip(risk, fuel, strict=True)))
    assert 1 - result.value <= allowed + 1e-12
    assert second_cost(result) == pytest.approx(least, rel=5e-3)


def test_no_risk_is_taken_where_none_is_needed():
    result = crossing([(0, 10), (0, 4), (1e-9, 0)], **{"specification.at_least": 1})
    assert (result.status, result.value, second_cost(result)) == ("satisfied", 1, pytest.approx(4))


@pytest.mark.parametrize("deterministic", [False, True])
@pytest.mark.parametrize(
    "ways",
    [
        [(0.2, 10), (1, 0)],
        [(0.2, 10), (0.999, 0)],
        [(0.05, 10), (0.5, 1)],
        [(0.95, 10), (1, 0)],  # The risk could not even grow by a tenth.
    ],
)
def test_nothing_is_saved_by_not_trying(ways, deterministic):
    result = crossing(ways, **{"solver.deterministic": deterministic})
    assert 1 - result.value == pytest.approx(ways[0][0], rel=1e-8)
    assert second_cost(result) == pytest.approx(10)


def test_a_fair_saving_is_made_though_giving_up_would_save_more():
    result = crossing([(0.2, 10), (0.21, 9.9), (1, 0)])
    assert (result.value, second_cost(result)) == pytest.approx((0.79, 9.9))


def test_a_satellite_always_departs():
    result = pomdpfsc.solve(DATA / "cases/never-departs.yaml")
    assert result.value == pytest.approx(result.bound, rel=1e-8)
    assert result.controller.is_deterministic


# One run in a hundred is set back, and can still succeed at a high cost.
SETBACK = """
version: 1
kind: custom
states: [here, behind, over, sunk]
actions: [go, rest]
observations: [fine, late]
start: here
transitions:
- {state: here, to: {over: 0.79, sunk: 0.2, behind: 0.01}}
- {state: behind, action: go, to: over}
- {state: behind, action: rest, to: RESTING}
sensor: [{observe: fine}, {state: behind, observe: late}]
labels: {goal: over, avoid: sunk}
costs: {fuel: [{state: here, value: 1}, {state: behind, action: go, value: 500}]}
specification: {maximize: success}
second_objective: fuel
"""


@pytest.mark.parametrize("resting", ["sunk", "stay", "{behind: 0.9, sunk: 0.1}"])
def test_a_run_that_has_become_dear_is_not_abandoned(resting):
    text = SETBACK.replace("RESTING", resting)
    result = pomdpfsc.solve(write("setback.yaml", text))
    assert (result.value, second_cost(result)) == pytest.approx((0.8, 6))


def test_a_reward_is_not_given_up_either():
    text = """
version: 1
kind: custom
states: [here, over]
actions: [work, rest]
start: here
transitions: [{state: here, to: over}]
labels: {goal: over}
costs:
  data: [{state: here, action: work, value: 5}]
  fuel: [{state: here, action: work, value: 2}]
specification: {maximize: data}
second_objective: fuel
"""
    assert pomdpfsc.solve(write("survey.yaml", text)).value == pytest.approx(5)


def cheapest_crossing(ways, **overrides):
    frugal = {
        "second_objective": "off",
        "specification": {"minimize": "fuel", "until": ["goal", "avoid"]},
        "constraints": [{"quantity": "success", "at_least": "90%"}],
    }
    return crossing(ways, **frugal | overrides)


def test_giving_up_is_told_with_the_price_of_the_cheapest_way_not_to():
    result = cheapest_crossing([(0, 30), (0.01, 10), (1, 0)])
    told = result.to_dict()["gives_up"]
    assert (told["action"], told["probability"]) == ("way2", pytest.approx(1 - 0.9 / 0.99))
    other = told["alternative"]
    assert (other["value"], other["risk"]) == pytest.approx((10, 0.01))
    assert other["difference"] == pytest.approx(10 - result.value)
    assert other["meets_constraints"] and not result.record.is_good()
    assert pomdpfsc.check(result.problem, result).to_dict()["gives_up"] == told


def test_giving_up_to_keep_a_budget_is_told():
    budget = [{"quantity": "fuel", "at_most": 8, "until": ["goal", "avoid"]}]
    result = crossing([(0, 10), (1, 0)], second_objective="off", constraints=budget)
    told = result.to_dict()["gives_up"]
    assert told["probability"] == pytest.approx(0.2)
    assert not told["alternative"]["meets_constraints"]
    assert "loosen the constraints" in result.summary()


def test_a_fair_risk_is_not_called_giving_up():
    result = cheapest_crossing([(0.01, 10), (0.15, 2)])
    assert result.record.failure.value == pytest.approx(0.1)
    assert "gives_up" not in result.to_dict() and result.record.is_good()


def test_a_satellite_that_sits_still_says_so(tmp_path):
    result = pomdpfsc.solve(DATA / "cases/gives-up.yaml", out=tmp_path / "run")
    other = result.record.gives_up.alternative
    assert other.difference == pytest.approx(result.value / 9, rel=0.01) and other.risk < 1e-8
    assert "gives up in 10% of the runs" in result.summary().splitlines()[0]
    assert "0.013 m/s more" in dict(wording.summary(result.record))["gives up"]
    page = pomdpfsc.report(result.folder).read_text()
    assert 'class="banner good"' not in page and "0.013 m/s more" in page.split("<table>")[0]


def test_a_cost_can_come_first():
    maze = SCENARIOS / "maze.yaml"
    plain = pomdpfsc.solve(maze)
    again = pomdpfsc.solve(maze, overrides={"second_objective": "steps"})
    assert second_cost(again) == pytest.approx(again.value) and again.value <= plain.value + 1e-9


def test_a_satellite_saves_fuel_by_default(solved):
    frugal = solved("satellite")
    safest = pomdpfsc.solve(SCENARIOS / "satellite.yaml", overrides={"second_objective": "off"})
    assert "second_objective" not in safest.to_dict()
    assert 1 - frugal.value <= 1.1 * (1 - safest.value) + 1e-12
    fuel = [each.data["fuel"]["delta_v_m_s"] for each in (frugal, safest)]
    assert second_cost(frugal) == fuel[0] < 7 < fuel[1]
    assert "within 10%" in dict(wording.summary(frugal.record))["2nd objective"]
    assert pomdpfsc.check(frugal.problem, frugal.folder).value == frugal.value


@pytest.mark.parametrize("budget", [{}, {"iterations": 200}])
def test_a_satellite_that_is_safe_at_rest_stays_at_rest(budget):
    result = pomdpfsc.solve(DATA / "cases/satellite-safe-at-rest.yaml", **budget)
    assert (result.value, result.data["fuel"]["delta_v_m_s"]) == (1, 0)


def test_the_iterations_of_both_searches_share_one_budget():
    result = pomdpfsc.solve(SCENARIOS / "satellite.yaml", iterations=120)
    assert result.data["iterations"] <= 120 and second_cost(result) < 7


@pytest.mark.parametrize(
    ("value", "words"),
    [
        ("fule", "fuel"),
        ({"tolerance": "5%"}, "names no cost"),
        ({"minimize": "fuel", "tolerance": "-5%"}, "outside"),
        ({"maximize": "fuel"}, "unknown key"),
    ],
)
def test_a_wrong_second_objective_is_refused(value, words):
    assert words in str(refusal(crossing, [(0.01, 1)], second_objective=value))


@pytest.mark.parametrize(
    ("ways", "is_wasteful"),
    [
        ([(0.0001, 10), (1, 0)], True),  # 100 times the risk saves 1%.
        ([(0.0001, 10), (0.02, 0)], False),  # It saves half.
        ([(0.009, 10), (1, 0)], False),  # The risk hardly grows.
    ],
)
def test_risk_that_buys_next_to_nothing_is_pointed_out(ways, is_wasteful):
    result = crossing(
        ways,
        second_objective="off",
        specification={"minimize": "fuel", "until": ["goal", "avoid"]},
        constraints=[{"quantity": "success", "at_least": "99%"}],
    )
    assert any("--deterministic" in text for text in result.data["warnings"]) == is_wasteful
