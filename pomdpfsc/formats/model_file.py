"""Recognising the format of a file."""

import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from pomdpfsc.formats.text import decode
from pomdpfsc.formats.unsupported.other_solvers import refuse_other_solvers_file
from pomdpfsc.support.errors import InputError

EXTENSIONS = {
    "scenario": (".yaml", ".yml"),
    "drn": (".drn",),
    "cassandra": (".pomdp",),
    "pomdpx": (".pomdpx",),
    "prism": (".prism", ".pm", ".nm", ".sm"),
    "jani": (".jani",),
    "umb": (".umb",),
    "arrays": (".json",),
}
_SIGNS = {
    "arrays": r'\A\s*\{\s*"format"\s*:\s*"pomdpfsc-arrays"',
    "pomdpx": r"(^|>)[ \t]*<(\w+:)?pomdpx[\s>]",
    "drn": r"^[ \t]*@type\b",
    "jani": r'"jani-version"',
    "scenario": r"""^[ {]*["']?kind["']?[ \t]*:|"kind"\s*:""",
    "prism": r"^[ \t]*(module[ \t]+\w|(pomdp|mdp|dtmc|ctmc)[ \t]*($|//|observables))",
    "cassandra": r"^[ \t]*(discount|values)[ \t]*:",
}
_ARCHIVES = (b"\x1f\x8b", b"\xfd7zXZ")
_TAR_MAGIC, _TAR_MAGIC_AT = b"ustar", 257
# The head of a file usually tells, which spares searching all of a large one.
_HEAD_CHARACTERS = 100_000


@dataclass(frozen=True, eq=False)
class FileContent:
    path: Path
    data: bytes

    @cached_property
    def text(self) -> str:
        return decode(self.data)

    @cached_property
    def kind(self) -> str:
        """The format, by content if that tells, and else by extension."""
        if self.data.startswith(_ARCHIVES) or self.data.startswith(_TAR_MAGIC, _TAR_MAGIC_AT):
            return "umb"
        kind = _by_content(self.text)
        if kind in (None, "cassandra"):  # A Dec-POMDP looks like the latter.
            refuse_other_solvers_file(self.path, self.text)
        return kind or _by_extension(self.path)


def _by_content(text: str) -> str | None:
    for part in text[:_HEAD_CHARACTERS], text:
        for kind, sign in _SIGNS.items():
            if re.search(sign, part, re.MULTILINE | re.IGNORECASE):
                return _scenario_or_model(text) if kind == "scenario" else kind
    return None


def _by_extension(path: Path) -> str:
    for kind, extensions in EXTENSIONS.items():
        if path.suffix.lower() in extensions and kind != "arrays":  # JSON may be anything.
            return kind
    raise InputError(
        "this is not a scenario or a model in a known format",
        "Known are YAML scenarios and PRISM, DRN, Cassandra, POMDPX, JANI and UMB models.",
    )


def _scenario_or_model(text: str) -> str:
    """A PRISM model may have a variable named kind, and JANI has a key of that name."""
    if re.search(_SIGNS["jani"], text):
        return "jani"
    without_comments = re.sub(r"(?:#|//).*", "", text)
    has_module = re.search(r"(?:;|\*/)\s*endmodule\b", without_comments, re.IGNORECASE)
    return "prism" if has_module else "scenario"
