"""The scenarios that come with the package, and the JSON Schema of all scenarios."""

import json
import re
from pathlib import Path

from pomdpfsc.support.errors import InputError, suggestion
from pomdpfsc.support.files import write_file

SCHEMA = "scenario.schema.json"


def _folder() -> Path:
    """A wheel has the scenarios inside the package, and a checkout beside it."""
    package = Path(__file__).parents[1]
    return (
        package / "scenarios" if (package / "scenarios").is_dir() else package.parent / "scenarios"
    )


def _value(text: str, key: str) -> str:
    return "".join(re.findall(rf"^{key}: *(\S.*)", text, re.MULTILINE)[:1])


def descriptions() -> dict[str, str]:
    paths = sorted(_folder().glob("*.yaml"), key=lambda path: path.stem)
    return {path.stem: _value(path.read_text("utf-8"), "description") for path in paths}


def write_scenario(name: str, path: Path | None) -> list[Path]:
    """Also writes the schema, and any file that the scenario names, unless they are there."""
    name = name.lower().removesuffix(".yaml")
    if name not in descriptions():
        raise InputError(
            f"no shipped scenario is called '{name}'", suggestion(name, descriptions())
        )
    path = path / f"{name}.yaml" if path and path.is_dir() else path or Path(f"{name}.yaml")
    if path.exists():
        raise InputError("this file exists", "Name another one; nothing was written.", path)
    text = (_folder() / f"{name}.yaml").read_text("utf-8")
    written = [write_file(path, text)]
    for other in filter(None, [_value(text, "scenario"), _value(text, "model"), SCHEMA]):
        if not (path.parent / other).exists():
            written.append(write_file(path.parent / other, (_folder() / other).read_bytes()))
    return written


def json_schema() -> str:
    from pydantic.json_schema import models_json_schema

    from pomdpfsc.domains import KINDS, domain
    from pomdpfsc.study.plan import Study

    models = {kind: domain(kind).Scenario for kind in KINDS} | {"study": Study}
    references, definitions = models_json_schema(
        [(model, "validation") for model in models.values()]
    )
    schema = {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "A pomdpfsc scenario or study",
        "type": "object",
        "required": ["version", "kind"],
        "properties": {"version": {"const": 1}, "kind": {"enum": list(models)}},
        "allOf": [
            {
                "if": {"properties": {"kind": {"const": kind}}},
                "then": references[model, "validation"],
            }
            for kind, model in models.items()
        ],
    }
    return json.dumps(schema | definitions, indent=1, ensure_ascii=False) + "\n"
