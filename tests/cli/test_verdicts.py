"""Inputs on which a verdict or a reader is easy to get wrong, with their right results."""

import csv
import json
import shlex

import pytest
from cli_in_process import run_main
from helpers import DATA

CASES = DATA / "cases"


def rows_of(name):
    with (CASES / name).open() as table:
        return list(csv.DictReader(table, delimiter="\t", quoting=csv.QUOTE_NONE))


ROWS = rows_of("verdicts.tsv") + rows_of("files.tsv")


@pytest.mark.parametrize("row", ROWS, ids=lambda row: row["file"])
def test_exit_code_and_value(row, tmp_path):
    options = [*shlex.split(row["options"]), "--no-pictures"]
    done = run_main("solve", row["file"], *options, "--json", "--out", tmp_path, cwd=CASES)
    assert str(done.returncode) in row["exit"].split("|"), done.stdout + done.stderr
    if row["value"] != "-":
        value = float(json.loads(done.stdout)["value"])  # JSON has "inf" as a text.
        assert value == pytest.approx(float(row["value"]), rel=2e-4)
