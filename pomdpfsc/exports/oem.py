"""One simulated run as a CCSDS Orbit Ephemeris Message, where the domain has orbits."""

from pomdpfsc.exports import Request
from pomdpfsc.results.result import Result, controlled
from pomdpfsc.simulation.engine import Simulator
from pomdpfsc.simulation.statistics import MAX_STEPS
from pomdpfsc.support.files import Content


def files(result: Result, request: Request) -> dict[str, Content]:
    problem, (pomdp, controller) = result.problem, controlled(result, "fly")
    trace = Simulator(pomdp, controller, problem.objective(), request.seed).trace(0, MAX_STEPS)
    return problem.domain.ephemeris(pomdp, trace, problem.name, request.seed)
