"""Dataclasses to and from the values of JSON, with their fields as keys."""

import dataclasses
from collections.abc import Mapping
from typing import Any, TypeVar

from pydantic import TypeAdapter, ValidationError

from pomdpfsc.support.errors import InputError

JsonObject = dict[str, Any]
Record = TypeVar("Record")
# Metadata for a field whose own fields are stored beside it, and not under its name.
INLINE = {"inline": True}


def plain(value: object) -> Any:
    """A field that is None is left out if that is its default. A `to_dict` method comes first."""
    if hasattr(value, "to_dict"):
        return value.to_dict()
    if dataclasses.is_dataclass(value):
        return plain_fields(value)
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return value


def plain_fields(record: Any) -> JsonObject:
    data: JsonObject = {}
    for field in dataclasses.fields(record):
        value = getattr(record, field.name)
        if value is None and field.default is None:
            continue
        data |= plain(value) if field.metadata == INLINE else {field.name: plain(value)}
    return data


def parsed(kind: type[Record], data: JsonObject) -> Record:
    """Keys that the dataclass does not know are ignored, so later releases may add some."""
    try:
        return TypeAdapter(kind).validate_python(data)
    except ValidationError as errors:
        first = errors.errors()[0]
        place = ".".join(map(str, first["loc"]))
        cause = f"the file is damaged at {place}: {first['msg']}"
        raise InputError(cause, "Restore it, or solve again.") from None
