"""Bounds on optimal values that hold in spite of rounding, and of how the estimates were found.

If u(s) ≥ r(c) + Σ P(c, t) u(t) for every choice c of every live state s, then no scheduler that
leaves the live states gets more than u. Such a u is called inductive. It is sought as the
estimates v plus a correction w, and checked with a margin for the rounding of the check and of the
model's own numbers. The check sums differences u(t) - u(s), so a row need not sum to exactly 1, and
a long stay among states of one value costs no accuracy.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pomdpfsc.analysis.chains.chain import Chain
from pomdpfsc.analysis.graph import Graph
from pomdpfsc.analysis.mdp import MdpSolver, Optimum, improve
from pomdpfsc.model.transitions import Transitions
from pomdpfsc.support.arrays import Floats, Indices, Mask, group_argmax, indices, owners, starts
from pomdpfsc.support.predicates import never

EPSILON = 2.0**-53
# A model's number may have been rounded this often on its way from the file.
ROUNDINGS = 32
_MOST_ROUNDS, _SWEEPS = 100, 4
# The correction is itself solved only approximately, relative to its largest terms. So each step
# adds these shares of the largest margin, in turn, until the check passes.
_SPARE_SHARES = 1e-6, 1.0
_UNDERFLOW = 1e-300
# A probability this near its best possible value is given that value, which needs no proof.
_NEARLY_SURE = 1e-10


class Response(NamedTuple):
    """Probabilities by entry and rewards by choice. No others gain more than `error` on them."""

    probability: Floats
    reward: Floats
    error: Floats


# Given u(t) - u(s) for each entry, nature picks the numbers that give each choice the most.
Nature = Callable[[Floats], Response]


@dataclass(frozen=True, eq=False)
class Equations:
    """v(s) = max of r(c) + Σ P(c, t) v(t) over the `allowed` choices, in the `live` states.

    With `nature`, it picks the probabilities and rewards too, on the same graph.
    """

    rows: Transitions
    reward: Floats
    live: Mask
    allowed: Mask
    nature: Nature | None = None


def rounding_share(rows: Transitions) -> float:
    """The relative error that rounding can cause in a value, if all rewards have one sign.

    For the model's own numbers this holds however slowly it mixes (O'Cinneide, "Entrywise
    perturbation theory and error analysis for Markov chains").
    """
    share = EPSILON * (rows.entries + ROUNDINGS * rows.states)
    if rows.interval is None:
        return share
    # Within intervals, one entry of a row is 1 minus the others, so its error is absolute.
    lowest = np.where(rows.interval[:, 0] < rows.interval[:, 1], rows.interval[:, 0], np.inf)
    by_choice = np.diff(rows.row_start) / np.minimum.reduceat(lowest, rows.row_start[:-1])
    return share + EPSILON * float(np.maximum.reduceat(by_choice, rows.choice_start[:-1]).sum())


def proven_values(
    solver: MdpSolver,
    probability: Floats,
    reward: Floats | None,
    optimum: Optimum,
    is_over: Callable[[], bool] = never,
    nature: Nature | None = None,
) -> Floats | None:
    """Values that no scheduler beats in the solver's direction, or None without a proof.

    `nature` works with signed values and rewards, for which larger is better.
    """
    rows, sign = replace(solver.transitions, probability=probability), solver.sign
    live = ~solver.settled
    if not np.isfinite(optimum.values[live]).all():
        return None
    values = np.where(live, optimum.values, solver.settled_values)
    values = sign * np.where(np.isfinite(values), values, 0.0)
    earned = np.zeros(rows.choices) if reward is None else sign * reward
    best = max(sign, 0.0)
    upper: Floats | None
    if solver.graph.is_acyclic and nature is None:
        # One sweep found these values, so rounding is their only error.
        is_mixed = earned.min() < 0 < earned.max()
        size = np.abs(values).max() + np.abs(earned).max() if is_mixed else np.abs(values)
        upper = values + rounding_share(rows) * size + _UNDERFLOW
    else:
        if solver.is_probability:
            values = values.clip(best - 1, best)
            is_sure = values >= best - (_NEARLY_SURE if sign > 0 else 0.0)
            values, live = np.where(is_sure, best, values), live & ~is_sure
        equations = Equations(rows, earned, live, solver.allowed, nature)
        upper = inductive_bound(equations, values, solver.is_stiff, is_over)
    if upper is None:
        return None
    if solver.is_probability:
        upper = upper.clip(best - 1, best)
    return np.where(solver.settled, solver.settled_values, sign * upper)


def inductive_bound(
    equations: Equations,
    estimates: Floats,
    is_stiff: bool = False,
    is_over: Callable[[], bool] = never,
) -> Floats | None:
    """Inductive values near the estimates, which are exact outside the live states.

    None means that there are none, as with a cycle that gains without end, or that none were found.
    """
    if not equations.live.any():
        return estimates
    if is_over():
        return None
    quotient = _Quotient(equations, estimates)
    if not quotient.can_leave:
        return None
    for share in _SPARE_SHARES:
        correction = quotient.correction(share, is_stiff, is_over)
        if correction is not None:
            upper = np.nextafter(quotient.values + correction, np.inf)[quotient.leader]
            return np.where(equations.live, upper, estimates)
    return None


class _Quotient:
    """The equations with one state for each set that a run can roam for ever at no cost.

    In such a set the inequality could hold only without any margin. It does, if u is constant
    there, so only the ways out need a check. States that are not live get one idle choice.
    """

    def __init__(self, equations: Equations, estimates: Floats) -> None:
        self._equations, rows = equations, equations.rows
        graph = Graph(rows, ~equations.live)
        self.leader: Indices = np.arange(rows.states, dtype=np.int32)
        inner: Mask = np.zeros(rows.choices, bool)
        if rows.choices > rows.states:
            self.leader, inner = graph.end_components(equations.allowed & (equations.reward == 0))
        self.values = estimates.copy()
        np.maximum.at(self.values, self.leader, estimates)

        self.live = equations.live & (self.leader == np.arange(rows.states))
        checked = np.flatnonzero(equations.allowed & ~inner & equations.live[graph.state_of])
        idle = np.flatnonzero(~self.live)
        owner = np.r_[self.leader[graph.state_of[checked]], idle]
        order = np.argsort(owner, kind="stable")
        self._choice = indices(np.r_[checked, rows.choice_start[idle]][order])
        counts = np.bincount(owner, minlength=rows.states)
        self.can_leave = bool(counts.all())
        self._rows = rows.select(self._choice, starts(counts))
        self._rows = replace(self._rows, successor=self.leader[self._rows.successor])
        self._graph = Graph(self._rows, ~self.live)
        self._source = owners(self._rows.state_start)
        self._is_checked = self.live[self._graph.state_of]
        self._value_steps = self._steps(self.values)

    def _steps(self, values: Floats) -> Floats:
        return values[self._rows.successor] - values[self._source]

    def _sums(self, by_entry: Floats) -> Floats:
        return np.add.reduceat(by_entry, self._rows.row_start[:-1])

    def _response(self, correction: Floats) -> Response:
        equations, rows = self._equations, self._equations.rows
        if equations.nature is None:
            no_error = np.zeros(len(self._choice))
            return Response(self._rows.probability, equations.reward[self._choice], no_error)
        source, target = self.leader[owners(rows.state_start)], self.leader[rows.successor]
        steps = (self.values[target] - self.values[source]) + (
            correction[target] - correction[source]
        )
        probability, reward, error = equations.nature(steps)
        chosen = replace(rows, probability=probability).select(
            self._choice, self._rows.choice_start
        )
        return Response(chosen.probability, reward[self._choice], error[self._choice])

    def correction(
        self, spare_share: float, is_stiff: bool, is_over: Callable[[], bool]
    ) -> Floats | None:
        """Policy iteration for the w that pays, on every step, for v's error and two margins."""
        rows, correction = self._rows, np.zeros(self._rows.states)
        unit = EPSILON * (np.diff(rows.row_start) + ROUNDINGS)
        scheduler: Indices | None = None
        spare, widest = None, np.zeros(rows.choices)
        for _ in range(_MOST_ROUNDS):
            chance, reward, error = self._response(correction)
            gain = reward + self._sums(chance * self._value_steps)
            steps = self._steps(correction)
            size = np.abs(reward) + self._sums(chance * (np.abs(self._value_steps) + np.abs(steps)))
            margin = unit * size + error + _UNDERFLOW
            excess = gain + self._sums(chance * steps) + margin
            if (excess[self._is_checked] <= 0).all():
                return correction
            if is_over():
                return None
            if spare is None:
                moving = self._sums(rows.probability * (rows.successor != self._source))
                spare = spare_share * margin[self._is_checked].max() * moving
            # Nature's error varies with its answer, so a margin that could fall might never settle.
            widest = np.maximum(widest, margin)
            pay = gain + 2 * widest + spare
            last, before = scheduler, correction.copy()
            scheduler = self._improved(last, chance, pay, correction)
            first = rows.row_start[scheduler]
            ends = np.where(self.live, rows.row_start[scheduler + 1], first)
            chain = Chain(first, ends, rows.successor, chance, is_stiff)
            solution = chain.values(pay[scheduler], correction, 0.0)
            if solution.trapped.any() or not np.isfinite(correction).all():
                return None
            is_stuck = last is not None and np.array_equal(last, scheduler)
            if is_stuck and np.allclose(before, correction, rtol=1e-9, atol=0):
                return None
        return None

    def _improved(
        self, scheduler: Indices | None, chance: Floats, pay: Floats, correction: Floats
    ) -> Indices:
        """A better scheduler; or a first one, which follows the estimates and surely leaves."""
        rows, graph = self._rows, self._graph
        if scheduler is None:
            greedy = group_argmax(rows.choice_start, pay)
            is_greedy = np.bincount(greedy, minlength=rows.choices) > 0
            leaves = graph.attractor(~self.live, allowed=is_greedy)[0]
            return np.where(leaves, greedy, graph.attractor(leaves)[1])
        scheduler = scheduler.copy()
        arrays = rows.choice_start, rows.row_start, rows.successor, chance, pay
        improve(*arrays, self._is_checked, graph.order[0], correction, scheduler, _SWEEPS)
        return scheduler
