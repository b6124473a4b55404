"""CCSDS Conjunction Data Messages, as KVN, XML or JSON.

Each form is first reduced to the keys of a message and of its two objects (`fields.Sections`).
`message.py` then reads those by name. brahe's parser is not used: it takes a covariance's entries
in the order of their lines, ignores units, and refuses a message for keys that nothing needs.
"""

import re

from pomdpfsc.formats.cdm import kvn, trees
from pomdpfsc.formats.cdm.fields import Sections
from pomdpfsc.formats.cdm.message import Message, message_of
from pomdpfsc.formats.text import decode
from pomdpfsc.support.errors import InputError

__all__ = ["Message", "read_message", "read_messages"]

# A real message has about 10 kB.
MOST_BYTES = 10_000_000
_JSON_START = re.compile(r'\s*(\{|\[\s*[\[\]{"])')
# A comment line, or the fence of a pasted block.
_AROUND_JSON = re.compile(r"(?m)^[ \t]*(?:```|//|#).*")


def read_message(data: bytes) -> Message:
    """The only message of a file."""
    first, *others = _split(data)
    if others:
        cause = "a second message begins here"
        raise InputError(cause, "Save each in a file of its own.", line=others[0].header.line)
    return message_of(first)


def read_messages(data: bytes) -> list[Message]:
    """All messages of a file, in its order. There is at least one."""
    return [message_of(each) for each in _split(data)]


def _split(data: bytes) -> list[Sections]:
    if len(data) > MOST_BYTES:
        cause = f"a file of messages may have at most {MOST_BYTES:,} bytes"
        raise InputError(cause, "Save only the messages about this event.")
    text = decode(data)
    if kvn.is_kvn(text):
        found = kvn.split(text)
    elif _JSON_START.match(bare := _AROUND_JSON.sub("", text)):
        found = trees.split_json(bare)
    else:
        found = trees.split_xml(text)
    if not found:
        cause = "this is not a conjunction message: it has no CCSDS_CDM_VERS"
        raise InputError(cause, "Give a CCSDS Conjunction Data Message, as KVN, XML or JSON.")
    return found
