"""Runs that earn for ever are not followed for ever."""

import math

import pytest
from helpers import write

import pomdpfsc


def solved(first, second):
    """Half of the runs end at once, and the others earn these rewards in turn."""
    text = f"""dtmc
    module m s : [0..3];
      [] s=0 -> 0.5 : (s'=1) + 0.5 : (s'=3);
      [] s=1 -> (s'=2);
      [] s=2 -> (s'=1);
    endmodule
    rewards "r" s=1 : {first}; s=2 : {second}; endrewards"""
    return pomdpfsc.solve(write("m.prism", text), property="Rmax=? [C]")


@pytest.mark.parametrize("sign", [1, -1])
def test_a_run_ends_once_its_total_is_infinite(sign):
    result = solved(sign, 0)
    for estimate in result.record.simulation, pomdpfsc.simulate(result):
        assert estimate.mean == result.value == sign * math.inf
        assert estimate.steps["max"] == 1
        assert estimate.outcomes["stuck"] == pytest.approx(5000, abs=200)


def test_gains_and_losses_for_ever_are_cut_off_early():
    estimate = solved(3, -1).record.simulation
    assert (estimate.low, estimate.high) == (-math.inf, math.inf)
    assert estimate.steps["max"] == 1000


def test_a_chosen_length_holds():
    estimate = pomdpfsc.simulate(solved(1, 1), max_steps=11)
    assert estimate.rewards["r"]["max"] == 10
