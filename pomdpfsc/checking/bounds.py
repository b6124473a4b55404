"""Sound bounds on what any controller can achieve, whatever its memory."""

from typing import NamedTuple

import numpy as np

from pomdpfsc.arrays import Floats, Indices, Mask
from pomdpfsc.checking.adversary import worst_probabilities
from pomdpfsc.checking.mdp import MdpSolver
from pomdpfsc.checking.objective import Objective
from pomdpfsc.kernels import kernel
from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.model.specification import Specification

_ADVERSARY_ROUNDS = 4
_MOST_SWEEPS = 20_000
# Bounds come from floating-point solves, so they prove nothing about a threshold this near.
_ROUNDING = 1e-9


class Bound(NamedTuple):
    value: float
    method: str
    fully_observable: float


def trivial_bound(specification: Specification) -> float:
    if specification.reward is None:
        return float(specification.maximize)
    return specification.sign * np.inf


def rules_out(specification: Specification, bound: float) -> bool:
    """Whether the bound proves that the specification cannot be met."""
    if specification.threshold is None:
        return bound == np.inf and not specification.maximize
    is_exact = not np.isfinite(bound) or bound == trivial_bound(specification)
    slack = 0.0 if is_exact else specification.sign * _ROUNDING * abs(bound)
    return not specification.is_met_by(bound + slack)


def controller_bound(pomdp: Pomdp, objective: Objective, work: float) -> Bound:
    """The fully observable value, tightened by about `work` steps of the fast informed bound."""
    specification = objective.specification
    rows = pomdp.transitions
    optimum = objective.fully_observable
    sign, chance = specification.sign, rows.probability
    if rows.interval is not None:
        # The worst case is no better than any one instance, so look for a bad one.
        solver = MdpSolver(rows, pomdp.labels, specification, specification.maximize)
        reward = None if specification.reward is None else pomdp.rewards[specification.reward]
        for _ in range(_ADVERSARY_ROUNDS):
            signed = (sign * optimum.values)[:, None]
            chance = worst_probabilities(rows.row_start, rows.successor, rows.interval, signed)[0]
            optimum = solver.solve(chance, reward, optimum)
    full = (
        float(optimum.values[pomdp.initial]) if optimum.converged else trivial_bound(specification)
    )
    if specification.reward is None and specification.maximize and full > 1 - _ROUNDING:
        full = 1.0
    if not (optimum.converged and np.isfinite(full)) or objective.stop[pomdp.initial]:
        return Bound(full, "fully observable", full)

    values, reward = objective.signed(optimum.values), objective.rewards(rows.choices)
    cost = rows.entries * int(pomdp.action_count.max())
    sweeps = int(min(work // cost, 1 if objective.is_acyclic else _MOST_SWEEPS))
    worth = np.repeat(values, np.diff(rows.choice_start))
    _informed_sweeps(
        rows.choice_start, rows.row_start, rows.successor, chance, reward, pomdp.observation,
        objective.stop, objective.order, worth, sweeps, pomdp.action_count.max(),
    )  # fmt: skip
    informed = float(worth[slice(*rows.choice_start[pomdp.initial : pomdp.initial + 2])].max())
    if informed < sign * full - _ROUNDING * abs(full):
        return Bound(sign * informed + 0.0, "fast informed", full)
    return Bound(full, "fully observable", full)


@kernel
def _informed_sweeps(
    choice_start: Indices,
    row_start: Indices,
    successor: Indices,
    chance: Floats,
    reward: Floats,
    observation: Indices,
    stop: Mask,
    order: Indices,
    worth: Floats,
    sweeps: int,
    actions: int,
) -> None:
    """Q(s, a) = r + Σ_z max_b Σ_{t shows z} T(s, a, t) Q(t, b), Hauskrecht's bound, in place.

    The controller is told the state before the last step. Q starts above the fixed point and
    only falls, so it is a bound after any number of sweeps.
    """
    longest = 0
    for choice in range(len(reward)):
        longest = max(longest, row_start[choice + 1] - row_start[choice])
    slot = np.full(observation.max() + 1, -1, np.int32)
    example, sums = np.empty(longest, np.int32), np.zeros((longest, actions))
    for _ in range(sweeps):
        changed = False
        for state in order:
            for choice in range(choice_start[state], choice_start[state + 1]):
                total, kinds = reward[choice], 0
                for entry in range(row_start[choice], row_start[choice + 1]):
                    to = successor[entry]
                    if stop[to]:
                        total += chance[entry] * worth[choice_start[to]]
                        continue
                    if slot[observation[to]] < 0:
                        slot[observation[to]], example[kinds] = kinds, to
                        kinds += 1
                    for b in range(choice_start[to + 1] - choice_start[to]):
                        sums[slot[observation[to]], b] += (
                            chance[entry] * worth[choice_start[to] + b]
                        )
                for i in range(kinds):
                    best = -np.inf
                    for b in range(choice_start[example[i] + 1] - choice_start[example[i]]):
                        best, sums[i, b] = max(best, sums[i, b]), 0.0
                    total, slot[observation[example[i]]] = total + best, -1
                if total < worth[choice]:
                    changed |= worth[choice] - total > 1e-10 * abs(total)
                    worth[choice] = total
        if not changed:
            break
