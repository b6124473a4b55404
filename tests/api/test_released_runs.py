"""What users stored with a release opens whole.

`data/released` has a folder for each release, with runs as it wrote them, less their pictures.
`data/version-1` has further samples of that version of the formats.
"""

import json
import shutil
from pathlib import Path

import pytest
from helpers import DATA

import pomdpfsc
from pomdpfsc.runs.stored import open_run

RUNS = sorted(path.parent for path in DATA.rglob("result.json"))
STUDIES = sorted(path.parent for path in DATA.rglob("study.json"))


def stored(folder):
    return json.loads((folder / "result.json").read_text())


def name_of(folder):
    return str(folder.relative_to(DATA))


def copy_of(folder):
    return Path(shutil.copytree(folder, "copy"))


CONTROLLER_RUNS = [folder for folder in RUNS if (folder / "controller.json").exists()]


def test_the_samples_are_there():
    assert len(RUNS) >= 13 and len(CONTROLLER_RUNS) >= 11 and STUDIES


@pytest.mark.parametrize("folder", RUNS, ids=name_of)
def test_a_run_checks_with_its_value_and_reports(folder):
    run = copy_of(folder)
    checked = pomdpfsc.check(run / "input.yaml", run)
    assert checked.value == pytest.approx(stored(run)["value"])
    assert "Convergence" in pomdpfsc.report(run, "report.html").read_text()


@pytest.mark.parametrize("folder", CONTROLLER_RUNS, ids=name_of)
def test_a_controller_simulates_and_exports(folder):
    run = copy_of(folder)
    result, opened = stored(run), open_run(run)
    simulation = pomdpfsc.simulate(opened, runs=2000).to_dict()
    # A worst case is not the value of the nominal model, which is what is simulated.
    if not result["worst_case"]:
        # One of so many 99% intervals may well miss, so each is widened by half.
        slack = (simulation["high"] - simulation["low"]) / 4
        assert simulation["low"] - slack <= result["value"] <= simulation["high"] + slack
    assert not any("earlier release" in warning for warning in simulation["warnings"])

    table = pomdpfsc.export(opened, "csv")[0]
    rules = json.loads((run / "controller.json").read_text())["rules"]
    assert len(table.read_text().splitlines()) > sum(len(rule["choices"]) for rule in rules)
    [module] = pomdpfsc.export(opened, "python")
    compile(module.read_text(), module, "exec")


@pytest.mark.parametrize(
    "name", ["version-1/maze", "version-1/parametric", "released/1.0.0/parametric"]
)
def test_a_run_is_continued_and_its_keys_keep_their_types(name):
    run = copy_of(DATA / name)
    fresh = pomdpfsc.solve(run / "input.yaml", start=run).to_dict()
    for key, value in stored(run).items():
        assert type(fresh[key]) is type(value), key
        if isinstance(value, dict):
            assert value.keys() <= fresh[key].keys(), key


@pytest.mark.parametrize("folder", STUDIES, ids=name_of)
def test_a_study_reports(folder):
    cases = len(json.loads((folder / "study.json").read_text())["rows"])
    assert f"{cases} runs" in pomdpfsc.report(copy_of(folder), "report.html").read_text()
