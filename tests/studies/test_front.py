"""The trade-off between an objective and a constraint."""

import json
from pathlib import Path

import pytest
from cli_in_process import run_main
from helpers import SCENARIOS

import pomdpfsc


def test_front():
    coarse = "--set", "steps=200", "--set", "sensor.window=10"
    done = run_main(
        "front",
        SCENARIOS / "satellite-fuel.yaml",
        *coarse,
        "--points",
        3,
        "--out",
        "front",
        "--json",
    )
    rows = json.loads(done.stdout)["rows"]
    assert done.returncode == 0 and len(rows) == 3 and Path("front/front.png").exists()
    assert [row["value"] for row in rows] == sorted({row["value"] for row in rows}, reverse=True)
    for row in rows:
        again = pomdpfsc.check(f"front/{row['folder']}/input.yaml", f"front/{row['folder']}")
        assert (
            again.status == "satisfied"
            and again.data["constraints"][0]["value"] >= row["threshold"]
        )
        assert row["bound"] <= again.value == pytest.approx(row["value"])
    assert "trade-off" in pomdpfsc.report("front").read_text()
