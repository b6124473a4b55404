"""The one place where users' files become text, however they were saved."""

import codecs
import os
import stat
import unicodedata
from pathlib import Path

from pomdpfsc.support.errors import InputError, suggestion
from pomdpfsc.support.limits import Limits

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, limits: Limits) -> bytes:
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError("this is a folder", "Name a file in it.")
        if not stat.S_ISREG(status.st_mode):
            raise InputError("this is not a regular file", "Save the data to a file first.")
        limits.require("file_bytes", status.st_size, "the file has {} bytes")
        return path.read_bytes()
    except InputError as error:
        raise error.at(path) from None
    except FileNotFoundError:
        nearby = os.listdir(path.parent) if os.access(path.parent, os.R_OK) else []
        hint = suggestion(path.name, nearby)
        raise InputError(
            "no such file", hint if hint.startswith("Did") else "Check the path.", path
        ) from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(f"cannot read the file: {reason}", "Check the path.", path) from None


def decode(data: bytes) -> str:
    """Text with Unix line ends, plain spaces and composed accents."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    head = data[:200]
    if encoding is None and head.count(0) > len(head) // 3:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        try:
            text = data.decode(encoding or "utf-8")
        except UnicodeDecodeError:
            text = data.decode(encoding or "cp1252")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError("the file is not text", "Save it as UTF-8.", line=line) from None
    text = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a\x00")
    if "\x00" in text:
        line = text.count("\n", 0, text.index("\x00")) + 1
        raise InputError("the file is not text", "Save it as UTF-8.", line=line)
    if not text.isascii():
        text = text.replace("\xa0", " ").replace("\u202f", " ").replace("\ufeff", "")
        text = unicodedata.normalize("NFC", text)
    return text


def read_text(path: Path, limits: Limits) -> str:
    try:
        return decode(read_bytes(path, limits))
    except InputError as error:
        raise error.at(path) from None
