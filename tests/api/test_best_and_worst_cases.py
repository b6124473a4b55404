"""The second word of Pmaxmin and its kin, and plain totals beside other quantities."""

import itertools

import numpy as np
import pytest
from helpers import chain_value, refusal, write

import pomdpfsc

EXTREME = {"min": min, "max": max}
GOAL, TRAP, LIVE = 3, 4, 3
CHAIN = """\
TYPE
module m
  s : [0..2];
  [] s=0 -> [0.05,0.3] : (s'=1) + [0.7,0.95] : (s'=2);
endmodule
"""
# The hidden side is left with 0.4 to 0.7, and a guess is right with that or with 0.3 to 0.6.
GUESS = """\
pomdp
observables o endobservables
module m
  s : [0..4]; o : [0..2];
  [toss] s=0 -> [0.4,0.7] : (s'=1) & (o'=1) + [0.3,0.6] : (s'=2) & (o'=1);
  [left] o=1 -> (s'=s=1 ? 3 : 4) & (o'=2);
  [right] o=1 -> (s'=s=2 ? 3 : 4) & (o'=2);
endmodule
"""
QUIT_OR_WORK = """\
mdp
module m
  s : [0..2];
  [rest] s=0 -> (s'=1);
  [work] s=0 -> 0.5 : (s'=1) + 0.5 : (s'=2);
  [] s>0 -> true;
endmodule
rewards [rest] true : 1; [work] true : 5; endrewards
"""


def random_model(seed):
    """The text of an MDP, and for each live state the corners (row, reward) of each action."""
    rng, commands, rewards, corners = np.random.default_rng(seed), [], [], []
    for state in range(LIVE):
        corners.append([])
        for action in "ab":
            onward, end = rng.integers(LIVE), rng.choice([GOAL, TRAP])
            low, high = np.sort(rng.choice(np.arange(1, 10), 2, replace=False)) / 10
            reward = rng.integers(1, 5)
            commands.append(
                f"[{action}] s={state} -> [{low},{high}] : (s'={onward}) "
                f"+ [{1 - high:.1f},{1 - low:.1f}] : (s'={end});"
            )
            rewards.append(f"[{action}] s={state} : {reward};")
            unit = np.eye(TRAP + 1)
            ends = [p * unit[onward] + (1 - p) * unit[end] for p in (low, high)]
            corners[-1].append([(row, reward) for row in ends])
    lines = ["mdp module m s : [0..4];", *commands, "endmodule rewards", *rewards, "endrewards"]
    return "\n".join(lines), corners


def value_of(choices, operator):
    step, reward, state = np.eye(TRAP + 1), np.zeros(TRAP + 1), np.arange(TRAP + 1)
    step[:LIVE], reward[:LIVE] = zip(*choices, strict=True)
    goal = state == GOAL if operator == "P" else state >= GOAL
    return chain_value(step, reward, goal, state < 0, 0, operator)


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize(("operator", "path"), [("P", "F s=3"), ("R", "F s>=3"), ("R", "C")])
def test_both_words_against_brute_force(seed, operator, path):
    text, corners = random_model(seed)
    for first, second in itertools.product(EXTREME, repeat=2):
        expected = EXTREME[first](
            EXTREME[second](value_of(each, operator) for each in itertools.product(*actions))
            for actions in itertools.product(*corners)
        )
        query = f"{operator}{first}{second}=? [{path}]"
        result = pomdpfsc.solve(write("m.prism", text), property=query)
        assert result.value == pytest.approx(expected, rel=1e-6), query
        assert (1 if first == "max" else -1) * (result.data["bound"] - expected) >= -1e-12, query


@pytest.mark.parametrize(
    ("kind", "head", "value", "status"),
    [
        ("dtmc", "Pmax=?", 0.3, "optimized"),
        ("dtmc", "Pmin=?", 0.05, "optimized"),
        ("dtmc", "P>=0.1", 0.05, "infeasible"),
        ("dtmc", "Pmax>=0.1", 0.3, "satisfied"),
        ("dtmc", "Pmax<=0.1", 0.3, "infeasible"),
        ("mdp", "Pmax=?", 0.05, "optimized"),
        ("mdp", "P max max >= 0.31", 0.3, "infeasible"),
    ],
)
def test_a_lone_word_chooses_the_probabilities_of_a_dtmc_only(kind, head, value, status):
    path = write("m.prism", CHAIN.replace("TYPE", kind))
    result = pomdpfsc.solve(path, property=f"{head} [F s=1]")
    assert (result.value, result.status) == (pytest.approx(value), status)


def test_an_interval_chain_needs_a_direction():
    path = write("m.prism", CHAIN.replace("TYPE", "dtmc"))
    assert "no direction" in str(refusal(pomdpfsc.load, path, property="P=? [F s=1]"))


@pytest.mark.parametrize(("head", "value"), [("Pmaxmax=?", 0.7), ("Pminmin=?", 0.3)])
def test_a_best_case_is_stored_and_exported_as_one(head, value):
    result = pomdpfsc.solve(
        write("m.prism", GUESS), property=f"{head} [F s=3]", out="run", pictures=False
    )
    assert result.value == pytest.approx(value)
    assert result.data["best_case"] and not result.data["worst_case"]
    assert "best case" in result.summary() and "worst" not in result.summary()
    assert pomdpfsc.check("run/input.yaml", "run").value == pytest.approx(value)
    (loop,) = pomdpfsc.export("run", "drn")
    query = loop.read_text().partition("Check: ")[2].splitlines()[0]
    assert pomdpfsc.solve(loop, property=query).value == pytest.approx(value)


def test_a_constraint_in_the_best_case_is_not_judged_by_nominal_probabilities():
    path = write("m.prism", GUESS.replace("pomdp\nobservables o endobservables", "mdp"))
    result = pomdpfsc.solve(path, property="Pmax=? [F s=3]", constraints=["Pmaxmax>=0.69 [F s=1]"])
    assert (result.status, result.value) == ("satisfied", pytest.approx(1))


@pytest.mark.parametrize(
    ("objective", "constraint", "value"),
    [
        ("Rmax=? [C]", "P>=0.75 [F s=1]", 3),
        ("Rmax=? [C]", "P>=0.75 [F<=3 s=1]", 3),
        ("Pmax=? [F s=1]", "R>=2 [C]", 7 / 8),
        ("Rmin=? [C<=1]", "R>=2 [C]", 2),
    ],
)
def test_a_plain_total_beside_another_quantity(objective, constraint, value):
    path = write("m.prism", QUIT_OR_WORK)
    result = pomdpfsc.solve(path, property=objective, constraints=[constraint])
    assert (result.status, result.value) == ("satisfied", pytest.approx(value, rel=1e-4))
