"""Gains and losses that cancel leave exactly what their author meant, in every format."""

import json
from fractions import Fraction

import numpy as np
import pytest
import stormpy
from helpers import DATA, write

import pomdpfsc
from pomdpfsc.formats.numbers.cancellation import net_sums

TOTAL = "Rmax=? [C]"
# Two chances, and what is won with each.
BETS = [
    ("0.7", "0.3", "3", "-7"),
    ("0.1", "0.9", "-0.9", "0.1"),
    ("0.7", "0.3", "3000000000.3", "-7000000000.7"),
    ("0.7", "0.3", "3e-20", "-7e-20"),
    ("0.7", "0.3", "3000001", "-7000002"),
    ("0.5", "0.5", "1000000000000", "-999999999999"),
]


def cassandra(p, q, win, loss):
    head = "discount: 1\nvalues: reward\nstates: 2\nactions: 1\nobservations: 2\nstart: 1 0\n"
    rewards = f"R: 0 : * : 0 : * {win}\nR: 0 : * : 1 : * {loss}\n"
    return loaded("m.pomdp", f"{head}T: 0 : *\n{p} {q}\nO: 0 : *\n0.15 0.85\n{rewards}")


def pomdpx(p, q, win, loss):
    """The win and the loss are in tables of their own."""
    text = (DATA / "cases/lamp.pomdpx").read_text().replace("identity", f"{p} {q} {p} {q}")
    table = text[text.index("<Func>") : text.index("</RewardFunction>")]
    after = table.replace("lamp0", "lamp1")
    won = after.replace("wait on", "wait off").replace(">1<", f">{win}<")
    return loaded("m.pomdpx", text.replace(table, won + after.replace(">1<", f">{loss}<")))


def arrays(p, q, win, loss):
    moves, rewards = (np.array([[row, row]], float) for row in ([p, q], [win, loss]))
    return pomdpfsc.from_arrays(moves, rewards=rewards, start=0, property=TOTAL)


def prism_text(p, q, win, loss, chance="1"):
    rewards = f"rewards s<2 : {p}*{win}*(s+1)/(s+1); [a] true : {q}*({loss}); endrewards"
    return f"mdp\nmodule m s : [0..1]; [a] true -> {chance} : (s'=1-s); endmodule\n{rewards}\n"


def prism(*bet):
    numbers = (each if "." in each or "e" in each else f"{each}.0" for each in bet)
    return loaded("m.prism", prism_text(*numbers))


def jani(p, q, win, loss):
    model = json.loads((DATA / "cases/parametric-reward.jani").read_text())
    model["constants"], model["properties"] = [], []
    automaton = model["automata"][0]
    automaton["locations"][0]["transient-values"] = []
    edge = automaton["edges"][0]
    for destination, chance, amount in zip(edge["destinations"], (p, q), (win, loss), strict=True):
        destination["probability"] = {"exp": float(chance)}
        destination["assignments"] = [{"ref": "tries", "value": float(amount)}]
    return loaded("m.jani", json.dumps(model), 'R{"tries"}max=? [C]')


def drn(p, q, win, loss):
    gain, cost = Fraction(p) * Fraction(win), Fraction(q) * Fraction(loss)
    head = "@type: MDP\n@reward_models\nr\n@model\n"
    state = f"state 0 [{float(gain)!r}] init\n\taction a [{float(cost)!r}]\n\t\t0 : 1\n"
    return loaded("m.drn", head + state)


def loaded(name, text, asked=TOTAL):
    return pomdpfsc.load(write(name, text), property=asked)


def earned(problem):
    """The rewards other than 0."""
    return {float(each) for reward in problem.model.rewards.values() for each in reward} - {0.0}


@pytest.mark.parametrize("reader", [cassandra, pomdpx, arrays, prism, jani, drn])
@pytest.mark.parametrize("bet", BETS, ids=" ".join)
def test_the_expected_reward_of_a_bet_is_exact(reader, bet):
    p, q, win, loss = map(Fraction, bet)
    expected = {float(p * win + q * loss)} - {0.0}
    assert list(earned(reader(*bet))) == pytest.approx(list(expected), rel=1e-15, abs=0)


def test_computed_numbers_cancel_too():
    rng = np.random.default_rng(0)
    chance, stake = rng.random(15_000), rng.lognormal(0, 10, 15_000)
    chances, amounts = np.r_[chance, 1 - chance], np.r_[stake, -stake * chance / (1 - chance)]
    assert not net_sums(np.tile(np.arange(15_000), 2), 15_000, amounts, [chances]).any()


def test_a_chance_that_is_one_minus_another():
    assert not earned(arrays(0.999999, 1 - 0.999999, 1, -999999))


def test_a_bet_that_is_fair_only_over_the_readings():
    rewards = np.broadcast_to([3.0, -7.0], (1, 1, 1, 2))
    problem = pomdpfsc.from_arrays([[[1]]], [[0.7, 0.3]], rewards=rewards, property=TOTAL)
    assert not earned(problem)


def test_with_intervals():
    text = prism_text("0.7", "0.3", "3", "-7", chance="[0.4,0.6] : true + [0.4,0.6]")
    assert not earned(loaded("m.prism", text))


def test_what_stormpy_left_counts_as_nothing():
    path = write("m.prism", prism_text("0.7", "0.3", "3", "-7"))
    built = stormpy.build_model(stormpy.parse_prism_program(path))
    result = pomdpfsc.solve(pomdpfsc.from_stormpy(built, TOTAL))
    assert result.value == 0


def test_a_residue_in_a_file_gets_a_warning_and_a_tiny_reward_stays():
    result = pomdpfsc.solve(drn("1", "0", repr(0.1 + 0.2 - 0.3), "0"))
    assert result.value == 0
    assert "counts as 0" in result.record.warnings[0]
    assert earned(drn("1", "0", "5.55e-17", "0")) == {5.55e-17}


def test_a_cycle_whose_rewards_balance_gains_nothing():
    text = """mdp
    module m s : [0..3]; [on] s<3 -> (s'=mod(s+1,3)); [quit] s=0 -> (s'=3); endmodule
    rewards [on] s=0 : 0.1; s=1 : 0.2; s=2 : -0.3; endrewards"""
    result = pomdpfsc.solve(loaded("m.prism", text, "R>=1000 [C]"))
    assert (result.status, result.value) == ("infeasible", 0)


def test_parameters_that_cancel():
    text = """dtmc
    const double p; const double q;
    module m s : [0..1]; [] s=0 -> p*q : true + 1-p*q : (s'=1); endmodule
    rewards true : 1; endrewards"""
    result = pomdpfsc.solve(loaded("m.prism", text, "Rmax=? [F s=1]"))
    p, q = (Fraction(repr(each)) for each in result.record.parameters.values())
    rows, _ = result.problem.model.instantiated(np.array([p, q], float))
    assert rows.probability.min() == float(1 - p * q)


def test_large_stakes_that_cancel_over_two_steps():
    text = """mdp
    module m s : [0..3]; [a] s=0 -> 0.7 : (s'=1) + 0.3 : (s'=2); [a] s>0 -> (s'=3); endmodule
    rewards s=1 : 3e9; s=2 : -7e9; endrewards"""
    result = pomdpfsc.solve(loaded("m.prism", text, "R>=0 [F s=3]"))
    assert (result.status, result.value) == ("satisfied", 0)
