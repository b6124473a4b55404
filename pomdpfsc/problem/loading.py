"""From a scenario or model file, with options, to a problem."""

import os
import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path, PureWindowsPath
from typing import Any

from pomdpfsc.domains import KINDS, domain
from pomdpfsc.domains.scenario import (
    VERSION,
    BaseScenario,
    LimitsSection,
    Requirement,
    known_version,
)
from pomdpfsc.formats.explicit.to_parametric import within_region
from pomdpfsc.formats.model_file import EXTENSIONS, recognise
from pomdpfsc.formats.numbers import shown, whole
from pomdpfsc.formats.properties.parser import Property, common_discount, parse_properties
from pomdpfsc.formats.text import decode, read_bytes, read_text
from pomdpfsc.formats.written_numbers import WrittenNumbers
from pomdpfsc.formats.yaml.document import Document, Key, KeyedError, parse_document
from pomdpfsc.formats.yaml.schema import Section, validated
from pomdpfsc.model.parametric import ParametricModel
from pomdpfsc.problem.problem import Problem
from pomdpfsc.problem.resolving import resolve
from pomdpfsc.support.errors import InputError, suggestion
from pomdpfsc.support.limits import Limits

PathLike = str | os.PathLike[str]


class _JustLimits(Section):
    limits: LimitsSection = LimitsSection()  # type: ignore[valid-type]


def load(
    path: PathLike,
    *,
    property: PathLike | None = None,
    constraints: Sequence[str] = (),
    constants: Mapping[str, Any] | None = None,
    region: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    best_scheduler: bool | None = None,
) -> Problem:
    """Read and compile a scenario or a model file.

    `property` (text or a file) replaces the scenario's specification, and `constraints` are added
    to its own. `overrides` sets scenario keys by dotted path, as in {"sensor.window": 80}.
    `best_scheduler` values a parametric MDP under its best scheduler instead of its worst.
    """
    started = time.perf_counter()
    document = read_scenario(Path(path), overrides or {})
    values = {f"constants.{name}": value for name, value in (constants or {}).items()}
    values |= {} if region is None else {"region": region}
    if values and kind_of(document) != "file":
        raise InputError("only model files have constants and regions", "Use --set.", path)
    if best_scheduler is not None and kind_of(document) == "file":
        values["best_scheduler"] = str(best_scheduler).lower()
    elif best_scheduler:
        raise InputError("best_scheduler is for parametric MDPs, not scenarios", "Remove it.", path)
    if property is not None:
        text = os.fspath(property)
        values |= {
            "property": None,
            "specification": os.path.abspath(text) if os.path.isfile(text) else text,
        }
    if constraints:
        own = document.get("constraints") or []
        values["constraints"] = [*(own if isinstance(own, list) else [own]), *constraints]
    return compile_document(document.with_values(values), started)


def with_settings(problem: Problem, values: Mapping[str, Any]) -> Problem:
    """The problem with other `memory` or `solver` keys, which need no new model. None keeps one."""
    given = {key: value for key, value in values.items() if value is not None}
    document = Document(dict(problem.document), problem.path).with_values(given)
    scenario = _validated(type(problem.scenario), document) if given else problem.scenario
    return replace(problem, scenario=scenario, document=document.data)


def _validated(schema: Any, document: Document) -> Any:
    scenario = validated(schema, document)
    try:
        limits_of(document).require(
            "nodes", scenario.memory or 1, "the controller may have {} nodes"
        )
    except InputError as error:
        raise document.error(("memory",), error.cause, error.remedy) from None
    return scenario


def limits_of(document: Document) -> Limits:
    only = Document(
        {"limits": document.get("limits")}, document.file, document.lines, document.overridden
    )
    return Limits(**dict(validated(_JustLimits, only).limits))


def read_scenario(path: Path, overrides: Mapping[str, Any]) -> Document:
    """The scenario in a file, or the `file` scenario for a model."""
    raised = {key: value for key, value in overrides.items() if key.lower().startswith("limits")}
    limits = limits_of(Document({}, path).with_values(raised))
    data = read_bytes(path, limits)
    try:
        if recognise(path, data) == "scenario":
            document = parse_document(decode(data), path, limits)
        else:
            document = Document({"version": str(VERSION), "kind": "file", "model": path.name}, path)
    except InputError as error:
        raise error.at(path) from None
    return document.with_values(overrides)


def kind_of(document: Document) -> str:
    try:
        known_version(whole(document.get("version") or VERSION))
    except InputError as error:
        raise document.error(("version",), error.cause, error.remedy) from None
    kind = str(document.get("kind") or "").strip().lower()
    if kind == "study":
        raise document.error(("kind",), "this is a study", "Run it with 'pomdpfsc study'.")
    if kind not in KINDS:
        cause = (
            f"unknown kind {shown(document.get('kind'))}"
            if document.get("kind")
            else "this is missing"
        )
        raise document.error(("kind",), cause, suggestion(kind, KINDS))
    return kind


def beside(file: Path, name: str) -> Path:
    """A path that a file names is relative to that file, and may have been typed on Windows."""
    path = file.parent / os.path.expanduser(name)
    if "\\" in name and not os.path.exists(path):
        return file.parent / PureWindowsPath(name).as_posix()
    return path


def compile_document(document: Document, started: float) -> Problem:
    module = domain(kind_of(document))
    scenario, limits = _validated(module.Scenario, document), limits_of(document)
    resolved = {key.strip().lower(): value for key, value in document.data.items()}
    files = {}
    try:
        if scenario.kind == "file":
            source = module.ModelFile(
                beside(document.file, scenario.model), scenario.constants, limits
            )
            default = source.default_property and Requirement(property=source.default_property)
            properties = _properties(scenario, document, default, source.constants, limits)
            model = source.build(properties)
            warnings, written = tuple(source.warnings), source.written_numbers(properties)
            resolved["model"] = "model" + EXTENSIONS[source.kind][0]
            files[resolved["model"]] = source.data
            if scenario.region is not None:
                if not isinstance(model, ParametricModel):
                    raise InputError("the model has no parameters", "Remove the region.")
                model = within_region(model, scenario.region)
        else:
            properties = _properties(scenario, document, scenario.default_requirement(), {}, limits)
            model = module.compile_pomdp(scenario, limits)
            physical = {k: v for k, v in resolved.items() if k not in BaseScenario.model_fields}
            text, discount = repr(physical).encode(), common_discount(properties)
            warnings, written = (), WrittenNumbers("scenario", text, limits, discount=discount)
        try:
            best_scheduler = getattr(scenario, "best_scheduler", None)
            model, specifications = resolve(model, properties, limits, best_scheduler)
        except InputError as error:
            raise error.at(document.file, document.lines.get(("specification",))) from None
    except KeyedError as error:
        raise document.error(error.key, error.cause, error.remedy) from None
    except InputError as error:
        raise error.at(document.file) from None

    name = scenario.name or document.file.stem
    texts = [each.text for each in properties]
    resolved |= {"name": name, "property": None, "constraints": texts[1:] or None}
    resolved["specification"] = texts[0] if texts else None
    resolved = {key: value for key, value in resolved.items() if value is not None}
    seconds = time.perf_counter() - started
    return Problem(
        name, document.file, model, specifications, scenario, limits, resolved, files, seconds,
        warnings, written,
    )  # fmt: skip


def _properties(
    scenario: BaseScenario,
    document: Document,
    default: Requirement | None,
    constants: Mapping[str, str],
    limits: Limits,
) -> list[Property]:
    requirements: dict[Key, Requirement | None] = {
        ("specification",): scenario.specification or default
    }
    if short := getattr(scenario, "property", None):
        if scenario.specification:
            raise KeyedError(
                ("property",), "there is a specification too", "Remove one of the two."
            )
        requirements = {("property",): Requirement(property=short)}
    requirements |= {("constraints", i): each for i, each in enumerate(scenario.constraints)}
    properties = []
    for key, requirement in requirements.items():
        if requirement is None:
            continue
        file = None
        try:
            text = requirement.text(scenario.quantities())
            if os.path.isfile(beside(document.file, text)):
                file = beside(document.file, text)
                text = read_text(file, limits)
            properties += parse_properties(text, constants)
        except InputError as error:
            if file is not None:
                raise error.at(file) from None
            raise KeyedError(
                (*key, *getattr(error, "key", ())), error.cause, error.remedy
            ) from None
    return properties
