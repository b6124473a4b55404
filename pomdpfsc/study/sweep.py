"""`study`: run every case that is not done yet, and keep the table up to date."""

import json
import os
import threading
import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import Any

from pomdpfsc.formats.stored import header, read_stored
from pomdpfsc.results.folder import ResultFolder, verified
from pomdpfsc.results.result import RESULT
from pomdpfsc.study import executors, table
from pomdpfsc.study.plan import Case, as_text, read_study
from pomdpfsc.support.errors import InputError
from pomdpfsc.support.files import default_folder

_DIGEST = "case.sha256"
_TABLE_EVERY_S = 2.0


def _finished(folder: Path, case: Case) -> table.Row | None:
    """The row of a case whose folder is whole and was made from the same input."""
    try:
        if (verified(folder, "") / _DIGEST).read_text() == case.digest:
            return table.row_of(read_stored(folder / RESULT, "result"))
    except (InputError, OSError):
        pass
    return None


def run_study(
    path: Path,
    out: Path | None,
    overrides: dict[str, Any],
    workers: int | None,
    scheduler: str | None,
    stop: threading.Event,
    on_row: Callable[[table.Row, int, int], None],
) -> tuple[Path, dict[str, Any]]:
    """The study's folder, and the content of its study.json."""
    name, cases = read_study(path, overrides)
    out = out or default_folder(name)
    keys = list(dict.fromkeys(key for case in cases for key in case.values))
    rows: dict[str, table.Row] = {}
    data = header("study") | {"name": name, "keys": keys}

    def record(case: Case, row: table.Row) -> table.Row:
        values = {key: as_text(value) for key, value in case.values.items()}
        rows[case.folder] = (
            values | row | ({"folder": f"cases/{case.folder}"} if "value" in row else {})
        )
        return rows[case.folder]

    with ResultFolder(out) as folder:
        folder.require_free(table.file_names("study"))
        for case in cases:
            failed = case.error and {"status": "failed", "error": case.error}
            record(
                case,
                failed or _finished(out / "cases" / case.folder, case) or {"status": "pending"},
            )
        todo = [case for case in cases if rows[case.folder]["status"] == "pending"]
        data["reused"], stored_at = sum("value" in row for row in rows.values()), 0.0
        if scheduler and todo:
            outcomes = executors.on_cluster(todo, scheduler, stop)
        else:
            outcomes = executors.locally(todo, workers or os.cpu_count() or 1, stop)
        with closing(outcomes):
            for done, (case, outcome) in enumerate(outcomes, len(cases) - len(todo) + 1):
                row = {"status": "failed", "error": outcome}
                if isinstance(outcome, dict):
                    with ResultFolder(out / "cases" / case.folder) as own:
                        own.commit(outcome | {_DIGEST: case.digest})
                    row = table.row_of(json.loads(outcome[RESULT]))
                on_row(record(case, row), done, len(cases))
                if time.monotonic() > stored_at + _TABLE_EVERY_S:
                    table.store(
                        folder, "study", data | {"rows": list(rows.values())}, with_picture=False
                    )
                    stored_at = time.monotonic()
        data["rows"] = list(rows.values())
        table.store(folder, "study", data, with_picture=not stop.is_set())
    return out, data
