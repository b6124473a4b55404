"""What a user must be told about a controller beside its value."""

import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from pomdpfsc.analysis.graph import Graph
from pomdpfsc.certification.certificate import Certificate
from pomdpfsc.domains import domain
from pomdpfsc.domains.outcomes import Endings
from pomdpfsc.formats.properties.parser import parse_properties
from pomdpfsc.model.closed_loop import closed_loop
from pomdpfsc.model.controller import Controller
from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.model.specification import Specification
from pomdpfsc.problem.problem import Problem
from pomdpfsc.results.result import certified
from pomdpfsc.results.wording import figure
from pomdpfsc.support.arrays import Mask, group_sums

Certify = Callable[[Pomdp, Controller, Specification], Certificate]


def explanations(
    problem: Problem, controller: Controller, known: Sequence[Certificate], certify: Certify
) -> dict[str, Any]:
    """Further keys of a result. `known` has a certificate for each of the specifications."""
    scenario, pomdp = problem.scenario, problem.pomdp("explain")
    answers = _Answers(problem, controller, known, certify)
    keys: dict[str, Any] = {"warnings": []}
    if own := getattr(domain(scenario.kind), "explanations", None):
        keys |= own(scenario, pomdp, answers.value)
    if horizon := scenario.horizon():
        keys["horizon"] = asdict(horizon)
    keys["warnings"] += infinite_rewards(problem, known)
    endings = scenario.endings()
    if endings.failure:
        failure = {"name": endings.failure.name, **answers.failure(endings)}
        is_favoured = failure["certificate"]["lower"] > 0 and _favours_failure(problem, endings)
        keys["failure"] = failure | {"scope": _scope(problem), "favoured": is_favoured}
        if is_favoured:
            keys["warnings"].append(_failure_warning(problem, failure))
    return keys


@dataclass(frozen=True, eq=False)
class _Answers:
    """Asks Storm only for what the known certificates do not give."""

    problem: Problem
    controller: Controller
    known: Sequence[Certificate]
    certify: Certify

    def _comparable(self, pomdp: Pomdp, maximize: bool) -> list[tuple[Specification, Certificate]]:
        """With intervals, a certificate holds only for the worst case of its own direction."""
        pairs = zip(self.problem.specifications, self.known, strict=True)
        is_exact = pomdp.transitions.interval is None
        return [pair for pair in pairs if is_exact or pair[0].maximize == maximize]

    def certificate(self, pomdp: Pomdp, wanted: Specification) -> Certificate:
        """`pomdp` is the problem's model, perhaps with more labels."""
        for each, certificate in self._comparable(pomdp, wanted.maximize):
            kinds = [(s.reward, s.safety, s.total) for s in (each, wanted)]
            targets = [s.targets(pomdp.labels) for s in (each, wanted)]
            if kinds[0] == kinds[1] and np.array_equal(targets[0], targets[1]):
                return certificate
        return self.certify(pomdp, self.controller, wanted)

    def value(self, pomdp: Pomdp, wanted: Specification) -> float | None:
        value = self.certificate(pomdp, wanted).value
        return None if math.isnan(value) else value

    def failure(self, endings: Endings) -> dict[str, Any]:
        """The `value` and `certificate` of the chance of failure."""
        pomdp, failing = endings.failing(self.problem.pomdp("explain"))
        bad, good = failing.targets(pomdp.labels)
        if not bad.any():
            return certified(Certificate(0.0, 0.0))
        for each, certificate in self._comparable(pomdp, maximize=True):
            if each.reward is None and self._is_never_failing(pomdp, each, good, bad):
                value = None if math.isnan(certificate.value) else 1 - certificate.value
                return certified(_complement(certificate)) | {"value": value}
        return certified(self.certificate(pomdp, failing))

    def _is_never_failing(self, pomdp: Pomdp, each: Specification, good: Mask, bad: Mask) -> bool:
        """Whether the specification holds in just the runs that do not fail."""
        goal, avoid = each.targets(pomdp.labels)
        rows = pomdp.transitions
        if each.safety:
            after_success = rows.reachable(np.flatnonzero(good))
            return np.array_equal(avoid, bad) and not (after_success & bad).any()
        if not np.array_equal(goal, good) or (avoid & ~bad).any():
            return False
        if (rows.reachable(np.flatnonzero(bad & ~avoid)) & good).any():
            return False
        if Graph(rows, good | bad).is_acyclic:
            return True
        loop = closed_loop(pomdp, self.controller, good | bad)
        ends = np.pad((good | bad)[loop.state], (0, loop.transitions.states - len(loop.state)))
        return bool(Graph(loop.transitions, ends).attractor(ends)[0].all())


def _complement(certificate: Certificate) -> Certificate:
    """Of 1 - p, rounded outwards."""

    def one_minus(p: float, towards: float) -> float:
        return 1 - p if Fraction(1 - p) == 1 - Fraction(p) else math.nextafter(1 - p, towards)

    return Certificate(one_minus(certificate.upper, 0), one_minus(certificate.lower, 1))


def _scope(problem: Problem) -> str | None:
    """How the specification ends runs early, if it does. A later failure is not counted."""
    properties = [parse_properties(each.text, {})[0] for each in problem.specifications]
    bounds = [each.steps for each in properties if each.steps is not None]
    if len(bounds) == len(properties):
        return f"within {max(bounds):,} steps"
    if properties[0].discount not in (None, 1):
        return "before the discount ends the run"
    return None


def _favours_failure(problem: Problem, endings: Endings) -> bool:
    """Whether failing can serve the objective, and no constraint stands against it."""
    pomdp, objective = problem.pomdp("explain"), problem.objective()
    bad = endings.masks(pomdp.labels, pomdp.states)[1]
    if any(_opposes(each, pomdp, bad) for each in problem.specifications):
        return False
    if objective.reward is None:
        return True
    # Only a cost can be saved by failing.
    return bool((objective.sign * pomdp.rewards[objective.reward] <= 0).all())


def _opposes(specification: Specification, pomdp: Pomdp, bad: Mask) -> bool:
    """Whether failure counts against the specification."""
    goal, avoid = specification.targets(pomdp.labels)
    if specification.reward is not None:
        charged = specification.sign * pomdp.rewards[specification.reward] < 0
        is_charged = group_sums(pomdp.transitions.choice_start, charged) > 0
        after_failure = pomdp.transitions.reachable(np.flatnonzero(bad))
        misses_goal = not specification.total and not (after_failure & goal).any()
        return misses_goal or bool((is_charged & bad & ~goal).any())
    counted = avoid if specification.safety else goal
    wants_more = specification.maximize != specification.safety
    return bool((counted & bad).any()) != wants_more


def _failure_warning(problem: Problem, failure: dict[str, Any]) -> str:
    objective = problem.objective()
    cause = (
        "Nothing in the specification counts against failure"
        if objective.reward is None
        else f"Failing saves {objective.reward}, and no constraint stands against it"
    )
    return (
        f"{cause}: this controller ends in '{failure['name']}' with probability "
        f"{figure(failure['value'])}. Bound the risk, as in "
        "'constraints: [{quantity: success, at_least: 99%}]', or maximize success."
    )


def infinite_rewards(problem: Problem, known: Sequence[Certificate]) -> list[str]:
    """A warning for each expected reward that is infinite because runs can miss its goal."""
    endings = problem.scenario.endings()
    if endings.success and endings.failure:
        labels = f"{endings.success.label}, {endings.failure.label}"
        remedy = f"add 'until: [{labels}]' beside the quantity, and bound success by a constraint"
    elif problem.scenario.quantities():
        remedy = "add 'until:' beside the quantity, with the labels of all states that end a run"
    else:
        remedy = 'name all states that end a run, as in [F "goal" | "failed"]'
    return [
        f"{each.text} is infinite, because some runs never reach its goal, and any chance of "
        f"that makes an expected reward infinite. To stop counting where those runs end, {remedy}."
        for each, certificate in zip(problem.specifications, known, strict=True)
        if each.reward is not None and not each.total and certificate.lower == math.inf
    ]
