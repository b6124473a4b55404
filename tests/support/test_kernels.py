"""What all compiled kernels share: their arguments, their stubs and the direction of imports."""

import ast
import importlib
import inspect
import os
import re
import subprocess
import sys
import tomllib

import numpy as np
import pytest
from helpers import ROOT

from build_tools import kernels as build
from pomdpfsc.analysis.chains.chain import Chain
from pomdpfsc.model.transitions import Transitions
from pomdpfsc.simulation._engine import controller_numbers
from satellite.perturbed import stepped

MODULES = [module for module in build.modules() if module.source]


def test_arrays_of_any_type_and_layout_are_taken():
    chance = np.array([[0.25, 9], [0.75, 9], [1, 9]], np.float32)[:, 0]
    successor = np.array([0, 1, 1], np.int64)
    successor.flags.writeable = False
    rows = Transitions(np.arange(3), np.array([0, 2, 3], np.uint8), successor, chance)
    assert rows.expected(np.array([4, 8])).tolist() == [7, 8]
    assert rows.expected(np.array([True, False])).tolist() == [0.25, 0]
    assert rows.reachable([1]).tolist() == [False, True]


def test_a_result_reaches_an_array_with_gaps_and_the_given_one_is_kept():
    """State 0 stays with chance 3/4, so it is visited four times."""
    chain = Chain(np.array([0, 2]), np.array([2, 2]), np.array([0, 1]), np.array([0.75, 0.25]))
    table, source = np.zeros((2, 2)), np.array([1.0, 0.0])
    chain.visits(source, table[:, 1])
    assert table[0].tolist() == [0, 4]
    assert source.tolist() == [1, 0]


@pytest.mark.parametrize(("key", "run"), [(0, 0), (-(2**63), 3), (2**63 - 1, 2**31)])
def test_random_numbers_are_splitmix64(key, run):
    def output(counter):
        x = (key + counter * 0x9E3779B97F4A7C15) % 2**64
        x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        x = (x ^ x >> 27) * 0x94D049BB133111EB % 2**64
        return x ^ x >> 31

    assert key or output(1) == 0xE220A8397B1DCDAF  # The generator's first number from seed 0.
    expected = [(output((run << 32) + 2 * step) >> 11) / 2**53 for step in range(20)]
    assert controller_numbers(key, run, 20).tolist() == expected


def test_the_integrator_refuses_arrays_that_do_not_fit():
    with pytest.raises(ValueError, match="2 steps need pairs"):
        stepped(np.ones((3, 12)), np.ones(2))


@pytest.mark.skipif(not build.checks_indices(), reason="set POMDPFSC_CHECK_INDICES=1")
def test_the_kernels_under_test_check_their_indices():
    with pytest.raises(IndexError):
        Transitions.chain([0, 1], [1], np.ones(1)).expected(np.zeros(2)[:1])


@pytest.mark.parametrize("module", MODULES, ids=lambda module: module.name)
def test_a_stub_has_the_functions_and_arguments_of_its_module(module):
    compiled = importlib.import_module(module.name)
    names = re.findall(r"^def (\w+)", module.source.read_text(), re.MULTILINE)
    real = {name: list(inspect.signature(getattr(compiled, name)).parameters) for name in names}
    stub = ast.parse(module.source.with_suffix(".pyi").read_text()).body
    assert real == {
        each.name: [argument.arg for argument in each.args.posonlyargs + each.args.args]
        for each in stub
        if isinstance(each, ast.FunctionDef)
    }
    for each in stub:
        if isinstance(each, ast.AnnAssign):
            assert isinstance(getattr(compiled, each.target.id), int)


def test_the_imports_of_kernels_point_down():
    """import-linter reads only Python files."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    contracts = project["tool"]["importlinter"]["contracts"]
    layers = next(each["layers"] for each in contracts if each.get("containers") == ["pomdpfsc"])

    def depth(parts):
        if parts[0] == "satellite":
            return len(layers)
        return next(i for i, layer in enumerate(layers) if parts[1] in re.findall(r"\w+", layer))

    imports = [
        (path.relative_to(ROOT).parts, name.split("."))
        for package in build.PACKAGES
        for path in (ROOT / package).rglob("*.p[yx][xd]")
        for name in re.findall(
            r"^(?:from|c?import) ((?:pomdpfsc|satellite)\S*)", path.read_text(), re.MULTILINE
        )
    ]
    assert len(imports) > len(MODULES)
    assert [(own, other) for own, other in imports if depth(other) < depth(own)] == []


def test_kernels_need_no_compiler_and_no_cache(tmp_path):
    code = (
        f"import sys, {', '.join(module.name for module in MODULES)}, satellite.perturbed\n"
        "from pomdpfsc.model.transitions import Transitions\n"
        "print(Transitions.chain([0, 1], [0], [0.5]).expected([4]))\n"
        "print({'numba', 'llvmlite', 'Cython'} & set(sys.modules))"
    )
    cache = tmp_path / "cache"
    variables = {"POMDPFSC_CACHE_DIR": str(cache), "NUMBA_CACHE_DIR": str(cache), "PATH": ""}
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=ROOT, env=os.environ | variables, capture_output=True
    )
    assert (done.stdout.split(), done.stderr) == ([b"[2.]", b"set()"], b"")
    assert not cache.exists()
