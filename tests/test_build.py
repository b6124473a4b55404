"""The build of the kernels, on a module of the tests' own."""

import heapq
import importlib.util
import sys

import numpy as np
import pytest

from build_tools import kernels as build

SOURCE = """
from pomdpfsc.support.heap cimport pop, push
from pomdpfsc.support.kernel_types cimport OutFloats, OutIndices, span, sum_of

def item(OutFloats values, i):
    return values[<Py_ssize_t>i]

def total(OutFloats values, first, size):
    return sum_of(span(values, first, size))

def span_size(OutFloats values, first, size):
    return span(values, first, size).size

def pushed(OutFloats keys, OutIndices items, size, key, item):
    push(keys, items, size, key, item)

def popped(OutFloats keys, OutIndices items, size):
    return pop(keys, items, size)
"""


@pytest.fixture(scope="module")
def checked(tmp_path_factory):
    if not (build.system_compiler() or importlib.util.find_spec("ziglang")):
        pytest.skip("needs a C compiler")
    source = tmp_path_factory.mktemp("build") / "example.pyx"
    source.write_text(SOURCE)
    module, target = build.Module("pomdpfsc.example", source), source.with_suffix(".so")
    build.compile_module(module, target, is_checked=True)
    spec = importlib.util.spec_from_file_location(module.name, target)
    loaded = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(loaded)
    return loaded


@pytest.mark.parametrize("index", [-1, 3])
def test_a_checked_kernel_raises_on_a_wrong_index(checked, index):
    assert checked.item(np.arange(3.0), 2) == 2
    with pytest.raises(IndexError):
        checked.item(np.arange(3.0), index)


def test_a_span_that_ends_too_late_is_reported(checked, monkeypatch):
    reports = []
    monkeypatch.setattr(sys, "unraisablehook", lambda report: reports.append(report.exc_type))
    assert checked.total(np.arange(10.0), 3, 7) == 42
    assert not reports
    checked.span_size(np.arange(10.0), 3, 8)
    assert reports == [IndexError]


def test_the_heap_sorts(checked):
    keys, items, expected = np.zeros(200), np.zeros(200, np.int32), []
    for item, key in enumerate(np.random.default_rng(0).random(200)):
        checked.pushed(keys, items, len(expected), key, item)
        heapq.heappush(expected, (key, item))
        if item % 3 == 2:
            assert checked.popped(keys, items, len(expected)) == heapq.heappop(expected)[1]


@pytest.mark.parametrize("compiler", ["no-such-compiler", "false"])
def test_without_a_working_compiler_the_build_asks_for_zig(compiler, monkeypatch):
    monkeypatch.setenv("CC", compiler)
    monkeypatch.setattr(build, "system_compiler", build.system_compiler.__wrapped__)
    assert build.compiler_requirements() == [build.ZIG_REQUIREMENT]


def test_a_module_is_compiled_again_only_if_what_it_is_made_from_changes(tmp_path, monkeypatch):
    monkeypatch.setattr(build, "ROOT", tmp_path)
    source, header = tmp_path / "pomdpfsc/_loops.pyx", tmp_path / "pomdpfsc/types.pxd"
    source.parent.mkdir()

    def fingerprint(code, types, is_checked=False):
        source.write_text(code)
        header.write_text(types)
        return build._fingerprint(build.modules()[-1], is_checked)

    first = fingerprint("a", "b")
    others = fingerprint("c", "b"), fingerprint("a", "c"), fingerprint("a", "b", is_checked=True)
    assert len({first, *others}) == 4
    assert fingerprint("a", "b") == first
