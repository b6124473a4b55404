"""The shipped scenarios and their schema."""

import json

import jsonschema
import pytest
import yaml
from helpers import SCENARIOS, SHIPPED

import pomdpfsc
from pomdpfsc.problem import shipped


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
    first = pomdpfsc.solve(SCENARIOS / "corridor.yaml", out="first", **options)
    again = pomdpfsc.solve("first/input.yaml", out="again")
    assert len({(run.folder / "controller.json").read_text() for run in (first, again)}) == 1


def test_the_published_schema_is_current_and_checks_scenarios():
    schema = json.loads((SCENARIOS / shipped.SCHEMA).read_text())
    current = json.loads(shipped.json_schema())
    assert {name: set(part.get("properties", ())) for name, part in schema["$defs"].items()} == {
        name: set(part.get("properties", ())) for name, part in current["$defs"].items()
    }
    for validator in map(jsonschema.Draft202012Validator, (schema, current)):
        for path in SCENARIOS.glob("*.yaml"):
            data = yaml.safe_load(path.read_text())
            validator.validate(data)
            assert not validator.is_valid(data | {"stepz": 1})
        satellite = yaml.safe_load((SCENARIOS / "satellite.yaml").read_text())
        assert not validator.is_valid(satellite | {"orbit": {"radius": 7728}})
        assert not validator.is_valid(satellite | {"sensor": {"mistake": 2}})
