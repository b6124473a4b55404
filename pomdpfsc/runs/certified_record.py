"""From a solution to its certified record."""

from pomdpfsc.certification.certifier import Certifier
from pomdpfsc.problem.problem import Problem
from pomdpfsc.results.record import Constraint, Enclosure, Record, value_of
from pomdpfsc.results.result import Result
from pomdpfsc.runs.diagnostics import doubts
from pomdpfsc.runs.kinds import kind_of
from pomdpfsc.runs.kinds.protocol import ProblemKind, Stored
from pomdpfsc.runs.search import Solution


def certified_record(
    kind: ProblemKind[Solution], solution: Solution, certifier: Certifier[Solution]
) -> Record:
    """All that needs no search. The bound is the trivial one."""
    problem, certificates = kind.problem, certifier.certificates(solution)
    objective = problem.objective()
    constraints = [
        Constraint(
            property=each.text,
            satisfied=found.proves(each),
            value=value_of(found),
            certificate=Enclosure.of(found),
        )
        for each, found in zip(problem.specifications[1:], certificates[1:], strict=True)
    ]
    record = Record(
        status=certifier.status(solution),
        value=value_of(certificates[0]),
        certificate=Enclosure.of(certificates[0]),
        name=problem.name,
        property=objective.text,
        threshold=objective.threshold,
        direction="max" if objective.maximize else "min",
        bound=objective.best_conceivable,
        constraints=constraints,
        model=problem.sizes_with(0),
        warnings=[*problem.warnings, *doubts(problem, certificates, certifier.budget.failure)],
    )
    return kind.describe(record, solution, certifier)


def check_solution(problem: Problem, stored: Stored) -> Result:
    problem.objective()
    kind = kind_of(problem)
    solution = kind.read(stored)
    kind.require_admissible(solution)
    record = certified_record(kind, solution, Certifier(problem, kind.prove))
    return Result(problem, record, kind.controller(solution))
