"""What `study` and `front` return."""

import tempfile
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from pomdpfsc.formats.records import JsonObject
from pomdpfsc.studies.table import Row, Sweep
from pomdpfsc.support.display import notebook
from pomdpfsc.support.files import PathLike

# Called with each finished row, the number of finished rows, and the number of all rows.
OnRow = Callable[[Row, int, int], None]


@dataclass(frozen=True, eq=False)
class Runs:
    """The table of a study or front, and the folder that keeps its runs, if any does."""

    sweep: Sweep
    folder: Path | None

    @property
    def rows(self) -> list[Row]:
        """A dictionary for each run, with the columns of the CSV file."""
        return [dict(row) for row in self.sweep.rows]

    def to_dict(self) -> JsonObject:
        """The content of study.json or front.json."""
        return self.sweep.to_dict()

    def __repr__(self) -> str:
        return f"<{self.sweep.kind} {self.sweep.name!r} of {self.sweep.summary().rstrip('.')}>"

    def _repr_html_(self) -> str:
        table = self.sweep.for_reading()
        return notebook.as_html(self.sweep.summary(), table.rows, table.head)


def runs_in(
    out: PathLike | None, run: Callable[[Path, OnRow], Sweep], on_row: OnRow | None
) -> Runs:
    """Without `out`, the runs go to a temporary folder, which the rows do not mention."""

    def shown(row: Row) -> Row:
        return {key: cell for key, cell in row.items() if out is not None or key != "folder"}

    def report(row: Row, done: int, total: int) -> None:
        if on_row is not None:
            on_row(shown(row), done, total)

    if out is not None:
        return Runs(run(Path(out), report), Path(out))
    with tempfile.TemporaryDirectory() as scratch:
        sweep = run(Path(scratch, "runs"), report)
    return Runs(replace(sweep, rows=[shown(row) for row in sweep.rows]), None)
