"""Statements that PRISM reads and Storm does not, the places of mistakes, and foreign files."""

import json

import pytest
from helpers import SCENARIOS, refusal, same_model, write

import pomdpfsc
from pomdpfsc.formats.drn.writer import pomdp_drn
from pomdpfsc.formats.prism import parser

COIN = "module m s : [0..2]; [] s=0 -> p : (s'=1) + 1-p : (s'=2); endmodule"
QUARTER = f"{COIN} const double p = 0.25;"
SENDER = "module m s : [0..2]; [] ready -> p : (s'=1) + 1-p : (s'=2); endmodule"


def solved(text, query="Pmax=? [F s=1]", **options):
    return pomdpfsc.solve(write("m.prism", text), property=query, **options)


@pytest.mark.parametrize(
    "text",
    [
        f"{COIN} prob p = 0.25; nondeterministic",
        f"probabilistic rate p = 1/4; {COIN}",
        f"const double p = q/2; formula q = r; const double r = 1/N; const N = 2; {COIN}",
        f"{QUARTER} system m endsystem",
        f"{QUARTER} module n endmodule system (n || m) endsystem",
        f'{QUARTER} rewards "empty" endrewards rewards true : 1; endrewards rewards endrewards',
        f"{QUARTER} observables s endobservables",
        f'{QUARTER} observable "s" = s>0;',
        QUARTER.replace("[0..2]", "[0..top] init top-2") + " formula top = 1+1;",
        QUARTER.replace("[0..2]", "[0..K]") + " const K = ceil(log(3, 2));",
        QUARTER.replace("[0..2]", "[0..ceil(pow(2, 0.5))] init mod(-4, 2)"),
        QUARTER.replace("s=0", "s/* no name */=/**/0 & TRUE"),
        f"formula ready = s=0; {SENDER} const double p = 0.25;",
    ],
)
def test_forms_of_one_model(text):
    assert solved(text).value == pytest.approx(0.25)


@pytest.mark.parametrize(
    "text",
    [
        "formula ready = s=0; FIRST COPY",
        "FIRST COPY formula ready = s=0;",
        "COPY FIRST formula ready = !moved; formula moved = s>0;",
    ],
)
def test_formulas_are_filled_in_before_a_module_is_renamed(text):
    copy = "module n = m [s=t, p=q] endmodule const double p = 0.25; const double q = 0.5;"
    text = text.replace("FIRST", SENDER).replace("COPY", copy)
    assert solved(text, "Pmin=? [F s=1 & t=1]").value == pytest.approx(1 / 8)


@pytest.mark.parametrize(
    "name",
    "initial constant module1 formula_ global1 labelled rewards2 systemic rate prob clock round "  # noqa: SIM905
    "mod func dtmcs observed observable_ invariants INIT Module e1 endmodules".split(),
)
def test_names_that_start_like_keywords(name):
    text = f"""mdp const {name} = 1; global {name}g : bool;
        module m {name}v : [0..{name}] init {name}; [{name}] {name}v=1 -> ({name}v'=0); endmodule
        rewards {name}v=1 : {name}; endrewards"""
    model = pomdpfsc.load(write("m.prism", text), property=f"Pmax=? [F {name}v<{name}]").model
    assert (model.states, model.rewards[""].sum()) == (2, 1)


def test_a_range_from_a_constant_that_is_given():
    text = QUARTER.replace("[0..2]", "[0..K]") + " const K = ceil(log(N, 2)); const N;"
    assert solved(text, constants={"N": 4}).value == pytest.approx(0.25)


def test_a_name_means_the_variable_and_in_quotes_the_observable():
    text = f'{QUARTER} observable "s" = 3-s;'
    assert solved(text).value == pytest.approx(0.25)
    assert solved(text, 'Pmax=? [F "s"=1]').value == pytest.approx(0.75)


@pytest.mark.parametrize(
    ("formula", "value"),
    [('"one" <=> "moved"', 0.25), ('"moved" ? "one" : true', 0.25), ('"moved" => "one"', 0.25)],
)
def test_connectives_between_labels_need_no_variables(formula, value):
    text = f'{QUARTER} label "one" = s=1; label "moved" = s>0;'
    drn = "".join(pomdp_drn(pomdpfsc.load(write("m.prism", text)).model, []))
    result = pomdpfsc.solve(write("m.drn", drn), property=f"Pmax=? [G {formula}]")
    assert result.value == pytest.approx(value)


@pytest.mark.parametrize(
    ("guard", "goal", "words"),
    [
        ("\ns>0 => s=1 => false", "s=1", "Line 2 has a => b => c"),
        ("s=0", "s=2 => s=1 => false", "The property"),
        ("s>0 => (s=1 => false)", "(s=2 => s=1) => false", None),
    ],
)
def test_a_chain_of_implications_gets_a_warning(guard, goal, words):
    path = write("m.prism", QUARTER.replace("s=0", guard))
    warnings = pomdpfsc.load(path, property=f"Pmax=? [F {goal}]").warnings
    assert [words in each for each in warnings] == ([True] if words else [])


def test_a_quotient_in_place_of_a_whole_number_gets_a_warning():
    text = QUARTER.replace("(s'=1)", "(s'=half)") + "formula half = (s+3)/2;"
    result = solved(text)
    assert result.value == pytest.approx(0.25) and "quotient" in result.data["warnings"][0]
    assert not solved(text.replace("=half", "=floor(half)")).data["warnings"]


SHUFFLED = """\
label "done" = s=2;
module m
  s : [0..top];
  [go] s<top
       & ready -> p : (s'=s+1)
       + 1-p : true;
endmodule
formula ready = 2^s>0; /* two
lines */
const double p = 1/top;
const top = 2;
"""


@pytest.mark.parametrize("is_long", [False, True])
@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("s=2;", "s=2", 1, "expected ';'"),
        ("s=2;", "s+2;", 1, 'here: label "done" = s+2;'),
        ("& ready", "& redy", 5, "redy"),
        ("(s'=s+1)", "(s'=s+3)", 5, "sets s to 3"),
        ("(s'=s+1)", "(z'=1)", 5, "z"),
        ("1-p :", "1-p", 6, "1-p true"),
        ("1/top", "top=1", 10, "here: const double p = top=1;"),
        ("2^s>0", "sqrt(s)>0", 8, "no function sqrt"),
        ("2^s>0", "pow(s)>0", 8, "1 arguments"),
        ("2^s>0", '"done"', 8, "only a property"),
        ("top = 2", "top = floor(p)", 10, "defined by itself"),
        ("const top", "const p", 11, "defined twice"),
        ("const top", "mdp dtmc const top", 11, "second type"),
        ("const top", "system m ||| m endsystem const top", 11, "system block"),
        ("const top", "observables t endobservables const top", 11, "t is not a variable"),
        ("const top = 2", "hole int top in {1, 2}", 11, "sketch"),
    ],
)
def test_a_mistake_is_placed_on_the_users_line(old, new, line, words, is_long, monkeypatch):
    if is_long:
        monkeypatch.setattr(parser, "LONG_TEXT", 0)
    error = refusal(pomdpfsc.load, write("m.prism", SHUFFLED.replace(old, new)))
    assert (error.line, words in error.cause) == (line, True), error


def test_a_file_without_a_module():
    assert "no module" in refusal(pomdpfsc.load, write("m.prism", "// To do.\n")).cause


def test_plain_commands_of_a_long_text_give_the_same_model(monkeypatch):
    def model():
        return pomdpfsc.load(SCENARIOS / "corridor.yaml").model

    parsed = model()
    monkeypatch.setattr(parser, "LONG_TEXT", 0)
    assert same_model(parsed, model())


DPOMDP = "# Two tigers\nagents: 2\ndiscount: 0.9\nvalues: reward\nstates: 2\n"
POLICIES = {
    "SARSOP": '<?xml version="1.0"?>\n<Policy type="value">\n<AlphaVector vectorLength="2">',
    "value function of pomdp-solve": "1\n-81.5 28.4 \n\n0\n3.0 24.6 \n\n",
    "policy graph of pomdp-solve": "0 1  1 1 \n1 0  0 X \n",
    "ZMDP": '{\n  policyType => "MaxPlanesLowerBound",\n  numPlanes => 1,',
    "strategy of PRISM": "(0,false)=east\n(1,false)=south\n",
    "scheduler of Storm": json.dumps([{"c": [{"index": 0, "prob": 1}], "s": {"x": 0}}]),
    "PAYNT": json.dumps({"num_nodes": 1, "action_function": [[0]], "update_function": [[0]]}),
}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("stochastic\nmodule m s : bool; [] !s -> 3 : (s'=true); endmodule", "continuous-time"),
        ("pta\nmodule m x : clock; invariant x<=2 endinvariant endmodule", "timed automaton"),
        ("module m s : bool; x : clock; endmodule", "timed automaton"),
        ("popta\nmodule m x : clock; endmodule", "partially observable probabilistic timed"),
        ("smg\nplayer p m endplayer\nmodule m s : bool; endmodule", "stochastic game"),
        ('{"jani-version": 1, "type": "pta", "variables": [{"type": "clock"}]}', "timed"),
        ("@type: CTMC\n@nr_states\n1\n@model\nstate 0 !2 init\n", "continuous-time"),
        ("@type: Markov Automaton\n@nr_states\n1\n@model\nstate 0 init\n", "continuous time"),
        (DPOMDP, "Dec-POMDP"),
        *((text, words) for words, text in POLICIES.items()),
    ],
)
def test_what_is_no_model_of_ours_is_named(text, words):
    error = refusal(pomdpfsc.load, write("file", text))
    assert words in error.cause and "not supported" in error.cause


@pytest.mark.parametrize("words", POLICIES)
def test_another_solvers_policy_is_named_by_check(words):
    error = refusal(pomdpfsc.check, SCENARIOS / "tiger.yaml", write("policy", POLICIES[words]))
    assert words in error.cause


@pytest.mark.parametrize(
    ("guard", "path", "warns"),
    [("s<2", "C<=3", True), ("s=0", "C<=3", False), ("true", "F s>0", False)],
)
def test_a_reward_that_prism_would_pay_in_a_deadlock_gets_a_warning(guard, path, warns):
    result = solved(f"{QUARTER} rewards {guard} : 1; endrewards", f"Rmax=? [{path}]")
    assert result.value == pytest.approx(1)
    assert any("without commands" in each for each in result.data["warnings"]) == warns
