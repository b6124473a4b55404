"""The compiler, the result and the report share one mission."""

import pickle

import pytest
from helpers import SCENARIOS

import pomdpfsc
from pomdpfsc.domains.satellite import domain
from pomdpfsc.domains.satellite.pomdp.mission import Mission


@pytest.mark.parametrize("name", ["approach", "conjunction"])
def test_a_run_builds_its_mission_once(monkeypatch, name):
    monkeypatch.setattr(domain, "Mission", Mission)  # Not the one that the tests share.
    built, build = [], Mission.__init__
    monkeypatch.setattr(Mission, "__init__", lambda *given: built.append(build(*given)))
    result = pomdpfsc.solve(SCENARIOS / f"{name}.yaml", seed=1, out="run", pictures=False)
    pomdpfsc.report(result)
    assert len(built) == 1
    assert pickle.loads(pickle.dumps(result.problem)).sizes == result.problem.sizes
