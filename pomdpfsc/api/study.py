"""`study`"""

import threading
from collections.abc import Mapping
from pathlib import Path

from pomdpfsc.studies.outcome import OnRow, Runs, runs_in
from pomdpfsc.studies.study import run_study
from pomdpfsc.studies.table import Sweep
from pomdpfsc.support.errors import InputError
from pomdpfsc.support.files import PathLike


def study(
    path: PathLike,
    *,
    overrides: Mapping[str, object] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    out: PathLike | None = None,
    pictures: bool = True,
    progress: OnRow | None = None,
    stop: threading.Event | None = None,
) -> Runs:
    """Solve a scenario for each case of a study file. With the same `out`, a study resumes.

    Args:
        path: A YAML file of the kind `study`.
        overrides: Keys of that file by their dotted paths, as in {"grid": {"slip": [0, 0.1]}}.
        workers: The number of local processes; by default one for each core.
        scheduler: The address of a Dask scheduler to run the cases on instead.
        out: The folder to write the study to. Without it, nothing is kept.
        pictures: Whether that folder gets PNG files. Drawing them takes time.
        progress: Called with each finished row, the number of finished cases, and their total.
        stop: An event that, once set, ends the study. Unfinished cases have the status `pending`.

    Returns:
        A table with `rows`, `folder` and `to_dict()`. A case that cannot be solved is a row with
        the status `failed` and its `error`.

    Raises:
        InputError: The study is wrong, `out` cannot be written, or the scheduler does not answer.
    """
    if workers is not None and workers < 1:
        raise InputError(f"a study cannot run on {workers} workers", "Ask for at least 1.")

    def run(folder: Path, on_row: OnRow) -> Sweep:
        event = stop or threading.Event()
        drawn = pictures and out is not None
        return run_study(
            Path(path), folder, overrides or {}, workers, scheduler, event, on_row, drawn
        )[1]

    return runs_in(out, run, progress)
