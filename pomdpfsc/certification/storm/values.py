"""Storm's side of certification. This module runs in a worker process."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import stormpy
from stormpy import datastructures, environments, models

from pomdpfsc.certification.storm.query import Precision, Query
from pomdpfsc.support.arrays import Floats, owners

_LEAST_ITERATIONS = 5000
_CHUNK = 500_000
# Values this small show that others may have underflowed to 0, where iteration would leave them.
_NEAR_UNDERFLOW = 1e-280
# Above this many states, a sparse LU decomposition fills in too much.
_MOST_LU_STATES = 20_000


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


def formula(query: Query, of_reward: bool) -> Any:
    direction = "" if query.is_chain else "max" if query.maximize else "min"
    return stormpy.parse_property(f'{"R" if of_reward else "P"}{direction}=? [F "goal"]')


def _environment(precision: Precision, iterations: float) -> Any:
    environment = environments.sound()
    for solver in environment.solver().native(), environment.solver().min_max():
        solver.precision = stormpy.Rational(precision.error)
        solver.relative_termination_criterion = precision.is_relative
        solver.maximal_number_of_iterations = int(iterations)
    return environment


def _in_floats(query: Query) -> Any:
    reward = None if query.reward is None else query.reward.tolist()
    return build(query, float, lambda part: query.probability[part].tolist(), reward)


def iterated_bounds(query: Query, precision: Precision) -> tuple[float, float] | None:
    """Bounds by optimistic value iteration, unless that takes too much work."""
    model, asked = _in_floats(query), formula(query, query.reward is not None)
    iterations = max(precision.work / (len(query.successor) + 50), _LEAST_ITERATIONS)
    # Going by components is much faster, but Storm sometimes loses its bounds between them.
    for by_components in (False, True) if query.is_one_piece else (True, False):
        environment = _environment(precision, iterations)
        if not by_components:
            environment.solver().set_linear_equation_solver_type(
                environments.EquationSolverType.NATIVE
            )
            environment.solver().min_max().method = (
                environments.MinMaxMethod.OPTIMISTIC_VALUE_ITERATION
            )
        results = stormpy.model_checking(model, asked, environment=environment)
        result = results[query.initial]
        if result.has_lower and result.has_upper:
            values = np.array([] if query.is_acyclic else results.get_value_vector(), float)
            if ((values > 0) & (values < _NEAR_UNDERFLOW)).any():
                return None
            return float(result.lower), float(result.upper)
    return None


def qualitative_value(query: Query) -> float:
    """The value where the graph alone makes it 0, 1 or infinite. Any other comes out rough."""
    # Other states would need a numerical solution, which equal probabilities make harmless.
    counts = np.diff(query.row_start)
    even = replace(query, probability=np.repeat(1 / counts, counts))
    result = stormpy.model_checking(
        _in_floats(even), formula(query, query.reward is not None), only_initial_states=True
    )
    return float(result.get_value(query.initial))


def approximate_values(query: Query) -> Floats:
    """Every state's value in a chain, without error bounds."""
    model = _in_floats(query)
    environment = environments.default(model)
    environment.solver().native().precision = stormpy.Rational(1e-12)
    if not query.is_acyclic and len(query.goal) <= _MOST_LU_STATES:
        environment = environments.sound()
        environment.solver().set_linear_equation_solver_type(environments.EquationSolverType.EIGEN)
    asked = formula(query, query.reward is not None)
    return np.array(
        stormpy.model_checking(model, asked, environment=environment).get_value_vector(), float
    )
