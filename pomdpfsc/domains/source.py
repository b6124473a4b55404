"""What a domain is given to compile a scenario, and what it hands back."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path, PureWindowsPath

from pomdpfsc.domains.requests import Request, placed
from pomdpfsc.domains.scenario import BaseScenario, Quantity, Requirement
from pomdpfsc.formats.numbers.written import WrittenNumbers
from pomdpfsc.formats.properties.parser import Property, distinct_discounts
from pomdpfsc.formats.properties.statements import read_statements
from pomdpfsc.formats.text import read_text
from pomdpfsc.formats.yaml.document import Document, Key
from pomdpfsc.model.parametric import ParametricModel
from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.support.limits import Limits


def beside(file: Path, name: str) -> Path:
    """A path that a file names is relative to that file, and may have been typed on Windows."""
    path = file.parent / os.path.expanduser(name)
    if "\\" in name and not os.path.exists(path):
        return file.parent / PureWindowsPath(name).as_posix()
    return path


@dataclass(frozen=True, eq=False)
class Compiled:
    model: Pomdp | ParametricModel
    # The objective, and then the constraints.
    properties: Sequence[Property]
    # The input's numbers as written, with which a tie can be decided exactly.
    written_numbers: WrittenNumbers | None = None
    # How the input was understood, where that may surprise.
    warnings: Sequence[str] = ()
    # Files that a run's folder must keep, and new values for the keys that name them.
    files: Mapping[str, bytes] = field(default_factory=dict)
    stored_keys: Mapping[str, object] = field(default_factory=dict)
    # For a parametric MDP, the option of that name.
    best_scheduler: bool | None = None
    # The remedy if no property is given, where the model suggests one.
    how_to_ask: str | None = None


@dataclass(frozen=True, eq=False)
class Source:
    """A scenario's file, with its options applied."""

    document: Document
    limits: Limits

    def path(self, name: str) -> Path:
        return beside(self.document.file, name)

    def requested(
        self, requirements: Mapping[Key, Requirement], quantities: Mapping[str, Quantity]
    ) -> list[Request]:
        """Each requirement's statements, read from the file that it names if it does."""
        requests = []
        for key, requirement in requirements.items():
            with placed(key, None):
                text = requirement.text(quantities)
            path = self.path(text) if os.path.isfile(self.path(text)) else None
            with placed(key, path):
                statements = read_statements(read_text(path, self.limits) if path else text)
            requests.append(Request(key, path, statements))
        return requests

    def written_numbers(self, properties: Sequence[Property]) -> WrittenNumbers:
        """Those of the keys that describe the model."""
        given = {key.strip().lower(): value for key, value in self.document.data.items()}
        own = {key: value for key, value in given.items() if key not in BaseScenario.model_fields}
        discounts = distinct_discounts(properties)
        return WrittenNumbers("scenario", repr(own).encode(), self.limits, discounts=discounts)
