"""The JSON Schema of scenarios and studies, derived from the tables of domains and methods."""

import json

from pydantic.json_schema import models_json_schema

from pomdpfsc.domains import DOMAINS
from pomdpfsc.studies.plan import Study
from pomdpfsc.synthesis.methods import METHODS


def json_schema() -> str:
    models = {kind: domain.schema for kind, domain in DOMAINS.items()} | {"study": Study}
    references, definitions = models_json_schema(
        [(model, "validation") for model in models.values()]
    )
    definitions["$defs"]["Settings"]["properties"]["method"]["enum"] = list(METHODS)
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
