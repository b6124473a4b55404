"""Certification: the controller, or the parameter values, are checked as they are written."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from time import perf_counter

from pomdpfsc.analysis.question import Question
from pomdpfsc.certification import enclosures, totals
from pomdpfsc.certification.budget import Budget
from pomdpfsc.certification.certificate import Certificate
from pomdpfsc.certification.fixed_points import by_fixed_point
from pomdpfsc.certification.storm.query import Precision
from pomdpfsc.model.controller import Controller, Estimates
from pomdpfsc.model.loops.closed_loop import LoopCache
from pomdpfsc.model.loops.staged_loop import CompactLoop, multiplied_loop, staged_loop
from pomdpfsc.model.parametric import ParametricModel
from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.model.specification import Specification, ending_states
from pomdpfsc.model.transformations.complement import SPACING
from pomdpfsc.support.arrays import Floats
from pomdpfsc.support.predicates import never

# The precision of value iteration, and of its last attempt.
_PRECISION, _ROUGH_PRECISION = 1e-9, 1e-5
# On a large chain it first aims at this error, in units of the largest reward or of this chance.
_ABSOLUTE_ERROR, _CHANCE_UNIT = 1e-7, 0.1
# The matrix entries that it may visit: in a chain, in an MDP, and in the last attempt.
_CHAIN_WORK, _MDP_WORK, _LAST_WORK = 1e8, 1e9, 1e10
# No further proof is sought for an enclosure this narrow, relative or absolute.
_GOOD_SHARE, _GOOD_WIDTH = 1e-6, 1e-12
# For a probability near 1 it must also be within this share of the risk, or this on a large chain.
_RISK_SHARE, _LARGE_RISK_SHARE = 2e-7, 1e-3
_UNDERFLOW = 1e-280
# Exact arithmetic is quick up to the first size, and worth trying up to the second.
_FEW_STATES, MANY_STATES = 100, 50_000
# Seconds, and further seconds for each transition: for one value, and for its first attempt.
_BUDGET_S, _BUDGET_PER_ENTRY_S = 30.0, 1e-4
_ITERATION_S, _ITERATION_PER_ENTRY_S = 1.0, 2e-5
# A value that is known but for a tie with the threshold gets this long in exact arithmetic.
_TIE_S = 10.0
# Before a deadline, Storm gets this share of the time that is left to confirm a proven value.
_CONFIRMING_SHARE = 0.7
# It is not asked if it would need that time just to take in the chain, at this much an entry.
_HANDING_OVER_S = 5e-7
# A chain with up to this many entries takes it a moment, which it gets even after the deadline.
_FEW_ENTRIES, _MOMENT_S = 20_000, 0.3


@dataclass(frozen=True, eq=False)
class ModelChecker:
    """`seconds` is the budget for each value; by default it grows with the model.

    `has_simple_numbers` is asked on a tie: whether the model's floats stand for simple numbers.
    `deadline` is on the performance counter. It ends the wait for Storm, but only where
    pomdpfsc's own proof gives the value.
    """

    budget: Budget
    seconds: float | None = None
    has_simple_numbers: Callable[[], bool] = never
    loops: LoopCache | None = None
    deadline: float = math.inf

    def controller(
        self,
        pomdp: Pomdp,
        controller: Controller,
        specification: Specification,
        estimates: Estimates | None = None,
    ) -> Certificate:
        """With intervals, the value is that of the case that the specification means.

        The search's `estimates` speed up pomdpfsc's own proof.
        """
        stop = ending_states(pomdp.labels, [specification])
        # A model may have a label for each state, and each would be copied to the closed loop.
        needed = {specification.goal, specification.avoid} & pomdp.labels.keys()
        pomdp = replace(pomdp, labels={name: pomdp.labels[name] for name in needed})

        def question(loop: CompactLoop) -> Question:
            def first_values() -> Floats:
                assert estimates and loop.first_values
                return specification.sign * loop.first_values(estimates)

            asked = Question(
                rows=loop.transitions,
                initial=0,
                labels=loop.labels,
                reward=loop.reward,
                specification=specification,
                maximize=specification.nature_maximizes,
                drawn_rows=loop.drawn_rows,
                first_values=first_values if estimates else None,
            )
            return totals.until_spent(asked) if specification.total else asked

        def multiplied(apart: bool) -> CompactLoop:
            return multiplied_loop(pomdp, controller, stop, specification.reward, apart, self.loops)

        # Gains and losses that cancel within one step would leave only their rounding.
        is_mixed = False
        if specification.reward is not None:
            rewards = pomdp.rewards[specification.reward]
            is_mixed = rewards.min() < 0 < rewards.max()
        staged = staged_loop(pomdp, controller, stop, specification.reward)
        first = question(staged or multiplied(is_mixed and not controller.is_deterministic))
        self._renew(first)
        if specification.total and first.by_graph() == math.inf:
            return totals.endless_total(first, self._sign_of)
        return self._enclose(first, lambda: question(multiplied(True)))

    def parameters(
        self, model: ParametricModel, point: Floats, specification: Specification
    ) -> Certificate:
        """For an MDP, the value is that of the scheduler that the specification means."""
        rows, rewards = model.instantiated(point)
        rows = rows.absorbing(ending_states(model.labels, [specification])).normalised()
        reward = None if specification.reward is None else rewards[specification.reward]
        maximize = specification.scheduler_maximizes
        question = Question(rows, model.initial, model.labels, reward, specification, maximize)
        self._renew(question)
        return self._enclose(question, lambda: question)

    def _renew(self, question: Question) -> None:
        self.budget.renew(self.seconds or _BUDGET_S + _BUDGET_PER_ENTRY_S * question.rows.entries)

    def _sign_of(self, question: Question) -> Certificate:
        specification = replace(question.specification, threshold=None)
        question = replace(question, specification=specification)
        return self._enclose(question, lambda: question)

    def _enclose(self, question: Question, unrounded: Callable[[], Question]) -> Certificate:
        """Try one proof after another, until the value is precise and the threshold decided.

        `unrounded` is the same question with no arithmetic done on the model's numbers.
        """
        specification, is_probability = question.specification, question.reward is None
        known = Certificate(0.0, 1.0) if is_probability else Certificate(-math.inf, math.inf)
        if (value := question.by_graph()) is not None:
            return enclosures.by_graph(question, value, self.budget, self._wait(question)) or known
        started = perf_counter()
        for found in self._attempts(question):
            known = _narrowed(known, found, is_probability)
            if known.is_within(_GOOD_SHARE, _GOOD_WIDTH):
                break
        # The risk takes about as long again. A threshold may hang on it, and is worth the delay.
        has_time = 2 * perf_counter() - started < self.deadline
        has_time |= question.rows.entries <= _FEW_ENTRIES or _is_tied(known, specification)
        if has_time and _blurs_the_risk(known, question) and (missing := question.missing()):
            for found in self._attempts(missing):
                if found and not specification.safety:
                    found = found.complement()
                known = _narrowed(known, found, is_probability)
                if not _blurs_the_risk(known, question):
                    break
        if _is_tied(known, specification):
            for found in self._tie_breaks(question, unrounded):
                known = _narrowed(known, found, is_probability)
                if not _is_tied(known, specification):
                    break
        return known

    def _wait(self, question: Question) -> float:
        """How long Storm may take to confirm a value."""
        seconds = _CONFIRMING_SHARE * (self.deadline - perf_counter())
        if question.rows.entries <= _FEW_ENTRIES:
            return max(seconds, _MOMENT_S)
        return seconds if seconds > _HANDING_OVER_S * question.rows.entries else 0.0

    def _own_proof(self, question: Question) -> Certificate | None:
        found = None if self.budget.is_over() else by_fixed_point(question)
        return found if found and found.is_tight else None

    def _attempts(self, question: Question) -> Iterator[Certificate | None]:
        """Storm's proof is preferred. Before a deadline, the own one is made first to be safe."""
        own = self._own_proof(question) if math.isfinite(self.deadline) else None
        if own is None:
            yield from self._iterations(question, self.budget)
            if math.isinf(self.deadline) and question.rows.entries > enclosures.LARGE_ENTRIES:
                yield self._own_proof(question)
            yield from self._slow_attempts(question, self.budget)
            return
        wait = self.budget.within(self._wait(question))
        yield from self._iterations(question, wait)
        if question.rows.entries <= _FEW_ENTRIES:
            yield from self._slow_attempts(question, wait)
        yield own

    def _iterations(self, question: Question, budget: Budget) -> Iterator[Certificate | None]:
        rows = question.rows
        work = _CHAIN_WORK if question.is_chain else _MDP_WORK
        seconds = _ITERATION_S + _ITERATION_PER_ENTRY_S * rows.entries
        if rows.entries > enclosures.LARGE_ENTRIES and not question.solver.graph.is_acyclic:
            # A relative error takes long in the states of tiny value, which do not matter.
            unit = _CHANCE_UNIT if question.reward is None else float(abs(question.reward).max())
            absolute = Precision(_ABSOLUTE_ERROR * unit, work, is_relative=False)
            yield enclosures.by_iteration(question, budget, absolute, seconds)
        yield enclosures.by_iteration(question, budget, Precision(_PRECISION, work), seconds)

    def _slow_attempts(self, question: Question, budget: Budget) -> Iterator[Certificate | None]:
        rows = question.rows
        if budget.is_over():
            return
        if rows.states <= _FEW_STATES:
            yield enclosures.by_exact_arithmetic(question, budget, budget.seconds_left / 4)
        yield enclosures.by_induction(question, budget)
        if _FEW_STATES < rows.states <= MANY_STATES:
            yield enclosures.by_exact_arithmetic(question, budget, budget.seconds_left * 2 / 3)
        rough = Precision(_ROUGH_PRECISION, _LAST_WORK)
        yield enclosures.by_iteration(question, budget, rough, math.inf)

    def _tie_breaks(
        self, question: Question, unrounded: Callable[[], Question]
    ) -> Iterator[Certificate | None]:
        if question.rows.states > _FEW_STATES:
            yield enclosures.by_induction(question, self.budget)
        if question.rows.states <= MANY_STATES:
            yield enclosures.by_exact_arithmetic(
                unrounded(), self.budget, _TIE_S, self.has_simple_numbers
            )


def _blurs_the_risk(certificate: Certificate, question: Question) -> bool:
    """Whether the enclosure says too little about a small chance of missing the target."""
    if question.reward is not None or not certificate.is_tight:
        return False
    share = _LARGE_RISK_SHARE if question.rows.entries > enclosures.LARGE_ENTRIES else _RISK_SHARE
    width = certificate.upper - certificate.lower
    if question.specification.safety:
        return width > max(share * certificate.lower, _UNDERFLOW)
    return width > max(share * (1 - certificate.upper), 2 * SPACING)


def _is_tied(certificate: Certificate, specification: Specification) -> bool:
    """Whether the enclosure holds the threshold, or the 0 to which gains and losses may add up."""
    if -math.inf < certificate.lower < 0 < certificate.upper < math.inf:
        return certificate.exact is None
    is_decided = certificate.proves(specification) or certificate.refutes(specification)
    return certificate.is_tight and not is_decided


def _narrowed(known: Certificate, found: Certificate | None, is_open: bool) -> Certificate:
    """Both enclosures at once. If they disagree, the later proof is the more careful one."""
    if found is None:
        return replace(known, is_open=is_open)
    lower, upper = max(known.lower, found.lower), min(known.upper, found.upper)
    if lower > upper or found.exact is not None:
        lower, upper = found.lower, found.upper
    if is_open:
        # The value lies strictly between 0 and 1.
        lower = min(max(lower, 0.0), math.nextafter(1, 0))
        upper = min(max(upper, math.ulp(0)), 1.0)
    return replace(found, lower=lower, upper=upper, is_open=is_open)
