"""Storm's side of certification. This module runs in a worker process."""

import sys
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np
import stormpy
from stormpy import datastructures, environments, models

from pomdpfsc.arrays import Floats, owners
from pomdpfsc.checking.query import Query

# Exact values can have any number of digits.
sys.set_int_max_str_digits(0)

_LEAST_ITERATIONS = 5000
_CHUNK = 500_000


def build(query: Query, number: Any, entries: Callable[[slice], list[Any]], reward: Any) -> Any:
    states, choices = len(query.goal), len(query.row_start) - 1
    builder = datastructures.SparseMatrixBuilder[number](
        rows=choices,
        columns=states,
        entries=len(query.successor),
        has_custom_row_grouping=not query.is_chain,
        row_groups=0 if query.is_chain else states,
    )
    row, step = owners(query.row_start), _CHUNK if query.is_chain else len(query.successor)
    groups = [] if query.is_chain else query.choice_start[:-1].tolist()
    for at in range(0, len(row), step):
        part = slice(at, at + step)
        builder.add_next_values(
            row[part].tolist(), query.successor[part].tolist(), entries(part), groups
        )
    labeling = models.StateLabeling(states)
    for name, members in ("init", [query.initial]), ("goal", np.flatnonzero(query.goal).tolist()):
        labeling.add_label(name)
        labeling.set_states(name, datastructures.BitVector(states, members))
    rewards = {}
    if reward is not None:
        rewards[""] = models.SparseRewardModel[number](optional_state_action_reward_vector=reward)
    parts = models.SparseModelComponents[number](builder.build(), labeling, rewards)
    return (models.SparseDtmc if query.is_chain else models.SparseMdp)[number](parts)


def _formula(query: Query, of_reward: bool) -> Any:
    direction = "" if query.is_chain else "max" if query.maximize else "min"
    return stormpy.parse_property(f'{"R" if of_reward else "P"}{direction}=? [F "goal"]')


def _environment(precision: float, iterations: float) -> Any:
    environment = environments.sound()
    for solver in environment.solver().native(), environment.solver().min_max():
        solver.precision = stormpy.Rational(precision)
        solver.maximal_number_of_iterations = int(iterations)
    return environment


def _in_floats(query: Query) -> Any:
    reward = None if query.reward is None else query.reward.tolist()
    return build(query, float, lambda part: query.probability[part].tolist(), reward)


def iterated_bounds(query: Query, precision: float, work: float) -> tuple[float, float] | None:
    """Bounds by optimistic value iteration, unless that must visit over `work` entries."""
    reward = query.reward
    if reward is not None and (reward < 0).any():
        # The sound methods need rewards of one sign. In a chain, expectation is linear.
        parts = (replace(query, reward=np.maximum(sign * reward, 0)) for sign in (1, -1))
        gain, loss = (
            iterated_bounds(p, precision, work) if query.is_chain else None for p in parts
        )
        if gain is None or loss is None:
            return None
        return gain if gain[0] == np.inf else (gain[0] - loss[1], gain[1] - loss[0])
    model, formula = _in_floats(query), _formula(query, reward is not None)
    iterations = max(work / (len(query.successor) + 50), _LEAST_ITERATIONS)
    # Going by components is much faster, but Storm sometimes loses its bounds between them.
    for by_components in True, False:
        environment = _environment(precision, iterations)
        if not by_components:
            environment.solver().set_linear_equation_solver_type(
                environments.EquationSolverType.NATIVE
            )
            environment.solver().min_max().method = (
                environments.MinMaxMethod.OPTIMISTIC_VALUE_ITERATION
            )
        result = stormpy.model_checking(model, formula, environment=environment)[query.initial]
        if result.has_lower and result.has_upper:
            return float(result.lower), float(result.upper)
    return None


def exact_bounds(query: Query) -> tuple[float, float]:
    """In rational arithmetic, with each row's largest entry taking up the rounding of the rest."""
    chance = [Fraction(repr(p)) for p in query.probability.tolist()]
    for first, last in zip(query.row_start[:-1], query.row_start[1:], strict=True):
        chance[first + query.probability[first:last].argmax()] += 1 - sum(chance[first:last])
    entries = [stormpy.Rational(str(p)) for p in chance]
    reward = None
    if query.reward is not None:
        reward = [stormpy.Rational(str(Fraction(repr(r)))) for r in query.reward.tolist()]
    model = build(query, stormpy.Rational, entries.__getitem__, reward)
    result = stormpy.model_checking(model, _formula(query, reward is not None))
    value = result[query.initial].value
    if stormpy.numbers.is_infinity(value):
        return np.inf, np.inf
    nearest = float(Fraction(str(value)))
    if Fraction(repr(nearest)) == Fraction(str(value)):
        return nearest, nearest
    return float(np.nextafter(nearest, -np.inf)), float(np.nextafter(nearest, np.inf))


def approximate_values(query: Query, precision: float) -> Floats:
    """Every state's value in a chain, without error bounds.

    They come from a sparse LU decomposition, or with intervals from robust value iteration.
    """
    formula = _formula(query, query.reward is not None)
    if query.interval is None:
        environment = environments.sound()
        environment.solver().set_linear_equation_solver_type(environments.EquationSolverType.EIGEN)
        result = stormpy.model_checking(_in_floats(query), formula, environment=environment)
        return np.array(result.get_value_vector(), float)
    interval = query.interval
    reward = (
        None if query.reward is None else [stormpy.Interval(r, r) for r in query.reward.tolist()]
    )
    model = build(
        query,
        stormpy.Interval,
        lambda part: [stormpy.Interval(*ends) for ends in interval[part].tolist()],
        reward,
    )
    modes = stormpy.UncertaintyResolutionMode
    result = stormpy.model_checking(
        model,
        formula,
        uncertainty_resolution_mode=modes.MAXIMIZE if query.maximize else modes.MINIMIZE,
        environment=_environment(
            precision, max(1e9 / len(query.successor), 10 * _LEAST_ITERATIONS)
        ),
    )
    return np.array(result.get_value_vector(), float)
