"""Bounds and certificates on models that defeat plain iteration, against closed forms."""

import math
import os
import resource
from fractions import Fraction

import numpy as np
import pytest
from helpers import DATA, PROPERTIES, Dense, write

import pomdpfsc
from pomdpfsc.analysis.chains.elimination import eliminate
from pomdpfsc.analysis.objective import Objective
from pomdpfsc.certification import enclosures, initial_bound
from pomdpfsc.certification.certificate import Certificate
from pomdpfsc.certification.inductive import proven_values

CASES = DATA / "cases"
NO_RUNS = {"solver.runs": 0}


def prism(commands, tail="", kind="mdp", top=3):
    text = f"{kind}\nmodule m\n s : [0..{top}];\n{commands}\nendmodule\n{tail}\n"
    return write("model.prism", text)


def cassandra(lines, states="a b", actions="go"):
    head = f"discount: 1\nvalues: reward\nstates: {states}\nactions: {actions}\nobservations: o\n"
    return write("model.pomdp", f"{head}start: a\nO: * uniform\n{lines}\n")


@pytest.mark.parametrize(("length", "step"), [(40, 0.5), (60, 0.5), (1100, 0.5), (1300, 0.97)])
def test_a_rare_escape_is_found_at_every_size(length, step):
    result = pomdpfsc.solve(
        CASES / "rare-escape-choice.prism",
        property='Pmax=? [F "good"]',
        constants={"K": length, "step": step},
        overrides=NO_RUNS,
        iterations=4,
    )
    assert result.value == pytest.approx(0.7, rel=1e-6)
    assert result.bound >= 0.7 - 1e-15


@pytest.mark.parametrize("transposed", [False, True])
def test_sparse_elimination_against_dense_algebra(transposed):
    rng = np.random.default_rng(0)
    successor = rng.integers(32, size=(30, 4)).astype(np.int32)
    successor[:, 0] = np.arange(1, 31)
    chance, given = rng.dirichlet(np.ones(4), 30), rng.normal(size=32)
    start = np.r_[np.arange(0, 121, 4), 120, 120]
    factors = eliminate(
        start[:-1], start[1:], successor.ravel(), chance.ravel(), np.arange(32) < 30, 0.0
    )
    matrix = np.zeros((30, 32))
    np.add.at(matrix, (np.arange(30)[:, None], successor), chance)
    system = np.eye(30) - matrix[:, :30]
    expected = np.linalg.solve(system.T if transposed else system, given[:30])
    states, solved = factors.solve(given, transposed)
    assert solved == pytest.approx(expected[states], rel=1e-10)


@pytest.mark.parametrize("text", PROPERTIES)
@pytest.mark.parametrize("seed", range(8))
def test_a_proven_bound_holds_whatever_the_estimates(seed, text):
    model = Dense.random(seed, states=6, observations=None)
    problem = model.load(text)
    relaxation = Objective.of(problem.model, problem.objective()).relaxation
    question, optimum = relaxation.question, relaxation.optimum
    arguments = question.solver, question.rows.probability, question.reward
    best = model.brute_force(text)
    assert proven_values(*arguments, optimum)[question.initial] == pytest.approx(best, abs=1e-10)
    for factor in () if question.solver.graph.is_acyclic else (0.5, 0.999, 1.001, 2):
        proven = proven_values(*arguments, optimum._replace(values=optimum.values * factor))
        if proven is not None:
            assert question.sign * proven[question.initial] >= question.sign * best - 1e-13


def test_a_bound_that_a_certificate_contradicts_is_withdrawn(monkeypatch):
    def too_low(*_):
        return initial_bound.Bound(0.1, "fully observable", 0.1, True)

    monkeypatch.setattr(initial_bound, "controller_bound", too_low)
    path = prism("[] s=0 -> 0.6 : (s'=1) + 0.4 : (s'=2);")
    data = pomdpfsc.solve(path, property="P>=0.7 [F s=1]").to_dict()
    assert (data["status"], data["bound"], data["gap"]) == ("not_found", 1, pytest.approx(0.4))
    assert "contradicts" in data["warnings"][0]


RISKY_OR_SAFE = """
[risky] s=0 -> 1e-20 : (s'=2) + 1-1e-20 : (s'=1);
[safe] s=0 -> 0.5 : (s'=1) + 0.5 : true;
"""


@pytest.mark.parametrize("text", ["P>=1 [F s=1]", "P>=1 [G s!=2]", "P<=0 [F s=2]", "P>0 [F s=2]"])
def test_certainty_is_found_and_decided_on_the_graph(text):
    assert pomdpfsc.solve(prism(RISKY_OR_SAFE), property=text).status == "satisfied"


@pytest.mark.parametrize(
    ("text", "status"),
    [
        ("P>=1 [F s=1]", "infeasible"),
        ("P<1 [F s=1]", "satisfied"),
        ("P<=0 [F s=2]", "infeasible"),
        ("P>=1 [G s!=2]", "infeasible"),
    ],
)
def test_a_tiny_risk_is_not_certainty(text, status):
    path = prism(RISKY_OR_SAFE.split("[safe]")[0])
    assert pomdpfsc.solve(path, property=text).status == status


@pytest.mark.parametrize(
    ("comparison", "is_met"), [(">=", True), ("<=", True), (">", False), ("<", False)]
)
def test_a_tie_is_decided_by_the_numbers_as_written(comparison, is_met):
    result = pomdpfsc.solve(CASES / "strict-tie.prism", property=f"P{comparison}0.3 [F s=1]")
    assert result.status == ("satisfied" if is_met else "infeasible")


def test_a_tie_that_floats_hide_is_not_called_met():
    path = prism("[] s=0 -> 0.3+1e-19 : (s'=1) + 0.7-1e-19 : (s'=2);")
    result = pomdpfsc.solve(path, property="P<=0.3 [F s=1]")
    assert result.status != "satisfied"


@pytest.mark.parametrize("exponent", [4, 7, 10])
def test_both_ends_of_slow_intervals(exponent):
    low, high = Fraction(1, 10**exponent), Fraction(2, 10**exponent)
    text = (CASES / "interval-slow.drn").read_text()
    text = text.replace("[0.9999997, 0.9999998]", f"[{1 - 3 * low}, {1 - 2 * low}]")
    path = write("slow.drn", text.replace("[0.0000001, 0.0000002]", f"[{low}, {high}]"))
    for head, value in ("Pmin", 1 / 3), ("Pmax", 2 / 3):
        result = pomdpfsc.solve(path, property=f'{head}=? [F "goal"]', overrides=NO_RUNS)
        assert result.certificate.lower <= value <= result.certificate.upper
        assert result.value == pytest.approx(value, rel=1e-4)


@pytest.mark.parametrize(
    ("there", "back", "value"), [(2, -1, math.inf), (1, -2, -math.inf), (0, -1, -math.inf)]
)
def test_a_total_without_end_has_the_sign_of_its_average(there, back, value):
    lines = f"T: go : a : b 1\nT: go : b : a 1\nR: go : a : * : * {there}\nR: go : b : * : * {back}"
    assert pomdpfsc.solve(cassandra(lines), overrides=NO_RUNS).value == value


def test_a_total_that_oscillates_is_uncertified():
    lines = "T: go : a : b 1\nT: go : b : a 1\nR: go : a : * : * 1\nR: go : b : * : * -1"
    result = pomdpfsc.solve(cassandra(lines), overrides=NO_RUNS)
    assert (result.status, result.to_dict()["value"]) == ("uncertified", None)
    assert math.isnan(result.value)


def test_a_total_counts_a_controller_that_earns_and_then_lingers():
    lines = """T: go : a : b 1\nT: go : b : c 1\nT: go : c : c 1\nT: wait identity
    R: go : a : * : * 3\nR: go : b : * : * -5"""
    result = pomdpfsc.solve(cassandra(lines, "a b c", "go wait"))
    assert (result.value, result.bound) == (pytest.approx(3), pytest.approx(3))


def refuse_proofs(monkeypatch, unless):
    """Storm gives no answer about the questions for which `unless` is false."""

    def refusing(real):
        return lambda question, *more: real(question, *more) if unless(question) else None

    for name in "by_iteration", "by_induction", "by_exact_arithmetic":
        monkeypatch.setattr(enclosures, name, refusing(getattr(enclosures, name)))


def test_without_a_proof_there_is_no_value(monkeypatch):
    refuse_proofs(monkeypatch, lambda question: False)
    problem = Dense.random(3, 30, successors=4, leak=0.05).load(PROPERTIES[0])
    result = pomdpfsc.solve(problem, memory=1, out="run")
    assert (result.status, result.certificate) == ("uncertified", Certificate(0, 1))
    assert "certify_limit" in result.to_dict()["warnings"][0]
    assert "unknown" in pomdpfsc.report("run").read_text()


def test_the_best_controller_that_can_be_certified_stands_in(monkeypatch):
    problem = Dense.random(3, 30, successors=4, leak=0.05).load(PROPERTIES[0])
    best = pomdpfsc.solve(problem, memory=3)
    refuse_proofs(monkeypatch, lambda question: question.rows.states <= 30)
    result = pomdpfsc.solve(problem, memory=3)
    assert result.status == "optimized" and result.value < best.value
    assert "could not be certified" in result.to_dict()["warnings"][0]
    assert pomdpfsc.check(problem, result).value == result.value


def test_a_budget_ends_the_wait_for_storm():
    problem = Dense.random(3, 30, successors=4, leak=0.05).load(
        PROPERTIES[0], overrides={"solver.certify_limit": 1e-9}
    )
    assert pomdpfsc.solve(problem, memory=1).status == "uncertified"


def test_many_open_files_do_not_matter():
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(hard, 2048)), hard))
    opened = [os.open(os.devnull, os.O_RDONLY) for _ in range(1100)]
    try:
        pomdpfsc.support.isolation.kill_workers()
        assert pomdpfsc.solve(CASES / "strict-tie.prism", property="Pmax=? [F s=2]").value > 0.69
    finally:
        for descriptor in opened:
            os.close(descriptor)
        resource.setrlimit(resource.RLIMIT_NOFILE, (soft, hard))
