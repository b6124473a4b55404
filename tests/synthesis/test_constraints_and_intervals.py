import re
from dataclasses import replace

import numpy as np
import pytest
from helpers import PROPERTIES, SCENARIOS, Dense, refusal, write
from scipy.optimize import linprog

import pomdpfsc
from pomdpfsc.analysis.controllers.evaluation import Evaluator
from pomdpfsc.analysis.objective import Objective
from pomdpfsc.model.controller import Controller
from pomdpfsc.synthesis.controllers.steps.constrained import ConstrainedProgram
from pomdpfsc.synthesis.scp import descend

COST, SUCCESS = 'Rmin=? [F "goal" | "avoid"]', 'P>={!r} [!"avoid" U "goal"]'


def occupancy_lp(model, cost, least_success=0.0, most_steps=1e9):
    live, actions = len(model.step) - 2, model.step.shape[1]
    flow = np.eye(live).repeat(actions, 1) - model.step[:live, :, :live].reshape(-1, live).T
    rows = [-model.step[:live, :, -1].ravel(), np.ones(live * actions)]
    return linprog(cost[:live].ravel(), rows, [-least_success, most_steps], flow, np.eye(live)[0])


def constrained(seed):
    model = Dense.random(seed, 10, actions=3, observations=None, successors=3, leak=0.1)
    model.reward += 0.5 + 20 * (model.step[:, :, -1] - model.step[:, :, -2] + 1)  # Success costs.
    best = -occupancy_lp(model, -model.step[:, :, -1]).fun
    cheapest = occupancy_lp(model, model.reward).x @ model.step[:8, :, -1].ravel()
    return model, float(0.3 * cheapest + 0.7 * best), float(best)


# In these models the cheapest scheduler is also the most successful, so nothing is traded off.
SEEDS_WITHOUT_TRADE_OFF = [1, 5]


@pytest.mark.parametrize("seed", SEEDS_WITHOUT_TRADE_OFF)
def test_a_constraint_that_does_not_bind_costs_nothing(seed):
    model, level, best = constrained(seed)
    # The usual level would tie with the best success, which rounding may put out of reach.
    assert level == pytest.approx(best, rel=1e-12)
    problem = model.load(COST, constraints=[SUCCESS.format(0.99 * best)])
    result = pomdpfsc.solve(problem, memory=1)
    assert result.status == "satisfied"
    assert result.value == pytest.approx(occupancy_lp(model, model.reward).fun, rel=1e-6)


@pytest.mark.parametrize("seed", sorted(set(range(10)) - set(SEEDS_WITHOUT_TRADE_OFF)))
def test_against_the_occupancy_measure_lp(seed):
    model, level, _ = constrained(seed)
    exact = occupancy_lp(model, model.reward, level).fun
    problem = model.load(COST, constraints=[SUCCESS.format(level)])
    result = pomdpfsc.solve(problem, memory=1)
    assert (
        result.status == "satisfied"
        and result.data["constraints"][0]["certificate"]["lower"] >= level
    )
    assert result.value == pytest.approx(exact, rel=1e-3) and result.bound == pytest.approx(
        exact, rel=1e-6
    )

    # The descent gets there on its own too, from a start that need not be feasible.
    evaluators = [
        Evaluator(problem.model, Objective.of(problem.model, s)) for s in problem.specifications
    ]
    program = ConstrainedProgram(evaluators, Controller.uniform(problem.model.observations), None)
    steps = descend(program, program.start(), problem.scenario.solver)
    *_, (_, end) = zip(range(400), steps, strict=False)
    assert end.evaluations[1].value >= level and end.evaluations[0].value == pytest.approx(
        exact, rel=0.01
    )


def test_two_constraints():
    model, level, _ = constrained(3)
    steps = float(
        np.mean(
            [
                occupancy_lp(model, cost, level).x.sum()
                for cost in (model.reward, 0 * model.reward + 1)
            ]
        )
    )
    text = model.drn().replace("\ncost", "\ncost steps").replace("} [0]", "} [0, 1]")
    text = re.sub(r"(action .*)\]", r"\1, 0]", text)
    limits = [SUCCESS.format(level), f'R{{"steps"}}<={steps!r} [F "goal" | "avoid"]']
    result = pomdpfsc.solve(
        write("two.drn", text), property=COST.replace("R", 'R{"cost"}'), constraints=limits
    )
    assert [each["satisfied"] for each in result.data["constraints"]] == [True, True]
    assert result.value == pytest.approx(
        occupancy_lp(model, model.reward, level, steps).fun, rel=0.01
    )


def test_the_verdict_needs_every_constraint():
    model, level, best = constrained(0)
    assert (
        pomdpfsc.solve(model.load(COST, constraints=[SUCCESS.format(best + 0.01)])).status
        == "infeasible"
    )
    free = pomdpfsc.solve(model.load(COST))
    assert (
        pomdpfsc.check(model.load(COST, constraints=[SUCCESS.format(level)]), free).status
        == "not_found"
    )
    both = model.load(
        f'R<={free.value * 1.0001} [F "goal" | "avoid"]', constraints=[SUCCESS.format(level)]
    )
    assert pomdpfsc.solve(both).status == "infeasible"
    assert "no bound" in str(refusal(model.load, COST, constraints=[PROPERTIES[0]]))


def test_fuel_scenario(solved):
    frugal, safe = solved("satellite-fuel").data, solved("satellite-7200").data
    assert (
        frugal["status"] == "satisfied"
        and frugal["constraints"][0]["certificate"]["lower"] >= 0.995
    )
    assert frugal["bound"] <= frugal["value"] < 1.1 * frugal["bound"] < safe["fuel"]["delta_v_m_s"]
    assert frugal["fuel"] == {"delta_v_m_s": frugal["value"], "impulse_n_s": 140 * frugal["value"]}
    assert safe["fuel"]["delta_v_m_s"] == pytest.approx(
        safe["simulation"]["rewards"]["delta_v"]["mean"], rel=0.01
    )


def uncertain(seed, share):
    model = Dense.random(seed, 8, successors=3, leak=0.1)
    return replace(model, width=share * np.minimum(model.step, 1 - model.step))


@pytest.mark.parametrize("text", PROPERTIES)
@pytest.mark.parametrize("seed", range(3))
def test_no_instance_is_worse_than_the_certificate(seed, text):
    model, sign = uncertain(seed, 0.3), 1 if "max" in text else -1
    result = pomdpfsc.solve(model.load(text), memory=2)
    worst = sign * (result.certificate.lower if sign > 0 else result.certificate.upper)
    assert result.data["worst_case"] and result.certificate.upper - result.certificate.lower < 1e-7
    assert result.value == pytest.approx(result.data["history"][-1]["value"], rel=1e-7)
    assert sign * result.value <= sign * result.bound
    for _ in range(40):
        up, down = (model.width * model.rng.random(model.width.shape) ** 4 for _ in range(2))
        moved = np.minimum(up.sum(-1), down.sum(-1))[..., None]
        step = model.step + moved * (
            up / up.sum(-1, keepdims=True) - down / down.sum(-1, keepdims=True)
        )
        assert sign * replace(model, step=step).value(result.controller, text) >= worst - 1e-14


def test_a_point_interval_gives_the_nominal_result(solved):
    model = uncertain(0, 0)
    nominal = pomdpfsc.solve(replace(model, width=None).load(PROPERTIES[0]), memory=2)
    assert pomdpfsc.solve(model.load(PROPERTIES[0]), memory=2).value == pytest.approx(nominal.value)
    narrow = uncertain(0, 1e-9).load(PROPERTIES[0])
    assert pomdpfsc.check(narrow, nominal).value == pytest.approx(nominal.value)
    point = pomdpfsc.solve(
        SCENARIOS / "satellite.yaml", overrides={"transfers.success": [0.9, 0.9]}
    )
    assert point.value == solved("satellite").value


def test_synthesis_optimises_the_worst_case():
    text = """
        version: 1
        kind: custom
        states: [here, goal]
        actions: [gamble, plod]
        start: here
        transitions:
          - {state: here, action: gamble, to: {goal: [0.2, 0.9], here: [0.1, 0.8]}}
          - {state: here, action: plod, to: {goal: [0.4, 0.45], here: [0.55, 0.6]}}
        costs: {steps: [{value: 1}]}
        labels: {goal: goal}
    """
    result = pomdpfsc.solve(write("robust.yaml", text))
    assert result.certificate.lower <= 1 / 0.4 <= result.certificate.upper < 2.500001


def test_a_robust_search_improves_the_worst_case_of_a_nominal_controller():
    """Both get the same steps. From scratch either search may win, since both are local."""
    nominal = pomdpfsc.solve(SCENARIOS / "satellite.yaml", iterations=100)
    robust = pomdpfsc.solve(SCENARIOS / "satellite-robust.yaml", start=nominal, iterations=100)
    assert pomdpfsc.check(robust.problem, nominal).value < robust.value


def test_the_worst_case_of_the_robust_satellite_holds_for_each_instance(solved):
    robust = solved("satellite-robust")
    assert robust.status == "satisfied"
    for success in 0.85, 0.9, 0.95:
        instance = pomdpfsc.check(
            SCENARIOS / "satellite.yaml", robust, overrides={"transfers.success": success}
        )
        assert instance.value >= robust.certificate.lower


def test_a_constraint_need_not_name_the_states_that_are_hopeless_for_it():
    short, full = (
        pomdpfsc.solve(
            SCENARIOS / "satellite.yaml",
            overrides={"specification": {"minimize": "delta_v"}},
            constraints=[f'P>=0.99 [{path} "goal"]'],
        )
        for path in ("F", '!"collision" U')
    )
    assert short.bound == pytest.approx(full.bound) and short.value == pytest.approx(full.value)
