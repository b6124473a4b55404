"""A model file with its constants, property and settings."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from pydantic import Field

from pomdpfsc.domains.scenario import BaseScenario
from pomdpfsc.domains.timeline import timeline
from pomdpfsc.errors import InputError
from pomdpfsc.formats import cassandra_model, prism
from pomdpfsc.formats.cassandra import parse_cassandra
from pomdpfsc.formats.conversion import to_pomdp
from pomdpfsc.formats.drn import read_drn
from pomdpfsc.formats.model_file import read_with_storm, recognise
from pomdpfsc.formats.numbers import exact, is_plain, refuse_comma
from pomdpfsc.formats.parametric import to_parametric
from pomdpfsc.formats.properties import Property
from pomdpfsc.formats.schema import Flag, Name
from pomdpfsc.formats.text import decode, read_bytes
from pomdpfsc.limits import Limits
from pomdpfsc.model.parametric import ParametricModel
from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.model.trace import Trace
from pomdpfsc.pictures import Picture


class Scenario(BaseScenario):
    """A model file with its constants, property and settings."""

    model: Name = Field(
        description="A PRISM, DRN, Cassandra, JANI or UMB file, relative to this one."
    )
    constants: dict[str, Name] = Field(
        default={}, description="Values for the model's undefined constants."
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
    """A file is read in two steps, since its constants bear on the properties, and they on it."""

    def __init__(self, path: Path, constants: dict[str, str], limits: Limits) -> None:
        self.path, self._limits = path, limits
        self.data = read_bytes(path, limits)
        self.default_property: str | None = None
        self.constants = {name: _literal(value) for name, value in constants.items()}
        self._given = dict(self.constants)
        try:
            self.kind = recognise(path, self.data)
            if self.kind == "scenario":
                raise InputError("this is a scenario, not a model", "Solve it directly.")
            if self.kind == "prism":
                self.constants |= prism.definitions(decode(self.data))
            elif constants and self.kind != "jani":
                raise InputError(f"a {self.kind} file has no constants", "Remove --const.")
            if self.kind == "cassandra":
                self._parsed = parse_cassandra(decode(self.data), limits)
                self.default_property = cassandra_model.default_property(self._parsed)
        except InputError as error:
            raise error.at(path) from None

    def build(self, properties: Sequence[Property]) -> Pomdp | ParametricModel:
        try:
            if self.kind == "cassandra":
                return cassandra_model.cassandra_pomdp(self._parsed, self._limits)
            if self.kind == "drn":
                model = read_drn(decode(self.data), self._limits)
            else:
                expressions = [text for each in properties for text in each.expressions]
                model = read_with_storm(
                    self.kind, self.data, self._given, expressions, self._limits
                )
            if model.parameters:
                return to_parametric(model)
            ends = np.full(model.states, bool(properties))
            for each in properties:
                ends &= np.logical_or(*each.targets(model.labels, model.states))
            return to_pomdp(model, ends)
        except InputError as error:
            raise error.at(self.path) from None


def _literal(value: str) -> str:
    """A constant's value as Storm reads it."""
    refuse_comma(value)
    if value.lower() in ("true", "false"):
        return value.lower()
    if "/" in value and not is_plain(value):
        return value
    return str(exact(value))


def state_name(scenario: Scenario, origin: int) -> str:
    return f"state {origin}"


def picture(scenario: Scenario, pomdp: Pomdp, traces: Sequence[Trace]) -> Picture:
    return timeline(pomdp, traces)
