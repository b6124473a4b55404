"""YAML with source positions.

Every scalar stays text, and the schema decides what it means. So `no`, `007` and `1e-3` are what
their place in the file makes them, not what YAML 1.1 would guess.
"""

import copy
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from pomdpfsc.formats.numbers import refuse_comma, shown
from pomdpfsc.support.errors import InputError
from pomdpfsc.support.limits import Limits

# What a file holds: every scalar is text, and an empty one is None.
YamlValue = str | Sequence["YamlValue"] | Mapping[str, "YamlValue"] | None
Key = tuple[str | int, ...]
_Loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)


class KeyedError(InputError):
    """An error about the value at `key`, whose line is found later."""

    def __init__(self, key: Key, cause: str, remedy: str = "", offset: int = 0) -> None:
        super().__init__(cause, remedy)
        self.key, self.offset = key, offset


@dataclass(frozen=True)
class Document:
    """`lines` and `overridden` are keyed by `_folded` keys."""

    data: Mapping[str, object]
    file: Path
    lines: Mapping[Key, int] = field(default_factory=dict)
    overridden: frozenset[Key] = frozenset()

    def error(self, key: Key, cause: str, remedy: str, offset: int = 0) -> InputError:
        folded = _folded(key)
        prefixes = [folded[:n] for n in range(len(folded), -1, -1)]
        name = ".".join(map(str, key))
        if any(prefix in self.overridden for prefix in prefixes):
            return InputError(f"{name} (set by an option): {cause}", remedy, self.file)
        line = next(
            (self.lines[prefix] + offset for prefix in prefixes if prefix in self.lines), None
        )
        return InputError(f"{name}: {cause}" if name else cause, remedy, self.file, line)

    def get(self, name: str) -> Any:
        """A top-level value, whatever the letter case of its key. The caller knows its shape."""
        return self.data.get(_spelling(self.data, name))

    def with_values(self, values: Mapping[str, object]) -> "Document":
        """A copy with the values at dotted paths replaced. None removes a key."""
        data, overridden = copy.deepcopy(dict(self.data)), set(self.overridden)
        for path, value in values.items():
            parts = path.split(".")
            node: Any = data  # `_step` checks that the key suits it.
            for depth, part in enumerate(parts):
                key = self._step(node, part, path)
                if depth < len(parts) - 1:
                    if isinstance(node, dict) and node.get(key) is None:
                        node[key] = {}
                        overridden.add(_folded(tuple(parts[: depth + 1])))
                    node = node[key]
                elif value is None and isinstance(node, dict):
                    node.pop(key, None)
                else:
                    node[key] = _as_text(value)
            overridden.add(_folded(tuple(parts)))
        return Document(data, self.file, self.lines, frozenset(overridden))

    def _step(self, node: YamlValue, part: str, path: str) -> str | int:
        if isinstance(node, dict):
            return _spelling(node, part)
        if isinstance(node, list) and part.isdecimal() and int(part[:9]) < len(node):
            return int(part)
        there = f"a list of {len(node)}, counted from 0" if isinstance(node, list) else shown(node)
        raise InputError(
            f"cannot set {path}: '{part}' is not in {there}", "Correct the path.", self.file
        )


def _folded(key: Key) -> Key:
    return tuple(str(part).lower() for part in key)


def _spelling(mapping: Mapping[str, object], name: str) -> str:
    return name if name in mapping else next((k for k in mapping if k.lower() == name), name)


def _as_text(value: object) -> YamlValue:
    if isinstance(value, Mapping):
        return {str(key): _as_text(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_as_text(item) for item in value]
    if isinstance(value, bool):
        return str(value).lower()
    return None if value is None else str(value)


def _position(event: Any) -> tuple[int, int]:
    """The line, counted from 1, and the column."""
    return event.start_mark.line + 1, event.start_mark.column


class _YamlReader:
    """Builds values from parser events, counting what aliases expand to."""

    def __init__(self, text: str, limits: Limits) -> None:
        self._events: Iterator[Any] = yaml.parse(text, _Loader)
        self._limits = limits
        self._source = text.split("\n")
        self._anchors: dict[str, tuple[YamlValue, int, int]] = {}
        self._count = self._depth = 0
        self.lines: dict[Key, int] = {}
        self.line = 1

    def read(self) -> YamlValue:
        documents: list[YamlValue] = []
        for event in self._events:
            if isinstance(event, yaml.DocumentStartEvent):
                value = self._value(next(self._events), ())
                if value is not None:
                    documents.append(value)
                if len(documents) > 1:
                    self.line = _position(event)[0]
                    raise InputError("the file has a second document", "Keep one in each file.")
        return documents[0] if documents else None

    def _grow(self, values: int, depth: int) -> None:
        self._count += values
        self._depth = max(self._depth, depth)
        self._limits.require("yaml_values", self._count, "the file expands to {} values or more")
        self._limits.require("yaml_depth", depth, "the file nests {} levels deep")

    def _value(self, event: Any, key: Key) -> YamlValue:
        self.line = _position(event)[0]
        self.lines.setdefault(_folded(key), self.line)
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise InputError(f"the alias *{event.anchor} has no anchor", "Define it first.")
            value, size, height = self._anchors[event.anchor]
            self._grow(size, len(key) + height)
            return _as_text(value)
        before, outer_depth, self._depth = self._count, self._depth, 0
        self._grow(1, len(key))
        if event.tag not in (None, "!") and not event.tag.endswith((":str", ":int", ":float")):
            raise InputError(f"the tag {event.tag} is not supported", "Put the value in quotes.")
        if isinstance(event, yaml.ScalarEvent):
            value = event.value if event.style or event.value not in ("", "~") else None
        elif isinstance(event, yaml.SequenceStartEvent):
            value = []
            while not isinstance(item := next(self._events), yaml.SequenceEndEvent):
                value.append(self._value(item, (*key, len(value))))
        else:
            value = self._mapping(key, bool(event.flow_style))
        if event.anchor:
            self._anchors[event.anchor] = value, self._count - before, self._depth - len(key)
        self._depth = max(self._depth, outer_depth)
        return value

    def _mapping(self, key: Key, flow: bool) -> dict[str, YamlValue]:
        mapping: dict[str, YamlValue] = {}
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            line, column = _position(event)
            self.line = line
            if not isinstance(event, yaml.ScalarEvent):
                raise InputError("a key must be a name", "Put it in quotes.")
            name = event.value
            if name in mapping:
                raise InputError(f"the key {shown(name)} appears twice", "Remove one of the two.")
            self.lines.setdefault(_folded((*key, name)), line)
            mapping[name] = self._value(next(self._events), (*key, name))
            if flow and mapping[name] is None and line <= len(self._source):
                # In {a: 0,5} the comma ends the value and starts a key.
                refuse_comma(self._source[line - 1][max(column - 2, 0) : column + len(name)])
        merged = mapping.pop("<<", [])
        for other in merged if isinstance(merged, list) else [merged]:
            if not isinstance(other, dict):
                raise InputError("<< can only merge mappings", "Give it an alias of one.")
            mapping = other | mapping
        return mapping


def _parse(text: str, limits: Limits) -> tuple[YamlValue, dict[Key, int]]:
    limits.require("yaml_bytes", len(text), "the YAML has {} characters")
    # Tabs at the end of a line mean nothing, but would stop the parser.
    text = "\n".join(line.rstrip(" \t") for line in text.split("\n"))
    reader = _YamlReader(text, limits)
    try:
        return reader.read(), reader.lines
    except InputError as error:
        raise InputError(error.cause, error.remedy, line=reader.line) from None
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        line = mark.line + 1 if mark else reader.line
        if re.match(r" *\t", "".join(text.split("\n")[line - 1 : line])):
            raise InputError("a tab is used as indentation", "Use spaces.", line=line) from None
        start = error.context_mark
        since = f" ({error.context} from line {start.line + 1})" if start else ""
        raise InputError(
            f"not valid YAML: {error.problem}{since}",
            "Check the indentation, and put text that has : # [ ] { } ! * or % in quotes.",
            line=line,
        ) from None
    except (yaml.YAMLError, UnicodeError):
        bad = yaml.reader.Reader.NON_PRINTABLE.search(text)
        line = text.count("\n", 0, bad.start()) + 1 if bad else reader.line
        raise InputError("the text has a control character", "Remove it.", line=line) from None


def parse_document(text: str, file: Path, limits: Limits) -> Document:
    try:
        data, lines = _parse(text, limits)
    except InputError as error:
        raise error.at(file) from None
    if not isinstance(data, dict):
        cause = "the file is empty" if data is None else "the file is not a list of 'key: value'"
        raise InputError(cause, "See 'pomdpfsc new' for examples.", file, 1)
    return Document(data, file, lines)


def parse_assignment(text: str) -> tuple[str, YamlValue]:
    """The path and value of key.path=value. A value in brackets, braces or quotes is YAML."""
    path, equals, value = (part.strip() for part in text.partition("="))
    if not equals or not path:
        raise InputError(f"--set {text}: expected key.path=value", "Example: --set steps=400.")
    if value and not value.startswith(("[", "{", "'", '"')):
        return path, value
    try:
        return path, _parse(value, Limits())[0]
    except InputError as error:
        raise InputError(f"--set {path}: {error.cause}", error.remedy) from None


class _Dumper(yaml.SafeDumper):
    """Writes numbers without quotes, since the reader takes every scalar as text."""

    yaml_implicit_resolvers = {  # noqa: RUF012
        first: [(tag, re.compile(r"~?\Z")) for tag, _ in resolvers if tag.endswith("null")]
        for first, resolvers in yaml.SafeDumper.yaml_implicit_resolvers.items()
    }

    def represent_str(self, data: str) -> yaml.ScalarNode:
        tidy = all(line == line.rstrip() for line in data.split("\n"))
        style = None
        if "\n" in data and tidy:
            style = "|"
        elif "\xa0" in data:
            style = '"'
        return self.represent_scalar("tag:yaml.org,2002:str", data, style)


_Dumper.add_representer(str, _Dumper.represent_str)


def dump_document(data: Mapping[str, object]) -> str:
    return yaml.dump(data, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=100)
