"""Storm's own variable is in no name, and the names of release 1.0.0 still work."""

import json
import runpy
import shutil

import pytest
from export_drivers import run_c
from helpers import DATA, refusal, write

import pomdpfsc

BIT = "_OutOfBoundsBit=false"
MDP = """\
mdp
module m
  {0} : [0..1]; {1} : [0..1];
  [go] {0}=0 -> 0.5 : ({0}'=1) + 0.5 : ({1}'=1);
endmodule
"""
LOOK_UP = """
#include <stdio.h>
#include "controller.h"
int main(void) {
    char name[99];
    while (scanf("%98s", name) == 1) printf("%d ", (int)controller_observation_index(name));
    return 0;
}
"""


@pytest.mark.parametrize("variables", ["ab", "Ab", "AB"])
def test_exports_and_environments_take_both_names(variables):
    path = write("m.prism", MDP.format(*variables))
    result = pomdpfsc.solve(
        path, property=f"Pmax=? [F {variables[0]}=1]", out="run", pictures=False
    )
    names = pomdpfsc.Environment(result.problem).observation_names
    assert names[0] == "{}=0,{}=0".format(*variables)
    assert "OutOfBounds" not in (result.folder / "controller.json").read_text()
    former = [",".join(sorted([BIT, *name.split(",")])) for name in names]
    assert all(name in names for name in former) and f"{BIT},c=0" not in names

    pomdpfsc.export(result, "c", "out")
    exported = runpy.run_path(pomdpfsc.export(result, "python", "out")[0])
    for spelling in names, former:
        assert list(map(names.index, spelling)) == [0, 1, 2, 3]
        assert list(map(exported["observation_index"], spelling)) == [0, 1, 2, 3]
    wrong = [f"{former[0]},c=0", former[0].replace("false", "true"), BIT]
    found = run_c(LOOK_UP, " ".join([*names, *former, *wrong]))
    assert list(map(int, found.split())) == [0, 1, 2, 3] * 2 + [-1] * 3


def test_a_released_controller_fits_and_its_fingerprint_still_guards_it():
    run = shutil.copytree(DATA / "released/1.0.0/prism-mdp", "run")
    checked = pomdpfsc.check(f"{run}/input.yaml", run)
    assert checked.controller.observations[0].name == "bank=0"
    assert not pomdpfsc.simulate(run, runs=10, overrides={"name": "other"}).warnings

    stored = json.loads((DATA / "released/1.0.0/prism-mdp/controller.json").read_text())
    stored["observations"][0]["name"] = "bank=0"
    edited = write("edited.json", json.dumps(stored))
    assert "fingerprint" in str(refusal(pomdpfsc.check, f"{run}/input.yaml", edited))
