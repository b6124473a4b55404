"""Writing results, and compiled models, for other tools."""

from pathlib import Path

from pomdpfsc.exports import TARGETS, Request
from pomdpfsc.formats.drn.writer import parametric_drn, pomdp_drn
from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.problem.loading import PathLike, beside
from pomdpfsc.problem.problem import Problem
from pomdpfsc.results.reading import open_run
from pomdpfsc.results.result import Result
from pomdpfsc.support.errors import InputError, suggestion
from pomdpfsc.support.files import write_file


def export(
    run: Result | PathLike,
    format: str,
    out: PathLike | None = None,
    *,
    seed: int = 0,
    overwrite: bool = False,
) -> list[Path]:
    """Write the files of one format, and return their paths.

    `out` is a folder, or the main file's path; by default, the folder `export` in the run's own.
    A file in `out` that exists already is replaced only with `overwrite`. `seed` picks the flight
    of an `oem`.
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
        files = target.writer()(result, Request(stem, seed))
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
    source = beside(problem.path, getattr(problem.scenario, "model", problem.path.name))
    if path.exists() and source.exists() and path.samefile(source):
        raise InputError("this is the input file", "Write to another one.", path)
    model, specifications = problem.model, problem.specifications
    return write_file(
        path,
        pomdp_drn(model, specifications)
        if isinstance(model, Pomdp)
        else parametric_drn(model, specifications),
    )
