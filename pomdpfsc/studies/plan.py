"""A study file, and the cases that it stands for."""

import json
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field

import pomdpfsc
from pomdpfsc.domains import DOMAINS
from pomdpfsc.domains.scenario import LimitsSection, Version
from pomdpfsc.domains.source import beside
from pomdpfsc.formats.text import read_bytes, read_text
from pomdpfsc.formats.yaml.document import Document, parse_document
from pomdpfsc.formats.yaml.schema import Name, Section, listed, read_by, validated, word
from pomdpfsc.problem.loading import kind_of, limits_of, read_scenario
from pomdpfsc.results.folder import digest
from pomdpfsc.support.errors import InputError
from pomdpfsc.support.files import file_name
from pomdpfsc.support.limits import Limits

_Kind = Literal["study"]


class Study(Section):
    """A sweep of scenario keys. Keys are dotted paths, such as sensor.window or solver.seed."""

    version: Version
    kind: Annotated[_Kind, word(_Kind)] = "study"
    name: Name | None = None
    description: Name | None = None
    scenario: Name = Field(description="A scenario or model file, relative to this one.")
    set: dict[str, Any] = Field(default={}, description="Values for every case.")
    grid: dict[str, Annotated[list[Any], read_by(listed), Field(min_length=1)]] = Field(
        default={}, description="Every combination of these values is a case."
    )
    cases: list[dict[str, Any]] = Field(
        default=[], description="Each is combined with the whole grid."
    )
    limits: LimitsSection = Field(default_factory=LimitsSection)  # type: ignore[valid-type]


@dataclass(frozen=True, eq=False)
class Case:
    """All that a worker needs, without any shared disk. `files` are those that the scenario names.

    `digest` changes with anything that bears on the result. `error` is set if the case is wrong
    before it starts.
    """

    values: dict[str, object]
    folder: str
    document: Document
    files: dict[str, bytes]
    digest: str
    error: str | None = None
    pictures: bool = True


def read_study(path: Path, overrides: Mapping[str, object]) -> tuple[str, list[Case]]:
    """The study's name and cases."""
    document = parse_document(read_text(path, Limits()), path, Limits()).with_values(overrides)
    if str(document.get("kind") or "study").lower() != "study":
        raise document.error(("kind",), "this is not a study", "Run it with 'pomdpfsc solve'.")
    study, limits = validated(Study, document), limits_of(document)
    try:
        count = math.prod(map(len, study.grid.values())) * max(len(study.cases), 1)
        limits.require("study_cases", count, "the study has {} cases")
    except InputError as error:
        raise document.error(("grid",), error.cause, error.remedy) from None
    base = read_scenario(beside(path, study.scenario), study.set)
    kind_of(base)
    cases: dict[str, Case] = {}
    contents: dict[Path, bytes] = {}
    for fixed, *swept in product(study.cases or [{}], *study.grid.values()):
        case = _case(base, fixed | dict(zip(study.grid, swept, strict=True)), contents)
        cases.setdefault(case.folder, case)
    return study.name or path.stem, list(cases.values())


def as_text(value: object) -> str:
    return (
        value if isinstance(value, str) else json.dumps(value, ensure_ascii=False).replace('"', "")
    )


def _case(base: Document, values: dict[str, object], contents: dict[Path, bytes]) -> Case:
    label = file_name(
        "_".join(f"{key.split('.')[-1]}-{as_text(value)}" for key, value in values.items())
    )
    folder = f"{label[:60]}-{digest(json.dumps(values, sort_keys=True).encode())[:6]}"
    try:
        # Cases run side by side, so each keeps to one core; that changes no result.
        document = base.with_values(values).with_values({"solver.threads": 1})
        files = {}
        for name in _named_files(document):
            path = beside(document.file, name)
            if path not in contents:
                contents[path] = read_bytes(path, limits_of(document))
            files[name] = contents[path]
    except InputError as error:
        return Case(values, folder, base, {}, "", str(error))
    inputs = [
        document.data,
        {name: digest(data) for name, data in files.items()},
        pomdpfsc.__version__,
    ]
    return Case(
        values, folder, document, files, digest(json.dumps(inputs, sort_keys=True).encode())
    )


def _named_files(document: Document) -> list[str]:
    """Those of the model, and each property that is the name of a file."""
    values = [document.get(key) for key in ("property", "specification")]
    values += listed(document.get("constraints"))
    texts = [
        Document(v, document.file).get("property") if isinstance(v, dict) else v for v in values
    ]
    files = [t for t in texts if isinstance(t, str) and os.path.isfile(beside(document.file, t))]
    return [*DOMAINS[kind_of(document)].named_files(document), *files]
