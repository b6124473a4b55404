"""What several export targets need."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from pomdpfsc.formats.drn.writer import exported_property
from pomdpfsc.model.closed_loop import closed_loop
from pomdpfsc.model.controller import Controller
from pomdpfsc.model.parametric import ParametricModel
from pomdpfsc.model.specification import ending_states
from pomdpfsc.model.start_node import with_start_node
from pomdpfsc.model.transitions import Transitions
from pomdpfsc.results.reading import stored_point
from pomdpfsc.results.result import Result, controlled
from pomdpfsc.support.arrays import Mask

if TYPE_CHECKING:
    from pomdpfsc.domains.satellite.guidance import Guidance


def exported_controller(result: Result) -> Controller:
    """The result's controller, for a system that shows only real observations."""
    return with_start_node(controlled(result, "export")[1])


def guidance_of(result: Result) -> "Guidance | None":
    scenario = result.problem.scenario
    if scenario.kind != "satellite":
        return None
    from pomdpfsc.domains.satellite import Scenario, guidance

    assert isinstance(scenario, Scenario)
    return guidance.guidance(scenario, result.problem.pomdp("export"))


def certified_model(result: Result) -> tuple[Transitions, int, Any, Any]:
    """Transitions, initial state, labels and rewards of what Storm checked."""
    model, specifications = result.problem.model, result.problem.specifications
    stop = ending_states(model.labels, specifications)
    if isinstance(model, ParametricModel):
        rows, rewards = model.instantiated(stored_point(model, result))
        return rows.absorbing(stop), model.initial, model.labels, rewards
    loop = closed_loop(*controlled(result, "export"), stop)
    return loop.transitions, 0, loop.labels, loop.rewards


def heading(result: Result, rows: Transitions, labels: Mapping[str, Mask]) -> str:
    """The first line of an exported `certified_model`, with the property that gives its value."""
    objective = result.problem.objective()
    maximize = None if rows.choices == rows.states else objective.scheduler_maximizes
    return f"// Exported by pomdpfsc. Check: {exported_property(objective, labels, maximize)}\n"
