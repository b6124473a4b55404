import re

import numpy as np
import pytest
from helpers import DATA, refusal, same_model, write

import pomdpfsc
from pomdpfsc.model.controller import Controller

LAMP = (DATA / "cases/lamp.pomdpx").read_text()
ROVER = (DATA / "rover.pomdpx").read_text()
# Each variable has a letter for einsum: x and y before a step, and X and Y after it.
VALUES = {"x": "s0 s1", "y": "s0 s1 s2", "a": "a0 a1", "b": "a0 a1", "o": "o0 o1", "p": "o0 o1 o2"}
VALUES = {name: VALUES[name.lower()].split() for name in "xyXYabop"}
DECLARED = """
<StateVar vnamePrev="y" vnameCurr="Y"><NumValues>3</NumValues></StateVar>
<StateVar vnamePrev="x" vnameCurr="X" fullyObs="true"><NumValues>2</NumValues></StateVar>
<ObsVar vname="o"><NumValues>2</NumValues></ObsVar>
<ObsVar vname="p"><NumValues>3</NumValues></ObsVar>
<ActionVar vname="a"><NumValues>2</NumValues></ActionVar>
<ActionVar vname="b"><NumValues>2</NumValues></ActionVar>
<RewardVar vname="r"/><RewardVar vname="q"/><RewardVar vname="w"/>"""
# The parents of each function, and then its variable. Children stand before their parents.
SECTIONS = {
    "InitialStateBelief": ["xy", "x"],
    "StateTransitionFunction": ["byXY", "xayX"],
    "ObsFunction": ["oYp", "YbXo"],
    "RewardFunction": ["yaxr", "Yybq", "pxw"],
}


def random_entries(rng, axes, is_reward):
    """Overlapping entries, and the table that they leave."""
    table, entries = np.zeros([len(VALUES[v]) for v in axes]), []

    def write_entry(words, numbers):
        index = tuple(slice(None) if w in "*-" else int(w[1:]) for w in words)
        shape = [1 if w == "*" else n for w, n in zip(words, table.shape, strict=True) if w in "*-"]
        table[index] = np.reshape(numbers, shape)
        tag, text = (
            "ValueTable" if is_reward else "ProbTable",
            " ".join(map(str, np.ravel(numbers))),
        )
        entries.append(
            f"<Entry><Instance>{' '.join(words)}</Instance><{tag}>{text}</{tag}></Entry>"
        )

    for turn in range(5):
        words = [str(rng.choice(["*", "-", *VALUES[v] * (turn > 0)])) for v in axes]
        listed = [len(VALUES[v]) for v, w in zip(axes, words, strict=True) if w == "-"]
        if is_reward:
            write_entry(words, rng.integers(-3, 4, listed))
            continue
        width = table.shape[-1]
        rows = rng.multinomial(4, np.full(width, 1 / width), listed[: words[:-1].count("-")]) / 4
        if words[-1] in "*-":
            write_entry([*words[:-1], "-"], rows)
        else:
            for i, value in enumerate(VALUES[axes[-1]]):
                write_entry([*words[:-1], value], rows[..., i])
    return f"<Parameter>{''.join(entries)}</Parameter>", table


def diagram(rng, axes, table):
    """Variables are tested in any order, and the first test leads to templates."""
    order = rng.permutation(len(axes))
    names, templates = [axes[i] for i in order], []

    def part(depth, numbers):
        if np.ptp(numbers) == 0:
            return f"<Terminal>{numbers.max()}</Terminal>"
        parts = [part(depth + 1, each) for each in numbers]
        if depth == 0:
            templates.extend(
                f'<SubDAGTemplate id="t{i}">{p}</SubDAGTemplate>' for i, p in enumerate(parts)
            )
            parts = [f'<SubDAG type="template" idref="t{i}"/>' for i in range(len(parts))]
        edges = zip(VALUES[names[depth]], parts, strict=True)
        inner = "".join(f'<Edge val="{value}">{p}</Edge>' for value, p in edges)
        return f'<Node var="{names[depth]}">{inner}</Node>'

    root = part(0, table.transpose(order))
    return f'<Parameter type="DD"><DAG>{root}</DAG>{"".join(templates)}</Parameter>'


def random_model(rng, as_diagrams):
    text, tables = f"<pomdpx><Discount>0.8</Discount><Variable>{DECLARED}</Variable>", {}
    for section, functions in SECTIONS.items():
        is_reward = section == "RewardFunction"
        tag, text = "Func" if is_reward else "CondProb", f"{text}<{section}>"
        for *parents, own in functions:
            axes = parents if is_reward else [*parents, own]
            parameter, tables[own] = random_entries(rng, axes, is_reward)
            parameter = diagram(rng, axes, tables[own]) if as_diagrams else parameter
            head = f"<Var>{own}</Var><Parent>{' '.join(parents) or 'null'}</Parent>"
            text += f"<{tag}>{head}{parameter}</{tag}>\n"
        text += f"</{section}>"
    return text + "</pomdpx>", tables


def dense_value(t, policy):
    """policy[x, z, a, b], where z numbers the pairs of o and p, and 6 is the start."""
    step = np.einsum("byXY,xayX,oYp,YbXo->xyabXYop", t["Y"], t["X"], t["p"], t["o"])
    reward = sum(
        np.einsum(f"xyabXYop,{axes}->xyab", step, t[own])
        for axes, own in [("yax", "r"), ("Yyb", "q"), ("px", "w")]
    )
    step = np.pad(step.reshape(*step.shape[:-2], 6), [(0, 0)] * 6 + [(0, 1)])
    chain = np.einsum("xzab,xyabXYZ->xyzXYZ", policy, step).reshape(42, 42)
    earned = np.einsum("xzab,xyab->xyz", policy, reward).ravel()
    values = np.linalg.solve(np.eye(42) - 0.8 * chain, earned).reshape(2, 3, 7)
    return np.einsum("x,xy,xy", t["x"], t["y"], values[:, :, 6])


def value(problem, weights_of):
    observations = problem.model.observations
    weights = [[1] if z.name == "(init)" else weights_of(z) for z in observations]
    controller = Controller.uniform(observations).reweighted(np.concatenate(weights))
    return pomdpfsc.check(problem, controller).value


@pytest.mark.parametrize("as_diagrams", [False, True])
@pytest.mark.parametrize("seed", range(5))
def test_random_factored_models_against_dense_algebra(seed, as_diagrams):
    rng = np.random.default_rng(seed)
    text, tables = random_model(rng, as_diagrams)
    policy = rng.dirichlet(np.ones(4), (2, 7))
    readings = [f"o=o{o},p=o{p}" for o in range(2) for p in range(3)] + ["(start)"]
    names = [f"X=s{x},{reading}" for x in range(2) for reading in readings]
    rules = dict(zip(names, policy.reshape(-1, 4), strict=True))
    problem = pomdpfsc.load(write("model.xml", text))
    assert problem.model.observations[0].actions[1] == "a=a0,b=a1"
    expected = dense_value(tables, policy.reshape(2, 7, 2, 2))
    assert value(problem, lambda z: rules[z.name]) == pytest.approx(expected, abs=1e-7)


def test_the_shorthands_of_diagrams():
    # The rover looks at the rock once, digs if it seems good, and else waits for a better look.
    # Digging at once earns nothing on average.
    rules = {"(start)": [1, 0], "good": [0, 1], "bad": [1, 0]}
    good, bad = 0.5 * 0.8 / (1 - 0.5 * 0.2), 0.5 * 0.2 / (1 - 0.5 * 0.8)
    found = value(
        pomdpfsc.load(DATA / "rover.pomdpx"), lambda z: rules[re.split("[,=]", z.name)[-1]]
    )
    assert found == pytest.approx(0.5 * 10 * good - 0.5 * 10 * bad)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("0.5 0.5", "uniform"),
        ("identity", "1 0\n0 1"),
        ("1 0 0 1", " Identity "),
        ("<Discount>", "<!-- <!DOCTYPE a> ---- --><Description>é &amp; //</Description><Discount>"),
        ('<?xml version="1.0"?>', "\n<?xml version='1.0' encoding='UTF-16'?>"),
        ("<pomdpx ", '<pomdpx xmlns="urn:example" '),
        ("\n", ""),
    ],
)
def test_other_spellings(old, new):
    plain = pomdpfsc.load(DATA / "cases/lamp.pomdpx").model
    assert same_model(pomdpfsc.load(write("model.txt", LAMP.replace(old, new))).model, plain)


@pytest.mark.parametrize(("seen", "names"), [("true", ["off", "on"]), ("false", ["(nothing)"])])
def test_without_observation_variables(seen, names):
    text = re.sub("<Obs.*", "", LAMP).replace('"lamp1"', f'"lamp1" fullyObs="{seen}"')
    problem = pomdpfsc.load(write("model.pomdpx", text))
    assert [z.name for z in problem.model.observations] == [*names, "(init)"]
    assert value(problem, lambda z: [1]) == pytest.approx(1)


def test_values_are_labels():
    result = pomdpfsc.solve(DATA / "rover.pomdpx", property='Pmax=? [F "rock1=good"]')
    assert result.value == pytest.approx(0.5)


def test_a_run_reopens_without_its_file_and_a_tie_is_decided():
    path = write("lamp.pomdpx", LAMP)
    result = pomdpfsc.solve(path, property="R>=1 [Cdiscount=0.5]", out="run", pictures=False)
    assert result.status == "satisfied"
    path.unlink()
    assert pomdpfsc.check("run/input.yaml", "run/controller.json").value == pytest.approx(1)


def test_a_large_table_with_few_entries():
    text = LAMP.replace("<ValueEnum>off on</ValueEnum>", "<NumValues>50000</NumValues>")
    text = text.replace("0.5 0.5", "0 1" + " 0" * 49998).replace("wait on", "wait s1")
    text = text.replace("- -</Instance><ProbTable>1 0 0 1", "* -</Instance><ProbTable>1 0")
    assert value(pomdpfsc.load(write("large.pomdpx", text)), lambda z: [1]) == pytest.approx(2)


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("<pomdpx ", '<!DOCTYPE pomdpx [<!ENTITY half "0.5">]>\n<pomdpx ', 2, "entity"),
        (">0.5<", ">&half;<", 3, "undefined entity"),
        ("</Variable>", "", 14, "mismatched tag"),
        ("0.5 0.5", "0.5 0.4", 10, "lamp0 sum to 0.9"),
        ("0.5 0.5", "0,5 0,5", 10, "comma"),
        ("1 0 0 1", "1 0 0", 12, "expected 4 numbers"),
        ("- -</Instance><ProbTable>1 0 0 1", "on -</Instance><ProbTable>1 0", 12, "lamp1=off are"),
        ("wait on", "wait onn", 13, "Did you mean 'on'?"),
        ("wait on", "wait", 13, "1 values for 2"),
        ("- -</Instance><ProbTable>id", "* -</Instance><ProbTable>id", 11, "does not fit"),
        ("<Var>lamp1", "<Var>lamp0", 11, "vnameCurr"),
        ("act lamp1", "act glow", 12, "own parent"),
        ('"lamp1"', '"lamp1" fullyobs="true"', 5, "Did you mean 'fullyObs'?"),
        ("<ValueEnum>off on</ValueEnum>", "<NumValues>1e12</NumValues>", 5, "limits.states"),
        ("<RewardVar", '<RewardVar vname="more"/><RewardVar', 13, "leaves out more"),
    ],
)
def test_mistakes(old, new, line, words):
    error = refusal(pomdpfsc.load, write("bad.pomdpx", LAMP.replace(old, new)))
    assert words in str(error)
    assert error.line == line


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("<Terminal>0.8</Terminal>", '<SubDAG type="template" idref="look"/>', "refers to itself"),
        ('idref="look"', 'idref="lok"', "Did you mean 'look'?"),
        ("<Parent>act rock0</Parent>", "<Parent>act</Parent>", "not a parent"),
        ('val="dig"', 'val="look"', "two edges"),
    ],
)
def test_mistakes_in_diagrams(old, new, words):
    assert words in str(refusal(pomdpfsc.load, write("bad.pomdpx", ROVER.replace(old, new))))


@pytest.mark.parametrize(("name", "twin"), [("Tiger", "tiger.95"), ("Hallway", "hallway")])
def test_public_models_agree_with_their_cassandra_twins(public_models, name, twin):
    if not (public_models / "pomdpx").is_dir():
        pytest.skip("the folder of public models has no pomdpx/")
    values = []
    for path in f"pomdpx/{name}.pomdpx", f"cassandra/{twin}.pomdp":
        rng = np.random.default_rng(0)
        problem = pomdpfsc.load(public_models / path)
        values.append(value(problem, lambda z, rng=rng: rng.dirichlet(np.ones(len(z.actions)))))
    assert values[0] == pytest.approx(values[1], rel=1e-5)
