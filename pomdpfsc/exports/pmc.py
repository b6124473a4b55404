"""The unfolded parametric chain in Storm's explicit format."""

from itertools import chain

from pomdpfsc.exports import Request
from pomdpfsc.formats.drn.writer import parametric_drn
from pomdpfsc.model.specification import ending_states
from pomdpfsc.model.transformations.unfolding import unfold
from pomdpfsc.results.result import Result, controlled
from pomdpfsc.support.files import Content


def files(result: Result, request: Request) -> dict[str, Content]:
    problem, (pomdp, controller) = result.problem, controlled(result, "unfold")
    stop = ending_states(pomdp.labels, problem.specifications)
    nodes = problem.scenario.memory or controller.nodes
    unfolding = unfold(pomdp, nodes, stop, problem.limits)
    note = (
        "// Exported by pomdpfsc. p_zZ_nN_aA_nM: on observation "
        "Z in node N, action A and next node M.\n"
    )
    return {".drn": chain([note], parametric_drn(unfolding.chain, problem.specifications))}
