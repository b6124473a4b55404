"""The scenarios that come with the package."""

import re
from pathlib import Path

from pomdpfsc.support.errors import InputError, suggestion
from pomdpfsc.support.files import write_file

SCHEMA = "scenario.schema.json"


def _folder() -> Path:
    """A wheel has the scenarios inside the package, and a checkout beside it."""
    package = Path(__file__).parents[1]
    return (
        package / "scenarios" if (package / "scenarios").is_dir() else package.parent / "scenarios"
    )


def _value(text: str, key: str) -> str:
    found = re.search(rf"^(?:  - )?{key}: *(\S.*)", text, re.MULTILINE)
    return found[1].strip('"') if found else ""


def descriptions() -> dict[str, str]:
    paths = sorted(_folder().glob("*.yaml"), key=lambda path: path.stem)
    return {path.stem: _value(path.read_text("utf-8"), "description") for path in paths}


def new_path(name: str, path: Path | None) -> Path:
    """Where a new scenario goes. `path` may be a folder."""
    path = path / f"{name}.yaml" if path and path.is_dir() else path or Path(f"{name}.yaml")
    if path.exists():
        raise InputError("this file exists", "Name another one; nothing was written.", path)
    return path


def write_scenario(name: str, path: Path | None) -> list[Path]:
    """Also writes any file that the scenario names, unless it is there."""
    name = name.lower().removesuffix(".yaml")
    if name not in descriptions():
        raise InputError(
            f"no shipped scenario is called '{name}'", suggestion(name, descriptions())
        )
    text = (_folder() / f"{name}.yaml").read_text("utf-8")
    named = [_value(text, key) for key in ("scenario", "model", "cdm")]
    return write_with_schema(new_path(name, path), text, *filter(None, named))


def write_with_schema(path: Path, text: str, *shipped_files: str) -> list[Path]:
    written = [write_file(path, text)]
    for other in *shipped_files, SCHEMA:
        if not (path.parent / other).exists():
            written.append(write_file(path.parent / other, (_folder() / other).read_bytes()))
    return written
