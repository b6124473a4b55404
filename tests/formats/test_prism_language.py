"""PRISM models that Storm alone would refuse, or would not explain."""

import pytest
from helpers import DATA, refusal, write

import pomdpfsc

CASES = DATA / "cases"
NAMES = """kind r w u f g x ma smg pta ctmdp floor min atLeastOneOf player invariant interval
    boolean truex filtered endmodule2 sendmodule T R P1 LRA multi""".split()  # noqa: SIM905
AS_VARIABLE = """\
pomdp
observables
  NAME
endobservables
module NAME
  NAME : [0..2];
  hidden : bool;
  [NAME] NAME=0 -> 0.5 : (NAME'=min(1, 2)) + 0.25 : (NAME'=2) + 0.25 : (hidden'=true);
  [stop] NAME=0 -> (NAME'=2);
endmodule
label "NAME" = NAME>0;
rewards "NAME" [NAME] true : floor(3.5); endrewards
"""
AS_CONSTANT = """\
dtmc
const double NAME;
module m
  s : [0..2];
  [] s=0 ->
    NAME : (s'=1) + 1-NAME : (s'=2);
endmodule
"""


@pytest.mark.parametrize("name", NAMES)
def test_any_name_serves_for_a_variable_action_module_label_and_reward(name):
    path = write("model", AS_VARIABLE.replace("NAME", name))
    constraints = [f'R{{"{name}"}}<=9 [F "{name}"]', f"P>=0 [{name}<1 U {name}!=0]"]
    problem = pomdpfsc.load(path, property=f"Pmax=? [F<=2 {name}=1]", constraints=constraints)
    model = problem.model
    assert model.observations[0] == (f"{name}=0", (name, "stop"))
    assert model.rewards[name].max() == 3
    assert problem.specifications[0].targets(model.labels)[0].any()
    assert not any("pomdpfsc" in label for label in model.labels)


@pytest.mark.parametrize("name", ["kind", "ma", "interval", "T"])
def test_any_name_serves_for_a_constant_parameter_and_formula(name):
    text, query = AS_CONSTANT.replace("NAME", name), "Pmax=? [F s=1]"
    path = write("m.prism", text)
    assert pomdpfsc.solve(path, property=query, constants={name: 0.3}).value == pytest.approx(0.3)
    assert pomdpfsc.check(path, {name: 0.4}, property=query).value == pytest.approx(0.4)
    path = write("f.prism", text.replace(f"const double {name}", f"formula {name} = 0.2"))
    assert pomdpfsc.solve(path, property=query).value == pytest.approx(0.2)


def test_messages_have_the_models_own_names():
    path = write("m.prism", AS_VARIABLE.replace("NAME", "ma").replace("[stop] ma=0", "[stop] ma="))
    error = refusal(pomdpfsc.load, path)
    assert error.line == 9 and "(ma'=2)" in error.cause
    path = write("c.prism", AS_CONSTANT.replace("NAME", "ma").replace("double", "int"))
    assert "--const ma=..." in str(refusal(pomdpfsc.load, path))


LETTERS = """\
dtmc
module m
  r : [0..20]; u : bool; f : bool init true;
  [] r<20 -> 0.5 : (r'=r+1) + 0.5 : (u'=true);
endmodule
"""


@pytest.mark.parametrize(
    ("path", "value"),
    [
        ("F<=3 r=1", 7 / 8),
        ("F<=12 r=12", 2**-12),
        ("F<=1 r!=0", 1 / 2),
        ("F<=2 r>max(0,1)", 1 / 4),
        ("F<=2 u & r<1", 1 / 2),
        ("G<=2 r<2", 3 / 4),
        ("f U u", 1 - 2**-20),
        ("!u U r=2", 1 / 4),
        ("r<1 u<=2 u", 1 / 2),
        ("f<=2 (r=2)", 1 / 4),
    ],
)
def test_variables_that_look_like_temporal_operators(path, value):
    result = pomdpfsc.solve(write("m.prism", LETTERS), property=f"Pmax=? [{path}]")
    assert result.value == pytest.approx(value)


OBSERVED = """\
pomdp
formula home = pos=1;
observable "home" = home;
observable "pos" = pos;
observable "max" = pos=2;
module craft
  pos : [0..2];
  [go] pos=0 -> 0.7 : (pos'=1) + 0.3 : (pos'=2);
endmodule
label "moved" = pos>0;
"""


@pytest.mark.parametrize(
    ("goal", "value"),
    [('"home"', 0.7), ('"moved" & !"home"', 0.3), ('"pos"=2', 0.3), ('"max"', 0.3), ("max", 0.3)],
)
def test_observables_in_properties(goal, value):
    result = pomdpfsc.solve(write("m.prism", OBSERVED), property=f"Pmax=? [F {goal}]")
    assert result.value == pytest.approx(value)


@pytest.mark.parametrize(
    ("goal", "words"),
    [
        ('"pos"', "cannot evaluate"),
        ('"poss"=2', "Did you mean 'pos'?"),
        ('"hom"', "Did you mean 'home'?"),
    ],
)
def test_mistakes_with_observables(goal, words):
    path = write("m.prism", OBSERVED)
    assert words in str(refusal(pomdpfsc.load, path, property=f"Pmax=? [F {goal}]"))


RETRY = """\
TYPE
const double slack = 0.1;
module m
  s : [0..1];
  [try] s=0 -> [0.5-slack, 0.5+slack] : (s'=1) + [0.3, 0.8] : true;
endmodule
rewards "cost" s=0 : 0.1; [try] true : 1.9; endrewards
rewards "none" false : 1; endrewards
"""


@pytest.mark.parametrize("kind", ["mdp", 'pomdp observable "done" = s=1;'])
def test_intervals_with_rewards_give_the_worst_case(kind):
    path = write("m.prism", RETRY.replace("TYPE", kind))
    for text, value in ('R{"cost"}min=? [F s=1]', 2 / 0.4), ("Pmin=? [F<=1 s=1]", 0.6):
        assert pomdpfsc.solve(
            path, property=text, out="run", pictures=False
        ).value == pytest.approx(value)
        assert pomdpfsc.check("run/input.yaml", "run").value == pytest.approx(value)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("[0.3, 0.8]", "[0, 0.8]", "vanish"),
        ("[0.3, 0.8]", "[0.1, 0.2]", "sum to 0.8"),
        ("[0.3, 0.8]", "[0.8, 0.3]", "[low, high]"),
        ("[0.3, 0.8]", "[1/0, 0.8]", "divides by zero"),
        ("slack = 0.1", "slack", "--const slack=..."),
        ("(s'=1)", "(s'=2)", "sets s to 2"),
    ],
)
def test_mistakes_with_intervals(old, new, words):
    path = write("m.prism", RETRY.replace("TYPE", "mdp").replace(old, new))
    assert words in str(refusal(pomdpfsc.load, path))


COPIED = """\
mdp
const int A = 2;
const int B = 3;
global free : int init 0;
module first
  ma : [0..2];
  [] false -> (ma'=7);
  [] ma=0 -> 0 : (ma'=9) + 0.5 : (ma'=1) & (free'=1)
           + 0.5 : (ma'=A);
endmodule
module second = first [ma=y, A=B] endmodule
"""


def test_an_update_out_of_range_names_its_variable_and_line():
    error = refusal(pomdpfsc.load, CASES / "out-of-range.prism")
    assert error.line == 5 and "sets s to 5, out of its range [1..4]" in error.cause
    error = refusal(pomdpfsc.load, write("m.prism", COPIED))
    assert error.line == 9 and "sets y to 3" in error.cause
    error = refusal(pomdpfsc.load, write("m.prism", COPIED.replace("A = 2", "A = -1")))
    assert error.line == 9 and "sets ma to -1" in error.cause
