import codecs
import json
import re
from pathlib import Path

import pytest
import stormpy
from helpers import DATA, SCENARIOS, Dense, cli, refusal, same_model, storm_value, write

import pomdpfsc

CORRIDOR = (SCENARIOS / "corridor.prism").read_text()
CONSTANTS = {"LENGTH": 7, "SLIP": 0.1}
DOCK = 'R{"steps"}min=? [F "docked"]'
MDP = """\
mdp
const int K = 3;
module m
  x : [0..4];
  [a] x<3 -> 0.5 : (x'=x+1) + 0.4 : true + 0.1 : (x'=4);
  [b] x<3 -> 0.2 : (x'=x+1) + 0.8 : true;
  [] x=0 -> (x'=4);
endmodule
formula top = x=3;
label "bad" = x=4;
label "low" = x<2;
rewards "time" x<3 : 1; [b] true : 0.5; endrewards
rewards "fuel" [a] true : 2; endrewards
"""


def corridor(text=CORRIDOR, name="model.prism"):
    return pomdpfsc.load(write(name, text), constants=CONSTANTS, property=DOCK)


def test_observations_and_actions_have_readable_names():
    problem = corridor(
        CORRIDOR.replace("module rover", 'observable "half" = floor(x / 4); module rover')
    )
    seen = {each.name: each.actions for each in problem.model.observations}
    assert seen["placed=true,docked=false,wall=true,half=1"] == ("left", "right", "dock")
    assert seen["placed=false,docked=false,wall=false,half=0"] == ("place",)
    assert "placed=true,docked=true,wall=false,half=0" in seen and len(seen) == 6


@pytest.mark.parametrize(
    "text",
    [
        "Pmax=? [F x=3]",
        'Pmin=? [F "bad"]',
        'Pmax=? [F "bad" & !"low"]',
        'Pmax=? [!"bad" & x!=2 U top | x=2]',
        'Pmax=? [("low" => x=0) U<=2 x=1]',
        "Pmax=? [F<=K top]",
        "Pmax=? [F<4 top]",
        "Pmax=? [F<=0 x=0]",
        'Pmax=? [G !"bad"]',
        'Pmin=? [G "low"]',
        'R{"time"}min=? [F top]',
        'R{"time"}max=? [F top | "bad"]',
        'R{"fuel"}max=? [F (x>=K)]',
        'R{"fuel"}max=? [Cdiscount=0.5]',
    ],
)
def test_properties_on_an_mdp_against_storm(text):
    path = write("model.nm", MDP)
    program = stormpy.parse_prism_program(path)
    formula = stormpy.parse_properties(text.replace('("low" => x=0)', '(!"low" | x=0)'), program)[0]
    expected = stormpy.model_checking(stormpy.build_model(program, [formula]), formula)[0].value
    assert pomdpfsc.solve(path, property=text).value == pytest.approx(expected, rel=1e-5, abs=1e-9)


def test_bounded_safety_and_a_bounded_constraint():
    path = write("model.nm", MDP)
    assert pomdpfsc.solve(path, property="Pmin=? [G<=2 x!=2]").value == pytest.approx(0.75)
    result = pomdpfsc.solve(path, property="Pmax=? [F top]", constraints=["P>=0.35 [F<=1 x=1]"])
    assert result.value == pytest.approx(0.95, rel=1e-5)


def test_a_property_file():
    text = (
        '// The goal.\nconst double p = 0.8;\n"safe": P>=p [ F  // at last\n'
        ' top ]; /* and */\nR{"time"}<=99 [F top | "bad"]\n'
    )
    problem = pomdpfsc.load(
        write("model.nm", MDP), property=write("é.props", text.encode("utf-16"))
    )
    assert [(s.threshold, s.maximize) for s in problem.specifications] == [(0.8, True), (99, False)]
    assert (
        pomdpfsc.solve(problem, out="run", pictures=False).status
        == pomdpfsc.check("run/input.yaml", "run").status
        == "satisfied"
    )
    error = refusal(pomdpfsc.load, "model.nm", property=write("bad.props", "// one\n\nS=? [ top ]"))
    assert (error.file.name, error.line) == ("bad.props", 3)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("S=? [top]", "steady-state"),
        ("Tmin=? [F top]", "expected-time"),
        ("LRAmax=? [top]", "long-run"),
        ("Pmax=? [X top]", "next operator"),
        ('Pmax=? ["low" W top]', "weak until"),
        ("Pmax=? [G F top]", "more than one temporal"),
        ('Pmax=? [F (top U "low")]', "more than one temporal"),
        ("Pmax=? [F P>0.5 [F top]]", "nested"),
        ("Pmax=? [F>=3 top]", "lower bound"),
        ("Pmax=? [F[2,3] top]", "lower bound"),
        ('R{"time"}min=? ["low" U top]', 'write [F (top) | !("low")]'),
        ('R{"time"}min=? [F<=5 top]', "write [C<=k]"),
        ('R{"time"}min=? [I=5]', "instantaneous"),
        ('multi(Pmax=? [F top], Pmax=? [F "bad"])', "multi"),
        ('Pmax=? [F top || F "low"]', "conditional"),
        ("1-Pmax=? [F top]", "arithmetic or logic"),
        ('P>0.5 [F top] & P<0.1 [F "bad"]', "arithmetic or logic"),
        ("K+1", "an expression without P or R"),
        ("E [F top]", "path quantifier E"),
        ("Pmax=? [F top {x=1}]", "filter in braces"),
        ("R{2}min=? [F top]", "by its position"),
        ("Pmaxminmax=? [F top]", "more than two"),
        ("P=? [F top]", "no direction"),
        ("Pmin>=0.5 [F top]", "every controller"),
        ("P>=0,5 [F top]", "comma"),
        ("P>=5 [F top]", "outside"),
        ("Rmin=? [F top]", "2 reward structures"),
        ('R{"tme"}min=? [F top]', "Did you mean 'time'?"),
        ('Pmax=? [F "bda"]', "Did you mean 'bad'?"),
        ("Pmax=? [F y=1]", "cannot evaluate 'y=1'"),
        ("Pmax=? [F x+1]", "cannot evaluate 'x+1'"),
        ('Pmax=? [F "bad]', "partner"),
        ("missing.props", "neither a property nor a file"),
    ],
)
def test_anything_else_is_refused_by_name(text, words):
    assert words in str(refusal(pomdpfsc.load, write("model.nm", MDP), property=text))


def test_a_missing_property_lists_the_labels():
    assert "bad" in str(refusal(pomdpfsc.solve, write("model.nm", MDP)))


AWKWARD = """\
pomdp
const int N = 4;
formula done = s=N;
module m
  s : [0..5];
  o : [0..1];
  [go]   s=0 -> (s'=2) & (o'=1);
  [go]   s=1 -> (s'=3) & (o'=1);
  [left] s=2 -> (s'=N);
  []     s=2 -> (s'=5);
  []     s=3 -> 0.5 : (s'=N) + 0.5 : (s'=5);
  [left] s=3 -> (s'=5);
  [back] s=N -> (s'=0) & (o'=0);
endmodule
observables
  o
endobservables
init s<=1 & o=0 endinit
label "goal" = done;
"""


def test_late_observables_deadlocks_shared_goals_and_several_initial_states():
    result = pomdpfsc.solve(write("awkward.prism", AWKWARD), property="Pmax=? [F goal]")
    assert result.value == pytest.approx(0.5) and result.data["fully_observable"] == pytest.approx(
        0.75
    )
    assert {frozenset(each.actions) for each in result.controller.observations} == set(
        map(frozenset, (["go"], ["left", "_1"], ["(init)"]))
    )
    assert "offer different actions" in str(
        refusal(pomdpfsc.load, "awkward.prism", property="Pmax=? [F s=5]")
    )


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("[left]  phase = 1 ->", "[left]  phase = 1 =>", "model.prism:19"),
        ("1 - SLIP : (x' = max", "0.5 - SLIP : (x' = max", "sum to 0.5"),
        ("max(x - 1, 0)", "x - 1", "out of its range"),
        ("pomdp", "ctmc", "continuous-time Markov chain"),
        ("const int LENGTH;", "const int LENGTH; const bool B;", "--const B=..."),
        ("const int LENGTH;", "const int LENGTH = 7;", "has a value in the file"),
    ],
)
def test_prism_mistakes(old, new, words):
    assert words in str(refusal(corridor, CORRIDOR.replace(old, new)))


def test_a_prism_model_too_large_to_build():
    path = write("big.prism", "mdp module m x : [0..2000000000]; [] true -> (x'=x+1); endmodule")
    assert "limits.states" in str(refusal(pomdpfsc.load, path, overrides={"limits.states": 1000}))
    assert "limits.build_megabytes" in str(
        refusal(pomdpfsc.load, path, overrides={"limits.build_megabytes": 600})
    )
    assert corridor().sizes["states"] == 9


def test_jani_and_umb():
    program = stormpy.parse_prism_program(write("model.nm", MDP))
    stormpy.io.export_jani_to_file(Path("model.json"), program.to_jani([])[0], [])
    expected = storm_value(stormpy.build_model(program), 'Pmin=? [G "low"]')
    assert pomdpfsc.solve("model.json", property="Pmin=? [G x<2]").value == pytest.approx(expected)
    model = Dense.random(0, leak=0.1)
    problem = model.load('Rmin=? [F "goal"]')
    options = stormpy.io.DirectEncodingParserOptions()
    options.build_choice_labeling = True
    stormpy.io.export_to_umb(
        stormpy.build_model_from_drn(problem.path, options=options), "model.umb"
    )
    Path("model.umb").rename("archive")
    values = [
        pomdpfsc.solve(path, property='Rmin=? [F "goal"]', memory=1).value
        for path in ("archive", problem.path)
    ]
    assert values[0] == pytest.approx(values[1])


def test_drn_as_storm_writes_it():
    program = stormpy.parse_prism_program(write("model.nm", MDP))
    stormpy.io.export_to_drn(
        stormpy.build_model(program, options=stormpy.BuilderOptions(build_full=True)), "model.drn"
    )
    text = 'R{"time"}max=? [F !"low"]'
    assert pomdpfsc.solve("model.drn", property=text).value == pytest.approx(
        pomdpfsc.solve("model.nm", property=text).value
    )
    assert "no variables" in str(refusal(pomdpfsc.load, "model.drn", property="Pmax=? [F x=3]"))


DRN = (
    "@type: POMDP\n@nr_states\n2\n@model\nstate 0 {0} init\n\taction "
    "a [1]\n\t\t0 : 0.5\n\t\t1 : 1/2\nstate 1 {1} goal\n"
)


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("0.5", "0.4", 6, "sum to 0.9"),
        ("0.5", "0,5", 7, "comma"),
        ("0.5", "[0, 0.6]", 7, "vanish"),
        ("1 : 1/2", "2 : 1/2", 6, "no state 2"),
        ("state 1 {1}", "state 1", 9, "no observation"),
        ("state 1 {1} goal\n", "", 9, "@nr_states is 2"),
        ("POMDP", "CTMC", 1, "not supported"),
    ],
)
def test_drn_mistakes(old, new, line, words):
    error = refusal(pomdpfsc.load, write("bad.drn", DRN.replace(old, new)))
    assert (error.line, words in str(error)) == (line, True)


SAMPLES = {
    "a.yaml": (SCENARIOS / "tiger.yaml").read_text().replace("hear-left", "à-gauche"),
    "b.yaml": (SCENARIOS / "maze-traps.yaml").read_text(),
    "c.prism": MDP + "// café\n",
    "d.drn": DRN.replace("action a", "action é"),
    "e.pomdp": (DATA / "machine.pomdp").read_text().replace("quiet", "léger"),
}
KEYWORDS = (
    r"\b(kind|custom|maze|states|uniform|stay|discount|reward|mdp|module|endmodule|"
    r"const|int|state(?= \d)|action(?= é)|type|model|start|slip)\b"
)
SAVED = {
    "bom": lambda text: codecs.BOM_UTF8 + text.encode(),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16-be without a mark": lambda text: text.encode("utf-16-be"),
    "windows": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "old mac": lambda text: text.replace("\n", "\r").encode(),
    "trailing blanks": lambda text: text.replace("\n", " \t\n").encode(),
    "no last newline": lambda text: text.rstrip().encode(),
    "upper case": lambda text: re.sub(KEYWORDS, lambda word: word[0].upper(), text).encode(),
}


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("name", SAMPLES)
def test_files_as_people_save_them(name, saved):
    clean = pomdpfsc.load(write(name, SAMPLES[name])).model
    for other in f"dossier é/{name.upper()}", "no extension":
        assert same_model(clean, pomdpfsc.load(write(other, SAVED[saved](SAMPLES[name]))).model)


def test_numbers_as_people_write_them():
    path = SCENARIOS / "satellite.yaml"
    spellings = {
        "orbit.radius": "7.728e6m",
        "transfers.duration": "4 Min",
        "transfers.success": "9/10",
    }
    spellings |= {"steps": "2e2", "transfers.range": "0.25KM", "sensor.window": "10 steps"}
    assert same_model(pomdpfsc.load(path).model, pomdpfsc.load(path, overrides=spellings).model)


def test_paths_in_a_scenario_are_relative_to_it():
    write("là/models/m.nm", MDP)
    write("là/p.props", "Pmax=? [F top]")
    scenario = write(
        "là/run.yaml", "version: 1\nkind: file\nmodel: models\\m.nm\nproperty: p.props\n"
    )
    assert pomdpfsc.solve(scenario).value == pytest.approx(1)
    assert pomdpfsc.solve(scenario, property="Pmin=? [F top]").value == 0


def test_yaml_aliases_and_their_limits():
    text = (
        "version: 1\nkind: network\nperiods: 2\nslots: 2\nusers:\n- &u "
        "{stays_on: 0.5, turns_on: 0.5}\n- {<<: *u, priority: 2}\n"
    )
    assert pomdpfsc.load(write("a.yaml", text)).scenario.users[1].turns_on == 0.5
    bomb = "a0: &a0 [x]\n" + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i}, ' * 9}]\n" for i in range(12))
    assert "limits.yaml_values" in str(refusal(pomdpfsc.load, write("bomb.yaml", bomb)))
    assert "limits.yaml_depth" in str(refusal(pomdpfsc.load, write("deep.yaml", "a: " + "[" * 100)))
    assert "not valid YAML" in str(
        refusal(pomdpfsc.load, write("odd.yaml", "a: [\u2028\u2028\u2028"))
    )
    assert "no anchor" in str(refusal(pomdpfsc.load, write("loop.yaml", "a: &a [*a]")))
    assert "limits.file_bytes" in str(
        refusal(pomdpfsc.load, "a.yaml", overrides={"limits.file_bytes": 10})
    )


def test_storm_stays_off_stdout():
    noisy = CORRIDOR.replace("endmodule", "    [never] false -> true;\nendmodule")
    done = cli(
        "solve",
        write("m.prism", noisy),
        "--const",
        "LENGTH=5,SLIP=1/10",
        "--property",
        "Pmax=? [F phase=2]",
        "--json",
    )
    assert json.loads(done.stdout)["value"] == 1
