"""Checksums of a model that Storm has built. This module runs in a worker process.

It shares no code with `arrays`: it walks Storm's states instead of its matrix, has Storm
evaluate functions instead of printing them, and asks the model checker.
"""

from collections import defaultdict
from typing import Any

import numpy as np
import stormpy

from pomdpfsc.formats.storm.checksums import ModelChecksums, point_for, probe, reward_key, weight
from pomdpfsc.formats.storm.names import restored
from pomdpfsc.formats.storm.objects import (
    StormModel,
    StormNumber,
)
from pomdpfsc.support.arrays import Floats, indices

# The sample has about this many transitions, or all of a smaller model.
_SAMPLED_TRANSITIONS = 600
_FLOAT_TOLERANCE, _POLYNOMIAL_TOLERANCE = 1e-9, 1e-6
_PROBE = "pomdpfsc_probe"


def checksums_of(model: StormModel) -> ModelChecksums:
    """This adds a reward structure to the model."""
    share = min(_SAMPLED_TRANSITIONS / max(model.nr_transitions, 1), 1)
    size = max(round(share * model.nr_states), 1)
    sample = np.random.default_rng(0).choice(model.nr_states, size, replace=False)
    states = [model.states[number] for number in sample.tolist()]
    walk = _Walk(model)
    means: dict[str, list[float]] = defaultdict(list)
    for state in states:
        for what, mean in walk.means(state).items():
            means[what].append(mean)
    if model.supports_uncertainty:
        del means["probabilities"]  # Conversion picks nominal ones.
    labels = [set(map(restored, state.labels)) for state in states]
    names = map(restored, model.labeling.get_labels())
    checksums = ModelChecksums(
        model.nr_states,
        indices(list(model.initial_states_as_bitvector)),
        indices(sample),
        np.array([walk.is_weighted(state) for state in states]),
        {name: np.array([name in own for own in labels]) for name in names},
        {what: np.array(values) for what, values in means.items()},
        _POLYNOMIAL_TOLERANCE if model.supports_parameters else _FLOAT_TOLERANCE,
    )
    if not (model.supports_parameters or model.supports_uncertainty or model.is_exact):
        _add_extremes(checksums, model, walk.weights)
    return checksums


class _Walk:
    """Holds what Storm takes long to hand out."""

    def __init__(self, model: StormModel) -> None:
        self.model, self.weights = model, probe(model.nr_states)
        self.rewards = model.reward_models
        variables = list(model.collect_all_parameters()) if model.supports_parameters else []
        values = point_for(variable.name for variable in variables)
        exact = map(stormpy.numbers.RationalFunctionCoefficient, values)
        self.point = dict(zip(variables, exact, strict=True))

    def value(self, number: StormNumber) -> float:
        if self.model.supports_uncertainty:
            return float(number.upper())
        if self.model.supports_parameters:
            return float(number.evaluate({v: self.point[v] for v in number.gather_variables()}))
        return float(number)

    def is_weighted(self, state: Any) -> bool:
        """A single choice may be renamed in conversion, and a parametric model keeps no names."""
        return len(state.actions) > 1 and not self.point

    def means(self, state: Any) -> dict[str, float]:
        means = dict.fromkeys(["probabilities", "successors", *map(reward_key, self.rewards)], 0.0)
        first = self.model.transition_matrix.get_row_group_start(state.id)
        for action in state.actions:
            factor = 1 / len(state.actions)
            if self.is_weighted(state):
                names = action.labels if self.model.has_choice_labeling() else ()
                factor *= weight(max(names, default=""))
            for entry in action.transitions:
                chance, weighted = self.value(entry.value), factor * self.weights[entry.column]
                means["probabilities"] += weighted * chance
                if chance != 0:
                    means["successors"] += weighted
            for name, rewards in self.rewards.items():
                earned = 0.0
                if rewards.has_state_rewards:
                    earned += self.value(rewards.get_state_reward(state.id))
                if rewards.has_state_action_rewards:
                    earned += self.value(rewards.get_state_action_reward(first + action.id))
                means[reward_key(name)] += factor * earned
        return means


def _add_extremes(checksums: ModelChecksums, model: StormModel, weights: Floats) -> None:
    """The reward of one step; and that of two steps, if a state earns its weight in the probe."""
    names = [name for name, rewards in model.reward_models.items() if _is_checkable(name, rewards)]
    model.add_reward_model(_PROBE, stormpy.models.SparseRewardModel[float](weights.tolist()))

    def checked(name: str, direction: str, steps: int) -> Floats:
        formula = stormpy.parse_property(f'R{{"{name}"}}{direction}=? [C<={steps}]')
        result = stormpy.model_checking(model, formula, force_fully_observable=True)
        return np.array(result.get_finite_value_vector())

    for direction, extremes in ("min", checksums.least), ("max", checksums.most):
        extremes["probabilities"] = checked(_PROBE, direction, 2) - weights
        extremes |= {reward_key(name): checked(name, direction, 1) for name in names}


def _is_checkable(name: str, rewards: Any) -> bool:
    is_empty = not (rewards.has_state_rewards or rewards.has_state_action_rewards)
    return name.isascii() and name.isidentifier() and not is_empty
