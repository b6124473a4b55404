"""What users stored with a release opens whole."""

import json

import pytest
from helpers import DATA

import pomdpfsc


@pytest.mark.parametrize("name", ["maze", "parametric"])
def test_stored_runs_of_version_1_open_whole(name):
    folder = DATA / "version-1" / name
    stored = json.loads((folder / "result.json").read_text())
    assert pomdpfsc.check(folder / "input.yaml", folder).value == pytest.approx(stored["value"])
    assert "Convergence" in pomdpfsc.report(folder, "report.html").read_text()
    fresh = pomdpfsc.solve(folder / "input.yaml", start=folder).to_dict()
    for key, value in stored.items():
        assert type(fresh[key]) is type(value) and (
            not isinstance(value, dict) or value.keys() <= fresh[key].keys()
        )


def test_a_stored_study_of_version_1_opens():
    assert "2 runs" in pomdpfsc.report(DATA / "version-1" / "study", "report.html").read_text()
