"""The JSON files that the product stores, each with a format and a version."""

import json
import math
from pathlib import Path
from typing import Any

from pomdpfsc.formats.numbers import shown
from pomdpfsc.formats.records import JsonObject
from pomdpfsc.formats.text import read_text
from pomdpfsc.formats.unsupported.other_solvers import refuse_other_solvers_file
from pomdpfsc.support.errors import InputError
from pomdpfsc.support.limits import Limits

VERSIONS = {
    "arrays": 1,
    "controller": 1,
    "result": 1,
    "run": 1,
    "check": 1,
    "simulation": 1,
    "model": 1,
    "front": 1,
    "study": 1,
}


def header(kind: str) -> JsonObject:
    return {"format": f"pomdpfsc-{kind}", "version": VERSIONS[kind]}


def strict(value: Any) -> Any:
    """JSON has no infinity, so that becomes the string "inf" or "-inf"."""
    if isinstance(value, dict):
        return {key: strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict(item) for item in value]
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def to_json(data: JsonObject) -> str:
    return json.dumps(strict(data), indent=2, allow_nan=False) + "\n"


def _unique_keys(pairs: list[tuple[str, Any]]) -> JsonObject:
    data = dict(pairs)
    if len(data) < len(pairs):
        raise ValueError("a key appears twice")
    return data


def read_stored(path: Path, *kinds: str, limits: Limits | None = None) -> JsonObject:
    """A file of one of these kinds, in a version that this release knows."""
    text, what = read_text(path, limits or Limits()), " or ".join(kinds)
    try:
        data = json.loads(text, object_pairs_hook=_unique_keys)
    except (ValueError, RecursionError) as error:
        refuse_other_solvers_file(path, text)
        raise InputError(
            f"this {what} file is truncated or not JSON ({getattr(error, 'msg', error)})",
            "Restore it, or solve again.",
            path,
            getattr(error, "lineno", None),
        ) from None
    found = data.get("format") if isinstance(data, dict) else None
    kind = next((kind for kind in kinds if found == f"pomdpfsc-{kind}"), None)
    if kind is None:
        refuse_other_solvers_file(path, text)
        raise InputError(
            f"this is not a {what} file (its format is {shown(found)})", "Check the path.", path
        )
    version = data.get("version")
    if type(version) is not int or not 1 <= version <= VERSIONS[kind]:
        newer = type(version) is int and version > VERSIONS[kind]
        cause = (
            f"this {kind} has version {shown(version)}, and "
            f"this release reads up to {VERSIONS[kind]}"
        )
        raise InputError(cause, "Upgrade pomdpfsc." if newer else "Restore the file.", path)
    return dict(data)
