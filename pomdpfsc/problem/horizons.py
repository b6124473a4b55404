"""One model in which each property has its own discount and step bound."""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from pomdpfsc.formats.properties.parser import Property, distinct_discounts
from pomdpfsc.model.pomdp import Pomdp
from pomdpfsc.model.transformations.discounts import layered, powers
from pomdpfsc.model.transformations.horizon import discounted, unrolled
from pomdpfsc.support.arrays import Floats, Indices, Mask, indices, owners
from pomdpfsc.support.errors import InputError
from pomdpfsc.support.limits import Limits


class TimedModel(NamedTuple):
    """`step` counts a state's steps, as far as any step bound asks.

    For each property, `over` has the states at which its discount has ended the run, and
    `weights`, if any, are what the reward of each choice must be multiplied by.
    """

    pomdp: Pomdp
    step: Indices
    over: Sequence[Mask]
    weights: Sequence[Floats] | None = None


def with_horizons(pomdp: Pomdp, properties: Sequence[Property], limits: Limits) -> TimedModel:
    bounds = [each.steps for each in properties if each.steps is not None]
    step = indices(np.zeros(pomdp.states))
    if bounds:
        goes_on = len(bounds) < len(properties)
        pomdp, step = unrolled(pomdp, max(bounds) + int(goes_on), goes_on, limits)
    discounts = distinct_discounts(properties)
    if len(discounts) == 1:
        pomdp, step, end = _with_end(pomdp, step, discounts[0])
        return TimedModel(pomdp, step, [end] * len(properties))
    if weighs_rewards(pomdp, properties):
        return _with_weights(pomdp, step, properties)
    return _in_layers(pomdp, step, properties, limits)


def weighs_rewards(model: object, properties: Sequence[Property]) -> bool:
    """Whether rewards are multiplied by powers of a discount, and so are no longer as written."""
    has_intervals = isinstance(model, Pomdp) and model.transitions.interval is not None
    return has_intervals and len(distinct_discounts(properties)) > 1


def _with_end(
    pomdp: Pomdp, step: Indices, discount: Fraction, spared: Mask | None = None
) -> tuple[Pomdp, Indices, Mask]:
    """With the state at which the discount ends a run, unless it is 1."""
    if discount == 1:
        return pomdp, step, np.zeros(pomdp.states, bool)
    pomdp, end = discounted(pomdp, discount, spared)
    return pomdp, indices(np.append(step, 0)), end


def _in_layers(
    pomdp: Pomdp, step: Indices, properties: Sequence[Property], limits: Limits
) -> TimedModel:
    """A state is needed in the layers in which some property still counts at its step."""
    discounts = distinct_discounts(properties)
    last_layers = [discounts.index(each.step_weight) for each in properties]
    depth = np.zeros(pomdp.states, np.int32)
    for each, last in zip(properties, last_layers, strict=True):
        counts = np.ones(pomdp.states, bool) if each.steps is None else step <= each.steps
        depth[counts] = np.maximum(depth[counts], last + 1)
    pomdp, layer, state = layered(pomdp, discounts, depth, limits)
    step = indices(np.append(step, 0)[state])
    return TimedModel(pomdp, step, [layer > last for last in last_layers])


def _with_weights(pomdp: Pomdp, step: Indices, properties: Sequence[Property]) -> TimedModel:
    """Within intervals, nature could move probability between layers, and so change a discount.

    So while steps are counted, discounts weigh the rewards. After that, one discount is left.
    """
    endless = [each for each in properties if each.steps is None]
    discounts = distinct_discounts(endless)
    if len(discounts) > 1:
        raise InputError(
            "with intervals, the properties that have no step bound must share their discount",
            'Give them the same one, or a step bound as in [F<=100 "a"] or [C<=100].',
        )
    pomdp, step, end = _with_end(pomdp, step, discounts[0], spared=step < step.max())
    exponents = step.clip(0)[owners(pomdp.transitions.choice_start)]
    weights = [powers(each.step_weight, exponents) for each in properties]
    return TimedModel(pomdp, step, [end] * len(properties), weights)
