"""What several export targets need."""

from collections.abc import Mapping

from pomdpfsc.domains.extras import ExportHelpers
from pomdpfsc.formats.drn.writer import exported_property
from pomdpfsc.model.controller import Controller
from pomdpfsc.model.transformations.start_node import with_start_node
from pomdpfsc.model.transitions import Transitions
from pomdpfsc.results.result import Result, controlled
from pomdpfsc.runs.kinds import kind_of
from pomdpfsc.runs.kinds.protocol import CertifiedModel
from pomdpfsc.support.arrays import Mask

# The columns of `Controller.entries`.
COLUMNS = "observation", "node", "action", "next_node", "probability"


def exported_controller(result: Result) -> tuple[Controller, ExportHelpers]:
    """The controller for a system that shows only real observations, and its domain's helpers."""
    pomdp, controller = controlled(result, "export")
    controller = with_start_node(controller)
    return controller, result.problem.domain.export_helpers(pomdp, controller)


def certified_model(result: Result) -> CertifiedModel:
    kind = kind_of(result.problem)
    return kind.certified_model(kind.read(result))


def heading(result: Result, rows: Transitions, labels: Mapping[str, Mask]) -> str:
    """The first line of an exported `certified_model`, with the property that gives its value."""
    objective = result.problem.objective()
    maximize = None if rows.choices == rows.states else objective.scheduler_maximizes
    if rows.interval is not None:
        maximize = objective.nature_maximizes
    return f"// Exported by pomdpfsc. Check: {exported_property(objective, labels, maximize)}\n"
