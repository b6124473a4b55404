"""Random expressions in every place of a model or property, against PRISM's rules."""

import random
from fractions import Fraction

import pytest
from helpers import write
from random_expressions import Terms

import pomdpfsc
from pomdpfsc.formats.prism import parser

CONSTANTS = {"bool": ["B"], "int": ["K", "N"], "double": ["D", "V"]}
EVERYTHING = {"bool": ["a", "b", "B"], "int": ["k", "f", "K", "N"], "double": ["D", "V"]}
# V is a real constant with a whole value, and the formula starts with a sign.
KNOWN = {"B": True, "K": Fraction(-2), "N": Fraction(3), "D": Fraction(-3, 2), "V": Fraction(-2)}
DECLARATIONS = """
const bool B = N>2; const K = 1-N; const int N = 3; const double D = -N/2; const double V = K;
formula f = -k;
"""
EACH = 12


def model_of(module, rest="", properties=()):
    """Every valuation of a, b and k is an initial state."""
    text = f"""module m a : bool; b : bool; k : [-2..2]; {module} endmodule
        module n [] false -> true; endmodule {rest} {DECLARATIONS}"""
    first, *others = [f"P>=0 [F {each}]" for each in properties] or [None]
    return pomdpfsc.load(write("m.prism", text), property=first, constraints=others)


def states_of(model):
    """The number of each state, with the values of all names in it."""
    for state, observation in enumerate(model.observation):
        if (name := model.observations[observation].name) != "(init)":
            pairs = (pair.split("=") for pair in name.split(","))
            names = {n: v == "true" if v.isalpha() else Fraction(v) for n, v in pairs}
            yield state, names | KNOWN | {"f": -names.get("k", 0)}


@pytest.mark.parametrize("seed", range(6))
def test_labels_rewards_guards_and_properties(seed, monkeypatch):
    if seed % 2:
        monkeypatch.setattr(parser, "LONG_TEXT", 0)
    terms = Terms(random.Random(seed), EVERYTHING)
    truths = [terms.of("bool", 1 + i % 4) for i in range(EACH)]
    numbers = [terms.of(("int", "double")[i % 2], 1 + i % 3) for i in range(EACH)]
    commands = "".join(f"[g{i}] {each.text} -> true;" for i, each in enumerate(truths))
    rest = "".join(f'label "l{i}" = {each.text};' for i, each in enumerate(truths))
    rest += "".join(f'rewards "r{i}" true : {n.text}; endrewards ' for i, n in enumerate(numbers))
    stay = "[stay] true -> (a'=!a) & (b'=!b) & (k'=-k);"
    problem = model_of(commands + stay, rest + "init true endinit", [t.text for t in truths])
    model, states = problem.model, dict(states_of(problem.model))
    assert len(states) == 20
    for state, names in states.items():
        actions = model.observations[model.observation[state]].actions
        for i, each in enumerate(truths):
            goal = model.labels[problem.specifications[i].goal]
            found = {model.labels[f"l{i}"][state], f"g{i}" in actions, goal[state]}
            assert found == {each.value(names)}, (each.text, names)
        for i, each in enumerate(numbers):
            reward = model.rewards[f"r{i}"][model.transitions.choice_start[state]]
            assert reward == each.value(names), (each.text, names)


@pytest.mark.parametrize("seed", range(3))
def test_constants_initial_values_updates_and_thresholds(seed):
    terms = Terms(random.Random(seed), CONSTANTS)
    wholes = [terms.of("int", 1 + i % 3) for i in range(EACH)]
    reals = [terms.of("double", 1 + i % 3) for i in range(EACH)]
    variables = "".join(f"x{i} : int init {each.text};" for i, each in enumerate(wholes))
    updates = "".join(f" & (x{i}'=({each.text})+1)" for i, each in enumerate(wholes))
    rest = "".join(
        f'rewards "r{i}" true : c{i}; endrewards const double c{i} = {each.text};'
        for i, each in enumerate(reals)
    )
    model = model_of(f"{variables} [] !a -> (a'=true){updates}; [] a -> true;", rest).model
    for _, names in states_of(model):
        for i, each in enumerate(wholes):
            assert names[f"x{i}"] == each.value(KNOWN) + names["a"], each.text
    thresholds = [f'R{{"r0"}}>={each.text} [C<=1]' for each in reals]
    problem = pomdpfsc.load("m.prism", property=thresholds[0], constraints=thresholds[1:])
    for i, each in enumerate(reals):
        found = {model.rewards[f"r{i}"][0], problem.specifications[i].exact_threshold}
        assert found == {each.value(KNOWN)}, each.text


@pytest.mark.parametrize(
    "text", ["k*2/98", "2*k/98", "k/98*2", "2*(k/98)", "twice/98", "k*2*3/294", "max(k,0)*2/98"]
)
def test_a_quotient_is_rounded_as_it_is_written(text):
    model = f"""dtmc formula twice = 2*k; module m k : [0..49] init 49; [] true -> (k'=0); endmodule
        rewards true : floor({text}); endrewards"""
    assert pomdpfsc.load(write("m.prism", model)).model.rewards[""][0] == 1
