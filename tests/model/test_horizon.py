"""The reward of a fixed number of steps, against Storm and closed forms."""

import numpy as np
import pytest
import stormpy
from helpers import DATA, refusal, storm_value, write

import pomdpfsc

# Investing pays only if enough steps are left, so the best controller counts them.
INVEST = """\
mdp
module m
  s : [0..2];
  [cash]   true -> 0.9 : true + 0.1 : (s'=0);
  [invest] s<2 -> 0.7 : (s'=s+1) + 0.3 : true;
endmodule
rewards [cash] true : 1 + 2*s; [invest] true : -0.5; s=2 : 0.25; endrewards
"""


def by_storm(path, text):
    """The mean over the initial states."""
    model = stormpy.build_model(stormpy.parse_prism_program(path))
    values = stormpy.model_checking(model, stormpy.parse_property(text)).get_finite_value_vector()
    return np.mean([values[state] for state in model.initial_states])


@pytest.mark.parametrize("start", ["", "init s<2 endinit"])
@pytest.mark.parametrize(
    "text",
    [
        "Rmax=? [C<=0]",
        "Rmax=? [C<=1]",
        "Rmax=? [C<=5]",
        "Rmin=? [C<4]",
        "Rmax=? [C<=5discount=0.9]",
    ],
)
def test_against_storm_in_solving_simulating_and_exporting(text, start):
    path = write("m.prism", INVEST + start)
    expected = pytest.approx(by_storm(path, text), rel=1e-5, abs=1e-9)
    result = pomdpfsc.solve(path, property=text, out="run", pictures=False)
    assert result.value == expected
    simulation = pomdpfsc.simulate("run", runs=5000)
    assert simulation.low - 1e-9 <= result.value <= simulation.high + 1e-9
    [exported] = pomdpfsc.export("run", "prism")
    query = exported.read_text().splitlines()[0].split("Check: ")[1]
    assert (
        storm_value(stormpy.build_model(stormpy.parse_prism_program(exported)), query) == expected
    )


def test_an_episode_has_that_many_steps():
    problem = pomdpfsc.load(DATA / "machine.pomdp", property="Rmax=? [C<=4]")
    environment = pomdpfsc.Environment(problem)
    environment.reset(seed=0)
    assert [environment.step(0)[2] for _ in range(4)] == [False, False, False, True]


def test_with_constraints_of_other_horizons():
    constraints = ["R<=2.5 [C<=3]", "P>=1 [F on]"]
    path = DATA / "cases/finite-horizon.pomdp"
    result = pomdpfsc.solve(path, property="Rmax=? [C<=1]", constraints=constraints)
    assert result.value == pytest.approx(1, rel=1e-4) and result.status == "satisfied"


def test_a_file_without_a_discount_needs_a_property():
    assert "has no discount" in str(refusal(pomdpfsc.solve, DATA / "cases/no-discount.pomdp"))


def test_the_tiger_listens_twice_and_opens_a_door_if_it_heard_the_same():
    path = write(
        "tiger.pomdp",
        "values: reward\nstates: l r\nactions: listen left right\nobservations: l r\n"
        "T: * uniform\nT: listen identity\nO: * uniform\nO: listen\n.85 .15\n.15 .85\n"
        "R: * : * : * : * 10\nR: listen : * : * : * -1\n"
        "R: left : l : * : * -100\nR: right : r : * : * -100\n",
    )
    last_step = 10 * 0.85**2 - 100 * 0.15**2 - 2 * 0.85 * 0.15
    assert pomdpfsc.solve(path, property="Rmax=? [C<=3]").value == pytest.approx(last_step - 2)
