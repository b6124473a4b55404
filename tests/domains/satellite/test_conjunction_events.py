"""What one or several messages say about an event, and what becomes of an earlier release's run."""

import csv
import hashlib
import json
import re
import shutil
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest
from helpers import DATA, ROOT, SCENARIOS, refusal, write

import pomdpfsc
from pomdpfsc.domains.satellite.conjunctions.events import events_of
from pomdpfsc.domains.satellite.conjunctions.reading import read_file
from pomdpfsc.domains.satellite.conjunctions.template import Wishes, scenario_text
from pomdpfsc.formats.cdm import read_message
from pomdpfsc.support.limits import Limits

CASES = DATA / "cases/messages"
KVN = (SCENARIOS / "conjunction.cdm").read_text()
OWN, OTHER = read_message(KVN.encode()).states
UPDATE, CURVED = ((CASES / name).read_text() for name in ("update.cdm", "curved-fast.cdm"))


def rows(path):
    with path.open() as table:
        return list(csv.DictReader(table, delimiter="\t"))


def saved(*texts):
    return [write(f"message {i}.cdm", text) for i, text in enumerate(texts)]


def events(paths):
    return events_of([each for p in paths for each in read_file(p, 0, None, Limits())[1]])


def solved(*texts, **options):
    return pomdpfsc.solve(
        write("a.yaml", scenario_text(saved(*texts), Wishes(), Path())), **options
    )


def summary(result):
    return str(result.record.facts.lines())


def with_states(states):
    values = iter(np.ravel(states) / 1000)
    return re.sub(r"(?m)^([XYZ](?:_DOT)?) = \S+", lambda key: f"{key[1]} = {next(values)}", KVN)


def without_velocities(text):
    return re.sub(r"(?m)^C[RTN]DOT_.*\n", "", text)


@pytest.mark.parametrize("row", rows(CASES / "messages.tsv"), ids=lambda row: row["files"])
def test_the_risk_of_an_event(row):
    (event,) = events([CASES / name for name in row["files"].split()])
    risk = event.assessment.encounter.coasting_risk
    if row["coasting_risk"] == "-":
        assert 0 <= risk < 1
    else:
        assert risk == pytest.approx(float(row["coasting_risk"]), rel=0.01)


def test_real_messages_give_nasa_s_figures(public_models):
    for row in rows(ROOT / "benchmarks/conjunctions.tsv"):
        encounter = events([public_models / row["file"]])[0].assessment.encounter
        assert encounter.coasting_risk == pytest.approx(float(row["three_dimensional"]), 0.01, 0)
        assert encounter.straight_line_risk == pytest.approx(float(row["foster"]), 0.01, 0)


@pytest.mark.parametrize("texts", [(KVN, UPDATE), (UPDATE, KVN), (UPDATE + KVN,)], ids=range(3))
def test_only_the_newest_message_counts(texts):
    moved = [each.replace("16:20:30", "16:20:33") if each is KVN else each for each in texts]
    (event,) = events(saved(*moved))
    assert (event.newest.label, [each.label for each in event.superseded]) == (
        "EXAMPLE-3",
        ["EXAMPLE-1"],
    )
    assert event.assessment.encounter.coasting_risk < 1e-5 < event.superseded[0].risk


def test_an_update_that_clears_the_event_needs_no_burn_and_is_plotted():
    result = solved(UPDATE, KVN, out="run", pictures=False)
    assert (result.status, result.value) == ("satisfied", 0)
    assert "EXAMPLE-1 of 2030-03-12T08:00:00.000Z; only EXAMPLE-3 counts" in summary(result)
    assert "Risk from message to message" in pomdpfsc.report("run", "report.html").read_text()


def test_a_faulty_message_that_is_superseded_is_no_obstacle():
    (event,) = events(saved(KVN.replace("CT_R = -3000", "CT_R = -9000"), UPDATE))
    assert event.superseded[0].risk is None


def test_of_two_messages_of_one_time_the_riskier_counts():
    tied = UPDATE.replace("2030-03-14T04:00", "2030-03-12T08:00")
    assert {events(saved(*texts))[0].newest.label for texts in ((tied, KVN), (KVN, tied))} == {
        "EXAMPLE-1"
    }


def test_the_risks_of_separate_events_add_up():
    result = solved(KVN, KVN.replace("T16:20", "T17:59").replace("FRAGMENT", "BOLT"))
    first, second = result.data["conjunctions"]
    assert (second["name"], second["time_s"] - first["time_s"]) == ("BOLT", pytest.approx(99 * 60))
    assert result.status == "satisfied"
    total = pytest.approx(result.data["failure"]["value"], rel=1e-3)
    assert first["risk"] + second["risk"] == total


def test_other_figures_stand_beside_the_risk_with_a_reason():
    stated = CURVED.replace("TCA =", "COLLISION_PROBABILITY = 1e-30\nTCA =", 1)
    result = solved(re.sub(r"(?m)^COLLISION_PROBABILITY .*\n(?=(?s:.*)1e-30)", "", stated))
    (found,) = result.data["conjunctions"]
    assert found["straight_line_risk"] < 1e-12 < 1e-4 < found["coasting_risk"]
    assert "bends with the orbit" in summary(result) and "the message says 1e-30" in summary(result)


@pytest.mark.parametrize(
    ("texts", "words"),
    [
        ([with_states([OWN * np.repeat([1, 1.5], 3), OTHER])], "not closed"),
        ([with_states([OWN * np.repeat([1, 0.9], 3), OTHER])], "meets the Earth"),
        ([with_states([OWN / 1000, OTHER])], "not in an orbit"),
        ([KVN.replace("CT_R = -3000", "CT_R = -9000")], "not positive definite"),
        ([re.sub(r"(?m)^(C[RTN]_[RTN]) = \S+", r"\1 = 0", KVN)], "not positive definite"),
        ([KVN, KVN.replace("99990", "12345")], "first object"),
        ([KVN, re.sub("CREATION_DATE.*\n", "", KVN)], "no CREATION_DATE"),
    ],
    ids=range(7),
)
def test_a_message_for_which_the_method_does_not_hold_is_refused(texts, words):
    assert words in str(refusal(events, saved(*texts)))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (without_velocities(CURVED), "no usable velocity covariance"),
        (re.sub(r"(?m)^(CRDOT_T\s*=).*", r"\1 1e9", CURVED), "no usable velocity covariance"),
        (KVN.replace("PROBABILITY = 3", "PROBABILITY = 9"), "states a probability"),
        (KVN.replace("MISS_DISTANCE = ", "MISS_DISTANCE = 9"), "MISS_DISTANCE"),
    ],
    ids=range(4),
)
def test_a_doubtful_message_gets_a_warning(text, words):
    assert any(words in each for each in events(saved(text))[0].assessment.warnings)


def test_velocities_that_cannot_matter_are_assumed_without_a_warning():
    (event,) = events(saved(without_velocities(KVN)))
    assert event.conjunction(datetime.now(UTC)).assumes_velocities
    assert not event.assessment.warnings


def test_objects_that_move_as_one_have_a_risk():
    encounter = events(saved(with_states([OWN, OWN + np.r_[30, 0, 0, 0, 0, 0]])))[0]
    assert encounter.assessment.encounter.straight_line_risk is None
    assert encounter.assessment.encounter.coasting_risk > 1e-5


def stored_run(text=None):
    """The released run of the example, as if it had been made for this message."""
    run = Path(shutil.copytree(DATA / "released/deae685/conjunction", "run"))
    if text:
        path = run / "model.message-0.cdm"
        digests = (hashlib.sha256(each).hexdigest() for each in (path.read_bytes(), text.encode()))
        write(run / "run.json", (run / "run.json").read_text().replace(*digests))
        write(path, text)
    return run


def test_a_stored_run_whose_corrected_risk_is_too_high_is_told_so():
    run = stored_run(KVN.replace("HBR = 10", "HBR = 20"))
    assert json.loads((run / "result.json").read_text())["status"] == "satisfied"
    checked = pomdpfsc.check(run / "input.yaml", run)
    assert checked.status != "satisfied" and checked.data["conjunctions"][0]["risk"] > 1e-5
    page = pomdpfsc.report(run, "report.html").read_text()
    assert "has been corrected since" in page and "NOT met" in page


def test_a_released_scenario_that_burns_in_the_encounter_gets_a_warning():
    result = pomdpfsc.solve(stored_run() / "input.yaml", overrides={"destination": 0})
    assert any("during an encounter" in each for each in result.data["warnings"])
