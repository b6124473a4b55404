import os

from build_tools.kernels import checks_indices

# As the command line does, and before NumPy is imported: idle BLAS threads spin on the other core.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Numba would take longer to compile boinor's two-body motion than Python takes to run it here.
# With index checks, as in CI, it is compiled all the same.
os.environ.setdefault("NUMBA_DISABLE_JIT", "0" if checks_indices() else "1")

import pytest
from helpers import ROOT, SCENARIOS
from shared_missions import sharing_missions

import pomdpfsc
from pomdpfsc.support.isolation import collect_rarely

collect_rarely()


def pytest_collection_modifyitems(items):
    """xdist gives one process the first half of the tests, so that only it needs `solved`."""
    items.sort(key=lambda item: "solved" not in item.fixturenames)


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session", autouse=True)
def with_shared_missions():
    with sharing_missions():
        yield


@pytest.fixture(scope="session")
def public_models():
    folder = ROOT / os.environ.get("POMDPFSC_BENCHMARKS", "no such folder")
    if not (folder / "pomdp").is_dir():
        pytest.skip("set POMDPFSC_BENCHMARKS to the folder of public models (docs/benchmarks.md)")
    return folder


@pytest.fixture(scope="session")
def solved(tmp_path_factory):
    """Shipped scenarios by name, each solved once into a folder."""
    results = {}

    def solve(name):
        if name not in results:
            out = tmp_path_factory.mktemp(name)
            results[name] = pomdpfsc.solve(SCENARIOS / f"{name}.yaml", out=out)
        return results[name]

    return solve
