"""Results say how runs end, how far ahead they look, and why a value is infinite or unknown."""

import math
from dataclasses import replace

import pytest
from helpers import DATA, SCENARIOS, refusal, write

import pomdpfsc
from pomdpfsc.certification.model_checker import ModelChecker
from pomdpfsc.reports import plots as illustrations
from pomdpfsc.reports.matplotlib_renderer import png
from pomdpfsc.results import wording
from pomdpfsc.results.record import Constraint, Enclosure
from pomdpfsc.studies import table

CASES = DATA / "cases"
# Driving costs 1 and ends at home, in the ditch or parked, so failure is not 1 - success.
ROAD = """
version: 1
kind: custom
states: [road, home, ditch, parked]
actions: [drive]
start: road
transitions: [{state: road, to: {road: 0.5, home: 0.3, ditch: 0.05, parked: 0.15}}]
costs: {fuel: [{state: road, value: 1}]}
labels: {goal: home, avoid: ditch, parked: parked}
"""
FUEL = {"minimize": "fuel", "until": ["goal", "avoid", "parked"]}


def road(**overrides):
    return pomdpfsc.solve(write("road.yaml", ROAD), overrides=overrides)


def report_of(result):
    return pomdpfsc.report(result, "report.html").read_text().split("<body>")[1]


def summary(result):
    return dict(wording.summary(result.record))


def test_a_satellite_that_saves_fuel_by_colliding():
    overrides = {"specification": {"minimize": "delta_v"}}
    result = pomdpfsc.solve(CASES / "satellite-geo.yaml", overrides=overrides)
    assert (result.value, result.data["failure"]["value"]) == (0, pytest.approx(1))
    assert any("quantity: success" in text for text in result.data["warnings"])
    simulation = pomdpfsc.simulate(result, runs=100)
    assert simulation.outcomes["goal"] == 100
    assert simulation.endings == {"safe": 0, "collision": 100, "unfinished": 0}
    as_first_released = replace(result.record, failure=None, horizon=None, warnings=[])
    for record in result.record, as_first_released:
        page = report_of(replace(result, record=record))
        assert "banner good" not in page and "<td>collision</td><td>10,000</td>" in page
        assert "Failing saves delta_v" in page and "one orbit" in page


@pytest.mark.parametrize(
    ("overrides", "failure", "favoured"),
    [
        ({"specification": {"maximize": "success"}}, 0.1, False),
        ({"specification": {"minimize": "success"}}, 0.1, True),
        ({"specification": {"maximize": "success", "within": 1}}, 0.05, False),
        ({"specification": 'Pmax=? [G !"avoid"]'}, 0.1, False),
        ({"specification": 'Pmin=? [F "avoid"]'}, 0.1, False),
        ({"specification": 'Pmax=? [F "goal" | "avoid"]'}, 0.1, True),
        ({"specification": FUEL}, 0.1, True),
        ({"specification": FUEL, "constraints": ['P<=0.2 [F "avoid"]']}, 0.1, False),
        ({"discount": 0.5}, 0.025 / 0.75, True),
        ({"discount": 0.5, "costs.fuel.0.state": ["road", "ditch"]}, 0.025 / 0.75, False),
        ({"labels": {"avoid": "ditch"}, "specification": {"maximize": "success"}}, 0.1, False),
    ],
)
def test_the_chance_of_failure_whatever_is_asked(overrides, failure, favoured):
    result = road(**overrides)
    found = result.data["failure"]
    assert (found["value"], found["favoured"]) == (pytest.approx(failure), favoured)
    assert bool(result.data["warnings"]) == favoured
    assert (found["scope"] is None) == (failure == 0.1)
    endings = pomdpfsc.simulate(result).endings
    assert sum(endings.values()) == 10_000
    assert endings["avoid"] / 10_000 == pytest.approx(failure, abs=0.01)


def test_with_intervals_failure_has_its_own_worst_case():
    to = {"road": 0.5, "home": [0.3, 0.4], "ditch": [0.1, 0.2]}
    for direction in "maximize", "minimize":
        result = road(**{"transitions.0.to": to, "specification": {direction: "success"}})
        assert result.data["failure"]["value"] == pytest.approx(0.4)


@pytest.mark.parametrize("name", ["drone", "maze-traps", "satellite"])
def test_failure_needs_no_second_certificate_beside_success(solved, name, monkeypatch):
    result, asked = solved(name), []
    prove = ModelChecker.controller
    monkeypatch.setattr(ModelChecker, "controller", lambda *a: asked.append(a[3].text) or prove(*a))
    failure = pomdpfsc.check(result.problem, result).data["failure"]
    assert asked and "failure" not in asked
    direct = pomdpfsc.check(
        SCENARIOS / f"{name}.yaml", result, property=f'Pmin=? [F "{failure["name"]}"]'
    )
    assert failure["value"] == pytest.approx(direct.value, abs=1e-8)


def test_an_infinite_cost_is_explained_and_until_mends_it():
    result = pomdpfsc.solve(CASES / "cost-with-avoid.yaml")
    assert result.value == math.inf and "until: [goal, avoid]" in result.data["warnings"][0]
    simulation = pomdpfsc.simulate(result, runs=10)
    assert simulation.high == math.inf and "infinite" in simulation.warnings[0]
    assert "by chance" not in report_of(result)
    values = [
        pomdpfsc.solve(CASES / "cost-with-avoid.yaml", overrides={"specification.until": until})
        for until in ("over", ["goal", "avoid"])
    ]
    assert values[0].status == "satisfied" and values[0].value == pytest.approx(values[1].value)
    assert road(specification=FUEL).value == pytest.approx(2)


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"specification": {"maximize": "success", "until": "goal"}}, "only a cost"),
        ({"specification": FUEL, "discount": 0.9}, "discount"),
        ({"specification": FUEL | {"until": "gaol"}}, "gaol"),
        ({"specification": FUEL | {"until": 'a"b'}}, "quotes"),
        ({"specification": FUEL | {"until": []}}, "until"),
        ({"specification": {"property": 'Rmin=? [F "goal"]', "until": "goal"}}, "does not go"),
    ],
)
def test_until_is_refused_where_it_means_nothing(overrides, words):
    assert words in str(refusal(road, **overrides))


def test_chance_is_not_blamed_for_a_wide_mismatch(solved):
    result = solved("maze")
    high, mean = (result.data["simulation"][key] for key in ("high", "mean"))
    for widths, is_chance in (1.2, True), (5, False):
        shifted = replace(result.record, value=mean + widths * (high - mean))
        assert ("by chance" in report_of(replace(result, record=shifted))) == is_chance


def test_horizons_and_counts_are_stated(solved):
    result = solved("satellite")
    assert result.data["horizon"]["seconds"] == pytest.approx(6761, abs=1)
    assert summary(result)["horizon"].startswith("one orbit (112.7 min, 200 steps)")
    held = result.data["simulation"]["outcomes"]["goal"]
    assert summary(result)["simulated"].startswith(f"held in {held:,} of 10,000 runs")
    assert "periods" in summary(solved("network-2"))["horizon"]
    assert "horizon" not in solved("maze").data


def test_an_uncertified_result_shows_no_value(solved):
    unknown = {"value": None, "certificate": Enclosure("storm", 0.0, 1.0)}
    result = solved("maze-traps")
    record = replace(
        result.record,
        **unknown,
        status="uncertified",
        scheduler="best",
        search=replace(result.record.search, gap=None),
        constraints=[Constraint(property="P>=0.9", satisfied=False, **unknown)],
        failure=replace(result.record.failure, **unknown),
    )
    rows = dict(wording.summary(record))
    assert rows["value"] == "an unknown value in [0, 1]" and "gap" not in rows["bound"]
    assert "NOT certified" in rows["constraint"] and "best" in rows["scheduler"]
    assert not record.is_good() and png(illustrations.convergence(record))
    study = table.Sweep(name="", keys=[], rows=[table.row_of(record), table.row_of(result.record)])
    shown = study.for_reading()
    assert shown.rows[0][shown.head.index("value")] == "unknown"
    (panel,) = study.picture()
    assert [len(layer.points) for layer in panel.layers] == [1]
    page = report_of(replace(result, record=record))
    assert "banner good" not in page and "not confirmed" in page
