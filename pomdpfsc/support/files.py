"""Writing files so that a kill or a full disk leaves either the old content or the new."""

import contextlib
import os
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

from pomdpfsc.support.errors import InputError

PathLike = str | os.PathLike[str]
Content = bytes | str | Iterable[str]
TEMPORARY = ".pomdpfsc-tmp-"


@contextlib.contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, UnicodeEncodeError) as error:
        raise InputError(
            f"cannot write here: {getattr(error, 'strerror', None) or error}",
            "Earlier results are untouched. Choose another place, or free space or fix its rights.",
            path,
        ) from None


def write_durably(path: Path, content: Content) -> None:
    with path.open("wb") as file:
        for part in [content] if isinstance(content, bytes | str) else content:
            file.write(part if isinstance(part, bytes) else part.encode(errors="backslashreplace"))
        file.flush()
        os.fsync(file.fileno())


def write_file(path: Path, content: Content) -> Path:
    with writing(path):
        if path.exists() and not path.is_file() and not path.is_dir():
            raise InputError("this is not a regular file", "Name a file.", path)
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=TEMPORARY, dir=path.parent) as folder:
            write_durably(Path(folder, "new"), content)
            os.replace(Path(folder, "new"), path)
    return path


def file_name(name: str) -> str:
    """A user's name as one harmless part of a path."""
    kept = "".join(c if c.isalnum() or c in "-_." else "-" for c in name)
    return kept.strip("-.").encode()[:120].decode(errors="ignore") or "run"


def default_folder(name: str) -> Path:
    return Path("outputs", file_name(name))
