"""Certification: Storm checks the controller, or the parameter values, as they are written."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pomdpfsc import isolation
from pomdpfsc.arrays import Floats, Mask, group_sums, owners
from pomdpfsc.checking.adversary import worst_probabilities
from pomdpfsc.checking.graph import Graph
from pomdpfsc.checking.query import Query
from pomdpfsc.model.closed_loop import closed_loop
from pomdpfsc.model.controller import Controller
from pomdpfsc.model.parametric import ParametricModel
from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.model.specification import Specification
from pomdpfsc.model.transitions import Transitions

_PRECISION = 1e-9
# Exact arithmetic is quick up to the first size, and a last resort above the second.
_FEW_STATES, _MANY_STATES = 100, 3000


@dataclass(frozen=True)
class Certificate:
    """The value lies between `lower` and `upper`."""

    lower: float
    upper: float

    @property
    def value(self) -> float:
        finite = [side for side in (self.lower, self.upper) if np.isfinite(side)]
        return sum(finite) / len(finite) if finite else self.upper

    def unfavourable(self, specification: Specification) -> float:
        return self.lower if specification.maximize else self.upper

    def proves(self, specification: Specification) -> bool:
        """An infinite cost meets no specification, even one without a threshold."""
        worst = self.unfavourable(specification)
        return specification.is_met_by(worst) and specification.sign * worst > -np.inf


def ending_states(labels: Mapping[str, Mask], specifications: Sequence[Specification]) -> Mask:
    """The states at which the runs of all specifications are over."""
    return np.asarray(np.all([np.logical_or(*s.targets(labels)) for s in specifications], 0))


def certify_controller(
    pomdp: Pomdp, controller: Controller, specifications: Sequence[Specification]
) -> list[Certificate]:
    """With intervals, each value is that of its own worst case."""
    certificates, built_for = [], None
    for specification in specifications:
        stop = ending_states(pomdp.labels, [specification])
        if built_for is None or (stop != built_for).any():
            loop, built_for = closed_loop(pomdp, controller, stop), stop
        certificates.append(_certify(loop.transitions, 0, loop.labels, loop.rewards, specification))
    return certificates


def certify_parameters(
    model: ParametricModel, point: Floats, specification: Specification
) -> Certificate:
    """For an MDP, the value is that of the worst scheduler."""
    rows, rewards = model.instantiated(point)
    rows = rows.absorbing(ending_states(model.labels, [specification])).normalised()
    return _certify(rows, model.initial, model.labels, rewards, specification)


def _storm(function: str, *arguments: Any) -> Any:
    return isolation.call("storm", f"pomdpfsc.checking.storm:{function}", *arguments)


def _certify(
    rows: Transitions,
    initial: int,
    labels: Mapping[str, Mask],
    rewards: Mapping[str, Floats],
    specification: Specification,
) -> Certificate:
    goal, avoid = specification.targets(labels)
    reward = None if specification.reward is None else rewards[specification.reward]
    if rows.interval is None:
        rows, reward = _without_self_loops(rows, reward)
    query = Query(
        rows.choice_start, rows.row_start, rows.successor, rows.probability, rows.interval,
        initial, avoid if specification.safety else goal, reward,
        specification.maximize == specification.safety,
    )  # fmt: skip

    def certificate(lower: float, upper: float) -> Certificate:
        if reward is None:
            lower, upper = max(lower, 0.0), min(upper, 1.0)
        return (
            Certificate(1 - upper, 1 - lower) if specification.safety else Certificate(lower, upper)
        )

    found = certificate(*_bounds(rows, query))
    is_undecided = specification.is_met_by(found.lower) != specification.is_met_by(found.upper)
    if is_undecided and rows.interval is None and rows.states <= _FEW_STATES:
        return certificate(*_storm("exact_bounds", query))
    return found


def _bounds(rows: Transitions, query: Query) -> tuple[float, float]:
    """Sound value iteration; then, for models that mix too slowly for it, direct methods."""
    if rows.interval is not None:
        return _enclose(rows, query)
    bounds = _storm("iterated_bounds", query, _PRECISION, 1e8 if query.is_chain else 1e9)
    if bounds is None and query.is_chain and rows.states > _FEW_STATES:
        bounds = _enclose(rows, query)
        if not bounds[1] - bounds[0] < 1e-6 * abs(bounds[0]) and rows.states < _MANY_STATES:
            bounds = None
    if bounds is None and rows.states > _MANY_STATES:
        bounds = _storm("iterated_bounds", query, 1e-5, 1e10)
    lower, upper = bounds or _storm("exact_bounds", query)
    return lower, upper


def _without_self_loops(
    rows: Transitions, reward: Floats | None
) -> tuple[Transitions, Floats | None]:
    """The same values. Storm would compute 1 - P[s, s], which loses digits when that is tiny."""
    choice = owners(rows.row_start)
    loops = rows.successor == owners(rows.state_start)
    leaving = group_sums(rows.row_start, rows.probability * ~loops)
    loops &= leaving[choice] > 0
    if not loops.any():
        return rows, reward
    leaving[leaving == 0] = 1
    rows = replace(rows, probability=rows.probability * ~loops / leaving[choice]).merged()
    return rows, None if reward is None else reward / leaving


def _enclose(rows: Transitions, query: Query) -> tuple[float, float]:
    """Sound bounds from Storm's values v of a chain, where Storm gives no error bound.

    If one more step changes v by at most e, and runs take at most N steps on average whatever the
    adversary does, the value is within e N of v.
    """
    ended = query.goal | ~Graph(rows, query.goal).attractor(query.goal)[0]
    live = rows.reachable([query.initial], ended)
    if query.reward is not None and (live & ended & ~query.goal).any():
        return np.inf, np.inf
    if ended[query.initial]:
        return (float(query.goal[query.initial] and query.reward is None),) * 2
    live &= ~ended

    def after_one_step(values: Floats, maximize: bool) -> Floats:
        if rows.interval is None:
            return rows.expected(values)
        signed = (-values if maximize else values)[:, None]
        chance = worst_probabilities(rows.row_start, rows.successor, rows.interval, signed)
        return replace(rows, probability=chance[0]).expected(values)

    values = np.where(
        live, _storm("approximate_values", query, 1e-13), query.goal * (query.reward is None)
    )
    change = (
        after_one_step(values, query.maximize)
        - values
        + (0 if query.reward is None else query.reward)
    )
    if Graph(rows, ended).is_acyclic:
        steps = float(live.sum())
    else:
        counting = replace(query, goal=ended, reward=np.ones(rows.choices), maximize=True)
        counts = np.where(live, _storm("approximate_values", counting, 1e-6), 0.0)
        progress = (counts - after_one_step(counts, True))[live].min()
        steps = counts[query.initial] / progress if progress > 0 else np.inf
    rounding = 4e-16 * np.abs(values).max() + 1e-300
    down, up = min(change[live].min(), 0) - rounding, max(change[live].max(), 0) + rounding
    return float(values[query.initial] + down * steps), float(values[query.initial] + up * steps)
