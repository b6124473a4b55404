"""The property that an exported model states runs in Storm, and gives the certified value."""

import pytest
import stormpy
from helpers import DATA, storm_value, write

import pomdpfsc
from pomdpfsc.api.export import write_model

MDP = """\
mdp
module m
  s : [0..2];
  [stay] s=0 -> true;
  [go] s=0 -> 0.75 : (s'=1) + 0.25 : (s'=2);
  [rest] s>0 -> true;
endmodule
rewards "fuel" [go] true : 2; endrewards
rewards "time" true : 1; endrewards
rewards "nothing" false : 1; endrewards
"""


def stated_value(path):
    """Of a file in which nothing is left to choose but actions."""
    text = path.read_text().split("Check: ")[1].split("\n")[0]
    if path.suffix == ".drn":
        return storm_value(stormpy.build_model_from_drn(path), text)
    return storm_value(stormpy.build_model(stormpy.parse_prism_program(path)), text)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("Pmin=? [F s=1]", 0),
        ("Pmax=? [F s=1]", 0.75),
        ("Pmax=? [F s=5]", 0),
        ("Pmax=? [s!=2 U<=3 s=1]", 0.75),
        ("Pmax=? [G s!=2]", 1),
        ("Pmin=? [G s!=2]", 0.75),
        ("Pmin=? [G s!=5]", 1),
        ('R{"fuel"}max=? [F s>0]', float("inf")),
        ('R{"nothing"}min=? [F s>0]', 0),
        ('R{"time"}min=? [Cdiscount=0.5]', 2),
    ],
)
def test_every_export_of_an_mdp(text, value, tmp_path):
    result = pomdpfsc.solve(write("m.prism", MDP), property=text, memory=1)
    assert result.value == pytest.approx(value)
    for format in "drn", "prism":
        assert stated_value(pomdpfsc.export(result, format, "out")[0]) == pytest.approx(value)
    assert stated_value(write_model(result.problem, tmp_path / "m.drn")) == pytest.approx(value)

    (path,) = pomdpfsc.export(result, "pmc", "out")
    stated = stormpy.parse_property(path.read_text().split("Check: ")[1].split("\n")[0])
    chain = stormpy.build_model_from_drn[stormpy.RationalFunction](path)
    assert stormpy.model_checking(chain, stated).is_quantitative


@pytest.mark.parametrize(("direction", "total"), [("max", 2), ("min", 0)])
def test_the_total_of_a_controller_that_goes_or_lingers(direction, total, tmp_path):
    path = write("m.prism", MDP)
    found = pomdpfsc.solve(path, property=f"P{direction}=? [F s=1]", memory=1)
    result = pomdpfsc.check(path, found, property=f'R{{"fuel"}}{direction}=? [Cdiscount=1]')
    for format in "drn", "prism":
        assert stated_value(pomdpfsc.export(result, format, "out")[0]) == pytest.approx(total)
    assert stated_value(write_model(result.problem, tmp_path / "m.drn")) == pytest.approx(total)


@pytest.mark.parametrize(("best", "value"), [(False, 0.1), (True, 0.6)])
def test_the_scheduler_of_a_parametric_mdp(best, value):
    path = DATA / "cases" / "pmax-parametric.prism"
    result = pomdpfsc.check(path, {"p": 0.6}, property="Pmax=? [F s=1]", best_scheduler=best)
    for format in "drn", "prism":
        assert stated_value(pomdpfsc.export(result, format, "out")[0]) == pytest.approx(value)
