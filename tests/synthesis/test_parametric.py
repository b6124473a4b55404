import itertools
import json
import sys
from pathlib import Path

import numpy as np
import pytest
from cli_in_process import run_main
from helpers import SCENARIOS, refusal, write
from parametric_models import GOAL, example, prism, random_parametric
from scipy.sparse import csr_array

import pomdpfsc
from pomdpfsc.analysis.parametric import ParametricChecker
from pomdpfsc.analysis.region import Region
from pomdpfsc.api.export import write_model
from pomdpfsc.backends import Convex, solver_for
from pomdpfsc.support.limits import Limits
from pomdpfsc.synthesis.methods import METHODS
from pomdpfsc.synthesis.monitor import Monitor
from pomdpfsc.synthesis.parameters.reduction import reduced


def simplex():
    """p q r with p + q + r = 1."""
    return prism(
        "dtmc",
        "p q",
        (0, "p@1) + q@9) + 1-p-q@7)"),
        (1, "p@9) + q@2) + 1-p-q@7)"),
        (2, "p@9) + q@7) + 1-p-q@8)"),
    )


def tie():
    """The scheduler takes the least of p q, 1 - p and 1 - q, which is largest where all tie."""
    return prism(
        "mdp",
        "p q",
        (0, "p@1) + 1-p@9)"),
        (1, "q@8) + 1-q@9)"),
        (0, "p@9) + 1-p@8)"),
        (0, "q@9) + 1-q@8)"),
    )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("model", "best"), [(example, 4 / 27), (tie, (3 - 5**0.5) / 2)])
def test_every_method_reaches_the_closed_form(method, model, best):
    result = pomdpfsc.solve(model(), property=GOAL, method=method)
    assert (
        result.value == pytest.approx(best, rel=1e-3)
        and result.value <= best + 1e-8 <= result.bound
    )
    assert result.data["methods"] == [method]


@pytest.mark.parametrize("method", METHODS)
def test_every_method_on_a_polytope_with_rewards(method):
    rewards = "rewards s=0 : 1 + 3*p; s=1 : 2 - q; endrewards"
    path = prism(
        "dtmc", "p q", (0, "p@8) + q@1) + 1-p-q@0)"), (1, "q@8) + 1-q@0)"), rewards=rewards
    )
    # From the centre, sl1qp creeps into a corner for thousands of steps before it starts anew.
    start = {"p": 0.05, "q": 0.7} if method == "sl1qp" else None
    text = 'R<=2.2 [F "goal"]'
    result = pomdpfsc.solve(path, property=text, method=method, first=True, start=start)
    p, q = result.parameters["p"], result.parameters["q"]
    assert result.status == "satisfied" and min(p, q, 1 - p - q) > 0
    assert result.value == pytest.approx((1 + 3 * p + q * (2 - q)) / (p + q * q))


@pytest.mark.parametrize("method", METHODS)
def test_every_method_on_an_unfolded_pomdp(method):
    overrides = {
        "map": "#####\n#.G.#\n#####",
        "specification": 'R{"steps"}<=2.5 [F "goal"]',
        "sensor_noise": 0,
    }
    result = pomdpfsc.solve(
        SCENARIOS / "maze.yaml", overrides=overrides, memory=2, method=method, first=True
    )
    assert result.status == "satisfied" and 1 <= pomdpfsc.check(result.problem, result).value <= 2.5


@pytest.mark.parametrize(
    ("method", "solver"),
    [
        *itertools.product(["scp", "scp-full", "sl1qp"], ["highs", "clarabel", "gurobi"]),
        ("ccp", "clarabel"),
        ("ccp", "gurobi"),
    ],
)
def test_the_solvers_agree(method, solver):
    result = pomdpfsc.solve(
        simplex(), property=GOAL, method=method, solver=solver, start={"p": 0.6, "q": 0.25}
    )
    assert result.value == pytest.approx(1 / 27, rel=2e-3)


@pytest.mark.parametrize("name", ["highs", "clarabel", "gurobi"])
def test_back_ends_on_a_changing_lp(name):
    def program(weight, least):
        matrix = csr_array([[1.0, weight], [1.0, -1.0]])
        return Convex(
            np.array([2.0, 3.0]),
            matrix,
            np.array([least, -np.inf]),
            np.array([np.inf, 0.5]),
            np.zeros(2),
            np.full(2, 5.0),
        )

    solver = solver_for("LP", name)
    answer = solver.solve(program(1.0, 2.0), 10)
    assert answer.x == pytest.approx([1.25, 0.75], abs=1e-6) and answer.duals == pytest.approx(
        [2.5, -0.5], abs=1e-6
    )
    assert solver.solve(program(4.0, 2.0), 10).x == pytest.approx([0, 0.5], abs=1e-6)
    assert solver.solve(program(4.0, 100.0), 10).status == "infeasible"


@pytest.mark.parametrize("method", ["scp", "scp-full", "ccp", "sl1qp", "pso"])
def test_a_time_limit_ends_the_search(method, monkeypatch):
    """On this clock, each step takes a minute. The threshold is neither met nor ruled out."""
    monkeypatch.setattr(Monitor, "seconds", property(lambda monitor: 60.0 * monitor.iterations))
    result = pomdpfsc.solve(
        example(), property='P>=0.2 [F "goal"]', method=method, time_limit=170, iterations=10
    )
    assert (result.status, result.data["iterations"]) == ("not_found", 3)


def test_a_stop_ends_the_work_before_the_search():
    problem = pomdpfsc.load(simplex(), property=GOAL)
    centre = Region(problem.model, 1e-6, lambda: True).centre
    assert Region(problem.model, 1e-6).contains(centre) and centre[0] != pytest.approx(1 / 3, 1e-2)


def test_the_centre_of_a_simplex_is_uniform():
    region = Region(pomdpfsc.load(simplex()).model, 1e-6)
    assert region.centre == pytest.approx([1 / 3, 1 / 3], abs=1e-3)
    rng = np.random.default_rng(0)
    assert all(region.contains(region.random_point(rng, 0.1)) for _ in range(20))


def test_regions():
    assert pomdpfsc.solve(example(), property=GOAL, region="0.1<=v<=0.4").parameters == {
        "v": pytest.approx(0.4)
    }
    assert pomdpfsc.solve(example(), property=GOAL, region="*>=0.9").value == pytest.approx(0.081)
    assert pomdpfsc.solve(example(), property=GOAL, region="0.5<=v<=0.5").value == pytest.approx(
        0.125
    )
    assert "empty" in str(refusal(pomdpfsc.solve, simplex(), property=GOAL, region="p>=0.6,q>=0.6"))
    assert "empty" in str(refusal(pomdpfsc.solve, example(), property=GOAL, region="2<=v<=3"))
    assert "no parameter 'w'" in str(refusal(pomdpfsc.load, example(), region="w<=0.5"))
    assert "decimal points" in str(refusal(pomdpfsc.load, example(), region="v<=0,5"))
    wide = prism("dtmc", "x", (0, "x/10@8) + 1-x/10@9)"))
    assert pomdpfsc.solve(wide, property=GOAL, region="-5<=x<=7").value == pytest.approx(0.7)


def test_polynomials():
    path = prism("dtmc", "p q", (0, "p*p*(1-p)*q@8) + 1-p*p*(1-p)*q@9)"))
    for method, steps in ("scp", None), ("scp-full", 100), ("pso", None):
        result = pomdpfsc.solve(path, property=GOAL, method=method, iterations=steps)
        assert result.value == pytest.approx(4 / 27, rel=1e-3)
    for method in "ccp", "sl1qp", "qcqp":
        assert "needs affine" in str(refusal(pomdpfsc.solve, path, property=GOAL, method=method))
    assert "not a distribution" in str(
        refusal(pomdpfsc.load, prism("dtmc", "p q", (0, "p@8) + q@9)")))
    )


def test_a_threshold_beyond_the_lifted_bound_is_infeasible():
    path = prism(
        "dtmc",
        "p q",
        (0, "0.5*p@1) + 0.5*q@1) + 1-0.5*p-0.5*q@9)"),
        (1, "0.8*(1-p)@8) + 0.2+0.8*p@9)"),
    )
    result = pomdpfsc.solve(path, property='P>=0.81 [F "goal"]')
    assert (result.status, result.bound) == ("infeasible", pytest.approx(0.8))
    assert pomdpfsc.solve(path, property='P>=0.79 [F "goal"]', iterations=50).status == "not_found"
    coupled = prism(
        "dtmc", "p q", (0, "0.5*p@8) + 0.5*p@9) + 0.6*q@7) + 0.4*q@6) + 1-p-q@5)"), (7, "1@8)")
    )
    for first in False, True:
        result = pomdpfsc.solve(coupled, property='P>=0.61 [F "goal"]', first=first)
        assert (result.status, result.bound) == ("infeasible", pytest.approx(0.6))


@pytest.mark.parametrize(
    "text",
    [
        'Pmax=? [!"avoid" U "goal"]',
        'Pmin=? [!"avoid" U "goal"]',
        'Rmin=? [F "goal"]',
        'Rmax=? [F "goal"]',
    ],
)
@pytest.mark.parametrize("seed", range(10))
def test_random_models_against_all_schedulers(seed, text):
    original, renumbered, value = random_parametric(seed, 1 + seed % 2)
    sign = 1 if "max" in text else -1
    options = {"property": text, "region": "0.05<=*<=0.95"}
    problem = pomdpfsc.load(write("a.drn", original), **options)
    result = pomdpfsc.solve(problem, iterations=300)
    close = pytest.approx(result.value, rel=1e-7, abs=1e-9)
    assert value(list(result.parameters.values()), text) == close
    for point in itertools.product([0.05, 0.5, 0.95], repeat=2):
        found = value(point, text)
        assert sign * found <= sign * result.value or found == pytest.approx(
            result.value, rel=1e-4, abs=1e-7
        )
    assert sign * result.value <= sign * result.bound
    assert pomdpfsc.check(write("b.drn", renumbered), result, **options).value == close
    assert (
        pomdpfsc.check(write_model(pomdpfsc.load("a.drn"), Path("c.drn")), result, **options).value
        == close
    )


def test_gradient_against_finite_differences():
    path = prism(
        "dtmc",
        "p q",
        (0, "p*q@8) + 1-p*q@1)"),
        (1, "q*q@8) + 1-q*q@0)"),
        rewards="rewards s=0 : p; s=1 : 2; endrewards",
    )
    problem = pomdpfsc.load(path, property='Rmin=? [F "goal"]')
    checker, point = ParametricChecker(problem.model, problem.objective()), np.array([0.3, 0.6])
    at = checker.check(point)
    differences = [
        (checker.check(point + h).score - checker.check(point - h).score) / 2e-6
        for h in 1e-6 * np.eye(2)
    ]
    assert checker.linearised(at, at.optimum.scheduler, 0)[1] == pytest.approx(
        differences, rel=1e-6
    )


@pytest.mark.parametrize("text", ["Pmax=? [F x=30 & y=0]", "Rmin=? [F x=30]"])
def test_bisimulation_keeps_the_values(text):
    path = write(
        "counter.prism",
        """dtmc const double p;
        module m x : [0..30]; y : [0..1]; noise : [0..9];
        [] x<30 -> p/2 : (x'=x+1) & (noise'=mod(noise+1,10)) + p/2 : (x'=x+1) + 1-p : (y'=1);
        endmodule rewards x<30 : 1+y; endrewards""",
    )
    problem = pomdpfsc.load(path, property=text)
    smaller, specification = reduced(problem.model, problem.objective(), Limits(), 60)
    assert smaller.states < problem.model.states / 5
    stopped = reduced(problem.model, problem.objective(), Limits(), 60, lambda: True)
    assert stopped[0] is problem.model
    values = [
        ParametricChecker(*pair).check(np.array([0.9])).value
        for pair in ((smaller, specification), (problem.model, problem.objective()))
    ]
    assert values[0] == pytest.approx(values[1])


@pytest.mark.parametrize("method", ["scp-full", "ccp"])
def test_without_model_checking_storm_still_decides(method):
    overrides = {"solver.model_checking": False, "solver.delta": 0.5, "solver.gamma": 2}
    result = pomdpfsc.solve(
        example(), property='P>=0.2 [F "goal"]', method=method, overrides=overrides, iterations=20
    )
    v = result.parameters["v"]
    assert (result.status, result.value) == ("not_found", pytest.approx(v * v * (1 - v)))


def test_stored_values_are_checked():
    done = run_main("solve", example(), "--property", 'P>=0.14 [F "goal"]', "--json", "--first")
    result = json.loads(done.stdout)
    assert done.returncode == 0 and set(result["parameters"]) == {"v"}
    assert (
        run_main(
            "check", example(), "outputs/model/result.json", "--property", 'P>=0.14 [F "goal"]'
        ).returncode
        == 0
    )
    assert (
        pomdpfsc.check(example(), "outputs/model", property='P>=0.15 [F "goal"]').status
        == "not_found"
    )
    assert pomdpfsc.check(example(), {"v": 1}, property=GOAL).value == 0
    assert "outside" in str(refusal(pomdpfsc.check, example(), {"v": 1.5}, property=GOAL))
    assert "do not fit" in str(refusal(pomdpfsc.check, example(), {"w": 0.5}, property=GOAL))
    assert "Parameter values" in pomdpfsc.report("outputs/model").read_text()


def test_solvers_that_cannot_do_the_job(monkeypatch):
    assert "--solver clarabel or gurobi" in str(
        refusal(pomdpfsc.solve, example(), property=GOAL, method="ccp", solver="highs")
    )
    monkeypatch.setitem(sys.modules, "gurobipy", None)
    monkeypatch.delitem(sys.modules, "pomdpfsc.backends.gurobi", raising=False)
    assert 'pip install ".[gurobi]"' in str(
        refusal(pomdpfsc.solve, example(), property=GOAL, solver="gurobi")
    )


def test_an_infeasible_subproblem_is_told():
    result = pomdpfsc.solve(example(), property='P>=0.2 [F "goal"]', method="qcqp", first=True)
    assert result.status == "not_found" and "infeasible" in result.data["warnings"][0]


def test_a_licence_that_is_too_small():
    try:
        pomdpfsc.solve(SCENARIOS / "drone.yaml", method="scp-full", solver="gurobi", iterations=1)
    except pomdpfsc.InputError as error:
        assert "licence is too small" in error.cause and "default method" in error.remedy
    else:
        pytest.skip("this machine has a full Gurobi licence")
