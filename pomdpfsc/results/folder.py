"""A folder of results that one process writes at a time, and that changes all at once.

New files are completed in a hidden folder. Renaming that folder commits them; they are then
moved into place, which the next command finishes if this one is killed. run.json lists the files
that the product wrote, with their digests. No other file is ever replaced or removed.
"""

import contextlib
import fcntl
import hashlib
import importlib.metadata
import os
import platform
import re
import shutil
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pomdpfsc
from pomdpfsc.formats.stored import header, read_stored, to_json
from pomdpfsc.support.errors import InputError
from pomdpfsc.support.files import TEMPORARY, write_durably, write_file, writing

MANIFEST, CHECKPOINT = "run.json", "checkpoint.json"
_COMMITTED = ".pomdpfsc-commit"
_LIBRARIES = ("stormpy", "numpy", "scipy", "highspy", "clarabel")


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def listed_files(folder: Path) -> dict[str, str]:
    files = read_stored(folder / MANIFEST, "run").get("files")
    if not isinstance(files, dict) or any(not re.fullmatch(r"\w[\w.-]*", name) for name in files):
        raise InputError(
            "the list of the run's files is damaged", "Solve again.", folder / MANIFEST
        )
    return files


def _finish_commit(folder: Path) -> None:
    """Each step can be repeated, and the manifest goes last."""
    staged = folder / _COMMITTED
    if (staged / MANIFEST).exists():
        new = listed_files(staged)
        outdated = listed_files(folder).keys() - new.keys() if (folder / MANIFEST).exists() else ()
        for name in [name for name in new if (staged / name).exists()]:
            os.replace(staged / name, folder / name)
        for name in outdated:
            (folder / name).unlink(missing_ok=True)
        os.replace(staged / MANIFEST, folder / MANIFEST)
    if staged.exists():
        staged.rmdir()


class ResultFolder:
    """Use it in a `with` block, which holds the lock and fails at once if it cannot write."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def __enter__(self) -> "ResultFolder":
        with writing(self.path), contextlib.ExitStack() as undo:
            self._is_new = not self.path.exists()
            self.path.mkdir(parents=True, exist_ok=True)
            self._lock = os.open(self.path, os.O_RDONLY)
            undo.callback(os.close, self._lock)
            try:
                fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                cause = "another run is writing to this folder"
                raise InputError(
                    cause, "Wait for it, or choose another --out.", self.path
                ) from None
            _finish_commit(self.path)
            for leftover in self.path.glob(f"{TEMPORARY}*"):
                shutil.rmtree(leftover)
            with tempfile.TemporaryDirectory(prefix=TEMPORARY, dir=self.path) as probe:
                Path(probe, "probe").write_bytes(b"probe")
            self._own = set(listed_files(self.path)) if (self.path / MANIFEST).exists() else set()
            undo.pop_all()
        return self

    def __exit__(self, *_: Any) -> None:
        if self._is_new:
            with contextlib.suppress(OSError):  # It goes only if it is still empty.
                self.path.rmdir()
        os.close(self._lock)

    def require_free(self, names: Iterable[str]) -> None:
        for name in names:
            if os.path.lexists(self.path / name) and not (
                name in self._own or self._is_checkpoint(name)
            ):
                cause = f"{name} is here already, and pomdpfsc did not write it"
                raise InputError(cause, "Move it, or choose another --out.", self.path)

    def _is_checkpoint(self, name: str) -> bool:
        path = self.path / name
        if name != CHECKPOINT or not path.is_file():
            return False
        with path.open("rb") as file:
            return b'"format": "pomdpfsc-' in file.read(40)

    def checkpoint(self, content: str) -> None:
        # A search that has run for long must not die of a full disk before its end.
        with contextlib.suppress(InputError):
            write_file(self.path / CHECKPOINT, content)

    def commit(self, files: Mapping[str, bytes | str]) -> None:
        self.require_free(files)
        contents = {
            name: c if isinstance(c, bytes) else c.encode(errors="backslashreplace")
            for name, c in files.items()
        }
        versions = {"pomdpfsc": pomdpfsc.__version__, "python": platform.python_version()}
        versions |= {name: importlib.metadata.version(name) for name in _LIBRARIES}
        digests = {name: digest(content) for name, content in contents.items()}
        contents[MANIFEST] = to_json(
            header("run") | {"versions": versions, "files": digests}
        ).encode()
        with writing(self.path):
            with tempfile.TemporaryDirectory(prefix=TEMPORARY, dir=self.path) as scratch:
                staged = Path(scratch, "files")
                staged.mkdir()
                for name, content in contents.items():
                    write_durably(staged / name, content)
                os.rename(staged, self.path / _COMMITTED)
            _finish_commit(self.path)
            if self._is_checkpoint(CHECKPOINT):
                (self.path / CHECKPOINT).unlink()
            os.fsync(self._lock)
        self._own = set(files)


def verified(folder: Path, *names: str) -> Path:
    """The folder, if it is whole: those of `names` that it lists are as they were written."""
    if (folder / _COMMITTED).exists():
        with ResultFolder(folder):
            pass
    if not (folder / MANIFEST).is_file():
        cause = "this is not the folder of a finished run" if folder.exists() else "no such folder"
        raise InputError(cause, "Name a folder that 'pomdpfsc solve' wrote.", folder)
    for name, expected in listed_files(folder).items():
        path = folder / name
        if name.startswith(names) and not (
            path.is_file() and digest(path.read_bytes()) == expected
        ):
            if name.endswith(".json"):  # This tells a newer version or a cut from other damage.
                read_stored(path, "result", "controller", "front", "study")
            cause = "this file was altered or removed after the run wrote it"
            raise InputError(cause, "Restore it, or solve again.", path)
    return folder
