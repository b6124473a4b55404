"""XML as a tree of elements that know their lines. No entity is declared or expanded."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeVar
from xml.parsers import expat

from pomdpfsc.formats.numbers import shown
from pomdpfsc.support.errors import InputError, suggestion

DEEPEST = 200
# The text is decoded already, and SARSOP accepts comments that XML does not, such as <!------>.
_IGNORED = re.compile(r"<\?xml\s[^<>]*>|<!--.*?(?:-->|\Z)", re.DOTALL)

_Value = TypeVar("_Value")


@dataclass(eq=False, slots=True)
class Element:
    tag: str
    attributes: dict[str, str]
    line: int
    children: list["Element"] = field(default_factory=list)
    pieces: list[str] = field(default_factory=list)

    def error(self, cause: str, remedy: str) -> InputError:
        return InputError(cause, remedy, line=self.line)

    def words(self) -> list[str]:
        """The text of an element that holds nothing else."""
        if self.children:
            inner = self.children[0]
            raise inner.error(f"<{inner.tag}> does not belong in <{self.tag}>", "Remove it.")
        return "".join(self.pieces).split()

    def parsed(self, read: Callable[[str], _Value], text: str | None = None) -> _Value:
        """What `read` makes of the element's text, or of a part of it."""
        try:
            return read(" ".join(self.words()) if text is None else text)
        except InputError as error:
            raise self.error(error.cause, error.remedy) from None

    def attribute(self, name: str) -> str:
        value = self.attributes.get(name, "").strip()
        if not value:
            raise self.error(f"<{self.tag}> has no attribute {name}", f'Add {name}="...".')
        return value

    def allow_attributes(self, *names: str) -> None:
        for name in self.attributes:
            if name not in names:
                cause = f"<{self.tag}> has the unknown attribute {shown(name)}"
                raise self.error(cause, suggestion(name, names))

    def allow(self, *tags: str) -> list["Element"]:
        """The children, which must have these tags."""
        for child in self.children:
            if child.tag not in tags:
                cause = f"<{child.tag}> does not belong in <{self.tag}>"
                raise child.error(cause, suggestion(child.tag, tags))
        return self.children

    def optional(self, *tags: str) -> "Element | None":
        found = [child for child in self.children if child.tag in tags]
        if len(found) > 1:
            cause = f"<{self.tag}> has <{found[0].tag}> already"
            raise found[1].error(cause, "Remove one of the two.")
        return found[0] if found else None

    def one(self, *tags: str) -> "Element":
        found = self.optional(*tags)
        if found is None:
            wanted = " or ".join(f"<{tag}>" for tag in tags)
            raise self.error(f"<{self.tag}> has no {wanted}", "Add one.")
        return found


def parse_xml(text: str) -> Element:
    parser = expat.ParserCreate()
    path = [Element("", {}, 1)]

    def start(tag: str, attributes: dict[str, str]) -> None:
        element = Element(tag.rpartition(":")[2], attributes, parser.CurrentLineNumber)
        if len(path) > DEEPEST:
            raise element.error(f"elements are nested more than {DEEPEST} deep", "Nest fewer.")
        path[-1].children.append(element)
        path.append(element)

    def refuse_declaration(*_: object) -> None:
        cause = "the file may declare no document type or entity"
        raise InputError(cause, "Remove the declaration.", line=parser.CurrentLineNumber)

    parser.buffer_text = True
    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _: path.pop()
    parser.CharacterDataHandler = lambda piece: path[-1].pieces.append(piece)
    # Entities can be declared only within a document type.
    parser.StartDoctypeDeclHandler = refuse_declaration
    try:
        parser.Parse(_IGNORED.sub(lambda found: "\n" * found[0].count("\n"), text), True)
    except expat.ExpatError as error:
        cause = f"this is not well-formed XML: {expat.ErrorString(error.code)}"
        remedy = "Check that the file is complete, and that each tag is closed."
        raise InputError(cause, remedy, line=error.lineno) from None
    return path[0].children[0]
