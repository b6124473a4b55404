"""Reading what earlier runs stored."""

import os
import tempfile
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from pomdpfsc.domains.extras import Facts
from pomdpfsc.formats.stored import read_stored
from pomdpfsc.formats.yaml.document import dump_document
from pomdpfsc.problem.loading import load_scenario
from pomdpfsc.problem.problem import Problem
from pomdpfsc.results.folder import CHECKPOINT, verified
from pomdpfsc.results.record import Record, parsed_record
from pomdpfsc.results.result import CONTROLLER, INPUT, RESULT, Result
from pomdpfsc.runs.certified_record import check_solution
from pomdpfsc.runs.kinds import kind_of
from pomdpfsc.runs.kinds.protocol import Stored
from pomdpfsc.support.errors import InputError
from pomdpfsc.support.files import PathLike, write_file

_CORRECTED = (
    "An earlier release made this run, with a model that has been corrected since. The verdict and "
    "the figures here are for the corrected one, and may differ from those in result.json."
)


def read_record(folder: Path, facts_type: type[Facts]) -> Record:
    path = folder / RESULT
    try:
        return parsed_record(read_stored(path, "result"), facts_type)
    except InputError as error:
        raise error.at(path) from None


def open_run(run: Result | PathLike) -> Result:
    """The result in a run's folder, with its problem compiled again."""
    if isinstance(run, Result):
        return run
    folder = Path(run)
    folder = folder.parent if folder.name in (RESULT, CONTROLLER) else folder
    verified(folder, RESULT, CONTROLLER, INPUT, "model.")
    problem = load_scenario(folder / INPUT, {})
    record = read_record(folder, problem.domain.facts_type)
    controller, warnings = kind_of(problem).reopen(folder)
    record = replace(record, warnings=[*record.warnings, *warnings])
    return Result(problem, record, controller, folder)


def up_to_date(result: Result) -> Result:
    """A result of an earlier release, with what it lacks, and with what has been corrected."""
    domain, record = result.problem.domain, result.record
    lacks_failure = record.failure is None and domain.endings().failure is not None
    lacks_horizon = record.horizon is None and domain.horizon() is not None
    if not (lacks_failure or lacks_horizon or record.facts.is_outdated()):
        return result
    checked = check_solution(result.problem, result).record
    if record.facts.is_outdated():
        checked = replace(checked, search=record.search, simulation=record.simulation)
        return replace(result, record=replace(checked, warnings=[_CORRECTED, *checked.warnings]))
    warnings = list(dict.fromkeys([*record.warnings, *checked.warnings]))
    record = replace(record, failure=checked.failure, horizon=checked.horizon, warnings=warnings)
    return replace(result, record=record)


def changed_problem(result: Result, overrides: Mapping[str, object]) -> Problem:
    """The result's problem, compiled again with other values for some keys."""
    if result.folder is not None:
        return load_scenario(result.folder / INPUT, overrides)
    with tempfile.TemporaryDirectory() as folder:
        for name, content in result.problem.files.items():
            Path(folder, name).write_bytes(content)
        path = write_file(Path(folder, INPUT), dump_document(result.problem.document))
        return load_scenario(path, overrides)


def latest(stored: Stored) -> Stored:
    """In a folder, the checkpoint of a search that was killed comes before an older result."""
    if isinstance(stored, str | os.PathLike) and Path(stored, CHECKPOINT).is_file():
        return Path(stored, CHECKPOINT)
    return stored
