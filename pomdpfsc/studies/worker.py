"""One case, solved wherever it was sent. It takes and returns plain values."""

import tempfile
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

from pomdpfsc.problem.loading import compile_document
from pomdpfsc.reports.plots import PNG_FILES
from pomdpfsc.results.folder import listed_files
from pomdpfsc.runs.run import Output, solve_problem
from pomdpfsc.studies.plan import Case
from pomdpfsc.support.errors import InputError

# A run's files by name, or the message of a failure.
Outcome = dict[str, bytes] | str


def _renamed(value: Any, names: dict[str, str]) -> Any:
    if isinstance(value, dict):
        return {key: _renamed(item, names) for key, item in value.items()}
    if isinstance(value, list):
        return [_renamed(item, names) for item in value]
    return names.get(value, value)


def run_case(case: Case) -> Outcome:
    with tempfile.TemporaryDirectory() as scratch:
        places = {
            name: Path(scratch, f"file{i}{Path(name).suffix}") for i, name in enumerate(case.files)
        }
        for name, path in places.items():
            path.write_bytes(case.files[name])
        data = _renamed(case.document.data, {name: str(path) for name, path in places.items()})
        run = Path(scratch, "run")
        try:
            problem = compile_document(replace(case.document, data=data), time.perf_counter())
            solve_problem(problem, output=Output(run, PNG_FILES if case.pictures else None))
        except (InputError, MemoryError) as error:
            message = str(error) or "out of memory"
            for name, path in places.items():
                message = message.replace(str(path), name)
            return message
        return {name: (run / name).read_bytes() for name in listed_files(run)}
