"""Property files with definitions and several properties."""

import json
import os

import pytest
from cli_in_process import run_main
from helpers import DATA, SCENARIOS, refusal, write

import pomdpfsc

WALK = """\
mdp
const int N;
module m
  s : [0..9];
  [step] s<N -> 0.5 : (s'=s+1) + 0.5 : true;
  [wait] s<N -> true;
endmodule
label "end" = s=N;
rewards "far" [step] true : 1; endrewards
"""
FILE = """\
const int k;
const double unused;
const int N;
label "far" = twice >= 4
   & !"end";
formula twice = 2*s;

"soon":
  Pmax=? [ F<=k "far" ];
filter(max,
  S=? [ "far" ])
<<*>> (unused * R{"far"}min=? [ F "end" ]);
"cost": R{"far"}min=? [ F "far" | s=N ]
P>=0.2 [ F<=k+1 s=k ]
"""


def load(text=FILE, select=None, **constants):
    path, file = write("m.prism", WALK), write("p.props", text)
    return pomdpfsc.load(path, property=file, select=select, constants={"N": 3} | constants)


@pytest.mark.parametrize(
    ("select", "value"), [("soon", 1 / 4), (1, 1 / 4), ("cost", 4), ("4", 4), (5, 1 / 2)]
)
def test_a_selected_property_stands_alone_in_its_run(select, value):
    result = pomdpfsc.solve(load(select=select, k=2), out="run", pictures=False)
    assert result.value == pytest.approx(value) and len(result.problem.specifications) == 1
    os.remove("m.prism")
    os.remove("p.props")
    assert pomdpfsc.check("run/input.yaml", "run").value == pytest.approx(value)
    simulation = pomdpfsc.simulate("run", runs=2000)
    assert simulation.low <= value <= simulation.high
    assert pomdpfsc.export("run", "prism")[0].exists()


@pytest.mark.parametrize(
    ("select", "constants", "line", "words"),
    [
        (None, {}, None, '(1) "soon": Pmax=? [ F<=k "far" ]; (2) filter('),
        (6, {}, None, "no property '6'"),
        (0, {}, None, "(5) P>=0.2"),
        ("son", {}, None, '"soon"'),
        (2, {}, 10, "'filter' is not supported"),
        (1, {}, 8, "Add --const k=..."),
        (1, {"k": 2.5}, 8, "of k is not of the type int"),
        (4, {"j": 2}, None, "no undefined constant j"),
    ],
)
def test_mistakes_in_selecting(select, constants, line, words):
    error = refusal(load, select=select, **constants)
    assert words in str(error) and error.line == line


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('label "a" = "b"; label "b" = !"a"; Pmax=? [F "a"]', "defined by itself"),
        ("const k = 1; const k = 2; Pmax=? [F s=k]", "defined twice"),
        ("const k = 1;", "no property is given"),
        ("Pmax=? [F s=1]\nS>0.5 [s=1]", "add --select"),
        (
            "".join(f"formula a{i + 1} = a{i}+a{i};" for i in range(40)) + "Pmax=? [F a40=1]",
            "20,000 characters",
        ),
    ],
)
def test_mistakes_in_a_file(text, words):
    assert words in str(refusal(load, text))


def test_a_single_query_is_the_objective_wherever_it_stands():
    lines = ["P>=0.1 [F s=1]", "P<=0.9 [F<=1 s=1]"]
    for place in range(3):
        text = "\n".join([*lines[:place], 'Pmin=? [F "end"]', *lines[place:]])
        assert [each.text for each in load(text).specifications] == ['Pmin=? [F "end"]', *lines]


def test_a_real_constant_is_not_divided_as_a_whole_number():
    problem = load("const double p; Pmax=? [F<=1 s*p>0.4]", p="1/2")
    assert pomdpfsc.solve(problem).value == pytest.approx(0.5)


@pytest.mark.parametrize("path", [DATA / "machine.pomdp", SCENARIOS / "maze.yaml"])
def test_open_constants_of_a_model_that_has_none(path):
    file = write("p.props", "const int k;\nRmin=? [C<=k]\nRmax=? [C<=2*k]")
    result = pomdpfsc.solve(
        path, property=file, select=2, constants={"k": 1}, out="run", pictures=False
    )
    assert result.problem.objective().text == "Rmax=? [C<=2*1]"
    assert pomdpfsc.check("run/input.yaml", "run").value == pytest.approx(result.value)
    assert "Did you mean 'k'" in str(
        refusal(pomdpfsc.load, path, property=file, constants={"K": 1})
    )


def test_select_as_a_key_and_as_an_option():
    write("m.prism", WALK)
    write("p.props", FILE)
    keys = "model: m.prism\nproperty: p.props\nselect: cost\nconstants: {N: 3, k: 2}"
    write("s.yaml", f"version: 1\nkind: file\n{keys}")
    assert pomdpfsc.solve("s.yaml", out="run", pictures=False).value == pytest.approx(4)
    checked = run_main("check", "s.yaml", "run", "--select", "1", "--json")
    assert json.loads(checked.stdout)["value"] == pytest.approx(0.25)
    assert "F<=2" in run_main("compile", "s.yaml", "--select", "soon").stdout
    front = ["--constraint", "P>=0.1 [F s=1]", "--at", "0.5", "--select", "soon"]
    assert run_main("front", "s.yaml", *front).returncode == 0
    other = write("q.props", "const int k; Pmax=? [F s=k]")
    assert pomdpfsc.load("s.yaml", property=other).objective().text == "Pmax=? [F s=2]"
    assert "to select from" in str(refusal(pomdpfsc.load, "m.prism", select=1, constants={"N": 3}))


def test_a_chain_needs_no_direction():
    path = write("m.prism", WALK.replace("mdp", "dtmc"))
    for text, value in ("P=? [F<=1 s=1]", 0.25), ("R=? [F s=1]", 2):
        assert pomdpfsc.solve(path, property=text, constants={"N": 3}).value == pytest.approx(value)
