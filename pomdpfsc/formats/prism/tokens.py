"""The words, numbers and signs of a text in the PRISM language."""

import re
from bisect import bisect_right
from functools import cached_property

from pomdpfsc.support.errors import InputError

NUMBER = r"(?:[0-9]+(?:\.(?!\.)[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
# The empty token marks the end.
_TOKEN = re.compile(rf'\s*({NUMBER}|\w+|"[^"\n]*"|<=>|[<>!]=|[-=]>|\.\.|\S|)')
_COMMENT = re.compile(r'("[^"\n]*")|//[^\n]*|/\*.*?(?:\*/|\Z)', re.DOTALL)
_LONGEST_QUOTE = 120


def without_comments(text: str) -> str:
    """Line numbers stay as they are."""
    return _COMMENT.sub(lambda found: found[1] or "\n" * found[0].count("\n") or " ", text)


class Source:
    """A text without comments, in which a place is the number of characters before it."""

    def __init__(self, text: str) -> None:
        self.text = text

    @cached_property
    def _line_starts(self) -> list[int]:
        return [0, *(found.end() for found in re.finditer("\n", self.text))]

    def line_at(self, place: int) -> int:
        return bisect_right(self._line_starts, place)

    def quoted_line(self, line: int) -> str:
        """For a message."""
        start = self._line_starts[line - 1]
        words = " ".join(self.text[start:].partition("\n")[0].split())
        return words if len(words) <= _LONGEST_QUOTE else f"{words[:_LONGEST_QUOTE]}..."

    def error(self, place: int, cause: str, remedy: str) -> InputError:
        return InputError(cause, remedy, line=self.line_at(place))


class Tokens:
    """`next` is the token at the place `start`. The one before it ended at `end`."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self._move_to(0)

    def _move_to(self, place: int) -> None:
        found = _TOKEN.match(self.source.text, place)
        assert found is not None
        self.end, self.start, self.next = place, found.start(1), found[1]

    def take(self) -> str:
        token = self.next
        self._move_to(self.start + len(token))
        return token

    def takes(self, token: str) -> bool:
        """A keyword may be in any case."""
        is_next = self.next.lower() == token
        if is_next:
            self.take()
        return is_next

    def expect(self, token: str) -> None:
        if not self.takes(token):
            raise self.unexpected(f"'{token}'", is_late=token == ";")

    def name(self) -> str:
        if not self.next.isidentifier():
            raise self.unexpected("a name")
        return self.take()

    def quoted(self) -> str:
        if not self.is_quoted:
            raise self.unexpected("a name in double quotes")
        return self.take()[1:-1]

    @property
    def is_quoted(self) -> bool:
        return len(self.next) > 1 and self.next[0] == '"'

    def sees(self, pattern: re.Pattern[str]) -> bool:
        return pattern.match(self.source.text, self.start) is not None

    def skip(self, pattern: re.Pattern[str]) -> str:
        """Takes what the pattern matches here, which may be nothing."""
        found = pattern.match(self.source.text, self.start)
        if found is None:
            return ""
        self._move_to(found.end())
        return found[0]

    def unexpected(self, wanted: str, is_late: bool = False) -> InputError:
        """`is_late` says that the mistake is at the end of what came before."""
        line = self.source.line_at(self.end if is_late or not self.next else self.start)
        found = f"'{self.next[:_LONGEST_QUOTE]}'" if self.next else "the end"
        cause = f"expected {wanted} but found {found}, here: {self.source.quoted_line(line)}"
        return InputError(cause, "Correct it.", line=line)
