"""What a domain is given to compile a scenario, and what it hands back."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path, PureWindowsPath

from pomdpfsc.domains.scenario import BaseScenario, Quantity, Requirement
from pomdpfsc.formats.properties.parser import Property, common_discount, parse_properties
from pomdpfsc.formats.text import read_text
from pomdpfsc.formats.written_numbers import WrittenNumbers
from pomdpfsc.formats.yaml.document import Document, Key, KeyedError
from pomdpfsc.model.parametric import ParametricModel
from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.support.errors import InputError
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


@dataclass(frozen=True, eq=False)
class Source:
    """A scenario's file, with its options applied."""

    document: Document
    limits: Limits

    def path(self, name: str) -> Path:
        return beside(self.document.file, name)

    def properties(
        self,
        requirements: Mapping[Key, Requirement],
        quantities: Mapping[str, Quantity],
        constants: Mapping[str, str],
    ) -> list[Property]:
        """Each requirement's properties, read from the file that it names if it does."""
        properties = []
        for key, requirement in requirements.items():
            file = None
            try:
                text = requirement.text(quantities)
                if os.path.isfile(self.path(text)):
                    file = self.path(text)
                    text = read_text(file, self.limits)
                properties += parse_properties(text, constants)
            except InputError as error:
                if file is not None:
                    raise error.at(file) from None
                inner = error.key if isinstance(error, KeyedError) else ()
                raise KeyedError((*key, *inner), error.cause, error.remedy) from None
        return properties

    def written_numbers(self, properties: Sequence[Property]) -> WrittenNumbers:
        """Those of the keys that describe the model."""
        given = {key.strip().lower(): value for key, value in self.document.data.items()}
        own = {key: value for key, value in given.items() if key not in BaseScenario.model_fields}
        discount = common_discount(properties)
        return WrittenNumbers("scenario", repr(own).encode(), self.limits, discount=discount)
