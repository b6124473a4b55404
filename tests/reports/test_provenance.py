"""Storm is named as the prover only of what it has proved."""

from helpers import SCENARIOS, write

import pomdpfsc

COIN = """mdp
module m
  s : [0..2];
  [go] s=0 -> {}:(s'=1) + {}:(s'=2);
endmodule
"""


def shown(path, **keywords):
    result = pomdpfsc.solve(path, out="run", pictures=False, **keywords)
    return result.summary().splitlines()[0], pomdpfsc.report(result).read_text()


def test_storm_proves_an_ordinary_value():
    verdict, page = shown(SCENARIOS / "maze.yaml")
    assert "Storm has certified" in verdict
    assert "model checker, proves the interval" in page and "pomdpfsc proves it" in page


def test_the_error_bound_of_a_worst_case_is_our_own():
    model = write("m.prism", COIN.format("[0.6,0.8]", "[0.2,0.4]"))
    verdict, page = shown(model, property="Pmax=? [F s=1]")
    assert "by pomdpfsc" in verdict
    assert "Storm has certified" not in page and "model checker, proves" not in page


def test_infeasible_is_our_own_verdict():
    verdict, page = shown(write("m.prism", COIN.format(0.6, 0.4)), property="P>=0.7 [F s=1]")
    assert "proved by pomdpfsc" in verdict and "bound, and the verdict" in page
