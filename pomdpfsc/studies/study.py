"""`study`: run every case that is not done yet, and keep the table up to date."""

import os
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from pomdpfsc.domains import DOMAINS
from pomdpfsc.problem.loading import kind_of
from pomdpfsc.results.folder import ResultFolder, verified
from pomdpfsc.runs.stored import read_record
from pomdpfsc.studies import executors, table
from pomdpfsc.studies.plan import Case, as_text, read_study
from pomdpfsc.studies.worker import Outcome
from pomdpfsc.support.errors import InputError
from pomdpfsc.support.files import default_folder

_CASES, _DIGEST = "cases", "case.sha256"
_TABLE_EVERY_S = 2.0


def _row_in(folder: Path, case: Case) -> table.Row:
    return table.row_of(read_record(folder, DOMAINS[kind_of(case.document)].facts_type))


def _earlier_row(folder: Path, case: Case) -> table.Row:
    """What is known of a case before it runs. Its folder counts if it is whole and up to date."""
    if case.error:
        return {"status": "failed", "error": case.error}
    with suppress(InputError, OSError):
        if (verified(folder, "") / _DIGEST).read_text() == case.digest:
            return _row_in(folder, case)
    return {"status": "pending"}


def _stored_row(folder: Path, case: Case, outcome: Outcome) -> table.Row:
    if isinstance(outcome, str):
        return {"status": "failed", "error": outcome}
    with ResultFolder(folder) as own:
        own.commit({**outcome, _DIGEST: case.digest})
    return _row_in(folder, case)


def _labelled(case: Case, row: table.Row) -> table.Row:
    labelled: table.Row = {**{key: as_text(value) for key, value in case.values.items()}, **row}
    if "value" in row:
        labelled["folder"] = f"{_CASES}/{case.folder}"
    return labelled


def run_study(
    path: Path,
    out: Path | None,
    overrides: Mapping[str, object],
    workers: int | None,
    scheduler: str | None,
    stop: threading.Event,
    on_row: Callable[[table.Row, int, int], None],
    pictures: bool = True,
) -> tuple[Path, table.Sweep]:
    """The study's folder, and its table."""
    name, cases = read_study(path, overrides)
    cases = [replace(case, pictures=pictures) for case in cases]
    out = out or default_folder(name)
    keys = list(dict.fromkeys(key for case in cases for key in case.values))
    with ResultFolder(out) as folder:
        folder.require_free(table.file_names("study"))
        places = {case: out / _CASES / case.folder for case in cases}
        rows = {case: _labelled(case, _earlier_row(places[case], case)) for case in cases}
        todo = [case for case in cases if rows[case]["status"] == "pending"]
        reused, stored_at = sum("value" in row for row in rows.values()), 0.0

        def sweep() -> table.Sweep:
            return table.Sweep(name=name, keys=keys, reused=reused, rows=list(rows.values()))

        if scheduler and todo:
            outcomes = executors.on_cluster(todo, scheduler, stop)
        else:
            outcomes = executors.locally(todo, workers or os.cpu_count() or 1, stop)
        try:
            for done, (case, outcome) in enumerate(outcomes, len(cases) - len(todo) + 1):
                rows[case] = _labelled(case, _stored_row(places[case], case, outcome))
                on_row(rows[case], done, len(cases))
                if time.monotonic() > stored_at + _TABLE_EVERY_S:
                    table.store(folder, sweep(), with_picture=False)
                    stored_at = time.monotonic()
        except executors.LostSchedulerError:
            table.store(folder, sweep(), with_picture=False)
            raise
        finally:
            outcomes.close()
        return out, table.store(folder, sweep(), with_picture=pictures and not stop.is_set())
