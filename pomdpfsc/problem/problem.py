"""A model with what is asked of it."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pomdpfsc.domains import domain
from pomdpfsc.domains.scenario import BaseScenario
from pomdpfsc.formats.written_numbers import WrittenNumbers
from pomdpfsc.model.parametric import ParametricModel
from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.model.specification import Specification
from pomdpfsc.support.errors import InputError, listing
from pomdpfsc.support.limits import Limits


@dataclass(frozen=True, eq=False)
class Problem:
    """What `load` returns. `name` and `sizes` are public; the rest may change.

    The first specification is the objective and the others are constraints. `document` and
    `files` are a scenario, with all options applied, and the files that it names. `warnings` are
    about how the input was understood.
    """

    name: str
    path: Path
    model: Pomdp | ParametricModel
    specifications: tuple[Specification, ...]
    scenario: BaseScenario
    limits: Limits
    document: Mapping[str, Any]
    files: Mapping[str, bytes]
    seconds: float
    warnings: tuple[str, ...] = ()
    written_numbers: WrittenNumbers | None = None

    @property
    def sizes(self) -> dict[str, int]:
        """States, transitions, observations and parameters."""
        return self.sizes_with(self.scenario.memory or 1)

    def sizes_with(self, nodes: int) -> dict[str, int]:
        model = self.model
        if isinstance(model, Pomdp):
            rows, seen, free = model.transitions, len(model.observations), model.parameters(nodes)
        else:
            rows, seen, free = model.graph, 0, len(model.names)
        sizes = {"states": rows.states, "choices": rows.choices, "transitions": rows.entries}
        return sizes | {"observations": seen, "parameters": free}

    def has_simple_numbers(self) -> bool:
        """Whether `simplest` mistakes none of the input's numbers. It may take seconds once."""
        return self.written_numbers is not None and self.written_numbers.are_simple

    def objective(self) -> Specification:
        if not self.specifications:
            labels = [name for name in self.model.labels if not name.startswith('"')]
            raise InputError(
                "no property is given",
                "Add one, as in --property 'Pmax=? [F \"goal\"]'. "
                f"Labels: {listing(labels)}. Rewards: {listing(self.model.rewards)}.",
                self.path,
            )
        return self.specifications[0]

    def pomdp(self, purpose: str) -> Pomdp:
        if not isinstance(self.model, Pomdp):
            remedy = "Its result is the parameter values in result.json."
            raise InputError(
                f"a parametric model has no controller to {purpose}", remedy, self.path
            )
        return self.model

    def state_name(self, state: int) -> str:
        origin = int(self.pomdp("name").origin[state])
        if origin < 0:
            return "(init)" if state == self.model.initial else "(end)"
        return str(domain(self.scenario.kind).state_name(self.scenario, origin))
