"""The errors that users see."""

import difflib
from collections.abc import Iterable
from os import PathLike

_LONGEST_WHOLE_LIST = 50


class InputError(ValueError):
    """Bad input: where it is, what is wrong, and what to do about it.

    Args:
        cause: What is wrong.
        remedy: What to do about it, as a sentence.
        file: The file that holds the mistake, if one does.
        line: The line in that file, counted from 1.
    """

    def __init__(
        self,
        cause: str,
        remedy: str = "",
        file: str | PathLike[str] | None = None,
        line: int | None = None,
    ) -> None:
        super().__init__(cause, remedy, file, line)
        self.cause, self.remedy, self.file, self.line = cause, remedy, file, line

    def at(self, file: str | PathLike[str] | None, line: int | None = None) -> "InputError":
        """The same error, placed in a file unless it already has a place."""
        if self.file is not None:
            return self
        return InputError(self.cause, self.remedy, file, self.line or line)

    def __str__(self) -> str:
        place = ":".join(str(part) for part in (self.file, self.line) if part is not None)
        text = f"{self.cause.rstrip('.')}. {self.remedy}".rstrip()
        return f"{place}: {text}" if place else text


class TooLargeError(MemoryError):
    """An array would pass what its indices can hold, or the room that is meant for it."""


def listing(names: Iterable[object], most: int = 12) -> str:
    """Names for a message, cut short if there are many."""
    texts = [str(name) for name in names]
    if len(texts) > most:
        return f"{', '.join(texts[:most])}, ... ({len(texts)} in all)"
    return ", ".join(texts) or "none"


def suggestion(word: str, known: Iterable[str]) -> str:
    """A remedy for an unknown name: the nearest known one, or else the list.

    Every list of the product's own words is given whole. Only a model's many names are cut short.
    """
    by_case = {name.lower(): name for name in known}
    nearest = difflib.get_close_matches(word.lower()[:100], by_case, n=1)
    if nearest:
        return f"Did you mean '{by_case[nearest[0]]}'?"
    if len(by_case) <= _LONGEST_WHOLE_LIST:
        return f"Known: {listing(by_case.values(), _LONGEST_WHOLE_LIST)}."
    return f"Known: {listing(by_case.values())}."


def omission(what: str, error: Exception) -> str:
    """A warning for a part of the output whose failure must not cost the rest."""
    cause = "memory ran out" if isinstance(error, MemoryError) else str(error) or repr(error)
    return f"{what} failed ({cause}), and is left out. The result stands."


def missing_extra(what: str, extra: str, alternative: str) -> InputError:
    return InputError(
        f"{what} is not installed",
        f'Install it with pip install ".[{extra}]" in the pomdpfsc folder, or {alternative}.',
    )
