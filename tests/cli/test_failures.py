"""However a command fails, its exit code is not a verdict, and only a fault gives a traceback."""

import resource
import subprocess
import sys

import pytest
from helpers import SCENARIOS, cli

# The program, with something that happens while it imports a library.
_WHILE_IMPORTING = """
import ctypes, os, signal, sys, time

class Finder:
    def find_spec(name, *_):
        if name == "{module}":
            {event}

sys.meta_path.insert(0, Finder)
from pomdpfsc.__main__ import main
main()
"""


def solve_with(event, module):
    script = _WHILE_IMPORTING.format(event=event, module=module)
    command = [sys.executable, "-c", script, "solve", SCENARIOS / "maze.yaml", "--no-pictures"]
    return subprocess.run(command, capture_output=True, text=True)


@pytest.mark.parametrize("module", ["typer", "numpy"])
@pytest.mark.parametrize(
    ("event", "code", "words"),
    [
        ("os.kill(os.getpid(), signal.SIGINT); time.sleep(30)", 130, "interrupted"),
        ("os.kill(os.getpid(), signal.SIGTERM); time.sleep(30)", 130, "interrupted"),
        ("raise MemoryError", 2, "out of memory"),
        ("ctypes.CDLL(None).exit(1)", 2, ""),
        ("raise KeyError('a slip')", 70, "Please report"),
    ],
)
def test_a_failure_during_the_imports(event, code, words, module):
    done = solve_with(event, module)
    assert done.returncode == code and words in done.stderr
    assert ("Traceback" in done.stderr) == (code == 70)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces this limit")
@pytest.mark.parametrize("megabytes", [50, 110, 170])
def test_too_little_memory(megabytes):
    def limit():
        resource.setrlimit(resource.RLIMIT_AS, (megabytes * 1_024_000,) * 2)

    done = cli("solve", SCENARIOS / "maze.yaml", preexec_fn=limit, timeout=60)
    assert done.returncode == 2 and "memory" in done.stderr.lower()
