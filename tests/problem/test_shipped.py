"""The shipped scenarios and their schema."""

import json

import jsonschema
import pytest
import yaml
from cli_in_process import run_main
from helpers import SCENARIOS, SHIPPED

import pomdpfsc

SCHEMA = json.loads((SCENARIOS / "scenario.schema.json").read_text())
VALIDATOR = jsonschema.Draft202012Validator(SCHEMA)


@pytest.mark.parametrize("name", SHIPPED)
def test_every_shipped_scenario_solves_and_its_folder_stands_alone(solved, name):
    result = solved(name)
    assert result.status in ("satisfied", "optimized")
    for picture in "picture.png", "convergence.png":
        assert (result.folder / picture).read_bytes().startswith(b"\x89PNG")
    assert pomdpfsc.check(result.folder / "input.yaml", result.folder).value == pytest.approx(
        result.value
    )
    simulation = result.data["simulation"]
    assert result.data["worst_case"] or simulation["low"] <= result.value <= simulation["high"]


def test_a_runs_input_repeats_it():
    options = {"constants": {"LENGTH": 9}, "memory": 3, "seed": 5}
    first = pomdpfsc.solve(SCENARIOS / "corridor.yaml", out="first", pictures=False, **options)
    again = pomdpfsc.solve("first/input.yaml", out="again", pictures=False)
    assert len({(run.folder / "controller.json").read_text() for run in (first, again)}) == 1


def test_the_published_schema_is_current():
    assert json.loads(run_main("schema").stdout) == SCHEMA
    jsonschema.Draft202012Validator.check_schema(SCHEMA)


@pytest.mark.parametrize("path", sorted(SCENARIOS.glob("*.yaml")), ids=lambda path: path.stem)
def test_the_schema_accepts_a_shipped_scenario_and_refuses_a_misspelt_key(path):
    data = yaml.safe_load(path.read_text())
    VALIDATOR.validate(data)
    assert not VALIDATOR.is_valid(data | {"stepz": 1})


def test_the_schema_refuses_a_missing_unit_and_a_probability_above_one():
    satellite = yaml.safe_load((SCENARIOS / "satellite.yaml").read_text())
    assert not VALIDATOR.is_valid(satellite | {"orbit": {"radius": 7728}})
    assert not VALIDATOR.is_valid(satellite | {"sensor": {"mistake": 2}})
