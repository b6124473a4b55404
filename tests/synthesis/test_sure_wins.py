"""Controllers that must be sure, against dense linear algebra and the whole game on supports."""

import math

import numpy as np
import pytest
from helpers import Dense, write

import pomdpfsc
from pomdpfsc.analysis.objective import Objective
from pomdpfsc.certification.belief_supports import game_of, joint_game, solve_game
from pomdpfsc.model.controller import Controller
from pomdpfsc.model.transformations.end_flags import with_end_flags
from pomdpfsc.support.predicates import never
from pomdpfsc.synthesis.controllers import rough
from pomdpfsc.synthesis.sure_wins.construction import decide
from pomdpfsc.synthesis.sure_wins.planner import planned_controller

# A larger controller makes the dense closed loop slow.
MOST_DENSE_NODES = 12
MOVES = "east", "west", "south", "north"
# A blind walker may slip two cells. Only along the southern wall is the way east free.
WALLS = """\
pomdp
observable "done" = x=N & y=N;
const int N;
module walker
  x : [0..N];
  y : [0..N];
  [east] true -> 0.9 : (x'=min(x+1,N)) + 0.1 : (x'=min(x+2,N));
  [west] true -> 0.9 : (x'=max(x-1,0)) + 0.1 : (x'=max(x-2,0));
  [south] true -> 0.9 : (y'=min(y+1,N)) + 0.1 : (y'=min(y+2,N));
  [north] true -> 0.9 : (y'=max(y-1,0)) + 0.1 : (y'=max(y-2,0));
endmodule
label "pit" = x=N-1 & y<N;
rewards "steps" true : 1; endrewards
"""
FALLING = WALLS.replace("] true ->", "] !(x=N-1 & y<N) ->").replace(
    "endmodule", "".join(f"[{a}] x=N-1 & y<N -> true;\n" for a in MOVES) + "endmodule"
)
REACH, SAFE, COST = 'P>=1 [!"avoid" U "goal"]', 'P>=1 [G !"avoid"]', 'Rmin=? [F "goal"]'


def is_sure(dense, controller, text):
    value = dense.value(controller, text)
    return math.isfinite(value) if text == COST else value == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize("texts", [[REACH], [SAFE], [COST], [COST, SAFE], [REACH, SAFE]])
def test_random_games(texts):
    checked = 0
    for seed in range(40):
        dense = Dense.random(seed, states=9, actions=3, observations=2)
        problem = dense.load(texts[0], constraints=texts[1:])
        pomdp = problem.model
        game = joint_game([game_of(pomdp, Objective.of(pomdp, s)) for s in problem.specifications])
        whole = solve_game(game)
        if whole.controller is None:
            assert decide(game, never).possible == whole.possible
            continue
        found = [decide(game, never).controller, planned_controller(game, never), whole.controller]
        small = [each for each in found if each.nodes <= MOST_DENSE_NODES]
        assert all(is_sure(dense, each, text) for each in small for text in texts)
        checked += len(small)
    assert checked > 30


@pytest.mark.parametrize("seed", range(10))
def test_end_flags_say_what_a_run_has_met(seed):
    dense = Dense.random(seed)
    pomdp = dense.load(REACH).model
    ends = np.random.default_rng(seed).random((3, pomdp.states)) < 0.25
    flagged = with_end_flags(pomdp, list(ends))
    rows, state, met = flagged.pomdp.transitions, flagged.pomdp.initial, np.zeros(3, bool)
    while not (met := met | ends[:, flagged.state[state]]).all() and dense.rng.random() < 0.98:
        assert (flagged.is_over[:, state] == met).all()
        state = dense.rng.choice(rows.successor[slice(*rows.state_start[state : state + 2])])
    assert (flagged.is_over[:, state] == met).all()


def test_a_game_with_too_many_supports_is_won_by_counting_steps():
    path, text = write("walls.prism", WALLS), 'P>=1 [!"pit" U "done"]'
    result = pomdpfsc.solve(path, property=text, constants={"N": 14}, iterations=1)
    assert (result.status, result.value) == ("satisfied", 1)
    assert result.controller.nodes <= 15


def test_a_sure_win_does_not_exceed_one():
    asked = {"property": 'P>1 [!"pit" U "done"]', "constants": {"N": 2}, "iterations": 1}
    assert pomdpfsc.solve(write("walls.prism", WALLS), **asked).status == "infeasible"


def test_a_cost_is_finite_under_a_constraint_that_must_be_sure():
    path, asked = write("walls.prism", WALLS), {"constraints": ['P>=1 [G !"pit"]']}
    asked |= {"property": 'Rmin=? [F "done"]', "constants": {"N": 5}}
    result = pomdpfsc.solve(path, iterations=5, **asked)
    assert result.status == "satisfied" and result.value < 20


def test_two_things_that_can_each_be_sure_but_not_together_are_infeasible():
    text = """pomdp
    observable "start" = s=0;
    module m s : [0..2]; [a] s=0 -> (s'=1); [b] s=0 -> (s'=2); [a] s>0 -> true; endmodule
    """
    asked = {"property": "P>=1 [F s=1]", "constraints": ["P>=1 [F s=2]"]}
    assert pomdpfsc.solve(write("m.prism", text), **asked).status == "infeasible"


def test_a_property_is_not_blamed_for_a_lack_of_memory():
    path = write("falling.prism", FALLING)
    asked = {"property": 'Rmin=? [F "done"]', "constants": {"N": 3}, "iterations": 5}
    assert math.isfinite(pomdpfsc.solve(path, **asked).value)
    [warning] = pomdpfsc.solve(path, memory=1, **asked).data["warnings"]
    assert "The property is fine" in warning and "name all states" not in warning


def test_a_rough_start_that_never_arrives_is_mended(monkeypatch):
    def only_west(pomdp, *_):
        uniform = Controller.uniform(pomdp.observations)
        return uniform.reweighted(
            1.0 * (uniform.action == pomdp.observations[0].actions.index("west"))
        )

    monkeypatch.setattr(rough, "LARGE_ENTRIES", 0)
    monkeypatch.setattr("pomdpfsc.synthesis.controllers.preparation.rough_start", only_west)
    asked = {"property": 'Rmin=? [F "done"]', "constants": {"N": 2}, "memory": 1}
    assert pomdpfsc.solve(write("walls.prism", WALLS), iterations=1, **asked).value < math.inf
