"""The messages that a scenario names: read, placed in its time, and kept with its runs."""

from dataclasses import dataclass, field
from typing import Any

from pomdpfsc.domains.satellite.conjunctions import reading
from pomdpfsc.domains.satellite.schema import Scenario
from pomdpfsc.domains.source import Source
from pomdpfsc.formats.yaml.document import Document


@dataclass(frozen=True, eq=False)
class WithMessages:
    """The scenario with its conjunctions. The other fields are those of `Compiled`."""

    scenario: Scenario
    warnings: list[str] = field(default_factory=list)
    files: dict[str, bytes] = field(default_factory=dict)
    stored_keys: dict[str, object] = field(default_factory=dict)


def _written_objects(document: Document) -> list[dict[str, Any]]:
    written = document.get("objects")
    entries = written if isinstance(written, list) else []
    return [{k.strip().lower(): v for k, v in e.items()} for e in entries if isinstance(e, dict)]


def named_messages(document: Document) -> list[str]:
    return [each["cdm"] for each in _written_objects(document) if isinstance(each.get("cdm"), str)]


def with_messages(scenario: Scenario, source: Source) -> WithMessages:
    files = {
        i: reading.read_message_file(source.path(each.cdm), reading.radius_of(each), source.limits)
        for i, each in enumerate(scenario.objects)
        if each.cdm is not None
    }
    if not files:
        return WithMessages(scenario)
    reading.require_one_spacecraft(list(files.values()))
    conjunctions = [reading.conjunction_of(scenario, i, file) for i, file in files.items()]
    objects, kept = _written_objects(source.document), {}
    for i, file in files.items():
        objects[i]["cdm"] = name = f"model.message-{i}.cdm"
        kept[name] = file.data
    warnings = [text for file in files.values() for text in file.warnings]
    return WithMessages(
        scenario.with_conjunctions(conjunctions), warnings, kept, {"objects": objects}
    )
