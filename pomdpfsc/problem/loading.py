"""From a scenario or model file to a problem."""

import copy
import time
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from pomdpfsc.domains import DOMAINS
from pomdpfsc.domains.protocol import Domain
from pomdpfsc.domains.scenario import (
    VERSION,
    LimitsSection,
    known_version,
)
from pomdpfsc.domains.source import Compiled, Source
from pomdpfsc.formats.model_file import FileContent
from pomdpfsc.formats.numbers import shown, whole
from pomdpfsc.formats.text import read_bytes
from pomdpfsc.formats.yaml.document import Document, KeyedError, parse_document
from pomdpfsc.formats.yaml.schema import Section, validated
from pomdpfsc.model.parametric import ParametricModel
from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.problem.horizons import weighs_rewards
from pomdpfsc.problem.problem import ControllerProblem, ParameterProblem, Problem
from pomdpfsc.problem.specifications import Specifications, resolve_parametric, resolve_pomdp
from pomdpfsc.support.errors import InputError, suggestion
from pomdpfsc.support.limits import Limits


class _JustLimits(Section):
    limits: LimitsSection = LimitsSection()  # type: ignore[valid-type]


def with_settings(problem: Problem, values: Mapping[str, object]) -> Problem:
    """The problem with other `memory` or `solver` keys, which need no new model. None keeps one."""
    given = {key: value for key, value in values.items() if value is not None}
    if not given:
        return problem
    document = Document(dict(problem.document), problem.path).with_values(given)
    changed = _domain(type(problem.domain), document).scenario
    # The domain keeps what it read from the files that the scenario names.
    domain = copy.copy(problem.domain)
    update = {"memory": changed.memory, "solver": changed.solver}
    domain.scenario = problem.scenario.model_copy(update=update)
    source = problem.source.with_values(given)
    return replace(problem, domain=domain, source=source, document=document.data)


def _domain(kind: type[Domain[Any]], document: Document) -> Domain[Any]:
    scenario = validated(kind.schema, document)
    try:
        nodes = scenario.memory or 1
        limits_of(document).require("nodes", nodes, "the controller may have {} nodes")
    except InputError as error:
        raise document.error(("memory",), error.cause, error.remedy) from None
    return kind(scenario)


def limits_of(document: Document) -> Limits:
    only = Document(
        {"limits": document.get("limits")}, document.file, document.lines, document.overridden
    )
    return Limits(**dict(validated(_JustLimits, only).limits))


def read_scenario(path: Path, overrides: Mapping[str, object]) -> Document:
    """The scenario in a file, or the `file` scenario for a model."""
    raised = {key: value for key, value in overrides.items() if key.lower().startswith("limits")}
    limits = limits_of(Document({}, path).with_values(raised))
    file = FileContent(path, read_bytes(path, limits))
    try:
        if file.kind == "scenario":
            document = parse_document(file.text, path, limits)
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
    if kind not in DOMAINS:
        cause = (
            f"unknown kind {shown(document.get('kind'))}"
            if document.get("kind")
            else "this is missing"
        )
        raise document.error(("kind",), cause, suggestion(kind, DOMAINS))
    return kind


def load_scenario(path: Path, overrides: Mapping[str, object]) -> Problem:
    started = time.perf_counter()
    return compile_document(read_scenario(path, overrides), started)


def compile_document(document: Document, started: float) -> Problem:
    """`started` is when reading began, on the performance counter."""
    domain, limits = _domain(DOMAINS[kind_of(document)], document), limits_of(document)
    try:
        compiled = domain.compile(Source(document, limits))
    except KeyedError as error:
        raise document.error(error.key, error.cause, error.remedy) from None
    except InputError as error:
        raise error.at(document.file) from None
    try:
        kind, model, specifications = _resolved(compiled, limits)
    except InputError as error:
        raise error.at(document.file, document.lines.get(("specification",))) from None
    name = domain.scenario.name or document.file.stem
    is_weighted = weighs_rewards(compiled.model, compiled.properties)
    problem = kind(
        name=name,
        model=model,
        specifications=specifications,
        domain=domain,
        limits=limits,
        source=document,
        document=_stored_document(document, compiled, name),
        files=compiled.files,
        seconds=time.perf_counter() - started,
        warnings=tuple(compiled.warnings),
        written_numbers=None if is_weighted else compiled.written_numbers,
        how_to_ask=compiled.how_to_ask,
    )
    try:
        return problem.with_second_objective()
    except KeyedError as error:
        raise document.error(error.key, error.cause, error.remedy) from None


def _resolved(
    compiled: Compiled, limits: Limits
) -> tuple[type[Problem], Pomdp | ParametricModel, Specifications]:
    """The one place that tells the two kinds of problem apart."""
    model, properties, option = compiled.model, compiled.properties, compiled.best_scheduler
    if isinstance(model, Pomdp):
        return ControllerProblem, *resolve_pomdp(model, properties, limits, option)
    return ParameterProblem, *resolve_parametric(model, properties, option)


def _stored_document(document: Document, compiled: Compiled, name: str) -> dict[str, object]:
    """A scenario that stands alone in a run's folder, with its properties written out."""
    texts = [each.text for each in compiled.properties]
    stored: dict[str, object] = {key.strip().lower(): value for key, value in document.data.items()}
    # The properties are written out with their own constants filled in.
    stored |= {"select": None, "constants": None}
    stored |= compiled.stored_keys
    stored |= {
        "name": name,
        "constraints": texts[1:] or None,
        "specification": texts[0] if texts else None,
    }
    return {key: value for key, value in stored.items() if value is not None}
