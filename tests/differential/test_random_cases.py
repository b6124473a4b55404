"""A few fixed seeds of the scripts in this folder, which can run any number."""

import contextlib

import pytest
import random_bets
import random_verdicts
import scenario_runs
from case_watchdog import Watchdog

# Generous, since the machine may be busy.
SECONDS_PER_PHASE = 120
# The first two have escapes that are rarer than the smallest float.
VERDICT_SEEDS = [75, 198, *range(20, 72)]
BET_SEEDS = range(18)
SCENARIO_SEEDS = range(10, 26)


@pytest.fixture(scope="module")
def verdicts():
    with contextlib.closing(Watchdog(random_verdicts.trial, SECONDS_PER_PHASE)) as watchdog:
        yield watchdog


@pytest.fixture(scope="module")
def bets():
    with contextlib.closing(Watchdog(random_bets.trial, SECONDS_PER_PHASE)) as watchdog:
        yield watchdog


@pytest.fixture(scope="module")
def scenarios():
    with contextlib.closing(Watchdog(scenario_runs.trial, SECONDS_PER_PHASE)) as watchdog:
        yield watchdog


@pytest.mark.parametrize("seed", VERDICT_SEEDS)
def test_verdict_agrees_with_exact_arithmetic(verdicts, seed, tmp_path):
    faults, _ = verdicts.run(seed, tmp_path)
    assert not faults


@pytest.mark.parametrize("seed", BET_SEEDS)
def test_cancelling_rewards_agree_with_exact_arithmetic(bets, seed, tmp_path):
    faults, _ = bets.run(seed, tmp_path)
    assert not faults


@pytest.mark.parametrize("seed", SCENARIO_SEEDS)
def test_scenario_is_solved_checked_and_simulated(scenarios, seed, tmp_path):
    faults, notes = scenarios.run(seed, tmp_path)
    assert not faults
    assert not any(note.startswith("refused") for note in notes)
