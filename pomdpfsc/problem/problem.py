"""A model with what is asked of it."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from pomdpfsc.domains.protocol import Domain
from pomdpfsc.domains.scenario import BaseScenario
from pomdpfsc.formats.numbers.written import WrittenNumbers
from pomdpfsc.formats.yaml.document import Document, KeyedError
from pomdpfsc.model.loops.closed_loop import LoopCache
from pomdpfsc.model.parametric import ParametricModel
from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.model.specification import Specification
from pomdpfsc.model.transitions import Transitions
from pomdpfsc.problem.second_objective import KEY, SecondObjective, second_objective
from pomdpfsc.support.errors import InputError, listing
from pomdpfsc.support.limits import Limits


@dataclass(frozen=True)
class ModelSizes:
    states: int
    choices: int
    transitions: int
    observations: int
    # The free numbers of a solution.
    parameters: int

    @staticmethod
    def of(rows: Transitions, observations: int, parameters: int) -> "ModelSizes":
        return ModelSizes(rows.states, rows.choices, rows.entries, observations, parameters)


@dataclass(frozen=True, eq=False)
class Problem(ABC):
    """What `load` returns. `name` and `sizes` are public; the rest may change."""

    name: str
    model: Pomdp | ParametricModel
    # The objective, and then the constraints.
    specifications: tuple[Specification, ...]
    domain: Domain[Any]
    limits: Limits
    # The input as it was read, which can place an error on its line.
    source: Document
    # A scenario with all options applied, and the files that it names, as a run stores them.
    document: Mapping[str, object]
    files: Mapping[str, bytes]
    # The time that compiling took.
    seconds: float
    # How the input was understood, where that may surprise.
    warnings: tuple[str, ...] = ()
    written_numbers: WrittenNumbers | None = None
    second_objective: SecondObjective | None = None
    # The remedy if no property is given, where the model suggests one.
    how_to_ask: str | None = None
    loops: LoopCache = field(default_factory=LoopCache, repr=False)

    @property
    def path(self) -> Path:
        return self.source.file

    @property
    def scenario(self) -> BaseScenario:
        scenario: BaseScenario = self.domain.scenario
        return scenario

    @property
    def sizes(self) -> dict[str, int]:
        """States, choices, transitions, observations and parameters."""
        return asdict(self.sizes_with(self.scenario.memory or 1))

    @abstractmethod
    def sizes_with(self, nodes: int) -> ModelSizes:
        """The number of parameters is that of a controller with this many nodes."""

    @abstractmethod
    def pomdp(self, purpose: str) -> Pomdp:
        """The model, if it has a controller. `purpose` is a verb for the message if not."""

    @abstractmethod
    def with_second_objective(self) -> "Problem":
        """With the one that the scenario asks for, if any."""

    def has_simple_numbers(self) -> bool:
        """Whether `simplest` mistakes none of the input's numbers. It may take seconds once."""
        return self.written_numbers is not None and self.written_numbers.are_simple

    def objective(self) -> Specification:
        if not self.specifications and self.how_to_ask:
            raise InputError("no property is given", self.how_to_ask, self.path)
        if not self.specifications:
            labels = [name for name in self.model.labels if not name.startswith('"')]
            raise InputError(
                "no property is given",
                "Add one, as in --property 'Pmax=? [F \"goal\"]'. "
                f"Labels: {listing(labels)}. Rewards: {listing(self.model.rewards)}.",
                self.path,
            )
        return self.specifications[0]


@dataclass(frozen=True, eq=False)
class ControllerProblem(Problem):
    model: Pomdp

    def sizes_with(self, nodes: int) -> ModelSizes:
        model = self.model
        return ModelSizes.of(model.transitions, len(model.observations), model.parameters(nodes))

    def pomdp(self, purpose: str) -> Pomdp:
        return self.model

    def with_second_objective(self) -> Problem:
        if not self.specifications:
            return self
        second = second_objective(self.domain, self.model, self.objective())
        return replace(self, second_objective=second)


@dataclass(frozen=True, eq=False)
class ParameterProblem(Problem):
    model: ParametricModel

    def sizes_with(self, nodes: int) -> ModelSizes:
        return ModelSizes.of(self.model.graph, 0, len(self.model.names))

    def pomdp(self, purpose: str) -> Pomdp:
        cause = f"a parametric model has no controller to {purpose}"
        raise InputError(cause, "Its result is the parameter values in result.json.", self.path)

    def with_second_objective(self) -> Problem:
        asked = self.scenario.second_objective
        if asked.model_fields_set and asked.enabled:
            raise KeyedError((KEY,), "this is not supported for parametric models", "Remove it.")
        return self
