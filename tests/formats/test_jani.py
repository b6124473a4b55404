"""A JANI model's own properties and rewards, against Storm."""

import json

import pytest
import stormpy
from helpers import DATA, refusal, write

import pomdpfsc

SAMPLE = DATA / "cases/parametric-reward.jani"


def operation(operator, left, right):
    return {"op": operator, "left": left, "right": right}


def expected_reward(value, accumulate, **end):
    return {"op": "Emin", "exp": value, "accumulate": accumulate, **(end or {"reach": "sent"})}


def model(**properties):
    """A try costs 1 in its location, 10 on its edge, and 100 more if it fails."""
    jani = json.loads(SAMPLE.read_text())
    jani["constants"] = [{"name": "p", "type": "real", "value": 0.8}]
    jani["constants"].append({"name": "K", "type": "int", "value": 2})
    jani["variables"].append({"name": "done", "type": "bool", "transient": True})
    jani["variables"][-1]["initial-value"] = False
    automaton = jani["automata"][0]
    automaton["locations"][0]["transient-values"].append({"ref": "done", "value": "sent"})
    success, failure = automaton["edges"][0]["destinations"]
    success["assignments"].append({"ref": "tries", "value": 10})
    failure["assignments"] = [{"ref": "tries", "value": 110}]
    initial = {"op": "filter", "fun": "values", "states": {"op": "initial"}}
    jani["properties"] = [
        {"name": name, "expression": initial | {"values": values}}
        for name, values in properties.items()
    ]
    return json.dumps(jani, ensure_ascii=False)


UNSENT = {"op": "¬", "exp": "sent"}
STEADY = {"op": "Smax", "exp": "sent"}
SUPPORTED = [
    {"op": "Pmin", "exp": operation("U", UNSENT, "done") | {"step-bounds": {"upper": "K"}}},
    {"op": "Pmax", "exp": {"op": "F", "exp": operation("∧", "sent", operation("≥", "K", 1.5))}},
    {
        "op": "Pmax",
        "exp": {"op": "F", "exp": "sent", "step-bounds": {"upper": 2, "upper-exclusive": True}},
    },
    expected_reward("tries", ["steps", "exit"]),
    expected_reward("tries", ["steps"]),
    expected_reward("tries", ["exit"]),
    expected_reward("tries", ["steps"], **{"step-instant": 2}),
    expected_reward(1, ["steps"]),
    expected_reward(2.5, ["exit"]),
]


@pytest.mark.parametrize("values", SUPPORTED, ids=range(len(SUPPORTED)))
def test_own_properties_against_storm(values):
    jani, [formula] = stormpy.parse_jani_model_from_string(model(asked=values))
    jani, [formula] = stormpy.instantiate_constants(jani, "", [formula])
    expected = stormpy.model_checking(stormpy.build_model(jani, [formula]), formula)[0].value
    path = write("m.jani", model(other=STEADY, asked=values))
    assert pomdpfsc.solve(path, property="asked", out="run", pictures=False).value == pytest.approx(
        expected
    )
    assert pomdpfsc.check("run/input.yaml", "run").value == pytest.approx(expected)


def test_choosing_among_them():
    bound = operation("≤", 0.9, SUPPORTED[0])
    path = write("m.jani", model(steady=STEADY, cost=SUPPORTED[3], soon=bound))
    assert '(1) "steady": not supported; (2) "cost": R{' in str(refusal(pomdpfsc.solve, path))
    assert '"cost"' in str(refusal(pomdpfsc.load, path, property="cots"))
    assert "'Smax' is not supported" in str(refusal(pomdpfsc.load, path, select=1))
    problem = pomdpfsc.load(path, select="cost", constraints=["soon"])
    texts = ['R{"tries"}min=? [F sent]', "Pmin>=0.9 [(!sent) U<=K done]"]
    assert [each.text for each in problem.specifications] == texts
    assert pomdpfsc.load(SAMPLE).objective().text == "Pmax=? [F sent]"


def test_transient_rewards_with_parameters_and_reserved_names():
    jani = json.loads(model(cost=SUPPORTED[3]))
    del jani["constants"][0]["value"]
    path = write("m.jani", json.dumps(jani).replace('"sent"', '"F"').replace('"p"', '"P"'))
    assert pomdpfsc.check(path, {"P": 0.5}).value == pytest.approx(2 * 11 + 100)


@pytest.mark.parametrize(("top", "is_parametric"), [(1, False), (2, False), (1, True)])
def test_an_update_out_of_range_names_its_variable(top, is_parametric):
    jani = json.loads(model())
    if is_parametric:
        del jani["constants"][0]["value"]
    bounded = {"kind": "bounded", "base": "int", "lower-bound": 0, "upper-bound": top}
    jani["variables"].append({"name": "n", "type": bounded, "initial-value": 0})
    failure = jani["automata"][0]["edges"][0]["destinations"][1]
    failure["assignments"].append({"ref": "n", "value": operation("+", "n", 1)})
    assert f"sets n to {top + 1}" in str(refusal(pomdpfsc.load, write("m.jani", json.dumps(jani))))


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ('"variables":', '"variables"', 3, "not valid JSON"),
        ('"type": "bool"', '"type": 1.5', None, "'sent' has no valid type"),
        ('"left": 1,', '"left": 1e308,', None, "sum to 1e+308"),
    ],
)
def test_mistakes(old, new, line, words):
    path = write("m.jani", SAMPLE.read_text().replace(old, new))
    error = refusal(pomdpfsc.load, path, property="delivery", constants={"p": 0.8})
    assert error.line == line and words in error.cause


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ({"op": "pow", "left": {"op": "-", "left": 0, "right": 2}, "right": "k"}, 4),
        ({"op": "pow", "left": -2, "right": "k"}, 4),
        ({"op": "pow", "left": "minus", "right": 2}, 4),
        ({"op": "%", "left": {"op": "-", "left": "k", "right": 6}, "right": 2}, 0),
        (
            {
                "op": "floor",
                "exp": {"op": "/", "left": {"op": "*", "left": 2, "right": "n"}, "right": 98},
            },
            1,
        ),
    ],
)
def test_expressions_that_storms_evaluator_gets_wrong(expression, value):
    def variable(name, initial):
        kind = {"kind": "bounded", "base": "int", "lower-bound": -9, "upper-bound": 99}
        return {"name": name, "type": kind, "initial-value": initial}

    assignments = [{"ref": name, "value": 0} for name in "kn"] + [{"ref": "x", "value": expression}]
    edge = {
        "location": "l",
        "guard": {"exp": {"op": "=", "left": "k", "right": 2}},
        "destinations": [{"location": "l", "assignments": assignments}],
    }
    automaton = {"name": "a", "locations": [{"name": "l"}], "initial-locations": ["l"]}
    model = {
        "jani-version": 1,
        "name": "m",
        "type": "dtmc",
        "constants": [{"name": "minus", "type": "int", "value": -2}],
        "variables": [variable("k", 2), variable("n", 49), variable("x", 9)],
        "automata": [automaton | {"edges": [edge]}],
        "system": {"elements": [{"automaton": "a"}]},
    }
    path = write("m.jani", json.dumps(model))
    assert pomdpfsc.solve(path, property=f"P=? [F x={value}]").value == 1
