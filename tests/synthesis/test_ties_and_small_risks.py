"""Thresholds that a plain controller meets exactly, and risks that a value near 1 hides."""

import math

import pytest
from helpers import DATA, write

import pomdpfsc

CASES = DATA / "cases"


def solved(path, asked, *constraints, **options):
    overrides = {"solver.runs": 0}
    problem = pomdpfsc.load(path, property=asked, constraints=constraints, overrides=overrides)
    return pomdpfsc.solve(problem, **options)


def hint(least, most, lingers=False):
    """Remembering the hint has the risk `least`, and acting against it `most`."""
    text = (CASES / "small-risk.prism").read_text()
    text = text.replace("0.999999999999 :", f"1-{least} :").replace("0.000000000001", str(least))
    text = text.replace("0.99999982", f"1-{most}").replace("0.00000018", str(most))
    if lingers:
        text = text.replace("p=1 -> (", "p=1 -> 0.9 : true + 0.1 : (")
    rewards = 'rewards "cost" [a] true : 1; [b] true : 2; endrewards\n'
    return write("hint.prism", f'{text}label "bad" = p=4;\n{rewards}')


@pytest.mark.parametrize("asked", ['Pmax=? [F "goal"]', 'Pmax=? [G !"bad"]'])
@pytest.mark.parametrize("lingers", [False, True])
@pytest.mark.parametrize(("least", "most"), [(1e-6, 1e-3), (1e-9, 3e-9), (1e-15, 1e-13)])
def test_the_least_risk_is_found_and_certified(asked, lingers, least, most):
    result = solved(hint(least, most, lingers), asked)
    assert 1 - result.certificate.lower == pytest.approx(least, rel=1e-5, abs=3e-16)
    assert 1 - result.bound <= least + 2e-16
    assert result.record.search.gap_closed


def test_a_risk_far_from_the_bound_is_not_called_optimal():
    result = solved(hint(1e-12, 2e-8), 'Pmax=? [F "goal"]', memory=1)
    assert not result.record.search.gap_closed
    assert (
        result.record.search.gap
        == result.bound - result.certificate.lower
        == pytest.approx(1e-8, rel=1e-3)
    )


def test_a_threshold_just_beyond_the_least_risk_is_ruled_out():
    result = solved(hint(1e-12, 1e-9, lingers=True), 'P>=0.9999999999995 [F "goal"]')
    assert result.status == "infeasible"


def test_a_constraint_on_a_small_risk_can_be_met():
    asked = 'Rmin=? [F "goal" | "bad"]', 'P>=0.999999999 [F "goal"]'
    result = solved(hint(1e-12, 1e-8), *asked, memory=2, iterations=300)
    assert result.status == "satisfied"
    # The cheap action is right for one hint, and affordable for a fifth of the other.
    assert result.value == pytest.approx(1.4, rel=1e-3)


def test_the_least_risk_of_a_parametric_chain():
    text = """dtmc
    const double p;
    module m s : [0..4];
      [] s=0 -> p : (s'=1) + 1-p : (s'=2);
      [] s=1 -> 1e-12 : (s'=4) + 1-1e-12 : (s'=3);
      [] s=2 -> 1e-8 : (s'=4) + 1-1e-8 : (s'=3);
    endmodule"""
    result = solved(write("m.prism", text), "Pmax=? [F s=3]")
    assert 1 - result.value < 2e-12


@pytest.mark.parametrize("options", [{}, {"deterministic": True}, {"first": True}], ids=str)
@pytest.mark.parametrize("checks", ["3", "0.3", "1/3"])
def test_a_tie_is_found_where_the_state_is_hidden(checks, options):
    text = (CASES / "tie.prism").read_text().replace("true : 3;", f"true : {checks};")
    text = text.replace("true : 1;", "true : 0.1;").replace("s : [0..1];", "s : [0..3] init 2;")
    text = text.replace("s=0", "(s=0|s=3)").replace("mdp", 'pomdp observable "o" = mod(s,3);')
    text = text.replace("endmodule", "[go] s=2 -> 0.3 : (s'=0) + 0.7 : (s'=3); endmodule")
    asked = 'R{"gain"}>=5 [F s=1]', f'R{{"checks"}}>={checks} [F s=1]'
    result = solved(write("m.prism", text), *asked, **options)
    assert (result.status, result.value) == ("satisfied", 5)


@pytest.mark.parametrize("limit", ["<=6.99999999999999", "<7"])
def test_a_tie_that_does_not_hold_gives_way(limit):
    asked = "Pmax=? [F s=2]", f'R{{"upfront"}}{limit} [F s>0]'
    result = solved(CASES / "endless-cost.prism", *asked)
    assert result.status == "satisfied"
    assert 1 - 1e-4 < result.value < 1


def test_one_constraint_ties_while_another_needs_a_draw():
    text = """mdp
    module m s : [0..2];
      [a] s=0 -> (s'=1); [b] s=0 -> (s'=1); [c] s=1 -> (s'=2); [d] s=1 -> (s'=2);
    endmodule
    rewards "x" [a] true : 3; [b] true : 1; endrewards
    rewards "y" [c] true : 1; endrewards
    rewards "z" [d] true : 1; [b] true : 5; endrewards"""
    limits = 'R{"x"}>=3 [F s=2]', 'R{"y"}>=0.31415926535897932385 [F s=2]'
    result = solved(write("m.prism", text), 'R{"z"}max=? [F s=2]', *limits, iterations=200)
    assert result.status == "satisfied"
    assert result.value == pytest.approx(1 - math.pi / 10, rel=1e-4)


@pytest.mark.parametrize("asked", ["P<=0.9 [F s=1]", "P>=0.1 [F s=2]"])
def test_an_exact_bound_is_not_rounded_past_its_threshold(asked):
    text = """mdp
    module m s : [0..2]; [a] s=0 -> (s'=1); [b] s=0 -> 0.9 : (s'=1) + 0.1 : (s'=2); endmodule"""
    result = solved(write("m.prism", text), asked)
    assert (result.status, result.record.warnings) == ("satisfied", [])


def test_a_small_chance_of_staying_safe_has_all_its_digits():
    result = solved(hint(1e-12, 1e-8), 'Pmin=? [G !"goal"]')
    assert result.certificate.upper == pytest.approx(1e-12, rel=1e-8, abs=0)


def test_a_lower_bound_is_met_by_missing_the_goal():
    asked = 'Pmin=? [F<=0 "goal"]', 'R>=1 [F "goal"]'
    assert solved(CASES / "wait-or-go.prism", *asked).status == "satisfied"


def test_missing_the_goal_needs_no_memory():
    assert solved(CASES / "miss-the-goal.prism", 'Rmax=? [F "goal"]', memory=1).value == math.inf
