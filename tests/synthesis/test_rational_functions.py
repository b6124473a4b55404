"""Parametric models whose functions divide by a parameter."""

import json
from fractions import Fraction

import numpy as np
import pytest
from helpers import DATA, refusal, write
from parametric_models import GOAL, prism

import pomdpfsc
from pomdpfsc.analysis.parametric import ParametricChecker
from pomdpfsc.analysis.region import Region
from pomdpfsc.api.export import write_model
from pomdpfsc.certification.lifting.ranges import ranges
from pomdpfsc.formats.explicit.polynomials import parse_quotient

RATIO, REGION = DATA / "cases/ratio.prism", "0.1<=up<=0.6,0.2<=down<=0.9"
COST, GAIN = 'Rmin=? [F "goal"]', 'Rmax=? [F "goal"]'
TEXTS = [
    "p/(p+q)",
    "1/p+1/q-p/(1+q)",
    "(p/(1+q))^2/(q/(2+p))",
    "-1/(p-0.5)",
    "(p-q)/(p*q-0.3)*2/3",
    "(1-p)/(-q)",
    "1/(p-q)^2",
    "1/(1/p)",
]


def one_step(reward, step="1:1"):
    head = "@type: DTMC\n@parameters\np q\n@reward_models\nr\n@model\n"
    return write(
        "model.drn", f"{head}state 0 [{reward}] init\naction 0\n{step}\nstate 1 [0] goal\n"
    )


def evaluated(text, p, q):
    return eval(text.replace("^", "**"), {"p": p, "q": q})


@pytest.mark.parametrize("text", TEXTS)
def test_parsing_against_python(text):
    point = {0: Fraction(2, 7), 1: Fraction(5, 11)}
    found = parse_quotient(text, {"p": 0, "q": 1}).at(point)
    assert found == pytest.approx(evaluated(text, *point.values()), rel=1e-14)


@pytest.mark.parametrize("text", TEXTS)
def test_ranges_hold_every_value(text):
    rng = np.random.default_rng(0)
    for trial in range(20):
        low, high = np.sort(rng.uniform(-0.5, 1, (2, 2)).round(1).clip(-1 * (trial % 2)), 0)
        high = high + 0.1
        region = f"{low[0]}<=p<={high[0]},{low[1]}<=q<={high[1]}"
        model = pomdpfsc.load(one_step(text), region=region).model
        least, most = ranges(model.functions, Region(model, 0.0))[0][model.rewards["r"][0]]
        values = evaluated(text, *rng.uniform(low, high, (500, 2)).T)
        assert least <= values.min() and values.max() <= most


def test_the_gradient_against_finite_differences():
    path = prism(
        "dtmc",
        "p q",
        (0, "p/(p+q)@1) + q/(p+q)@0)"),
        (1, "p*q/(1+q*q)@8) + p/2@1) + 1-p/2-p*q/(1+q*q)@0)"),
        rewards="rewards s=0 : 1/(p-2*q); s=1 : p*p; endrewards",
    )
    problem = pomdpfsc.load(path, property=COST)
    checker, point = ParametricChecker(problem.model, problem.objective()), np.array([0.3, 0.6])
    at = checker.check(point)
    steps = 1e-5 * np.eye(2)
    slopes = [
        (checker.check(point + h).score - checker.check(point - h).score) / 2e-5 for h in steps
    ]
    assert checker.linearised(at, at.optimum.scheduler, 0.0)[1] == pytest.approx(slopes, rel=1e-5)


@pytest.mark.parametrize("method", ["scp", "pso"])
def test_optima_against_closed_forms(method):
    def solved(path, text, **options):
        return pomdpfsc.solve(path, property=text, method=method, **options)

    ratio = solved(RATIO, "Pmax=? [F s=1]", region=REGION)
    assert (ratio.value, ratio.bound) == pytest.approx((0.75, 0.75), rel=1e-6)
    assert ratio.bound >= 0.75
    # The denominator is zero at a corner of the default region.
    assert solved(RATIO, "Pmax=? [F s=1]").value == pytest.approx(1, abs=1e-4)
    peak = solved(prism("dtmc", "p", (0, "p/(1+4*p*p)@8) + 1-p/(1+4*p*p)@9)")), GOAL)
    assert peak.value == pytest.approx(0.25, rel=1e-5) and peak.bound >= 0.25
    cost = solved(one_step("1/p+9*p+1/(1-q)"), COST)
    assert cost.value == pytest.approx(7, rel=1e-4) and cost.bound <= 7


def test_tiny_rates():
    region = "1e-9<=up<=3e-9,1e-9<=down<=5e-9"
    result = pomdpfsc.solve(RATIO, property="Pmax=? [F s=1]", region=region)
    assert result.value == pytest.approx(0.75)


def test_the_worst_scheduler():
    path = prism("mdp", "p", (0, "1/(1+p)@8) + p/(1+p)@9)"), (0, "p@8) + 1-p@9)"))
    result = pomdpfsc.solve(path, property=GOAL, iterations=300)
    assert result.value == pytest.approx((5**0.5 - 1) / 2, rel=1e-5)
    assert result.bound >= result.value


def test_a_bound_rules_out_a_threshold():
    assert pomdpfsc.solve(RATIO, property="P>=0.76 [F s=1]", region=REGION).status == "infeasible"


@pytest.mark.parametrize("method", ["scp", "pso"])
@pytest.mark.parametrize("text", [COST, GAIN])
def test_a_pole_in_the_region_gives_true_values_and_no_bound(method, text):
    path, sign = one_step("1/(p-0.5)"), 1 if text == GAIN else -1
    result = pomdpfsc.solve(path, property=text, method=method, iterations=400)
    exact = 1 / (Fraction(repr(result.parameters["p"])) - Fraction(1, 2))
    assert result.certificate.lower <= exact <= result.certificate.upper
    assert sign * result.value > 100 and result.bound == sign * np.inf
    error = refusal(pomdpfsc.check, path, {"p": 0.5, "q": 0.5}, property=text)
    assert "divide by zero" in error.cause


def test_only_points_with_probabilities_count():
    # Near the pole at p = q, one of the two is negative.
    path = prism("dtmc", "p q", (0, "0.1/(p-q)@8) + 1-0.1/(p-q)@9)"))
    result = pomdpfsc.solve(path, property='Pmin=? [F "goal"]')
    assert result.value == pytest.approx(0.1, rel=1e-4) and result.bound <= 0.1


@pytest.mark.parametrize("method", ["scp-full", "ccp", "sl1qp", "qcqp"])
def test_other_methods_name_the_two_that_work(method):
    error = refusal(pomdpfsc.solve, RATIO, property="Pmax=? [F s=1]", method=method)
    assert error.remedy == "Use --method scp or pso."


@pytest.mark.parametrize(
    ("step", "words"),
    [
        ("0 : p/(p+q)\n1 : q/(p+2*q)", "not a distribution"),
        ("0 : p/(p+q)\n1 : q/(p+q)+p^99", "not a distribution"),
        ("0 : p/(q-q)\n1 : 1", "divides by zero"),
    ],
)
def test_mistakes(step, words):
    assert words in str(refusal(pomdpfsc.load, one_step("1", step)))


def test_the_written_model_is_the_same_for_storm_and_for_us():
    import stormpy

    path = prism("dtmc", "p", (0, "(1-p)/(3+7*p)@8) + (2+8*p)/(3+7*p)@9)"))
    written = write_model(pomdpfsc.load(path, property=GOAL), write("out.drn", ""))
    assert pomdpfsc.check(written, {"p": 0.5}, property=GOAL).value == pytest.approx(1 / 13)
    model = stormpy.build_model_from_drn[stormpy.RationalFunction](written)
    half = dict.fromkeys(model.collect_all_parameters(), stormpy.RationalFunctionCoefficient(0.5))
    chances = [float(entry.value.evaluate(half)) for entry in model.transition_matrix.get_row(0)]
    assert sorted(chances) == pytest.approx([1 / 13, 12 / 13])


def test_jani():
    import stormpy

    program = stormpy.parse_prism_program(RATIO)
    path = write("model.jani", str(program.to_jani([])[0]))
    assert json.loads(path.read_text())["type"] == "dtmc"
    result = pomdpfsc.solve(path, property="Pmax=? [F s=1]", region=REGION)
    assert result.value == pytest.approx(0.75)
