"""The model that is solved is the model that the file describes."""

import json
import pickle
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import stormpy
from cli_in_process import run_main
from helpers import DATA, SCENARIOS, refusal, write

import pomdpfsc
from pomdpfsc.domains import file
from pomdpfsc.formats.numbers.rationals import simplest

CASES = DATA / "cases"
REACH = "Pmax=? [F s=1]"


def prism(commands, head="dtmc", tail=""):
    return write("m.prism", f"{head}\nmodule m\n  s : [0..3];\n  {commands}\nendmodule\n{tail}\n")


def as_jani(path):
    program = stormpy.parse_prism_program(path)
    stormpy.io.export_jani_to_file(Path("m.jani"), program.to_jani([])[0], [])
    return "m.jani"


QUARTER = "[] s=0 -> 0.25 : (s'=1) + 0.75 : (s'=2);"


@pytest.mark.parametrize("kind", ["dtmc", "mdp"])
@pytest.mark.parametrize(
    ("commands", "tail"),
    [
        (QUARTER, ""),
        (QUARTER, "formula spare = 2*p;"),
        (QUARTER + "[] s=3 -> p : (s'=0) + 1-p : (s'=1);", ""),
        ("[] s=0 -> 0.25+p-p : (s'=1) + 0.75 : (s'=2) + p-p : (s'=3);", ""),
        (QUARTER, 'rewards "spare" true : p; endrewards'),
    ],
)
def test_a_constant_without_effect(kind, commands, tail):
    path = prism(commands, f"{kind} const double p;", tail + ' rewards "r" s=0 : 7; endrewards')
    for model in path, as_jani(path):
        assert pomdpfsc.solve(model, property=REACH).value == pytest.approx(0.25)
        assert pomdpfsc.solve(model, property='R{"r"}min=? [F s>0]').value == pytest.approx(7)


DRN = (
    "@type: DTMC\n@parameters\n{}\n@reward_models\ncost\n@model\nstate 0 init\naction a [{}]\n"
    "1 : {}\n2 : {}\nstate 1 goal\nstate 2\n"
)


def test_a_declared_parameter_without_effect():
    path = write("m.drn", DRN.format("p", 7, 0.25, 0.75))
    assert pomdpfsc.solve(path, property='Pmax=? [F "goal"]').value == pytest.approx(0.25)


def _with_rows(model, **changes):
    return replace(model, transitions=replace(model.transitions, **changes))


def _with_other_order(model):
    seen = tuple(each._replace(actions=each.actions[::-1]) for each in model.observations)
    return replace(model, observations=seen)


def _with_one_row_changed(model):
    chances = model.transitions.probability.copy()
    first = model.transitions.row_start[model.transitions.choice_start[model.states // 2]]
    chances[first : first + 2] += 1e-4, -1e-4
    return _with_rows(model, probability=chances)


CORRUPTIONS = {
    "probabilities": lambda m: _with_rows(m, probability=m.transitions.probability[::-1].copy()),
    "successors": lambda m: _with_rows(m, successor=np.roll(m.transitions.successor, 1)),
    "rewards": lambda m: replace(m, rewards={"r": m.rewards["r"] + 1}),
    "labels": lambda m: replace(m, labels={**m.labels, "far": ~m.labels["far"]}),
    "start": lambda m: replace(m, initial=1),
    "actions": _with_other_order,
    "one row": _with_one_row_changed,
}
WALK = """\
mdp const int N; const double p;
module m
  s : [0..N];
  [a] s<N -> p : (s'=s+1) + 1-p : true;
  [b] s<N -> 0.6 : (s'=s+1) + 0.4 : (s'=0);
endmodule
label "far" = s>N/2;
rewards "r" true : s; [b] true : 2; endrewards
"""


@pytest.mark.parametrize("size", [5, 5000])
@pytest.mark.parametrize("corruption", CORRUPTIONS)
def test_a_corrupted_conversion_is_caught(corruption, size, monkeypatch):
    convert = file.to_pomdp
    monkeypatch.setattr(file, "to_pomdp", lambda *a: CORRUPTIONS[corruption](convert(*a)))
    error = refusal(pomdpfsc.load, write("m.prism", WALK), constants={"N": size, "p": 0.3})
    assert "that Storm built" in str(error)


def test_a_corrupted_parametric_conversion_is_caught(monkeypatch):
    convert = file.to_parametric

    def swapped(listed):
        model = convert(listed)
        return replace(model, function=model.function[np.r_[1, 0, 2 : len(model.function)]])

    assert pomdpfsc.load(write("m.prism", WALK), constants={"N": 5}).sizes["parameters"] == 1
    monkeypatch.setattr(file, "to_parametric", swapped)
    assert "that Storm built" in str(refusal(pomdpfsc.load, "m.prism", constants={"N": 5}))


def test_renamed_actions_are_no_corruption():
    path = prism("[_1] true -> (s'=1); [_1] true -> (s'=2); [a] true -> true;", "mdp")
    assert pomdpfsc.load(path).model.observations[0].actions == ("_1", "_1#2", "a")


def test_differences_keep_their_digits():
    path = prism("[] s=0 -> 1-(0.999999999999-s) : (s'=1) + 0.999999999999-s : (s'=2);")
    assert pomdpfsc.load(path).model.transitions.probability[0] == pytest.approx(1e-12, 1e-14, 0)
    path = prism("[] s=0 -> 1-(s+0.7)-(s+0.3) : (s'=1) + s+0.7 : (s'=2) + s+0.3 : (s'=3);")
    assert pomdpfsc.load(path).sizes["states"] == 3
    path = write("m.drn", DRN.format("p", 0, "1-0.999999999999", "0.999999999999"))
    assert pomdpfsc.load(path).model.functions.coefficient[0] == 1e-12


def test_rows_that_miss_a_sum_of_one():
    problem = pomdpfsc.load(prism(QUARTER.replace("0.75", "0.7495")))
    assert "miss a sum of 1 by 0.0005" in problem.warnings[0]
    assert not problem.has_simple_numbers()
    assert "negative" in str(refusal(pomdpfsc.load, prism("[] s=0 -> 1.5:(s'=1) + -0.5:(s'=2);")))
    path = write("m.drn", DRN.format("p", 0, "p+p^200", "1-p"))
    assert "not a distribution" in str(refusal(pomdpfsc.load, path))


def gauge(expression):
    text = (CASES / "fraction-observable.prism").read_text().replace("level/2", expression)
    extra = "formula half = level/2; const int HALF = 1/2; module"
    return write("m.prism", text.replace("module", extra, 1))


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("level/2", 1),
        ("half", 1),
        ("level*0.5", 1),
        ("level*HALF", 1),
        ("level/2>1", 1),
        ("min(half, 2)", 1),
        ("phase=1 ? 1/level : 0", 1),
        ("pow(2, -level)", 1),
        ("log(level+8, 2)", 1),
        ("ceil(level/2)", 1),
        ("floor(level/2)", 0.5),
        ("max(half, 1.5)", 0.5),
    ],
)
def test_observables_are_real_numbers(expression, value):
    result = pomdpfsc.solve(gauge(expression), property='Pmax=? [F "right"]', memory=1)
    assert result.value == pytest.approx(value)


def test_names_of_real_observations():
    names = [each.name for each in pomdpfsc.load(gauge("level/2")).model.observations]
    assert names[:3] == ["phase=0,gauge=0", "phase=1,gauge=1", "phase=1,gauge=1.5"]


def test_a_controller_with_truncated_names_still_fits():
    problem = pomdpfsc.load(gauge("3*level/2"), property='Pmax=? [F "right"]')
    stored = json.loads(
        (pomdpfsc.solve(problem, out="run", pictures=False).folder / "controller.json").read_text()
    )
    assert stored["observations"][2]["name"] == "phase=1,gauge=4.5"
    del stored["fingerprint"]
    old = write("old.json", json.dumps(stored).replace("gauge=4.5", "gauge=4"))
    assert pomdpfsc.check(problem, old).value == 1


def test_division_is_real_everywhere():
    tail = 'label "high" = s/2>1; rewards true : (s+1)/2; endrewards'
    path = prism("[] s/2<3/2 -> 1/2 : (s'=s+1) + 1/2 : true;", tail=tail)
    for text in 'Rmin=? [F "high"]', "Rmin=? [F s/2=3/2]", "const K = 3; Rmin=? [F s=K/2*2]":
        assert pomdpfsc.solve(path, property=text).value == pytest.approx(6)


@pytest.mark.parametrize("head", ["dtmc", "dtmc const double p;"])
@pytest.mark.parametrize("reward", ["1/s", "s/s", "-1/s", "1/0"])
def test_a_reward_that_is_not_finite(head, reward):
    path = prism(QUARTER, head, f'rewards "time" true : {reward}; endrewards')
    message = str(refusal(pomdpfsc.load, path, property="Rmin=? [F s>0]"))
    assert "zero" in message
    assert reward == "1/0" or ('"time"' in message and "s=0" in message)


def test_numbers_that_are_not_finite_in_other_places():
    jani = as_jani(CASES / "infinite-reward.prism")
    assert "speed=0" in str(refusal(pomdpfsc.load, jani, property="Rmin=? [F speed=2]"))
    unasked = pomdpfsc.load(CASES / "infinite-reward.prism", property="Pmax=? [F speed=2]")
    assert pomdpfsc.solve(unasked).value == 1 and "left out" in unasked.warnings[0]
    assert "not a number" in str(refusal(pomdpfsc.load, prism("[] s=0 -> s/s : (s'=1);")))
    for parameters in "", "p":
        for reward in "inf", "nan", "1e999", "1/0":
            path = write("m.drn", DRN.format(parameters, reward, 0.5, 0.5))
            assert 'reward "cost" of state 0' in str(refusal(pomdpfsc.load, path))
    text = (CASES / "undiscounted-cost.pomdp").read_text().replace("* 5", "* inf")
    assert "a reward is inf" in str(refusal(pomdpfsc.load, write("m.pomdp", text)))


def test_several_initial_states_give_a_warning():
    assert "2 initial states" in run_main("compile", CASES / "two-inits.prism").stderr
    assert not pomdpfsc.load(CASES / "no-goal.prism").warnings


def test_the_constants_of_a_jani_model_bound_a_property():
    path = as_jani(prism(QUARTER, "dtmc const double T = 1-0.1;"))
    problem = pomdpfsc.load(path, property="P>=T [F s=1]")
    assert problem.objective().exact_threshold == Fraction(9, 10)


@pytest.mark.parametrize(
    ("x", "exact"), [(0.1 + 0.2, "3/10"), (1 / 3, "1/3"), (0.0, "0"), (-1e-30, "-1e-30")]
)
def test_the_simplest_number(x, exact):
    assert simplest(x) == Fraction(exact)
    assert simplest(2**0.5) is None


@pytest.mark.parametrize(
    ("chance", "is_simple"),
    [("0.3", True), ("1/3", True), ("0.30000000000000004", False), ("0.3333333333333333", False)],
)
def test_whether_numbers_are_simple(chance, is_simple):
    rest = 1 - Fraction(chance)
    commands = f"[] s=0 -> {chance} : (s'=1) + 1-{chance} : (s'=2);"
    scaled = f"[] s=0 -> {chance}*p : (s'=1) + 1-{chance}*p : (s'=2);"
    cassandra = f"discount: 0.9\nstates: 2\nactions: 1\nT: 0 : *\n{chance} {rest}\n"
    problems = [
        pomdpfsc.load(prism(commands)),
        pomdpfsc.load(prism(scaled, "dtmc const double p;")),
        pomdpfsc.load(prism(scaled, "dtmc const double p;"), constants={"p": 0.5}),
        pomdpfsc.load(write("m.drn", DRN.format("", 1, chance, rest))),
        pomdpfsc.load(write("m.pomdp", cassandra)),
        pomdpfsc.load(SCENARIOS / "maze.yaml", overrides={"slip": chance}),
    ]
    for problem in problems:
        assert problem.has_simple_numbers() == is_simple
        assert pickle.loads(pickle.dumps(problem)).has_simple_numbers() == is_simple


def test_a_pomdp_with_observable_expressions_is_built_exactly_too():
    assert pomdpfsc.load(gauge("level/2")).has_simple_numbers()
    path = gauge("level*0.5")
    residue = "0.7+phase:(level'=2)&(phase'=1) + 1-(0.7+phase)-(0.3+phase):(level'=1) + 0.3:"
    text = path.read_text().replace("0.5:(level'=2)&(phase'=1) + 0.5:", residue)
    problem = pomdpfsc.load(write("m.prism", text), property="Pmax=? [F phase=2]")
    assert problem.model.transitions.probability.min() == pytest.approx(0.3)
    assert pomdpfsc.solve(problem, memory=1).value == pytest.approx(1)
