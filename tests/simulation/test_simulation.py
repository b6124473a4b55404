import csv
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from helpers import DATA, SCENARIOS, SHIPPED, Dense, refusal, write
from scipy import stats

import pomdpfsc
from pomdpfsc.simulation import engine
from pomdpfsc.simulation.statistics import clopper_pearson


@pytest.mark.parametrize("successes", [0, 3, 9990, 10_000])
def test_intervals_against_scipy(successes):
    expected = stats.binomtest(successes, 10_000).proportion_ci(0.99)
    assert clopper_pearson(successes, successes, 10_000) == pytest.approx(tuple(expected))


def test_intervals_hold_for_rare_failures(solved):
    result = solved("satellite")
    simulations = [pomdpfsc.simulate(result, runs=200, seed=seed) for seed in range(60)]
    assert any(each.mean == 1 for each in simulations)
    assert sum(each.low <= result.value <= each.high for each in simulations) >= 58


def test_a_seed_repeats_and_the_stored_run_agrees(solved):
    result = solved("maze-traps")
    again = pomdpfsc.simulate(result.folder)
    assert result.data["simulation"] == again.to_dict()
    assert again.outcomes != pomdpfsc.simulate(result, seed=1).outcomes
    assert sum(again.outcomes.values()) == sum(again.steps["histogram"]["counts"]) == 10_000


def test_lengths_of_a_discounted_run_are_geometric(solved):
    steps = pomdpfsc.simulate(solved("tiger"), runs=100_000).steps
    assert (steps["mean"], steps["median"], steps["min"]) == (pytest.approx(20, rel=0.02), 14, 1)


def test_runs_cut_off_are_counted_as_such(solved):
    simulation = pomdpfsc.simulate(solved("maze"), max_steps=3)
    assert (
        simulation.outcomes["cut_off"] > 5000
        and simulation.steps["max"] == 3
        and simulation.high == np.inf
    )
    simulation = pomdpfsc.simulate(solved("drone"), max_steps=15)
    assert simulation.mean < 0.9 < solved("drone").value < simulation.high


def test_traces_are_the_runs_that_were_counted(solved):
    simulation = pomdpfsc.simulate(solved("maze-traps"), runs=40, traces="runs.csv", traced_runs=40)
    rows = list(csv.DictReader(Path("runs.csv").read_text().splitlines()))
    assert Counter(row["outcome"] for row in rows if row["outcome"]) == +Counter(
        simulation.outcomes
    )
    assert sum(float(row["steps"] or 0) for row in rows) == pytest.approx(
        40 * simulation.rewards["steps"]["mean"]
    )


def test_a_controller_on_a_changed_scenario(solved):
    result, worse = solved("satellite"), {"transfers.success": 0.7}
    exact = pomdpfsc.check(SCENARIOS / "satellite.yaml", result, overrides=worse).value
    simulation = pomdpfsc.simulate(result.folder, overrides=worse)
    assert simulation.low <= exact <= simulation.high < result.value and not simulation.warnings
    unsaved = pomdpfsc.solve(SCENARIOS / "satellite.yaml")
    astray = pomdpfsc.simulate(
        unsaved, overrides={"transfers.on_failure": "nearby", "transfers.range": "200 m"}
    )
    assert astray.high < result.value and "first action on offer" in astray.warnings[0]
    assert "out of range" in str(refusal(pomdpfsc.simulate, result, runs=0))


@pytest.mark.parametrize("name", [n for n in SHIPPED if "00" not in n and "40" not in n])
def test_gymnasium_accepts_the_environment_of_a_scenario(solved, name):
    check_env(pomdpfsc.Environment(solved(name).problem))


def test_gymnasium_accepts_the_environment_of_a_model_file():
    check_env(pomdpfsc.Environment(pomdpfsc.load(DATA / "machine.pomdp")))


@pytest.mark.parametrize(
    "text", ['Pmax=? [!"avoid" U "goal"]', 'Rmin=? [F "goal"]', 'Pmax=? [G<=3 !"avoid"]']
)
def test_a_policys_return_is_the_certified_value(text):
    result = pomdpfsc.solve(Dense.random(5, leak=0.1).load(text), memory=2)
    environment = pomdpfsc.Environment(result.problem)
    policy = pomdpfsc.Policy(result.controller, seed=0)
    returns = np.zeros(3000)
    for episode in range(len(returns)):
        (observation, info), over = environment.reset(seed=episode), False
        policy.reset()
        while not over:
            action = policy(observation)
            assert info["action_mask"][action]
            observation, reward, over, _, info = environment.step(action)
            returns[episode] += reward
    expected = -result.value if "min" in text else result.value - ("[G" in text)
    assert abs(returns.mean() - expected) < 3.5 * stats.sem(returns)


def test_a_masked_action_acts_as_the_first_on_offer():
    text = "@type: MDP\n@model\nstate 0 init\naction a\n1 : 1\nstate 1 goal\naction b\n1 : 1\n"
    environment = pomdpfsc.Environment(
        pomdpfsc.load(write("m.drn", text), property='Pmax=? [F "goal"]')
    )
    assert environment.reset()[1]["action_mask"].tolist() == [1, 0]
    _, reward, over, _, info = environment.step(1)
    assert (reward, over, info["invalid_action"]) == (1, True, True)


@pytest.mark.parametrize("max_steps", [1, 7, 1000])
@pytest.mark.parametrize("name", ["satellite", "maze"])
def test_skipping_sure_steps_changes_no_run(solved, monkeypatch, name, max_steps):
    result = solved(name)
    arguments = result.problem.model, result.controller, result.problem.objective(), 3
    skipping = engine.Simulator(*arguments)
    monkeypatch.setattr(engine, "_MOST_SURVEYED_PAIRS", 0)
    stepping = engine.Simulator(*arguments)
    assert name == "maze" or skipping._stretches[:, 0].max() > 1
    for ours, theirs in zip(
        *(each.runs(500, max_steps) for each in (skipping, stepping)), strict=True
    ):
        assert (ours == theirs).all()
