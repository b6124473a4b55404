"""What a user must be told about a solution beside its value."""

import math
import threading
from collections.abc import Sequence

import numpy as np

from pomdpfsc.analysis.graph import Graph
from pomdpfsc.analysis.objective import Objective
from pomdpfsc.certification.belief_supports import game_of, needs_the_goal
from pomdpfsc.certification.budget import Budget
from pomdpfsc.certification.certificate import Certificate
from pomdpfsc.certification.certifier import Certifier
from pomdpfsc.domains.outcomes import Endings
from pomdpfsc.formats.properties.parser import parse_properties
from pomdpfsc.model.controller import Controller
from pomdpfsc.model.loops.staged_loop import multiplied_loop, staged_loop
from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.model.specification import Specification
from pomdpfsc.problem.problem import Problem
from pomdpfsc.results.record import Enclosure, Failure, value_of
from pomdpfsc.support.arrays import Mask, group_sums
from pomdpfsc.support.display.figures import counted, figure
from pomdpfsc.synthesis.sure_wins.construction import decide

# The time for finding out whether a cost can be finite.
_GAME_S = 1.0


class Quantities:
    """Further certified values of a controller. Storm is asked only for those not yet known."""

    def __init__(
        self, problem: Problem, controller: Controller, certifier: Certifier[Controller]
    ) -> None:
        self.problem, self.controller, self._certifier = problem, controller, certifier
        self.known = certifier.certificates(controller)
        self._further: list[tuple[Pomdp, Specification, Certificate]] = []

    def _comparable(self, pomdp: Pomdp, upwards: bool) -> list[tuple[Specification, Certificate]]:
        """With intervals, a certificate holds only for the direction in which they drive it."""
        pairs = zip(self.problem.specifications, self.known, strict=True)
        is_exact = pomdp.transitions.interval is None
        return [pair for pair in pairs if is_exact or pair[0].nature_maximizes == upwards]

    def certificate(self, pomdp: Pomdp, wanted: Specification) -> Certificate:
        """`pomdp` is the problem's model, perhaps with more labels."""
        upwards = wanted.nature_maximizes
        own = [(pomdp, *pair) for pair in self._comparable(pomdp, upwards)]
        further = [each for each in self._further if each[1].nature_maximizes == upwards]
        for model, each, certificate in own + further:
            kinds = [(s.reward, s.safety, s.total) for s in (each, wanted)]
            targets = each.targets(model.labels), wanted.targets(pomdp.labels)
            if kinds[0] == kinds[1] and np.array_equal(*targets):
                return certificate
        with self._certifier.proving() as model_checker:
            certificate = model_checker.controller(pomdp, self.controller, wanted)
        self._further.append((pomdp, wanted, certificate))
        return certificate

    def value(self, pomdp: Pomdp, wanted: Specification) -> float | None:
        return value_of(self.certificate(pomdp, wanted))

    def failure(self) -> Failure | None:
        endings = self.problem.domain.endings()
        if endings.failure is None:
            return None
        value, certificate = self._chance_of_failure(endings)
        return Failure(
            name=endings.failure.name,
            value=value,
            certificate=Enclosure.of(certificate),
            scope=_scope(self.problem),
            favoured=certificate.lower > 0 and _favours_failure(self.problem, endings),
        )

    def _chance_of_failure(self, endings: Endings) -> tuple[float | None, Certificate]:
        pomdp, failing = endings.failing(self.problem.pomdp("explain"))
        bad, good = failing.targets(pomdp.labels)
        if not bad.any():
            return 0.0, Certificate(0.0, 0.0)
        for each, certificate in self._comparable(pomdp, upwards=False):
            if each.reward is None and self._is_never_failing(pomdp, each, good, bad):
                value = 1 - certificate.value if certificate.is_tight else None
                return value, certificate.complement()
        certificate = self.certificate(pomdp, failing)
        return value_of(certificate), certificate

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
        closing = pomdp, self.controller, good | bad, None
        loop = staged_loop(*closing) or multiplied_loop(*closing, loops=self.problem.loops)
        return bool(Graph(loop.transitions, loop.ends).attractor(loop.ends)[0].all())


def _scope(problem: Problem) -> str | None:
    """How the specification ends runs early, if it does. A later failure is not counted."""
    properties = [parse_properties(each.text, {})[0] for each in problem.specifications]
    bounds = [each.steps for each in properties if each.steps is not None]
    endless = [each.step_weight for each in properties if each.steps is None]
    if not endless:
        return f"within {max(bounds):,} steps"
    if max(endless) == 1:
        return None
    longer = [p.steps for p in properties if p.steps is not None and p.step_weight > max(endless)]
    if longer:
        return f"within {max(longer):,} steps, or later before the discount ends the run"
    return "before the discount ends the run"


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


def favoured_failure(problem: Problem, failure: Failure | None) -> list[str]:
    """A warning if failing serves the objective."""
    if failure is None or not failure.favoured:
        return []
    objective = problem.objective()
    cause = (
        "Nothing in the specification counts against failure"
        if objective.reward is None
        else f"Failing saves {objective.reward}, and no constraint stands against it"
    )
    return [
        f"{cause}: this controller ends in '{failure.name}' with probability "
        f"{figure(failure.value)}. Bound the risk, as in "
        "'constraints: [{quantity: success, at_least: 99%}]', or maximize success."
    ]


def infinite_rewards(
    problem: Problem, known: Sequence[Certificate], stop: threading.Event | None = None
) -> list[str]:
    """A warning for each expected reward that is infinite because runs can miss its goal."""
    return [
        f"{each.text} is infinite, because some runs never reach its goal, and any chance of "
        f"that makes an expected reward infinite. {_infinity_remedy(problem, each, stop)}"
        for each, certificate in zip(problem.specifications, known, strict=True)
        if each.reward is not None and not each.total and certificate.lower == math.inf
    ]


def _infinity_remedy(problem: Problem, each: Specification, stop: threading.Event | None) -> str:
    """The property is at fault only if no controller can be sure of its goal."""
    if needs_the_goal(each) and isinstance(problem.model, Pomdp):
        pomdp, budget = problem.model, Budget(_GAME_S, stop)
        game = game_of(pomdp, Objective.of(pomdp, each, budget.is_over))
        possible, controller = decide(game, budget.is_over)
        if possible is None:
            return "Another controller may be sure to reach it: allow more --memory or time."
        if possible:
            size = f" with {counted(controller.nodes, 'node')}" if controller else ""
            return f"The property is fine: a controller{size} can be sure to reach the goal."
    endings = problem.domain.endings()
    if endings.success and endings.failure:
        labels = f"{endings.success.label}, {endings.failure.label}"
        remedy = f"add 'until: [{labels}]' beside the quantity, and bound success by a constraint"
    elif problem.domain.quantities():
        remedy = "add 'until:' beside the quantity, with the labels of all states that end a run"
    else:
        remedy = 'name all states that end a run, as in [F "goal" | "failed"]'
    return f"To stop counting where those runs end, {remedy}."


def doubts(problem: Problem, known: Sequence[Certificate], crash: str | None) -> list[str]:
    """A warning for each value or threshold that stays open. `crash` says how Storm failed."""
    warnings = []
    for each, found in zip(problem.specifications, known, strict=True):
        if not found.is_tight:
            sentences = [f"The value of {each.text} could not be certified."]
            if crash:
                sentences.append(f"Storm failed ({crash}).")
            if each.total:
                sentences.append(
                    "A total has no value if runs earn for ever and their gains and losses "
                    "cancel: if that is so here, use a discount below 1."
                )
            sentences.append(
                "Allow more time with --set solver.certify_limit=SECONDS, or try fewer nodes."
            )
            warnings.append(" ".join(sentences))
        elif not (found.proves(each) or found.refutes(each)):
            warnings.append(
                f"The value is so near the threshold of {each.text} that rounding would "
                "decide, so it does not count as met. Move the threshold slightly."
            )
    return warnings
