"""`study` and `front` from Python, and how results show in a notebook."""

import io
import os
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import refusal, write

import pomdpfsc

# The fast way costs 1 and succeeds half of the time. The sure way costs 3.
TWO_WAYS = """mdp
const double sure;
module m
  s : [0..2];
  [fast] s=0 -> 0.5 : (s'=1) + 0.5 : (s'=2);
  [slow] s=0 -> (s'=1);
endmodule
rewards "cost" [fast] true : 1; [slow] true : sure; endrewards
"""
COST = "Rmin=? [F s>0]"


def test_a_front_against_its_closed_form():
    path, seen = write("ways.prism", TWO_WAYS), []
    problem = pomdpfsc.load(
        path, constants={"sure": 3}, property=COST, constraints=["P>=0.6 [F s=1]"]
    )
    runs = pomdpfsc.front(problem, at=np.array([0.6, 0.9]), progress=lambda *a: seen.append(a))
    assert [row["value"] for row in runs.rows] == pytest.approx([2.6, 1.4], rel=1e-4)
    assert seen == [(runs.rows[0], 1, 2), (runs.rows[1], 2, 2)]
    assert runs.folder is None and os.listdir() == ["ways.prism"]
    assert runs.to_dict()["format"] == "pomdpfsc-front" and "<th" in runs._repr_html_()
    assert "list of thresholds" in str(refusal(pomdpfsc.front, problem, at=0.9))


def test_a_study_resumes():
    write("ways.prism", TWO_WAYS)
    text = f"version: 1\nkind: study\nscenario: ways.prism\nset:\n  property: {COST}\n"
    path, grid = write("study.yaml", text), {"grid": {"constants.sure": [0.5, 3]}}
    first = pomdpfsc.study(path, overrides=grid, workers=1, out="out", pictures=False)
    assert [row["value"] for row in first.rows] == pytest.approx([0.5, 1])
    again = pomdpfsc.study(path, overrides=grid, out="out", pictures=False)
    assert again.to_dict()["reused"] == 2 and again.rows == first.rows
    assert (again.folder / again.rows[0]["folder"] / "controller.json").is_file()


def test_a_result_shows_its_summary_with_markup_escaped():
    path = write("ways.prism", TWO_WAYS)
    result = pomdpfsc.solve(path, constants={"sure": 3}, property="R<2 [F s>0]", out="<b>run")
    html, text = result._repr_html_(), io.StringIO()
    assert "R&lt;2 [F s&gt;0]" in html and "&lt;b&gt;run" in html and "<b>run" not in html
    result._repr_pretty_(SimpleNamespace(text=text.write), False)
    assert text.getvalue() == result.summary()
    assert result.summary().startswith("satisfied: ") and "1, certified in" in result.summary()
