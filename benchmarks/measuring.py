"""What the benchmark scripts share: timing a command, reading targets, printing tables."""

import contextlib
import csv
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import psutil

SCENARIOS = Path(__file__).resolve().parents[1] / "scenarios"


class Measured(NamedTuple):
    """`megabytes` is the peak of the resident memory of the command and its workers together."""

    seconds: float
    megabytes: float
    code: int
    output: str

    @property
    def result(self) -> dict[str, Any]:
        return dict(json.loads(self.output))


class Checkout(NamedTuple):
    root: Path
    python: str

    def run(self, *arguments: str | Path) -> str:
        """Python's output, with this checkout first on its path."""
        environment = {**os.environ, "PYTHONPATH": str(self.root)}
        with tempfile.TemporaryDirectory() as folder:
            command = [self.python, *map(str, arguments)]
            done = subprocess.run(
                command, cwd=folder, env=environment, capture_output=True, text=True
            )
        if done.returncode:
            sys.exit(f"{' '.join(command)} failed in {self.root}:\n{done.stderr}")
        return done.stdout

    def require_own_code(self) -> None:
        found = Path(self.run("-c", "import pomdpfsc; print(pomdpfsc.__file__)").strip())
        if not found.is_relative_to(self.root):
            sys.exit(f"{self.python} imports {found}, which is not in {self.root}")


def measure(
    command: Sequence[Any], env: Mapping[str, str] | None = None, cap_s: float = 1e9
) -> Measured:
    """Run a command in a scratch folder, and kill it after `cap_s`."""
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile("w+") as output:
        started, peak = time.perf_counter(), 0
        options = {"cwd": folder, "env": env, "stdout": output, "stderr": subprocess.DEVNULL}
        process = subprocess.Popen(list(map(str, command)), **options)
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):
                root = psutil.Process(process.pid)
                family = [root, *root.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
            if time.perf_counter() - started > cap_s:
                process.kill()
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(0.05)
        seconds = time.perf_counter() - started
        output.seek(0)
        return Measured(seconds, peak / 1e6, process.returncode, output.read())


def product(*arguments: Any, env: Mapping[str, str] | None = None) -> Measured:
    return measure([sys.executable, "-m", "pomdpfsc", *arguments], env)


def targets(name: str) -> list[dict[str, str]]:
    """The rows of a reference table in this folder. Each `file` is within the public models."""
    with Path(__file__).with_name(f"{name}.tsv").open() as file:
        return list(csv.DictReader(file, delimiter="\t", quoting=csv.QUOTE_NONE))


def row(*cells: Any) -> str:
    """Print, and return, one line of a Markdown table."""
    line = "| " + " | ".join(str(cell).replace("|", "\\|") for cell in cells) + " |"
    print(line, flush=True)
    return line


def head(titles: Iterable[str]) -> list[str]:
    names = list(titles)
    print()
    return [row(*names), row(*["---"] * len(names))]


def storm_peer(method: str, model: Path, text: str, cap_s: float) -> list[dict[str, Any]]:
    """The results that one of Storm's own methods printed before it ended or was killed."""
    script = Path(__file__).with_name("storm_peer.py")
    output = measure([sys.executable, script, method, model, text], cap_s=cap_s).output
    return [json.loads(line) for line in output.splitlines() if line.startswith('{"seconds"')]
