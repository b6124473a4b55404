"""A model file with its constants, property and settings."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from pydantic import Field

from pomdpfsc.domains.protocol import Domain
from pomdpfsc.domains.requests import Request, asked_properties, open_constants, require_open
from pomdpfsc.domains.scenario import BaseScenario, Requirement
from pomdpfsc.domains.source import Compiled, Source
from pomdpfsc.formats.explicit.model import ExplicitModel, with_finite_rewards
from pomdpfsc.formats.explicit.to_parametric import numbers_of, to_parametric, within_region
from pomdpfsc.formats.explicit.to_pomdp import scaling, to_pomdp
from pomdpfsc.formats.model_file import EXTENSIONS, FileContent
from pomdpfsc.formats.numbers import exact, is_plain, refuse_comma, shown
from pomdpfsc.formats.numbers.written import WrittenNumbers
from pomdpfsc.formats.properties.parser import Property, distinct_discounts
from pomdpfsc.formats.properties.selection import how_to_select
from pomdpfsc.formats.properties.statements import PropertyFile
from pomdpfsc.formats.readers import READERS
from pomdpfsc.formats.storm.confirmation import confirm
from pomdpfsc.formats.text import read_bytes
from pomdpfsc.formats.yaml.document import Document, Key, KeyedError
from pomdpfsc.formats.yaml.schema import Flag, Name
from pomdpfsc.model.parametric import ParametricModel
from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.support.errors import InputError
from pomdpfsc.support.limits import Limits

# Adding up the floats of a row errs by less than this.
_FLOAT_SUM = 1e-14


class Scenario(BaseScenario):
    """A model file with its constants, property and settings."""

    model: Name = Field(
        description="A PRISM, DRN, Cassandra, POMDPX, JANI or UMB file, relative to this one."
    )
    property: Name | None = Field(
        default=None, description="Short for 'specification: {property: ...}'."
    )
    region: Name | None = Field(
        default=None, description="Bounds on parameters, such as 0.1<=p<=0.9."
    )
    best_scheduler: Flag | None = Field(
        default=None, description="Value a parametric MDP under its best scheduler, not its worst."
    )


class ModelFile:
    """A file with its reader, and the conversion of what that reads."""

    def __init__(self, path: Path, limits: Limits) -> None:
        self.content, self._limits = FileContent(path, read_bytes(path, limits)), limits
        try:
            if self.content.kind == "scenario":
                raise InputError("this is a scenario, not a model", "Solve it directly.")
            self.reader = READERS[self.content.kind](self.content, limits)
        except InputError as error:
            raise error.at(path) from None
        # The values that `define` gave, as Storm reads them.
        self.given: dict[str, str] = {}
        self.warnings: list[str] = []
        self.is_dtmc = False
        self._scaling = 0.0

    def define(self, constants: Mapping[str, str]) -> None:
        self.given = {name: _literal(value) for name, value in constants.items()}

    def build(self, properties: Sequence[Property]) -> Pomdp | ParametricModel:
        try:
            model = self.reader.read(properties, self.given)
            return model if isinstance(model, Pomdp) else self._converted(model, properties)
        except InputError as error:
            raise error.at(self.content.path) from None

    def _converted(
        self, listed: ExplicitModel, properties: Sequence[Property]
    ) -> Pomdp | ParametricModel:
        model: Pomdp | ParametricModel
        ends = np.zeros(listed.states, bool)
        if listed.parameters:
            model = to_parametric(listed)
        else:
            values = numbers_of(listed)
            asked = {each.reward for each in properties if each.reward is not None}
            needed = asked if properties and "" not in asked else set(values.rewards)
            values = with_finite_rewards(listed, values, needed)
            if properties:
                targets = (each.targets(listed.labels, listed.states) for each in properties)
                ends = np.asarray(np.all([goal | avoid for goal, avoid in targets], 0))
            model = to_pomdp(listed, values, ends)
            self._scaling = float(scaling(listed, values).max()) if values.interval is None else 0
        if listed.checksums is not None:
            confirm(listed.checksums, model, ends, self._scaling)
        self.warnings += listed.warnings
        self.is_dtmc = listed.is_dtmc
        if (initial := len(np.unique(listed.initial))) > 1:
            self.warnings.append(
                f"The model has {initial:,} initial states, which are taken as equally likely: the "
                "value is their mean. Storm and PRISM would demand a threshold of each of them."
            )
        return model

    def written_numbers(self, properties: Sequence[Property]) -> WrittenNumbers:
        """Of the model that `build` has made."""
        is_scaled = self._scaling > _FLOAT_SUM
        discounts = distinct_discounts(properties)
        return WrittenNumbers(
            self.content.kind, self.reader.source, self._limits, self.given, discounts, is_scaled
        )


def _literal(value: str) -> str:
    """A constant's value as Storm reads it."""
    refuse_comma(value)
    if value.lower() in ("true", "false"):
        return value.lower()
    if "/" in value and not is_plain(value):
        return value
    return str(exact(value))


class FileDomain(Domain[Scenario]):
    schema = Scenario

    @staticmethod
    def named_files(document: Document) -> list[str]:
        model = document.get("model")
        return [model] if isinstance(model, str) else []

    def compile(self, source: Source) -> Compiled:
        scenario = self.scenario
        file = ModelFile(source.path(scenario.model), source.limits)
        requests = self._requests(source, file)
        constants = self._model_constants(file, open_constants(requests))
        file.define(constants)
        properties = asked_properties(requests, scenario, file.given | file.reader.definitions)
        model = file.build(properties)
        if file.is_dtmc:
            # There is no controller, so a lone min or max chooses within the intervals.
            properties = [replace(p, nature=p.nature or p.quantifier) for p in properties]
        if scenario.region is not None:
            if not isinstance(model, ParametricModel):
                raise InputError("the model has no parameters", "Remove the region.")
            model = within_region(model, scenario.region)
        stored_name = "model" + EXTENSIONS[file.content.kind][0]
        return Compiled(
            model,
            properties,
            file.written_numbers(properties),
            file.warnings + [warning for each in properties for warning in each.warnings],
            files={stored_name: file.content.data},
            stored_keys={"model": stored_name, "property": None, "constants": constants or None},
            best_scheduler=scenario.best_scheduler,
            how_to_ask=file.reader.how_to_ask,
        )

    def _model_constants(self, file: ModelFile, of_properties: set[str]) -> dict[str, str]:
        """The given constants, less those that only a property file declares."""
        given = self.scenario.constants
        declared = file.reader.open_constants | file.reader.definitions.keys()
        constants = {n: v for n, v in given.items() if n in declared or n not in of_properties}
        if not file.reader.has_constants:
            require_open(constants, of_properties)
        return constants

    def _requests(self, source: Source, file: ModelFile) -> list[Request]:
        """A JANI model's own properties may be named in place of a text, or selected."""
        scenario, own = self.scenario, file.reader.own_properties.entries
        requests = []
        for key, requirement in self._requirements(file).items():
            text = (requirement.property or "").strip()
            named = [entry for entry in own if entry.name == text.strip('"')]
            if named:
                requests.append(Request(key, file.content.path, PropertyFile(named)))
            elif own and text and "[" not in text and not os.path.isfile(source.path(text)):
                cause = f"the model has no property {shown(text)}, and there is no such file"
                raise KeyedError(key, cause, how_to_select(own))
            else:
                requests += source.requested({key: requirement}, {})
        if own and not any(each.is_objective for each in requests):
            is_obvious = len(own) == 1 and own[0].fault is None and not requests
            if is_obvious or scenario.select is not None:
                requests.insert(
                    0, Request(("specification",), file.content.path, PropertyFile(own))
                )
        return requests

    def _requirements(self, file: ModelFile) -> dict[Key, Requirement]:
        scenario = self.scenario
        if scenario.property is None:
            default = (
                Requirement(property=file.reader.default_property)
                if file.reader.default_property
                else None
            )
            return scenario.requirements(default)
        if scenario.specification:
            cause = "there is a specification too"
            raise KeyedError(("property",), cause, "Remove one of the two.")
        return {
            ("property",): Requirement(property=scenario.property),
            **scenario.requirements(None),
        }
