"""`export`, and its like for a compiled model."""

from pathlib import Path

from pomdpfsc.domains.source import beside
from pomdpfsc.exports import TARGETS, Request
from pomdpfsc.problem.problem import Problem
from pomdpfsc.results.result import Result
from pomdpfsc.runs.kinds import kind_of
from pomdpfsc.runs.stored import open_run
from pomdpfsc.support.errors import InputError, suggestion
from pomdpfsc.support.files import PathLike, write_file


def export(
    run: Result | PathLike,
    format: str,
    out: PathLike | None = None,
    *,
    seed: int = 0,
    overwrite: bool = False,
) -> list[Path]:
    """Write a result for other tools.

    Args:
        run: A result, or a run's folder.
        format: The name of a target, such as "python", "c" or "drn".
        out: A folder, or the main file's path; by default the folder `export` in the run's own.
        seed: Picks the run, in a format that holds one, as "oem" does.
        overwrite: Replace files that exist in `out`.

    Returns:
        The paths written.
    """
    if format.lower() not in TARGETS:
        raise InputError(f"unknown format '{format}'", suggestion(format, TARGETS))
    if seed < 0:
        raise InputError("the seed is negative", "Give 0 or more.")
    target, result = TARGETS[format.lower()], open_run(run)
    if out is None and result.folder is None:
        raise InputError("this result has no folder", "Say where to write with out=.")
    place = Path(result.folder or "", "export") if out is None else Path(out)
    is_file = bool(place.suffix) and not place.is_dir()
    folder, stem = (place.parent, place.stem) if is_file else (place, target.default_stem)
    try:
        files = target.files(result, Request(stem, seed))
    except InputError as error:
        raise error.at(result.folder) from None
    paths = [folder / f"{stem}{ending}" for ending in files]
    if is_file and place not in paths:
        if len(paths) > 1:
            raise InputError(
                f"the main file of this format ends in {paths[0].suffix}", "Rename it.", place
            )
        paths = [place]
    for path in paths:
        if path.exists() and out is not None and not overwrite:
            raise InputError("this file exists", "Add --overwrite to replace it.", path)
    return list(map(write_file, paths, files.values()))


def write_model(problem: Problem, path: Path) -> Path:
    """The model as it is solved, in DRN."""
    if path.suffix.lower() != ".drn":
        raise InputError("a model is written as DRN", "Give a name that ends in .drn.", path)
    named = problem.domain.named_files(problem.source)
    inputs = [problem.path, *(beside(problem.path, name) for name in named)]
    if path.exists() and any(each.exists() and path.samefile(each) for each in inputs):
        raise InputError("this is the input file", "Write to another one.", path)
    return write_file(path, kind_of(problem).compiled_drn())
