"""`report`: one HTML file for a run, a study or a front."""

from dataclasses import replace
from pathlib import Path

from pomdpfsc.certification.certifier import check
from pomdpfsc.formats.stored import read_stored
from pomdpfsc.formats.text import read_bytes
from pomdpfsc.problem.loading import PathLike
from pomdpfsc.reports.page import Page
from pomdpfsc.reports.run import run_report
from pomdpfsc.results.folder import verified
from pomdpfsc.results.reading import open_run
from pomdpfsc.results.result import Result
from pomdpfsc.results.wording import GOOD
from pomdpfsc.study import table
from pomdpfsc.support.errors import InputError
from pomdpfsc.support.files import write_file
from pomdpfsc.support.limits import Limits

_GENERATOR = b'<meta name="generator" content="pomdpfsc">'


def report(run: Result | PathLike, out: PathLike | None = None) -> Path:
    """Write the report, by default as report.html in the run's folder, and return its path."""
    folder = run.folder if isinstance(run, Result) else Path(run)
    kind = next(
        (kind for kind in table.PICTURES if folder and (folder / f"{kind}.json").is_file()), None
    )
    if folder and kind:
        html = _table_report(verified(folder, f"{kind}.json") / f"{kind}.json", kind)
    else:
        result = open_run(run)
        if "history" not in result.data:
            raise InputError("the result of a check has no report", "Report on the run itself.")
        html, folder = run_report(_explained(result)), result.folder
    if out is None and folder is None:
        raise InputError("this result has no folder", "Say where to write with out=.")
    path = Path(out or folder or "")
    path = path / "report.html" if path.is_dir() or not path.suffix else path
    if path.is_file() and _GENERATOR not in read_bytes(path, Limits())[:500]:
        raise InputError("this file exists, and is not a report", "Choose another --out.", path)
    return write_file(path, html)


def _explained(result: Result) -> Result:
    """A stored result may lack its horizon, its chance of failure and their warnings."""
    scenario, data = result.problem.scenario, result.data
    needed = {"failure": scenario.endings().failure, "horizon": scenario.horizon()}
    missing = [key for key, is_needed in needed.items() if is_needed and key not in data]
    if not missing:
        return result
    checked = check(result.problem, result).data
    warnings = list(dict.fromkeys([*data["warnings"], *checked["warnings"]]))
    added = {key: checked[key] for key in missing}
    return replace(result, data={**data, **added, "warnings": warnings})


def _table_report(path: Path, kind: str) -> str:
    data = read_stored(path, kind)
    page, rows = Page(data["name"]), data["rows"]
    page.banner(
        table.summary(rows), all(row["status"] in GOOD and "warning" not in row for row in rows)
    )
    page.text(
        "Storm certified every value shown. Each row has a folder of "
        "its own, on which 'pomdpfsc report' works too."
    )
    page.picture(table.PICTURES[kind](data))
    page.section("All results")
    page.table(*table.for_reading(data))
    return page.html()
