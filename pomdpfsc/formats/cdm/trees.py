"""The forms that nest: XML and JSON, with a part for each object or with keys such as SAT1_X."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from pomdpfsc.formats.cdm.fields import (
    RESAVE,
    VERSION_KEYS,
    Field,
    Sections,
    object_index,
    plain_key,
)
from pomdpfsc.formats.xml_tree import DEEPEST, Element, parse_xml
from pomdpfsc.support.errors import InputError

# What only a conjunction message holds, itself or in its header or body.
_MARKS = *VERSION_KEYS, "TCA", "RELATIVEMETADATADATA", "RELATIVEMETADATA", "SAT1X", "OBJECT1X"
_ROLES = {"OBJECT1": 0, "OBJECT2": 1, "SAT1": 0, "SAT2": 1, "PRIMARY": 0, "SECONDARY": 1}
_VALUE_KEYS, _UNIT_KEYS = ("VALUE", "TEXT", ""), ("UNITS", "UNIT")
_DECLARATION = re.compile(r"(?i)<!(DOCTYPE|ENTITY)")
_XML_COMMENT = re.compile(r"<!--.*?(?:-->|\Z)", re.DOTALL)
_CDM_TAG = re.compile(r"(?i)<(/?)(?:[\w.-]{1,100}:)?cdm(?:\s[^<>]*)?>")
_JSON_STRING = re.compile(r'"(?:[^"\\]|\\.)*+"(\s*:)?')
_SPACE = re.compile(r"\s*")


@dataclass(eq=False, slots=True)
class _Node:
    """An XML element, or a JSON value. The items of a list are nodes with the list's name."""

    name: str
    line: int
    value: str = ""
    unit: str = ""
    children: list["_Node"] = field(default_factory=list)

    @property
    def key(self) -> str:
        return plain_key(self.name)

    def as_field(self) -> Field:
        return Field(self.name, self.key, self.value.strip(), self.line, self.unit.strip())

    def leaves(self) -> Iterator["_Node"]:
        for child in self.children:
            yield from child.leaves() if child.children else [child]


def split_xml(text: str) -> list[Sections]:
    if declared := _DECLARATION.search(text):
        cause = "a conjunction message declares no document type or entity"
        line = text.count("\n", 0, declared.start()) + 1
        raise InputError(cause, "Remove the declaration.", line=line)
    text = _XML_COMMENT.sub(lambda found: _line_ends(found[0]), text)
    if _CDM_TAG.search(text):
        root = _xml_node(parse_xml(f"<all>{_only_cdm_elements(text)}</all>"))
        return [_sections(each) for each in root.children]
    if text.lstrip().startswith("<"):
        return [_sections(each) for each in _messages(_xml_node(parse_xml(text)))]
    return []


def _line_ends(text: str) -> str:
    return "\n" * text.count("\n")


def _only_cdm_elements(text: str) -> str:
    """Without the mail or the other messages around them, but with each on its own lines."""
    pieces, position, depth = [], 0, 0
    for tag in _CDM_TAG.finditer(text):
        before = text[position : tag.start()]
        pieces += [before if depth else _line_ends(before), tag[0]]
        position = tag.end()
        if not tag[0].endswith("/>"):
            depth += -1 if tag[1] else 1
    return "".join(pieces) + (text[position:] if depth else "")


def _xml_node(element: Element) -> _Node:
    units = [text for name, text in element.attributes.items() if plain_key(name) in _UNIT_KEYS]
    children = [_xml_node(each) for each in element.children]
    return _Node(element.tag, element.line, "".join(element.pieces), "".join(units), children)


def split_json(text: str) -> list[Sections]:
    # The decoder gives no positions, but meets the keys in the order of this scan.
    key_lines = _key_lines(text)
    nodes = [node for each in _json_values(text) for node in _json_nodes("", each, 1, key_lines, 0)]
    return [_sections(message) for node in nodes for message in _messages(node)]


def _json_values(text: str) -> Iterator[Any]:
    """One document, or several after one another. Numbers stay text, and objects become tuples."""
    decoder = json.JSONDecoder(
        object_pairs_hook=tuple, parse_float=str, parse_int=str, parse_constant=str, strict=False
    )
    position = 0
    while (space := _SPACE.match(text, position)) and space.end() < len(text):
        try:
            value, position = decoder.raw_decode(text, space.end())
        except json.JSONDecodeError as error:
            cause = f"this is not well-formed JSON: {error.msg.removesuffix(' at').lower()}"
            raise InputError(cause, RESAVE, line=error.lineno) from None
        except RecursionError:
            raise _too_deep(None) from None
        yield value


def _too_deep(line: int | None) -> InputError:
    return InputError(f"values are nested more than {DEEPEST} deep", RESAVE, line=line)


def _key_lines(text: str) -> Iterator[int]:
    line, position = 1, 0
    for string in _JSON_STRING.finditer(text):
        if string[1]:
            line += text.count("\n", position, string.start())
            position = string.start()
            yield line


def _json_nodes(
    name: str, value: Any, line: int, key_lines: Iterator[int], depth: int
) -> list[_Node]:
    if depth > DEEPEST:
        raise _too_deep(line)
    if isinstance(value, list):
        nodes = []
        for item in value:
            # A pair such as ["CR_R", 64] is how some programs keep the order of keys.
            is_pair = isinstance(item, list) and [type(each) for each in item] == [str, str]
            item_name, item = (_printable(item[0]), item[1]) if is_pair else (name, item)
            nodes += _json_nodes(item_name, item, line, key_lines, depth + 1)
        return nodes
    if not isinstance(value, tuple):
        return [_Node(name, line, "" if value is None else _printable(str(value)))]
    children = []
    for key, item in value:
        children += _json_nodes(_printable(key), item, next(key_lines), key_lines, depth + 1)
    values = [each for each in children if each.key in _VALUE_KEYS and not each.children]
    units = [each.value for each in children if each.key in _UNIT_KEYS]
    if len(values) == 1 and len(units) <= 1 and len(children) == 1 + len(units):
        return [_Node(name, values[0].line, values[0].value, "".join(units))]
    return [_Node(name, children[0].line if children else line, children=children)]


def _printable(text: str) -> str:
    """JSON can spell half a character."""
    return text.encode(errors="replace").decode()


def _messages(node: _Node) -> list[_Node]:
    """The messages in whatever list or envelope holds them."""
    keys = [each.key for each in node.children]
    for part in ("HEADER", "BODY"):
        if keys.count(part) == 1:
            keys += [each.key for each in node.children[keys.index(part)].children]
    if any(key in _MARKS for key in keys):
        return [node]
    return [message for child in node.children for message in _messages(child)]


def _sections(message: _Node) -> Sections:
    sections = Sections(message.line)

    def gather(node: _Node, index: int | None) -> None:
        for child in node.children:
            if not child.children:
                sections.add(child.as_field(), index)
            else:
                gather(child, _object_of(child) if index is None else index)

    gather(message, None)
    return sections


def _object_of(part: _Node) -> int | None:
    """The object that all of a part is about, by the part's name or by its one key OBJECT."""
    if part.key in _ROLES:
        return _ROLES[part.key]
    marks = [each for each in part.leaves() if each.key in ("OBJECT", "TCA")]
    if len(marks) == 1 and marks[0].key == "OBJECT":
        return object_index(marks[0].as_field())
    return None
