"""What gives way to a time limit. No test here waits for a clock."""

import threading
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import SCENARIOS

import pomdpfsc
from pomdpfsc.cli import terminal
from pomdpfsc.simulation.engine import Simulator
from pomdpfsc.synthesis import monitor

TIGER = SCENARIOS / "tiger.yaml"


@pytest.mark.parametrize(
    ("limit", "check_seconds", "search_seconds"),
    [(10, 0.1, 10), (10, 2, 7.5), (10, 100, 5), (60, 4, 60), (60, 10, 42.5), (None, 100, np.inf)],
)
def test_the_search_leaves_time_for_a_slow_proof(limit, check_seconds, search_seconds, monkeypatch):
    monkeypatch.setattr(monitor, "perf_counter", lambda: 0.0)
    clock = monitor.Monitor(SimpleNamespace(time_limit=limit, iterations=None), threading.Event())
    clock.leave_time_to_prove(check_seconds)
    assert clock.seconds_left == search_seconds


def test_a_run_whose_time_is_spent_still_has_a_value_and_a_bound(monkeypatch):
    monkeypatch.setattr(monitor.Monitor, "proofs_due", 0.0)
    result = pomdpfsc.solve(TIGER, time_limit=1e-6)
    assert result.value == pytest.approx(pomdpfsc.check(TIGER, result).value)
    assert result.value <= result.bound < np.inf
    simulated = result.record.simulation
    assert simulated.low <= result.value <= simulated.high
    assert simulated.runs == sum(simulated.outcomes.values()) < 10_000


def test_a_late_simulation_keeps_its_first_runs():
    problem = pomdpfsc.load(TIGER)
    controller = pomdpfsc.solve(problem, iterations=1).controller
    simulator = Simulator(problem.model, controller, problem.objective(), 0)
    late, whole = simulator.runs(5000, 100, deadline=0.0), simulator.runs(5000, 100)
    assert 0 < len(late.totals) < len(whole.totals)
    assert np.array_equal(late.totals, whole.totals[: len(late.totals)])


def test_loading_shows_progress(monkeypatch):
    shown, is_shown = [], threading.Event()
    monkeypatch.setattr(terminal, "_LOADING_EVERY_S", 0.0)
    monkeypatch.setattr(terminal, "note", lambda text: (shown.append(text), is_shown.set()))
    with terminal.loading("big.prism"):
        is_shown.wait()
    assert shown[0].endswith(" s: loading big.prism ...")
