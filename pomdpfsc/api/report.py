"""`report`"""

from pathlib import Path

from pomdpfsc.formats.text import read_bytes
from pomdpfsc.reports.run import run_report
from pomdpfsc.results.result import Result
from pomdpfsc.runs.stored import open_run, up_to_date
from pomdpfsc.studies.table import stored_study, study_report
from pomdpfsc.support.errors import InputError
from pomdpfsc.support.files import PathLike, write_file
from pomdpfsc.support.limits import Limits

# A report has this within its first bytes. No other file is replaced by one.
_GENERATOR, _HEAD_BYTES = b'<meta name="generator" content="pomdpfsc">', 500


def report(run: Result | PathLike, out: PathLike | None = None) -> Path:
    """Write one HTML file that explains a result and works offline.

    Args:
        run: A result of `solve`, or the folder of a run, a study or a front.
        out: The file or folder to write to; by default report.html in the run's folder.

    Returns:
        The path written.
    """
    folder = run.folder if isinstance(run, Result) else Path(run)
    if folder and (sweep := stored_study(folder)):
        html = study_report(sweep)
    else:
        result = open_run(run)
        if result.record.search is None:
            raise InputError("the result of a check has no report", "Report on the run itself.")
        html, folder = run_report(up_to_date(result)), result.folder
    if out is None and folder is None:
        raise InputError("this result has no folder", "Say where to write with out=.")
    path = Path(out or folder or "")
    if path.is_dir() or not path.suffix:
        path /= "report.html"
    if path.is_file() and _GENERATOR not in read_bytes(path, Limits())[:_HEAD_BYTES]:
        raise InputError("this file exists, and is not a report", "Choose another --out.", path)
    return write_file(path, html)
