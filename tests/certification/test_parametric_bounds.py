"""Bounds, schedulers and negative cycles in parametric models, against exact answers."""

import itertools
import threading

import numpy as np
import pytest
from helpers import DATA, write
from parametric_models import GOAL, example, prism, random_parametric

import pomdpfsc
from pomdpfsc.analysis.parametric import ParametricChecker
from pomdpfsc.domains.settings import Settings
from pomdpfsc.support.limits import Limits
from pomdpfsc.synthesis.methods import METHODS
from pomdpfsc.synthesis.monitor import Monitor
from pomdpfsc.synthesis.parameters.search import ParameterSearch

CASES = DATA / "cases"


def search(path, text, iterations=None, method="scp", **options):
    """What the search finds without Storm, its value, and the steps that it took."""
    problem = pomdpfsc.load(path, property=text, **options)
    monitor = Monitor(Settings(iterations=iterations, method=method), threading.Event())
    searching = ParameterSearch(
        problem.model,
        problem.objective(),
        monitor,
        Limits(),
        lambda _: True,
        lambda _: None,
    )
    return searching.run(None), searching.best.value, monitor.iterations


def checker_for(path, text):
    problem = pomdpfsc.load(path, property=text)
    return ParametricChecker(problem.model, problem.objective())


@pytest.mark.parametrize(
    ("commands", "least", "most"),
    [
        # A run may linger as long as it likes, in one state or in two.
        ([(0, "0.3*p@8) + 0.7*p@9) + 1-p@0)")], 0.3, 0.3),
        ([(0, "0.3*p@8) + 0.7*p@9) + 1-p@1)"), (1, "0.6*q@8) + 0.4*q@9) + 1-q@0)")], 0.3, 0.6),
        # The same in a simplex, and with a polynomial.
        ([(0, "p@1) + q@2) + 1-p-q@0)"), (1, "0.2@8) + 0.8@9)"), (2, "0.7@8) + 0.3@9)")], 0.2, 0.7),
        ([(0, "p*p/2@8) + q/2@9) + 1-p*p/2-q/2@0)")], 0, 1),
        # Only values of q far below 1e-12 let the rare way win.
        ([(0, "1e-20@1) + q/2@9) + 1-1e-20-q/2@0)"), (1, "0.5@8) + 0.5@9)")], 1e-20, 0.5),
    ],
)
def test_bounds_hold_up_to_the_open_ends(commands, least, most):
    path = prism("dtmc", "p q", *commands)
    assert most <= search(path, GOAL, 1)[0].bound <= most + 1e-9
    assert least - 1e-9 <= search(path, 'Pmin=? [F "goal"]', 1)[0].bound <= least


def test_an_unbounded_reward_has_no_finite_bound():
    path = prism("dtmc", "p", (0, "p@8) + 1-p@0)"), rewards="rewards s=0 : 1; endrewards")
    assert search(path, 'Rmax=? [F "goal"]', 1)[0].bound == np.inf
    assert 1 - 1e-9 <= search(path, 'Rmin=? [F "goal"]', 1)[0].bound <= 1


@pytest.mark.parametrize("text", ['P>=1 [F "goal"]', 'P<=0 [F "goal"]'])
def test_the_graph_rules_out_thresholds_of_0_and_1(text):
    found, _, steps = search(example(), text)
    assert found.is_infeasible and steps < 200


def test_the_best_scheduler_can_be_sure():
    path = prism("mdp", "p", (0, "p@8) + 1-p@0)"), (0, "p@8) + 1-p@9)"))
    found, value, _ = search(path, 'Pmax>=1 [F "goal"]')
    assert value == 1 and not found.is_infeasible
    assert search(path, 'P>=1 [F "goal"]')[0].is_infeasible


def test_a_tied_threshold_ends_the_search(monkeypatch):
    """On this clock, the patience for a threshold that is not tied lasts 6,000 steps."""
    monkeypatch.setattr(Monitor, "seconds", property(lambda monitor: monitor.iterations / 100))
    found, _, steps = search(prism("dtmc", "p", (0, "p/2@8) + 1-p/2@9)")), 'P>=0.5 [F "goal"]')
    assert found.bound >= 0.5 and steps < 300


@pytest.mark.parametrize("arm", [20, 60, 1300])
def test_rare_escapes(arm):
    """Both arms are alike, so the walk ends on the left with probability p."""
    text = (CASES / "slow-walk.prism").read_text().replace("= 60;", f"= {arm}; const double p;")
    text = text.replace("0.7:(x'=N-1) + 0.3:", "p:(x'=N-1) + 1-p:")
    path = write("walk.prism", text)
    checker = checker_for(path, "Pmax>=0.6 [F x=0]")
    at = checker.check(np.array([0.55]))
    assert at.value == pytest.approx(0.55)
    assert checker.linearised(at, at.optimum.scheduler, 0)[1] == pytest.approx([1], rel=1e-4)
    found, value, _ = search(path, "Pmax>=0.6 [F x=0]", 6, region="0.4<=p<=0.7")
    assert value == pytest.approx(0.7) and found.bound >= 0.7


def test_escapes_that_become_rare_on_the_way():
    text = (CASES / "slow-walk.prism").read_text().replace("= 60;", "= 1300; const double p;")
    text = text.replace("0.5:(x'=x", "p:(x'=x").replace("0.5:(x'=N", "1-p:(x'=N")
    checker = checker_for(write("walk.prism", text), "Pmax>=0.6 [F x=0]")
    near = checker.check(np.array([0.9999]))
    assert checker.check(np.array([0.9]), near).value == pytest.approx(0.7)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_honours_the_best_scheduler(method):
    path = CASES / "pmax-parametric.prism"
    found, value, _ = search(path, "Pmax>=0.8 [F s=1]", 30, method, region="p<=0.9")
    assert 0.8 <= value == pytest.approx(found.point[0]) and 0.9 <= found.bound <= 0.9 + 1e-9


def test_a_plateau_under_the_best_scheduler():
    path, text = CASES / "which-scheduler.prism", "Pmax=? [F s=1]"
    assert search(path, text, best_scheduler=True)[1] == pytest.approx(1, abs=1e-5)
    found, value, _ = search(path, text, best_scheduler=True, region="0.1<=p<=0.4")
    assert value == pytest.approx(0.9) and 0.9 <= found.bound <= 0.9 + 1e-9


@pytest.mark.parametrize("best", [False, True])
@pytest.mark.parametrize("text", ['Pmax=? [!"avoid" U "goal"]', 'Pmin=? [!"avoid" U "goal"]'])
@pytest.mark.parametrize("seed", range(3))
def test_random_bounds_against_all_schedulers(seed, text, best):
    original, _, value = random_parametric(seed, 2)
    found, reached, _ = search(write("a.drn", original), text, 40, best_scheduler=best)
    sign, other = (
        (1, text.replace("max", "min")) if "max" in text else (-1, text.replace("min", "max"))
    )
    assert reached == pytest.approx(value(found.point, other if best else text), abs=1e-8)
    for point in itertools.product([1e-4, 1 - 1e-4], repeat=2):
        assert sign * value(point, other if best else text) <= sign * found.bound + 1e-10


def cycle(there, back, start="1@1)"):
    """States 1 and 2 form a cycle, which the scheduler may leave for a reward of 1."""
    commands = (0, start), (1, "1@2)"), (2, "1@1)"), (1, "p@8) + 1-p@3)"), (3, "1@8)")
    rewards = f"rewards s=1 : {there}; s=2 : {back}; endrewards"
    return prism("mdp", "p", *commands, rewards=rewards)


@pytest.mark.parametrize(
    "path",
    [
        lambda: write(
            "a.prism", (CASES / "negative-cycle.prism").read_text() + 'label "goal"=s=1;'
        ),
        lambda: write(
            "a.prism", (CASES / "negative-cycle2.prism").read_text() + 'label "goal"=s=1;'
        ),
        lambda: cycle("1+p", -3),
        lambda: cycle(0, "-p"),
    ],
)
def test_a_cycle_that_is_always_negative(path):
    found, value, steps = search(path(), 'R>=0 [F "goal"]')
    assert (value, found.bound, found.is_infeasible, steps) == (-np.inf, -np.inf, True, 0)


def test_a_cycle_whose_sign_depends_on_the_parameter():
    """The value is 2 - p where the cycle's sum p - 0.8 is not negative."""
    path = cycle("2-p", "2*p-2.8")
    assert checker_for(path, 'Rmax=? [F "goal"]').check(np.array([0.7])).value == -np.inf
    found, value, _ = search(path, 'Rmax=? [F "goal"]')
    assert value == pytest.approx(1.2, rel=1e-3) and found.bound >= 1.2
    assert search(path, 'Rmin=? [F "goal"]', best_scheduler=True)[1] == -np.inf


def test_cycles_that_do_not_matter():
    assert search(cycle(3, -2), 'Rmax=? [F "goal"]')[1] == pytest.approx(3)
    # The only way to the cycle may miss the goal, and so costs infinitely much.
    commands = (0, "p@1) + 1-p@9)"), (0, "1@8)"), (1, "1@1)"), (1, "1@8)")
    path = prism("mdp", "p", *commands, rewards="rewards s=0 : 2; s=1 : -1; endrewards")
    found, value, _ = search(path, 'Rmax=? [F "goal"]')
    assert value == 2 and 2 <= found.bound <= 2 + 1e-9
    values = checker_for(cycle(1, -2), 'Rmax=? [F "goal"]').check(np.array([0.5])).optimum.values
    assert sorted(values) == [-np.inf] * 3 + [0, 0]
