"""Properties with different discounts and step bounds, against the values that each has alone."""

from dataclasses import replace

import numpy as np
import pytest
import stormpy
from helpers import DATA, Dense, refusal, storm_value, write

import pomdpfsc
from pomdpfsc.analysis.controllers.evaluation import Evaluator
from pomdpfsc.analysis.objective import Objective
from pomdpfsc.model.controller import Controller

# Skipping the service is free, but the machine then breaks with 10%. A repair is free too.
MACHINE = """\
pomdp
observables start endobservables
module m
  start : bool init true;
  down : bool;
  [service] true -> (start'=false) & (down'=false);
  [skip] true -> 0.1 : (start'=false) & (down'=true) + 0.9 : (start'=false) & (down'=false);
endmodule
label "down" = down;
rewards "cost" [service] true : 1; endrewards
"""
TOTALS = ["[Cdiscount=0.9]", "[Cdiscount=0.5]", "[C<=3]", "[C<=4discount=0.7]", "[Cdiscount=0]"]
TIMED = [f"R<=100 {path}" for path in TOTALS]
TIMED += ['P<=1 [F<=3 "goal"]', 'P>=0 [G<=2 !"avoid"]', 'P>=0 [!"avoid" U "goal"]']
TIMED += ['P>=0 [F<=2 !"avoid" & !"init"]', 'R<=100 [F "goal" | "avoid"]']


def values(problem, seed):
    """Those of a random controller with two nodes."""
    pomdp = problem.model
    uniform = Controller.uniform(pomdp.observations, 2)
    controller = uniform.reweighted(np.random.default_rng(seed).random(len(uniform.action)))
    objectives = [Objective.of(pomdp, each) for each in problem.specifications]
    return [Evaluator(pomdp, each).evaluate(controller).value for each in objectives]


@pytest.mark.parametrize("has_intervals", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_each_property_has_the_value_that_it_has_alone(seed, has_intervals):
    dense = Dense.random(seed, observations=1, leak=0.1)
    texts = list(dense.rng.permutation(TIMED)[:4])
    if has_intervals:
        dense = replace(dense, width=0.2 * dense.step * (1 - dense.step))
        texts = [TIMED[seed % 2], *dense.rng.permutation([t for t in TIMED if "<=" in t[6:]])[:3]]
        texts = list(dense.rng.permutation(texts))
    together = values(dense.load(texts[0], constraints=texts[1:]), seed)
    assert together == pytest.approx([values(dense.load(text), seed)[0] for text in texts])


@pytest.mark.parametrize("paths", [TOTALS[:2], TOTALS[1:4], TOTALS[2:4]])
def test_a_noisy_model_keeps_its_start_and_its_factors(paths):
    texts = [f"R<=100 {path}" for path in paths]
    problem = pomdpfsc.load(DATA / "machine.pomdp", property=texts[0], constraints=texts[1:])
    alone = [values(pomdpfsc.load(DATA / "machine.pomdp", property=text), 0)[0] for text in texts]
    assert values(problem, 0) == pytest.approx(alone)
    factors, rows = problem.model.factors, problem.model.transitions
    by_state = np.random.default_rng(0).random(rows.states)
    in_stages = factors.moves.expected(factors.readings.expected(by_state))[factors.move]
    assert in_stages == pytest.approx(rows.expected(by_state))


def test_least_discounted_cost_with_a_risk_within_some_steps():
    """Only the first two steps can break the machine in time, and the first is the dearer."""
    result = pomdpfsc.solve(
        write("machine.prism", MACHINE),
        property="Rmin=? [Cdiscount=0.5]",
        constraints=['P<=0.05 [F<=2 "down"]'],
        out="run",
        pictures=False,
    )
    assert result.status == "satisfied"
    assert result.value == pytest.approx(0.5 + 0.5, rel=1e-4)
    data = result.to_dict()
    assert data["constraints"][0]["value"] == pytest.approx(0.05, rel=1e-4)
    for each in data, data["constraints"][0]:
        assert each["simulation"]["low"] <= each["value"] <= each["simulation"]["high"]
    assert pomdpfsc.check("machine.prism", "run", **asked(data)).value == result.value
    [exported] = pomdpfsc.export("run", "prism")
    chain = stormpy.build_model(stormpy.parse_prism_program(exported))
    assert storm_value(chain, 'R{"objective"}=? [F "goal"]') == pytest.approx(result.value)
    assert storm_value(chain, 'P=? [F "goal1"]') == pytest.approx(0.05, rel=1e-4)
    assert "F&lt;=2" in pomdpfsc.report("run").read_text()


def asked(data):
    return {"property": data["property"], "constraints": [data["constraints"][0]["property"]]}


def test_intervals_need_one_discount_for_all_that_count_for_ever():
    dense = Dense.random(0, leak=0.1)
    dense = replace(dense, width=0.2 * dense.step * (1 - dense.step))
    error = refusal(dense.load, "Rmin=? [Cdiscount=0.9]", constraints=['P>=0.1 [F "goal"]'])
    assert "must share their discount" in str(error)
