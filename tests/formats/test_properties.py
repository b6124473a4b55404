"""Thresholds, constants, totals and schedulers, as a property states them."""

from fractions import Fraction

import pytest
from helpers import DATA, SCENARIOS, refusal, write

import pomdpfsc

CASES = DATA / "cases"
CHAIN = """\
dtmc
const int N;
const int M = 2*N+1;
const double risk = 1/M;
const bool far = M>4;
module m
  s : [0..9];
  [] s<9 -> 0.5 : (s'=s+1) + 0.5 : true;
  [] s=9 -> true;
endmodule
rewards true : 1; endrewards
"""


def load(text):
    return pomdpfsc.load(write("m.prism", CHAIN), property=text, constants={"N": 2})


@pytest.mark.parametrize(
    ("written", "exact"),
    [
        ("0.3", Fraction(3, 10)),
        ("30%", Fraction(3, 10)),
        ("1/3", Fraction(1, 3)),
        ("0.99999999999999999999", 1 - Fraction(1, 10**20)),
        ("1e-400", Fraction(1, 10**400)),
        ("1-risk", Fraction(4, 5)),
        ("1 - 2*risk^2", Fraction(23, 25)),
        ("min(1,N/M)", Fraction(2, 5)),
        ("(far & !N=3 ? 0.1+0.2 : 1/0)", Fraction(3, 10)),
        ("floor(M/2)/mod(M,3)/log(8,2)", Fraction(1, 3)),
    ],
)
def test_a_threshold_keeps_every_digit(written, exact):
    for text in f"P>={written} [F s=1]", f"const double T = {written}; P>=T [F s=1]":
        problem = load(text)
        assert problem.objective().exact_threshold == exact
        assert load(problem.objective().text).objective().exact_threshold == exact


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("const int K = 1+1; Pmax=? [F<=4 s=K*2]", 1 / 16),
        ("const int K = 2*3; Pmax=? [F<=K s=6]", 1 / 64),
        ("const int K = 1+1; const L = 7-K; Pmax=? [s<L U<=L-K (s=3)]", 1 / 8),
        ("const int K = -1; Pmax=? [F<=M+K s=3-K]", 1 / 16),
        ("const bool B = true | false; Pmax=? [F<=max(N,1) B & s=2]", 1 / 4),
        ("const double D = 1-0.25; Rmax=? [Cdiscount=D]", 4),
        ("Rmax=? [Cdiscount=1 - risk]", 5),
    ],
)
def test_constants_that_are_expressions(text, value):
    assert pomdpfsc.solve(load(text)).value == pytest.approx(value)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("const int K = 3/2; Pmax=? [F s=K]", "not of the type int"),
        ("const bool B = 1; Pmax=? [F B]", "not of the type bool"),
        ("Pmax=? [F<=M/2 s=1]", "not a whole number"),
        ("P>=far [F s=1]", "is true"),
        ("P>=1/(N-2) [F s=1]", "divides by zero"),
        ("P>=rsk [F s=1]", "Did you mean 'risk'?"),
        ("P>=1.00000000000000000001 [F s=1]", "outside"),
        ("R>=9^9^9^9^9^9 [F s=1]", "too large"),
        ("Rmax=? [Cdiscount=0.99999999999999999999]", "too close to 1"),
    ],
)
def test_mistakes_in_constants(text, words):
    assert words in str(refusal(load, text))


def test_a_discount_of_one_is_a_total_even_if_rewards_never_end():
    problem = load("Rmax=? [Cdiscount=1]")
    assert problem.objective().total and not problem.model.labels[problem.objective().goal].any()
    assert not load("Rmax=? [Cdiscount=0.5]").objective().total


@pytest.mark.parametrize(
    ("head", "option", "best"),
    [
        ("Pmax>=0.5", None, True),
        ("Pmin<0.5", None, True),
        ("Pmin>=0.5", None, False),
        ("Pmax<=0.5", None, False),
        ("P>=0.5", None, False),
        ("P>=0.5", True, True),
        ("Pmax=?", None, False),
        ("Pmax=?", True, True),
    ],
)
def test_which_scheduler_is_meant(head, option, best):
    path = CASES / "pmax-parametric.prism"
    problem = pomdpfsc.load(path, property=f"{head} [F s=1]", best_scheduler=option)
    assert problem.objective().best_scheduler == best
    assert ("best_scheduler" in problem.document) == bool(option)


@pytest.mark.parametrize(
    ("path", "text", "words"),
    [
        (CASES / "pmax-parametric.prism", "Pmin>=0.5 [F s=1]", "about the worst scheduler"),
        (CASES / "no-goal.prism", "Pmax=? [F s=1]", "no parameters"),
        (SCENARIOS / "tiger.yaml", None, "for parametric MDPs"),
    ],
)
def test_the_best_scheduler_where_it_makes_no_sense(path, text, words):
    assert words in str(refusal(pomdpfsc.load, path, property=text, best_scheduler=True))


def test_a_chain_takes_either_quantifier():
    assert pomdpfsc.solve(load("Pmin>=0.2 [F<=2 s=2]")).status == "satisfied"
    assert pomdpfsc.solve(load("Pmax<=0.2 [F<=2 s=2]")).status == "infeasible"
